"""Seeds that depend on what a job is, never on when or where it runs."""

import hashlib

import numpy as np
from numpy.typing import NDArray


def derive_seed(seed: int, *identity: object) -> int:
    """A 62-bit seed from the run's seed and a job's identity, such as ("fit", "D", end)."""
    text = "\x1f".join(str(part) for part in (seed, *identity))
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:8]) >> 2


def seed_pair(seed: int) -> NDArray[np.int32]:
    """A 62-bit seed in the form that TensorFlow's stateless generators take."""
    return np.array(divmod(seed, 2**31), dtype=np.int32)

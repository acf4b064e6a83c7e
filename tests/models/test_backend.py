import subprocess
import sys

import numpy as np

from epistrata.models.chain_binomial import programs
from epistrata.models.compilation.backend import tf

PROGRAM = """
import gc
from pathlib import Path
from epistrata.models.compilation.compile_cache import clearing_if_damaged, share_compiled_code

share_compiled_code(Path("cache"))
from epistrata.models.compilation.backend import tf

assert gc.get_freeze_count() < 1000
with clearing_if_damaged(Path("cache")):
    tf.function(lambda x: 2 * x, jit_compile=True, autograph=False)(tf.ones(3))
"""


def test_tensorflow_freezes_no_users_objects_and_a_damaged_cache_is_cleared(tmp_path):
    command = [sys.executable, "-c", PROGRAM]
    subprocess.run(command, cwd=tmp_path, check=True)
    (file,) = tmp_path.glob("cache/*/*")
    file.write_bytes(file.read_bytes()[:100])
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "was damaged, and has been deleted. Run again." in done.stderr, done.stderr[-2000:]
    assert not list(tmp_path.glob("cache/*"))


def test_a_stored_program_is_traced_once_for_each_signature_and_again_if_damaged(tmp_path, monkeypatch):
    traced = []

    def scaled(values, factor):
        traced.append(factor)
        return {"values": factor * values}

    def in_new_job(*arguments):
        monkeypatch.setattr(programs, "_loaded", {})
        function = tf.function(scaled, jit_compile=True, autograph=False)
        return programs.run(function, *arguments)["values"].numpy().tolist()

    monkeypatch.setattr(programs, "shared_folder", lambda: tmp_path)
    assert in_new_job(np.ones(2), 2) == [2, 2]
    assert in_new_job(np.arange(2.0), 2) == [0, 2]
    assert traced == [2]
    assert in_new_job(np.ones(2), 3) == [3, 3]
    assert in_new_job(np.ones(1), 2) == [2]
    for file in tmp_path.glob("*.program"):
        file.write_bytes(file.read_bytes()[:100])
    assert in_new_job(np.ones(2), 2) == [2, 2]
    assert traced == [2, 3, 2, 2]

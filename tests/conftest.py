"""Settings that save CPU time in every test, and in the commands that tests start."""

import gc
import os

# The tests already run on every core, so more threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Most objects come from imports, and are never garbage.
gc.set_threshold(100_000)

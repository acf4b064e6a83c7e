"""Running one machine's jobs in processes that outlive them.

Snakemake starts Python anew for each job, and imports and loading compiled code then take up to a third of a
run. A job's results must not depend on the jobs before it, so no step may keep a result, or a random state,
in a module.
"""

import atexit
import inspect
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import Pipe
from queue import Empty, LifoQueue
from typing import Any

import psutil

# A worker that holds more than this after a job is replaced.
_MOST_BYTES = 2 * 2**30
# As Snakemake sets them for a job of one thread.
_ONE_THREAD = {
    **{f"{library}_NUM_THREADS": "1" for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")},
    "VECLIB_MAXIMUM_THREADS": "1",
}
# The columns of Snakemake's benchmarks that count from the start of the process.
_TOTALS = ("cpu_time", "io_in", "io_out")
# What the replacement reads from a job's script.
_SETTINGS = {"conda_env", "container_img", "env_modules", "threads", "bench_record"}


class _Worker:
    def __init__(self) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            # -P keeps the user's own files, such as a `numbers.py`, off the import path.
            command = [sys.executable, "-P", "-m", "epistrata.running.worker", str(theirs.fileno())]
            self.process = subprocess.Popen(command, env=os.environ | _ONE_THREAD, pass_fds=[theirs.fileno()])

    def run(self, script: str) -> None:
        try:
            self._connection.send(script)
            self._connection.recv()
        except (EOFError, ConnectionError):
            raise subprocess.CalledProcessError(self.close(), script) from None

    def close(self) -> int:
        self._connection.close()
        return self.process.wait()


@contextmanager
def _metered(worker: _Worker, record: Any) -> Iterator[None]:
    """Fill a job's benchmark, if it has one, without the time that earlier jobs took."""
    from snakemake.benchmark import BenchmarkTimer, benchmarked

    if record is None:
        yield
        return
    with benchmarked(worker.process.pid, record):
        before = {name: getattr(record, name) for name in _TOTALS}
        yield
    BenchmarkTimer(worker.process.pid, record).work()
    for name, start in before.items():
        if start:
            setattr(record, name, getattr(record, name) - start)


class Workers:
    """As many as there have been jobs at once. `run` may be called from several threads."""

    def __init__(self) -> None:
        self._idle: LifoQueue[_Worker] = LifoQueue()

    def _take(self) -> _Worker:
        while True:
            try:
                worker = self._idle.get_nowait()
            except Empty:
                return _Worker()
            if worker.process.poll() is None:
                return worker
            worker.close()

    def run(self, script: str, benchmark: Any = None) -> None:
        """Raises CalledProcessError if the script fails, or its process is killed."""
        worker = self._take()
        with _metered(worker, benchmark):
            worker.run(script)
        if psutil.Process(worker.process.pid).memory_info().rss > _MOST_BYTES:
            worker.close()
        else:
            self._idle.put(worker)

    def close(self) -> None:
        while not self._idle.empty():
            self._idle.get().close()


def _can_share(script_class: Any) -> bool:
    """Whether Snakemake's private method is the one that this was written for, on a system with
    `pass_fds`."""
    method = getattr(script_class, "execute_script", None)
    if os.name != "posix" or method is None:
        return False
    settings = inspect.signature(script_class.__init__).parameters
    return (
        list(inspect.signature(method).parameters) == ["self", "fname", "edit"] and set(settings) >= _SETTINGS
    )


def share_processes() -> None:
    """Give Snakemake's Python scripts to workers. It has no setting for that, so a method is replaced.

    Where that is not safe, each job keeps a process of its own.
    """
    import snakemake.script

    script_class: Any = getattr(snakemake.script, "PythonScript", None)
    if not _can_share(script_class):
        return
    workers, in_own_process = Workers(), script_class.execute_script

    def execute_script(self: Any, fname: str, edit: bool = False) -> None:
        if self.conda_env or self.container_img or self.env_modules or self.threads != 1:
            in_own_process(self, fname, edit)
        else:
            workers.run(fname, self.bench_record)

    script_class.execute_script = execute_script
    atexit.register(workers.close)

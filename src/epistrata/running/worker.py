"""A process that runs the scripts of Snakemake's jobs, one after another. `workers` starts it."""

import gc
import runpy
import sys
import warnings
from multiprocessing.connection import Connection

from epistrata.running.process import collect_rarely


def serve(connection: Connection) -> None:
    """Answer each script's path once it has run. A script that fails ends the process."""
    path = list(sys.path)
    while True:
        try:
            script = connection.recv()
        except (EOFError, ConnectionError):  # The run is over.
            return
        runpy.run_path(script, run_name="__main__")
        with warnings.catch_warnings():
            pass  # This forgets which warnings were shown, so that the next job's log gets its own.
        sys.path[:] = path
        gc.collect()
        try:
            connection.send(None)
        except ConnectionError:  # Snakemake was killed.
            return


if __name__ == "__main__":
    collect_rarely()
    try:
        serve(Connection(int(sys.argv[1])))
    except KeyboardInterrupt:
        sys.exit(130)

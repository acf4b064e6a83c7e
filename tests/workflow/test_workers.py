import os
import pickle
import signal
from pathlib import Path
from subprocess import CalledProcessError
from types import SimpleNamespace

import psutil
import pytest
from snakemake.benchmark import BenchmarkRecord
from snakemake.script import PythonScript, Snakemake

from epistrata.running import workers


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs some code as a job, and returns the id of its process."""
    monkeypatch.chdir(tmp_path)
    pool = workers.Workers()

    def job(code="", benchmark=None):
        Path("job.py").write_text(
            f"import os, pathlib\npathlib.Path('id').write_text(str(os.getpid()))\n{code}"
        )
        pool.run("job.py", benchmark)
        return int(Path("id").read_text())

    yield job
    pool.close()
    assert not psutil.pid_exists(int(Path("id").read_text()))


def test_jobs_share_a_process_but_not_their_names_paths_or_warnings(run, capfd):
    Path("numbers.py").write_text("raise ImportError('a file of the user')")
    warn = "import numbers, numpy, sys\nnumpy.mean([])\n"
    first = run(f"{warn}sys.path.append('mine')\nleft = 1")
    assert run(f"{warn}assert 'mine' not in sys.path and 'left' not in globals()") == first
    assert capfd.readouterr().err.count("Mean of empty slice") == 2


def test_a_job_is_known_by_the_object_that_snakemake_gives_it(run):
    code = "import pickle\nfrom epistrata.running.process import is_job\nassert not is_job()\n"
    assert run(f"{code}pickle.loads({pickle.dumps(Snakemake)})\nassert is_job()")


@pytest.mark.parametrize(("code", "status"), [("raise SystemExit(3)", 3), ("os.kill(os.getpid(), 9)", -9)])
def test_a_failed_job_is_reported_and_takes_its_process_with_it(code, status, run):
    first = run()
    with pytest.raises(CalledProcessError) as error:
        run(code, BenchmarkRecord())
    assert error.value.returncode == status
    assert run() != first


def test_a_worker_is_replaced_if_it_died_while_idle_or_has_grown_large(run, monkeypatch):
    first = run()
    os.kill(first, signal.SIGKILL)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)
    monkeypatch.setattr(workers, "_MOST_BYTES", 0)
    assert len({first, run(), run()}) == 3


def test_a_jobs_benchmark_leaves_out_the_time_of_earlier_jobs(run):
    earlier = sum(psutil.Process(run("import numpy")).cpu_times()[:2])
    record = BenchmarkRecord()
    total = sum(psutil.Process(run("sum(range(5_000_000))", record)).cpu_times()[:2])
    assert 0 < record.cpu_time <= total - earlier + 1e-9
    assert record.max_rss > 0


@pytest.mark.parametrize("change", [None, "another method", "no method", "no pass_fds"])
def test_snakemakes_method_is_replaced_only_where_that_is_safe(change, monkeypatch):
    class Script(PythonScript):
        execute_script = {"another method": lambda self, path: None, "no method": None}.get(
            change, PythonScript.execute_script
        )

    before = Script.execute_script
    monkeypatch.setattr("snakemake.script.PythonScript", Script)
    monkeypatch.setattr(workers, "os", SimpleNamespace(name="nt" if change == "no pass_fds" else "posix"))
    workers.share_processes()
    assert (Script.execute_script is before) == bool(change)


def test_the_command_shares_processes_unless_memory_is_limited_or_a_profile_is_set(unrun, epistrata):
    targets, found = ["results/schools/summaries/incidence.csv", "--forceall"], set()
    (unrun / "site").mkdir()
    (unrun / "site/config.yaml").write_text("keep-going: true\n")
    for options, variables, processes in (
        ([], {}, 1),
        (["--resources", "mem_mb=4000"], {}, 2),
        ([], {"SNAKEMAKE_PROFILE": "site"}, 2),
    ):
        output = epistrata(
            "run", "config.yaml", *targets, *options, cwd=unrun, PYTHONPROFILEIMPORTTIME="1", **variables
        )
        assert output.count(" epistrata.steps.job\n") == processes
        found.add((unrun / targets[0]).read_bytes())
    assert len(found) == 1

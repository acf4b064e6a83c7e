"""The Slurm profile, against a one-node Slurm of the test's own on loopback.

Its config, ports, key and state are all private. The clients reach it through wrappers that name its
config, since Snakemake clears SLURM_CONF before it calls srun.
"""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from epistrata.core.posterior import read_posterior

SEARCH = f"{os.environ['PATH']}:/usr/sbin"
CLIENTS = ("sbatch", "srun", "squeue", "scancel", "sinfo", "scontrol", "sacct", "sacctmgr", "sshare")
PROGRAMS = {name: shutil.which(name, path=SEARCH) for name in (*CLIENTS, "munged", "slurmctld", "slurmd")}
CONFIGURED = any(name.startswith("SLURM_") for name in os.environ) or any(
    Path(folder, "slurm.conf").exists() for folder in ("/etc/slurm", "/etc/slurm-llnl", "/run/slurm/conf")
)
pytestmark = [
    pytest.mark.skipif(
        not all(PROGRAMS.values()), reason="Slurm's daemons and clients, or munge, are not installed"
    ),
    pytest.mark.skipif(CONFIGURED, reason="this machine has a Slurm of its own, which the test leaves alone"),
    pytest.mark.xdist_group("analysis"),
]

CONFIG = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MinJobAge=43200
SelectType=select/cons_tres
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=test Nodes=ALL Default=YES State=UP
"""


def wait_for(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def slurm():
    """The folder of the wrappers."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        config, host = folder / "slurm.conf", socket.gethostname().partition(".")[0]
        config.write_text(
            CONFIG.format(host=host, ports=[free_port(), free_port()], user=getpass.getuser(), folder=folder)
        )
        for name in CLIENTS:
            (folder / name).write_text(f'#!/bin/sh\nSLURM_CONF="{config}" exec "{PROGRAMS[name]}" "$@"\n')
            (folder / name).chmod(0o700)
        (folder / "munge.key").write_bytes(os.urandom(64))
        (folder / "munge.key").chmod(0o600)

        def start(name, *options):
            log = stack.enter_context((folder / f"{name}.log").open("w"))
            daemon = subprocess.Popen(
                [PROGRAMS[name], *options],
                stdout=log,
                stderr=log,
                env=os.environ | {"SLURM_CONF": str(config)},
            )
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        files = (f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "log", "seed"))
        start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, 30)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: b"idle" in subprocess.run([folder / "sinfo"], capture_output=True).stdout, 60)
        stack.callback(subprocess.run, [folder / "scancel", "--partition=test"])
        yield folder


def test_a_cancelled_fit_resumes_and_gives_the_local_runs_bytes(slurm, unrun, results, epistrata):
    ours, fit = unrun / "results/schools", "fits/D/2024-03-10/posterior.nc"
    options = [
        "--profile",
        "slurm",
        "--slurm-status-command",
        "squeue",
        "--slurm-no-account",
        "--default-resources",
        "slurm_partition=test",
    ]
    options += ["--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2]
    options += ["--latency-wait", 2]
    with ThreadPoolExecutor() as pool:
        target, path = "results/schools/tables/forecast_scores.csv", f"{slurm}:{os.environ['PATH']}"
        run = pool.submit(
            epistrata, "run", "config.yaml", target, *options, cwd=unrun, one_core=False, PATH=path
        )
        wait_for(lambda: run.done() or (ours / fit).with_name("checkpoint.npz").exists())
        subprocess.run([slurm / "scancel", "--partition=test"], check=True)
        output = run.result()

    assert "CANCELLED" in output
    assert "resuming from the checkpoint" in (ours / "logs/fit_D_2024-03-10.log").read_text()
    assert read_posterior(ours / fit).identical(read_posterior(results / fit))
    tables = [*ours.glob("tables/*.csv"), *ours.glob("summaries/*.csv"), *ours.glob("data/*.csv")]
    assert len(tables) > 12
    for table in tables:
        if table.name != "diagnostics.csv":  # which lists only the fits that were made
            assert table.read_bytes() == (results / table.relative_to(ours)).read_bytes(), table.name

"""Plain Snakemake: with the conda environment, and without the package."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from epistrata.planning.provenance import _installed_packages

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("snakefile", ["Snakefile", "workflow/train.smk"])
def test_without_the_package_snakemake_says_what_to_install(snakefile, tmp_path):
    program = "import sys; sys.modules['epistrata'] = None; from snakemake.cli import main; main()"
    command = [sys.executable, "-c", program, "-n", "--snakefile", ROOT / snakefile]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "Traceback" not in done.stderr
    assert "needs the package epistrata" in done.stderr
    assert f"{sys.executable} -m pip install ." in done.stderr


@pytest.mark.parametrize("snakemakes_version", ["0.1", "99"])
def test_provenance_has_the_version_that_a_job_imports(snakemakes_version, tmp_path, monkeypatch):
    folder = tmp_path / f"tf_keras-{snakemakes_version}.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text(f"Name: TF.Keras\nVersion: {snakemakes_version}\n")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])  # where Snakemake puts its own packages
    versions = [version for name, version in _installed_packages.__wrapped__() if name.startswith("tf")]
    assert versions == [metadata.version("tf-keras")]


@pytest.fixture
def environments(tmp_path):
    """The folder of conda's environments. Set SNAKEMAKE_CONDA_PREFIX to keep them between runs."""
    if not shutil.which("conda"):
        pytest.skip("needs conda")
    yield Path(os.environ.get("SNAKEMAKE_CONDA_PREFIX", tmp_path / "environments"))
    shutil.rmtree(tmp_path / "environments", ignore_errors=True)  # It takes gigabytes.


def test_jobs_in_the_conda_environment_give_the_same_bytes(environments, tmp_path, epistrata):
    ours, theirs = (shutil.copytree(ROOT / "src/epistrata/example", tmp_path / name) for name in "ab")
    epistrata("run", "config.yaml", cwd=ours)
    epistrata("run", "config.yaml", "--sdm", "conda", "--conda-prefix", environments, cwd=theirs)
    ours, theirs = ours / "results/example", theirs / "results/example"
    tables = [*ours.glob("tables/*.csv"), *ours.glob("summaries/*.csv"), *ours.glob("data/*.csv")]
    assert len(tables) > 12 and (theirs / "report.html").exists()
    for table in tables:
        assert table.read_bytes() == (theirs / table.relative_to(ours)).read_bytes(), table.name

    recorded = json.loads((theirs / "provenance.json").read_text("utf-8"))
    # Python and pip are not pinned, so they tell the environments apart.
    program = "import pip, platform; print(platform.python_version(), pip.__version__)"
    installed = [
        subprocess.check_output([python, "-c", program], text=True).split()
        for python in environments.glob("*/bin/python")
    ]
    assert [recorded["python"], recorded["packages"]["pip"]] in installed

"""What a run was made from."""

import json
import platform
import re
import subprocess
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from epistrata import __version__
from epistrata.config import Config
from epistrata.core.resources import PACKAGE
from epistrata.planning.keys import checksum


def commit() -> str | None:
    """The checkout's commit, or the one that pip installed from. A wheel has none."""
    if (PACKAGE.parents[1] / ".git").exists() and PACKAGE.parent.name == "src":
        try:
            command = ["git", "describe", "--always", "--abbrev=40", "--dirty", "--exclude=*"]
            result = subprocess.run(command, cwd=PACKAGE, capture_output=True, text=True, check=True)
            return result.stdout.strip()
        except (OSError, subprocess.CalledProcessError):
            return None
    try:
        origin = json.loads(metadata.distribution("epistrata").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return None
    return origin.get("vcs_info", {}).get("commit_id")


@cache
def _installed_packages() -> list[tuple[str, str]]:
    """Names and versions. They are read once, since that is slow and every area's report records them.

    A job in a conda environment has Snakemake's packages at the end of its path. Python imports the first
    copy on the path, so that one is recorded.
    """
    first: dict[str, tuple[str, str]] = {}
    for package in (distribution.metadata for distribution in metadata.distributions()):
        if "Name" in package:
            name = package["Name"].lower()
            first.setdefault(re.sub(r"[-_.]+", "-", name), (name, package["Version"]))
    return sorted(first.values())


def provenance(config: Config, inputs: Iterable[str]) -> dict[str, Any]:
    return {
        "version": __version__,
        "commit": commit(),
        "python": platform.python_version(),
        "machine": platform.machine(),
        "packages": dict(_installed_packages()),
        "config": config.model_dump(mode="json"),
        "inputs": {path: {"sha256": checksum(Path(path))} for path in sorted(inputs)},
    }

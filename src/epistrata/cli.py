"""The `epistrata` command."""

import os
import re
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from epistrata import __version__
from epistrata.errors import InputError
from epistrata.process import collect_rarely
from epistrata.resources import BUNDLED, PACKAGE

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
ConfigFile = Annotated[Path, typer.Argument(metavar="FILE", help="The config.")]

WORKFLOW = BUNDLED / "workflow"


def _version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Print the version.")] = False,
) -> None:
    """Fit an SEIR model, stratified by age and deprivation, to daily case counts."""


@app.command()
def init(folder: Annotated[Path, typer.Argument(metavar="DIR")]) -> None:
    """Write a commented config and small simulated tables that run as they are."""
    examples = sorted((PACKAGE / "example").glob("*.*"))
    for example in examples:
        if (folder / example.name).exists():
            raise InputError(
                f"{folder / example.name} exists already, so nothing was written. Choose another folder."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for example in examples:
            shutil.copyfile(example, folder / example.name)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written to ({error.strerror}).") from None
    print(f"Wrote {', '.join(example.name for example in examples)} in {folder}.")
    print("From there, try `epistrata check config.yaml`, and then `epistrata run config.yaml`.")


@app.command()
def check(file: ConfigFile) -> None:
    """Say what was read from the config's files, or what is wrong with them."""
    from epistrata.config import load_config
    from epistrata.config.data import builtin_tables
    from epistrata.planning.inputs import read_checked
    from epistrata.planning.outline import outline
    from epistrata.tidy.prepare import describe, with_sources

    config = load_config(file)
    if config.regions:
        from epistrata.planning.area_tables import describe_areas

        return print(describe_areas(config))
    sources = Path("results", config.name, "sources")
    if unbuilt := [key for key, path in builtin_tables(config.data).items() if not (sources / path).exists()]:
        outline(config)
        print(
            f"The config is valid. Run its `data` target to build the {' and '.join(unbuilt)}, and check "
            "again for totals."
        )
    else:
        print(
            describe(read_checked(config.model_copy(update={"data": with_sources(config.data, sources)}))[1])
        )


@app.command()
def download(
    name: Annotated[str, typer.Argument(help="The tutorial: flu or california.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
) -> None:
    """Download a tutorial's public files, and check their checksums."""
    from epistrata.sources.download import TUTORIALS, fetch_missing

    if name not in TUTORIALS:
        raise InputError(f"There are no files called {name!r}. Choose from {', '.join(TUTORIALS)}.")
    fetch_missing(TUTORIALS[name], folder)
    print(f"{len(TUTORIALS[name])} files are in {folder}.")


def _sets_cores(options: list[str]) -> bool:
    """Whether the user has said how many jobs may run at once, or left that to a profile or a cluster."""
    flags = r"--(cores|jobs|profile|executor)(=.*)?|-[cj](\d*|all)|-e"
    return "SNAKEMAKE_PROFILE" in os.environ or any(re.fullmatch(flags, option) for option in options)


def _with_bundled_profile(given: list[str]) -> list[str]:
    options = [
        part
        for option in given
        for part in (option.split("=", 1) if option.startswith("--profile=") else [option])
    ]
    for at in range(1, len(options)):
        if options[at - 1 : at + 1] == ["--profile", "slurm"]:
            options[at] = str(WORKFLOW / "profiles/slurm")
    return options


def _snakemake(snakefile: Path, config: Path, ours: list[str], users: list[str]) -> None:
    """The user's options come last, so that they may name targets."""
    from snakemake.cli import main as snakemake

    cores = [] if _sets_cores(users) else ["--cores", "all"]
    files = ["--configfile", str(config.resolve()), "--snakefile", str(snakefile)]
    sys.argv = ["snakemake", *ours, *cores, "--rerun-incomplete", *files, *users]
    snakemake()


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(context: typer.Context, file: ConfigFile) -> None:
    """Run the workflow on all cores. A target and Snakemake's options may follow, such as `--cores 2`.

    `--profile slurm` uses a cluster.
    """
    collect_rarely()
    from epistrata.config.load import read_settings

    settings = read_settings(file)
    options = _with_bundled_profile(context.args)
    # Snakemake's list of each job's files would bury the progress of the fits. A dry run is for that list,
    # and on a cluster the same messages say why a job never started.
    wordy = {"-n", "--dry-run", "--dryrun", "--verbose", "--profile", "--executor", "-e"} & set(options)
    quiet = [] if wordy else ["--quiet", "rules", "host"]
    if not wordy and not {"--report", "--summary", "--list", "--help"} & set(options):
        os.environ["EPISTRATA_PROGRESS"] = str(os.getpid())
    if settings.get("regions"):
        quiet.append("--keep-going")
    _snakemake(WORKFLOW / "Snakefile", file, quiet, options)


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def train(context: typer.Context, file: ConfigFile) -> None:
    """Train weights for the model `learned`. Snakemake's options may follow, such as `--cores 2`."""
    from epistrata.config.load import read_settings

    read_settings(file)  # A file that is not YAML is refused in one line.
    options = _with_bundled_profile(context.args)
    quiet = [] if {"-n", "--dry-run", "--dryrun"} & set(options) else ["--quiet", "rules", "host"]
    _snakemake(WORKFLOW / "train.smk", file, quiet, options)


def main() -> None:
    try:
        app()
    except InputError as error:
        sys.exit(f"Error: {error}")

"""The `epistrata` command."""

import io
import os
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from epistrata import __version__
from epistrata.core.errors import InputError
from epistrata.core.resources import BUNDLED, PACKAGE
from epistrata.running.process import collect_rarely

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
    """From daily or weekly cases or rates: is an outbreak growing, in whom and where, and what comes next?"""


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


def _snakemake(snakefile: Path, config: Path, given: list[str], keep_going: bool = False) -> None:
    """The user's options come last, so that they may name targets."""
    from snakemake.cli import get_argument_parser
    from snakemake.cli import main as snakemake

    users, parser = _with_bundled_profile(given), get_argument_parser()
    parser.prog = "epistrata run"
    asked = parser.parse_args(users)  # It also finds combined flags, and a profile in the environment.
    is_elsewhere = bool(asked.profile or asked.executor)
    ours = ["--keep-going"] if keep_going else []
    if not (is_elsewhere or asked.cores or asked.jobs):
        ours += ["--cores", "all"]
    # Snakemake's list of each job's files would bury the progress of the fits. A dry run is for that list,
    # and on a cluster the same messages say why a job never started.
    if not (is_elsewhere or asked.dryrun or asked.verbose):
        ours += ["--quiet", "rules", "host"]
        if snakefile.name == "Snakefile" and not (asked.report or asked.summary or asked.list_rules):
            os.environ["EPISTRATA_PROGRESS"] = str(os.getpid())
    files = ["--configfile", str(config.resolve()), "--snakefile", str(snakefile)]
    sys.argv = ["snakemake", *ours, "--rerun-incomplete", *files, *users]
    snakemake()


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def run(context: typer.Context, file: ConfigFile) -> None:
    """Run the workflow on all cores. A target and Snakemake's options may follow, such as `--cores 2`.

    `--profile slurm` uses a cluster.
    """
    collect_rarely()
    from epistrata.config.load import read_settings

    _snakemake(
        WORKFLOW / "Snakefile", file, context.args, keep_going=bool(read_settings(file).get("regions"))
    )


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def train(context: typer.Context, file: ConfigFile) -> None:
    """Train weights for the model `learned`. Snakemake's options may follow, such as `--cores 2`."""
    from epistrata.config.load import read_settings

    read_settings(file)  # A file that is not YAML is refused in one line.
    _snakemake(WORKFLOW / "train.smk", file, context.args)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label may have letters that the terminal lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except InputError as error:
        sys.exit(f"Error: {error}")

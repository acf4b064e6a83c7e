import re
import sys
import time
from functools import cache
from pathlib import Path

from snakemake import benchmark as job_meter
from snakemake.logging import logger
from snakemake.utils import update_config

from epistrata.config.load import parse_config, read_settings, with_text_as_written
from epistrata.core.errors import InputError
from epistrata.core.files import digest
from epistrata.planning import outputs
from epistrata.planning.keys import checksum, code_key
from epistrata.core.resources import BUNDLED
from epistrata.running import progress
from epistrata.running import workers

ENVIRONMENT = "../../envs/environment.yaml"
STARTED, PROGRESS = time.time(), progress.follow(logger)
if PROGRESS:  # Measuring each job's memory twice a second would add 5% to a run's CPU time.
    job_meter.BENCHMARK_INTERVAL_SHORT = 2
if PROGRESS and not any(name.startswith("mem") for name in workflow.resource_settings.resources):
    workers.share_processes()  # Idle workers hold memory that a memory limit on jobs would not count.


def checked(function, *arguments):
    """Call the function. An InputError ends the run with a one-line message."""
    try:
        return function(*arguments)
    except InputError as error:
        sys.exit(f"Error: {error}")


def load():
    """The validated config. The demo runs only if no config names any data.

    Paths are relative to the last config file that names data, be it on the command line or in a Snakefile.
    """
    files = [Path(file) for file in [*workflow.configfiles, *workflow.overwrite_configfiles]]
    if not files and "data" not in config:
        files, given = [BUNDLED / "config" / "demo.yaml"], dict(config)
        config.update(read_settings(files[0]))
        update_config(config, given)
    files = [file for file in files if file.is_file()]
    with_data = [file for file in files if "data" in read_settings(file)]
    return parse_config(with_text_as_written(config, files), with_data[-1].parent if with_data else ".")


SETTINGS = checked(load)
# Scripts get the config with its defaults filled in and its paths resolved.
config.clear()
config.update(SETTINGS.model_dump(mode="json"))
RESULTS = Path("results", SETTINGS.name)
# As a module, the workflow's paths may get a prefix. Files that are looked at while planning need it too.
ON_DISK = Path(workflow.modifier.path_modifier.replace_prefix(f"{RESULTS}/"))


def results(*paths):
    return [str(RESULTS / path) for path in paths]


def named(folder, *names):
    return {name: str(RESULTS / folder / f"{name}.csv") for name in names}


def batch_file(purpose, batch="{batch}"):
    return str(RESULTS / "batches" / f"{purpose}_{batch}")


def batch_files(purpose):
    return [batch_file(purpose, batch) for batch in range(len(BATCHES))]


@cache
def checked_hub():
    from epistrata.steps.submit_step import round_of

    checked(round_of, SETTINGS)
    return checksum(SETTINGS.hub.submit.to / "hub-config")


def hub_key(wildcards):
    """The hub config's checksum. An unusable round is refused before any fit, only for the target submit."""
    return checked_hub()


def downloaded(source):
    return str(RESULTS / "sources" / "downloads" / source.name)


def log_of(job):
    return str(RESULTS / "logs" / f"{job}.log")


def benchmark_of(job):
    return str(RESULTS / "benchmarks" / f"{job}.tsv")


def key(code, *sections):
    """A hash of the named config sections and of the package's `code` folders, which Snakemake cannot see."""
    return digest(code_key(*code.split()), [config[section] for section in sections])


def scaled(fixed, at_england_size=0, size=1):
    """A resource that grows with the problem, and doubles on each retry."""
    return lambda wildcards, attempt: int((fixed + at_england_size * size) * 2 ** (attempt - 1))


def show_headline():
    if PROGRESS:
        PROGRESS.close()
    headline = RESULTS / outputs.HEADLINE
    if headline.exists() and headline.stat().st_mtime >= STARTED:
        print(f"\n{headline.read_text('utf-8')}\nThe report is {RESULTS / 'report.html'}", file=sys.stderr)


def show_submission():
    notes = RESULTS / outputs.SUBMISSION_NOTES
    if notes.exists() and notes.stat().st_mtime >= STARTED:
        print(f"\nThe files to submit are in {notes.parent}, beside notes.txt.", file=sys.stderr)


def show_errors():
    """End with each failed job's error in one line, wherever the job ran."""
    if PROGRESS:
        PROGRESS.close()
    for log in sorted((RESULTS / "logs").glob("*.log")):
        last = "".join(log.read_text("utf-8", "replace").splitlines()[-1:])
        if log.stat().st_mtime >= STARTED and last != "Done.":
            line = last if last.startswith("Error: ") else "Error: a job was stopped, or ran out of memory."
            print(f"{line} (log: {log})", file=sys.stderr)

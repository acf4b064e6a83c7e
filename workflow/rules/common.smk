import re
import sys
import time
from datetime import date
from pathlib import Path

from snakemake.utils import update_config

from epistrata.config.load import parse_config, read_settings
from epistrata.errors import InputError
from epistrata.figures import catalog
from epistrata.files import digest
from epistrata.fit.key import checkpoint_key, stored_key
from epistrata.outline import builtin_key, checksum, code_key, outline
from epistrata.provenance import commit
from epistrata.tidy.prepare import builtin_tables

ROOT = Path(str(workflow.current_basedir)).parents[1]
ENVIRONMENT = str(ROOT / "envs" / "environment.yaml")
STARTED = time.time()


def refuse(error):
    sys.exit(f"Error: {error}")


def load():
    """The validated config and its plan. The demo runs only if no config names any data."""
    files = [Path(file) for file in workflow.overwrite_configfiles]
    try:
        if not files and "data" not in config:
            files = [ROOT / "config" / "demo.yaml"]
            given = dict(config)
            config.update(read_settings(files[0]))
            update_config(config, given)
        with_data = [file for file in files if "data" in read_settings(file)]
        settings = parse_config(config, with_data[-1].parent if with_data else ".")
        return settings, outline(settings, Path(".snakemake", "epistrata", f"{settings.name}.outline"))
    except InputError as error:
        refuse(error)


SETTINGS, PLAN = load()
# Scripts get the config with its defaults filled in and its paths resolved.
config.clear()
config.update(SETTINGS.model_dump(mode="json"))

RESULTS = Path("results", SETTINGS.name)
END, DAILY = PLAN.end, PLAN.window.is_daily
BUILTIN, BUILTIN_KEY = builtin_tables(SETTINGS.data), builtin_key(SETTINGS)
# The demo's true parameters hold for its own strata and model, and until its switch.
TRUTH = (
    set(BUILTIN.values()) == {"demo/cases.csv", "demo/population.csv", "demo/contacts.csv"}
    and PLAN.data.population.shape == (8, 10)
    and END <= date(2021, 8, 29)
)
FIGURES = catalog.figures(SETTINGS, END, PLAN.rolling_ends, daily=DAILY, truth=TRUTH)
SUFFIXES = {"D": "", "E": "_E"} if DAILY else {"E": "_E"}
SWEEPS = [name for name, entry in SETTINGS.scenarios.items() if entry.swept() and DAILY]
SWEEP_NAMES = {catalog.slug(name): name for name in SWEEPS}
LARGEST_SWEEP = max(len(list(entry.grid())) for entry in SETTINGS.scenarios.values())


def results(*paths):
    return [str(RESULTS / path) for path in paths]


def log_of(job):
    return str(RESULTS / "logs" / f"{job}.log")


def benchmark_of(job):
    return str(RESULTS / "benchmarks" / f"{job}.tsv")


def posterior(model, end=END):
    return str(RESULTS / "fits" / model / str(end) / "posterior.nc")


DATA = results(
    *(f"data/{name}.csv" for name in ("cases", "population", "contacts", "deprivation_mixing")),
    "data/summary.json",
)
FITS = sorted({*map(posterior, PLAN.models), *(posterior("D", end) for end in PLAN.rolling_ends)})


def key(code, *sections):
    """Changes with the named settings, and with the package's `code` folders, which Snakemake cannot see."""
    return digest(code_key(*code.split()), [config[section] for section in sections])


def analysis_key(*sections):
    return key("model predict score", "seed", "training", "model", *sections)


def fit_key(wildcards):
    """Changes with the window's own data, the model's settings and its code, and with nothing else."""
    end = date.fromisoformat(wildcards.end)
    return digest(checkpoint_key(PLAN.data, SETTINGS, wildcards.model, end), BUILTIN_KEY)


def fit_inputs(wildcards):
    """The tidy tables, whose changes a fit ignores for as long as its posterior holds the current key."""
    current = stored_key(posterior(wildcards.model, wildcards.end)) == fit_key(wildcards)
    return [ancient(file) if current else file for file in DATA]


def input_tables():
    tables = SETTINGS.data.tables()
    return [
        str(RESULTS / "sources" / BUILTIN[name] if name in BUILTIN else tables[name].file) for name in tables
    ]


def scenario_files():
    points = (entry.at(settings) for entry in SETTINGS.scenarios.values() for settings in entry.grid())
    parts = (part for point in points for part in point.parts().values())
    return sorted({str(part.matrix) for part in parts if getattr(part, "matrix", None)})


def scenario_outputs(suffix):
    tables = ("reproduction_number", "forecast_scores", "switch", "scenario_effects")
    summaries = ("forecast", "forecast_weekly", "next_day", "rate_ratio")
    return {
        **{name: str(RESULTS / "tables" / f"{name}{suffix}.csv") for name in tables},
        **{name: str(RESULTS / "summaries" / f"{name}{suffix}.csv") for name in summaries},
        "notes": str(RESULTS / "summaries" / f"notes{suffix}.json"),
    }


def named(folder, *names):
    return {name: str(RESULTS / folder / f"{name}.csv") for name in names}


def model_output(hub, model, origin):
    return str(RESULTS / hub / "model-output" / f"epistrata-{model}" / f"{origin}-epistrata-{model}.parquet")


def hub_config(hub):
    return results(f"{hub}/hub-config/tasks.json", f"{hub}/hub-config/admin.json")


def origins():
    """Refused only when the backtest is asked for."""
    try:
        return PLAN.origins
    except InputError as error:
        refuse(error)


def backtest_fits(models):
    return [posterior(model, end) for model in models if model != "baseline" for end in origins()]


def figure_files(target):
    return [file for entry in FIGURES if entry.target == target for file in results(*entry.files)]


def targets():
    """The files of each target but `all`, `report` and `backtest`."""
    scenarios = [file for suffix in SUFFIXES.values() for file in scenario_outputs(suffix).values()]
    files = {
        "data": [*DATA, *results("summaries/strata.csv")],
        "fit": [posterior("D" if DAILY else "E"), *results(*["tables/recovery.csv"] * TRUTH)],
        "selection": results(
            *(f"tables/{name}" for name in ("model_selection.csv", "table1.md", "table1.tex") if DAILY)
        ),
        "forecast": [*scenarios, *results("tables/rate_ratio_E.csv"), *hub_config("hub")],
        "rolling": results(*["tables/rolling.csv"] * DAILY),
        "experiments": [*scenarios, *results(*["tables/sweeps.csv"] * bool(SWEEPS))],
    }
    return {target: [*files[target], *figure_files(target)] for target in files}


def report_inputs():
    compared = ["tables/paper_comparison.csv"] * (SETTINGS.compare_with_paper and DAILY)
    files = [file for files in targets().values() for file in files]
    return list(dict.fromkeys([*files, *results("tables/diagnostics.csv", "provenance.json", *compared)]))


def backtest_record():
    """The backtest's outputs if they all exist. The report shows them, but never causes them to be built."""
    files = [*results("tables/backtest.csv", "tables/backtest_summary.csv"), *figure_files("backtest")]
    return (
        {file: checksum(Path(file)) for file in files} if all(Path(file).exists() for file in files) else {}
    )


# Sizes against England's, at which the rules' memory and time were measured.
FIT_SIZE = PLAN.window.cases.size * SETTINGS.sampler.chains / (84 * 80 * 4)
DRAWS_SIZE = PLAN.data.population.size * SETTINGS.forecast.draws / (80 * 1000)
FORECAST_SIZE = DRAWS_SIZE * max(SETTINGS.forecast.weeks, SETTINGS.backtest.horizon_weeks) / 8


def scaled(fixed, at_england_size=0, size=1):
    """A resource that grows with the problem, and doubles on each retry."""
    return lambda wildcards, attempt: int((fixed + at_england_size * size) * 2 ** (attempt - 1))


def refresh_diagnostics():
    """After a target short of `all`, list the fits that there are."""
    table, fits = RESULTS / "tables" / "diagnostics.csv", [Path(fit) for fit in FITS if Path(fit).exists()]
    if fits and (not table.exists() or max(fit.stat().st_mtime for fit in fits) > table.stat().st_mtime):
        from epistrata.files import write_table
        from epistrata.fit.diagnostics import diagnostics_table
        from epistrata.posterior import read_posterior

        write_table(diagnostics_table(map(read_posterior, fits)), table)


def show_errors():
    """End with each failed job's error in one line, wherever the job ran."""
    for log in sorted((RESULTS / "logs").glob("*.log")):
        last = "".join(log.read_text("utf-8", "replace").splitlines()[-1:])
        if log.stat().st_mtime >= STARTED and last != "Done.":
            line = last if last.startswith("Error: ") else "Error: a job was stopped, or ran out of memory."
            print(f"{line} (log: {log})", file=sys.stderr)

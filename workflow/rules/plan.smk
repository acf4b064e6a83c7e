from epistrata.config.data import builtin_tables
from epistrata.models.registry import MODELS, NOWCAST, PAPER_MODEL
from epistrata.planning.keys import backtest_key, builtin_key, checkpoint_key, stored_key, outside_key
from epistrata.planning.outline import outline
from epistrata.planning.provenance import commit

PLAN = checked(outline, SETTINGS, Path(".snakemake", "epistrata", f"{SETTINGS.name}.outline"))
END, OUTPUTS = PLAN.end, outputs.Outputs(PLAN)
BUILTIN, BUILTIN_KEY = builtin_tables(SETTINGS.data), builtin_key(SETTINGS)
BACKTEST_KEY = backtest_key(PLAN.data, SETTINGS)
LARGEST_SWEEP = max(len(list(entry.grid())) for entry in SETTINGS.scenarios.values())


def posterior(model, end=END):
    return str(RESULTS / outputs.posterior(model, end))


DATA = results(*OUTPUTS.data)


SHARED_SETTINGS = ("seed", "training", "model", "disease", "history", "calendar")


def analysis_key(*sections):
    return key("models scenarios summarise evaluate export", *SHARED_SETTINGS, *sections)


def forecast_key(*sections):
    return digest(
        analysis_key("forecast", "model_e", "learned", "ensemble", *sections), outside_key(SETTINGS)
    )


def fit_key(wildcards):
    """A hash of only the window's own data, the model's settings and the model's code."""
    return key_of_fit(wildcards.model, wildcards.end)


@cache
def key_of_fit(model, end):
    checked(MODELS[model].check_size, PLAN.data)
    data, last = outputs.seen_by_fit(PLAN.data, end)
    return digest(checkpoint_key(data, SETTINGS, model, last), BUILTIN_KEY)


def fit_inputs(wildcards):
    """The tidy tables. While the posterior holds the current key, a change to them does not rerun the fit."""
    current = stored_key(ON_DISK / outputs.posterior(wildcards.model, wildcards.end)) == fit_key(wildcards)
    return [ancient(file) if current else file for file in DATA]


def input_tables():
    tables = SETTINGS.data.tables()
    return [
        str(RESULTS / "sources" / BUILTIN[name] if name in BUILTIN else tables[name].file) for name in tables
    ]


def origins():
    """The backtest's origins. They are checked only when the backtest is asked for."""
    return checked(lambda: PLAN.origins)


def backtest_fits(*models):
    origins()
    return results(*OUTPUTS.backtest_fits(*models))


def backtest_files(model):
    files = results(f"backtest/scores_{model}.parquet", f"backtest/weekly_{model}.parquet")
    if model == NOWCAST:
        return files
    return [*files, directory(str(RESULTS / f"backtest/model-output/epistrata-{model}"))]


def hub_files(hub):
    """admin.json is marked `update`, or Snakemake would delete it and the user's edits before the job."""
    *made, admin = results(*outputs.hub_config(hub))
    return [*made, update(admin)]


def true_parameters():
    if OUTPUTS.has_truth:
        return results("sources/demo/truth.csv")
    return []


def backtest_record():
    """The backtest's outputs if they are current. The report shows them, but never causes them to be built."""
    files = [
        *outputs.tables("tables", "backtest", "backtest_summary", "backtest_wis").values(),
        *OUTPUTS.figure_files("backtest"),
    ]
    if not all((ON_DISK / file).exists() for file in [*files, outputs.BACKTEST_KEY]):
        return {}
    if (ON_DISK / outputs.BACKTEST_KEY).read_text() != BACKTEST_KEY:
        return {}
    return {file: checksum(ON_DISK / file) for file in files}


# Problem sizes relative to the England analysis, on which the rules' memory and time were measured.
FIT_SIZE = PLAN.window.cases.size * SETTINGS.sampler.chains / (84 * 80 * 4)
DRAWS_SIZE = PLAN.data.population.size * SETTINGS.forecast.draws / (80 * 1000)
FORECAST_SIZE = DRAWS_SIZE * max(SETTINGS.forecast.weeks, SETTINGS.backtest.horizon_weeks) / 8


def refresh_diagnostics():
    """After a target other than `all`, update the diagnostics table for the fits that exist."""
    table = RESULTS / "tables" / "diagnostics.csv"
    times = [(RESULTS / fit).stat().st_mtime for fit in OUTPUTS.fits if (RESULTS / fit).exists()]
    if times and (not table.exists() or max(times) > table.stat().st_mtime):
        from epistrata.steps.context import Analysis
        from epistrata.steps.fit_step import diagnose_fits

        diagnose_fits(Analysis(SETTINGS, RESULTS))

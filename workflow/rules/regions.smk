from epistrata.planning.areas import find_areas, in_batches
from epistrata.planning.keys import outside_key

AREAS = checked(find_areas, SETTINGS)
BATCHES = in_batches(list(AREAS.values()), SETTINGS)
SHARED = str(RESULTS / "batches" / "shared.pickle")
OVERVIEW = results("report.html", "tables/regions.csv")
FORECASTS = [
    *OVERVIEW,
    *results(*outputs.tables("tables", "forecast_quantiles", "growth", "outlook").values()),
]
BACKTEST = results(
    *outputs.tables(
        "tables", "backtest_weekly", "backtest_wis", "backtest_wis_total", "backtest_notes"
    ).values()
)
EVERYTHING = [*FORECASTS, *results("batches/linked")]
# Any change reruns the batches, which then skip each area whose own key is unchanged.
EVERY_SETTING = digest(code_key("."), config, outside_key(SETTINGS), len(BATCHES))


wildcard_constraints:
    batch=r"\d+",


rule report:
    input:
        EVERYTHING,


rule data:
    input:
        SHARED,


rule nowcast:
    input:
        results("tables/nowcast.csv"),


rule forecast:
    input:
        FORECASTS,


rule backtest:
    input:
        BACKTEST,


rule submit:
    input:
        results(outputs.SUBMISSION_NOTES),


rule read_batch:
    """Reads a batch of areas. Its key covers only their rows, so new cases elsewhere do not rerun it."""
    input:
        [ancient(table.file) for table in SETTINGS.data.tables().values()],
    output:
        batch_file("tables"),
    log:
        log_of("read_batch_{batch}"),
    benchmark:
        benchmark_of("read_batch_{batch}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(20),
    params:
        areas=lambda wildcards: [list(area) for area in BATCHES[int(wildcards.batch)]],
        key=EVERY_SETTING,
    script:
        "../../scripts/read_batch.py"


rule combine_data:
    """All areas' tidy tables, and what they share."""
    input:
        batch_files("tables"),
    output:
        results("data/cases.csv", "data/population.csv", "data/summary.json"),
        shared=SHARED,
    log:
        log_of("combine_data"),
    benchmark:
        benchmark_of("combine_data")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/combine_data.py"


rule nowcast_regions:
    """Every area's nowcast, and the total's."""
    input:
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        results("tables/nowcast.csv"),
    log:
        log_of("nowcast_regions"),
    benchmark:
        benchmark_of("nowcast_regions")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/nowcast_regions.py"


rule forecast_batch:
    """Growth and the forecast, without figures."""
    input:
        tables=batch_file("tables"),
        shared=SHARED,
    output:
        batch_file("forecast"),
    log:
        log_of("forecast_batch_{batch}"),
    benchmark:
        benchmark_of("forecast_batch_{batch}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(15, 2, len(BATCHES[-1])),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/forecast_batch.py"


rule summarise_regions:
    """The total, and the areas ranked by growth."""
    input:
        batch_files("forecast"),
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        FORECASTS,
        results(outputs.HEADLINE, "batches/overview.pickle"),
    log:
        log_of("summarise_regions"),
    benchmark:
        benchmark_of("summarise_regions")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/summarise_regions.py"


rule report_batch:
    """Each area's own folder, with its figures and report."""
    input:
        batch_file("forecast"),
        tables=batch_file("tables"),
        shared=SHARED,
    output:
        batch_file("report"),
    log:
        log_of("report_batch_{batch}"),
    benchmark:
        benchmark_of("report_batch_{batch}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(15, 2, len(BATCHES[-1])),
    params:
        key=EVERY_SETTING,
        matrices=[checksum(Path(file)) for file in outputs.scenario_files(SETTINGS)],
    script:
        "../../scripts/report_batch.py"


rule link_reports:
    """Adds the links to the overview, which the target forecast builds without any area's report."""
    input:
        results("batches/overview.pickle"),
        batch_files("report"),
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        touch(RESULTS / "batches" / "linked"),
    log:
        log_of("link_reports"),
    benchmark:
        benchmark_of("link_reports")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/link_reports.py"


rule plan_backtest:
    """The backtest's days and models, and the index of all areas' log counts as known on each day."""
    input:
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        RESULTS / "batches" / "backtest_plan.pickle",
    log:
        log_of("plan_backtest"),
    benchmark:
        benchmark_of("plan_backtest")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/plan_backtest.py"


rule backtest_batch:
    """Forecasts from each of the backtest's days."""
    input:
        tables=batch_file("tables"),
        shared=SHARED,
        plan=RESULTS / "batches" / "backtest_plan.pickle",
    output:
        batch_file("backtest"),
    log:
        log_of("backtest_batch_{batch}"),
    benchmark:
        benchmark_of("backtest_batch_{batch}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(30, 10, len(BATCHES[-1])),
    params:
        key=EVERY_SETTING,
    script:
        "../../scripts/past_batch.py"


rule summarise_backtests:
    """The past forecasts of the areas and of their total, scored."""
    input:
        batch_files("backtest"),
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        BACKTEST,
    log:
        log_of("summarise_backtests"),
    benchmark:
        benchmark_of("summarise_backtests")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
        peers=SETTINGS.backtest.peers and checksum(Path(SETTINGS.backtest.peers.file)),
    script:
        "../../scripts/summarise_backtests.py"


rule plan_submission:
    """The submission's day and model, and the index of all areas' log counts as known on that day."""
    input:
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        RESULTS / "batches" / "submit_plan.pickle",
    log:
        log_of("plan_submission"),
    benchmark:
        benchmark_of("plan_submission")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
        hub=hub_key,
    script:
        "../../scripts/plan_submission.py"


rule submit_batch:
    """Forecasts from the deadline of the hub's round."""
    input:
        tables=batch_file("tables"),
        shared=SHARED,
        plan=RESULTS / "batches" / "submit_plan.pickle",
    output:
        batch_file("submit"),
    log:
        log_of("submit_batch_{batch}"),
    benchmark:
        benchmark_of("submit_batch_{batch}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(3000),
        runtime=scaled(15, 2, len(BATCHES[-1])),
    params:
        key=EVERY_SETTING,
        hub=hub_key,
    script:
        "../../scripts/past_batch.py"


rule submit_regions:
    """The round's file and the model's metadata."""
    input:
        batch_files("submit"),
        tables=batch_files("tables"),
        shared=SHARED,
    output:
        results(outputs.SUBMISSION_NOTES),
    log:
        log_of("submit_regions"),
    benchmark:
        benchmark_of("submit_regions")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 1500, len(AREAS) / 1000),
        runtime=scaled(20, 20, len(AREAS) / 1000),
    params:
        key=EVERY_SETTING,
        hub=hub_key,
    script:
        "../../scripts/submit_regions.py"

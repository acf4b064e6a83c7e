# One model's forecasts from every origin, exported and scored.
for model in PLAN.backtest_models:

    rule:
        name:
            f"score_backtest_{model}"
        input:
            DATA,
            fits=lambda wildcards, model=model: backtest_fits(model),
        output:
            backtest_files(model),
        log:
            log_of(f"score_backtest_{model}"),
        benchmark:
            benchmark_of(f"score_backtest_{model}")
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=scaled(1500, 600, FORECAST_SIZE),
            runtime=scaled(20, 10, FORECAST_SIZE),
        params:
            model=model,
            origins=lambda wildcards: list(map(str, origins())),
            key=forecast_key("backtest"),
        script:
            "../../scripts/score_backtest.py"


rule summarise_backtest:
    """Scores by origin, horizon, age and deprivation."""
    input:
        DATA,
        results(*OUTPUTS.peers),
        weekly=results(*(f"backtest/weekly_{model}.parquet" for model in PLAN.backtest_models)),
        scores=results(*(f"backtest/scores_{model}.parquet" for model in PLAN.backtest_models)),
        fits=lambda wildcards: backtest_fits(*PLAN.backtest_models),
    output:
        results(*OUTPUTS.backtest.values(), outputs.BACKTEST_KEY),
        hub_files("backtest"),
    log:
        log_of("summarise_backtest"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        record=BACKTEST_KEY,
        key=key("evaluate export", "hub"),
    script:
        "../../scripts/summarise_backtest.py"

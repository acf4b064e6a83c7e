rule select_model:
    """In-sample scores of models A–D."""
    input:
        DATA,
        fits=[posterior(model) for model in "ABCD"],
    output:
        results(*OUTPUTS.selection.values()),
    log:
        log_of("select_model"),
    benchmark:
        benchmark_of("select_model")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 400, DRAWS_SIZE * SETTINGS.training.weeks / 12),
        runtime=scaled(10, 2, DRAWS_SIZE),
    params:
        key=analysis_key("forecast"),
    script:
        "../../scripts/select_model.py"


for model in PLAN.forecast_models:

    rule:
        name:
            f"run_scenarios_{model.name}"
        input:
            DATA,
            outputs.scenario_files(SETTINGS),
            [posterior(name) for name in model.fits_needed(SETTINGS)],
        output:
            results(*OUTPUTS.forecast(model).values()),
        log:
            log_of(f"run_scenarios_{model.name}"),
        benchmark:
            benchmark_of(f"run_scenarios_{model.name}")
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=scaled(1500, 600, FORECAST_SIZE),
            runtime=scaled(10, 0.3, FORECAST_SIZE * len(SETTINGS.scenarios)),
        params:
            model=model.name,
            key=forecast_key("scenarios"),
        script:
            "../../scripts/run_scenarios.py"


rule describe_hub:
    """The config files that make the exported forecasts a hubverse hub."""
    input:
        DATA,
        results(*(OUTPUTS.forecast(model)["hub"] for model in PLAN.forecast_models)),
    output:
        hub_files("hub"),
    log:
        log_of("describe_hub"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        key=analysis_key("forecast", "hub"),
    script:
        "../../scripts/describe_hub.py"


rule run_sweep:
    """Every combination of one scenario's settings."""
    input:
        DATA,
        outputs.scenario_files(SETTINGS),
        fit=posterior(PAPER_MODEL),
    output:
        RESULTS / "summaries" / "sweeps" / "{sweep}.csv",
    log:
        log_of("run_sweep_{sweep}"),
    benchmark:
        benchmark_of("run_sweep_{sweep}")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(1500, 400, FORECAST_SIZE),
        runtime=scaled(10, 0.2, FORECAST_SIZE * LARGEST_SWEEP),
    params:
        key=lambda wildcards: digest(
            analysis_key("forecast"), config["scenarios"][OUTPUTS.sweeps[wildcards.sweep]]
        ),
    script:
        "../../scripts/run_sweep.py"


rule collect_sweeps:
    """All sweeps in one table."""
    input:
        results(*(f"summaries/sweeps/{sweep}.csv" for sweep in OUTPUTS.sweeps)),
    output:
        **named("tables", "sweeps"),
    log:
        log_of("collect_sweeps"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        key=key("summarise"),
    script:
        "../../scripts/collect_sweeps.py"


rule compare_paper:
    """Each published number and claim beside this run's."""
    input:
        results(*OUTPUTS.compared_with_paper.values()),
    output:
        **named("tables", "paper_comparison"),
    log:
        log_of("compare_paper"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        key=key("evaluate"),
    script:
        "../../scripts/compare_paper.py"


rule submit_forecast:
    """The file of a hub's round, and the model's metadata."""
    input:
        DATA,
    output:
        results(outputs.SUBMISSION_NOTES),
    log:
        log_of("submit_forecast"),
    benchmark:
        benchmark_of("submit_forecast")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2500, 500, FIT_SIZE),
        runtime=scaled(20, 10, FIT_SIZE),
    params:
        key=forecast_key("hub", "models", "sampler"),
        hub=hub_key,
    script:
        "../../scripts/submit_forecast.py"

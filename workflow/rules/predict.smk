rule select_model:
    """In-sample scores of models A–D."""
    input:
        DATA,
        fits=[posterior(model) for model in "ABCD"],
    output:
        **named("tables", "model_selection"),
        **named("summaries", "crps_by_stratum"),
        md=RESULTS / "tables" / "table1.md",
        tex=RESULTS / "tables" / "table1.tex",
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


for model, suffix in SUFFIXES.items():

    rule:
        name:
            f"run_scenarios_{model}"
        input:
            DATA,
            scenario_files(),
            fit=posterior(model),
        output:
            **scenario_outputs(suffix),
            **(named("tables", "rate_ratio_E") if model == "E" else named("summaries", "mixing_patterns")),
            hub=model_output("hub", model, END),
        log:
            log_of(f"run_scenarios_{model}"),
        benchmark:
            benchmark_of(f"run_scenarios_{model}")
        conda:
            ENVIRONMENT
        threads: 1
        resources:
            mem_mb=scaled(1500, 600, FORECAST_SIZE),
            runtime=scaled(10, 0.3, FORECAST_SIZE * len(SETTINGS.scenarios)),
        params:
            key=analysis_key("forecast", "scenarios", "model_e"),
        script:
            "../../scripts/run_scenarios.py"


rule describe_hub:
    """The config that makes a hub of the exported forecasts."""
    input:
        DATA,
        [model_output("hub", model, END) for model in SUFFIXES],
    output:
        hub_config("hub"),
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
        key=analysis_key("forecast"),
    script:
        "../../scripts/describe_hub.py"


rule run_sweep:
    """Every combination of one scenario's settings."""
    input:
        DATA,
        scenario_files(),
        fit=posterior("D"),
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
        scenario=lambda wildcards: SWEEP_NAMES[wildcards.sweep],
        key=lambda wildcards: digest(
            analysis_key("forecast"), config["scenarios"][SWEEP_NAMES[wildcards.sweep]]
        ),
    script:
        "../../scripts/run_sweep.py"


rule collect_sweeps:
    """All sweeps in one table."""
    input:
        results(*(f"summaries/sweeps/{sweep}.csv" for sweep in SWEEP_NAMES)),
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
        key=key("score"),
    script:
        "../../scripts/collect_sweeps.py"


rule compare_paper:
    """Each published number and claim beside this run's."""
    input:
        **named(
            "tables",
            "model_selection",
            "forecast_scores",
            "reproduction_number",
            "switch",
            "rolling",
            *["sweeps"] * bool(SWEEPS),
        ),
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
        key=key("score"),
    script:
        "../../scripts/compare_paper.py"

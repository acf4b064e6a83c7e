rule tidy_data:
    """From here on, the workflow sees only these tables."""
    input:
        input_tables(),
    output:
        DATA,
    log:
        log_of("tidy_data"),
    benchmark:
        benchmark_of("tidy_data")
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(2500),
        runtime=scaled(20),
    params:
        key=digest(
            key(
                "tidy planning models summarise",
                "data",
                "training",
                "calendar",
                "history",
                "disease",
                "paper",
                "models",
            ),
            str(END),
        ),
    script:
        "../../scripts/tidy_data.py"


rule summarise_cases:
    """What the figures of the cases need."""
    input:
        DATA,
    output:
        **named("summaries", "incidence", "monthly", "strata"),
    log:
        log_of("summarise_cases"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        key=key("summarise", "training"),
    script:
        "../../scripts/summarise_cases.py"


rule compare_groups:
    """The gap between groups, and its trend. It needs no fit."""
    input:
        DATA,
    output:
        results(*OUTPUTS.inequality.values()),
    log:
        log_of("compare_groups"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        key=key("summarise", "data", "training", "seed", "inequality"),
    script:
        "../../scripts/compare_groups.py"


rule nowcast_cases:
    """The eventual counts of the latest days or weeks."""
    input:
        DATA,
    output:
        **named("tables", "nowcast"),
    log:
        log_of("nowcast_cases"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=scaled(800),
        runtime=scaled(10),
    params:
        key=analysis_key("data", "forecast"),
    script:
        "../../scripts/nowcast_cases.py"

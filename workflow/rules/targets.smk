EVERYTHING = results("report.html", *OUTPUTS.report_inputs)


rule report:
    input:
        results("report.html"),


rule data:
    input:
        results(*OUTPUTS.targets["data"]),


rule nowcast:
    input:
        results(*OUTPUTS.targets["nowcast"]),


rule fit:
    input:
        results(*OUTPUTS.targets["fit"]),


rule selection:
    input:
        results(*OUTPUTS.targets["selection"]),


rule forecast:
    input:
        results(*OUTPUTS.targets["forecast"]),


rule rolling:
    input:
        results(*OUTPUTS.targets["rolling"]),


rule experiments:
    input:
        results(*OUTPUTS.targets["experiments"]),


rule backtest:
    input:
        results(*OUTPUTS.backtest.values(), *OUTPUTS.figure_files("backtest")),


rule submit:
    input:
        results(outputs.SUBMISSION_NOTES),

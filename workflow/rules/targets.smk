rule all:
    input:
        results("report.html"),
        report_inputs(),


rule report:
    input:
        results("report.html"),


rule data:
    input:
        targets()["data"],


rule fit:
    input:
        targets()["fit"],


rule selection:
    input:
        targets()["selection"],


rule forecast:
    input:
        targets()["forecast"],


rule rolling:
    input:
        targets()["rolling"],


rule experiments:
    input:
        targets()["experiments"],


rule backtest:
    input:
        results("tables/backtest.csv", "tables/backtest_summary.csv", "tables/backtest_diagnostics.csv"),
        figure_files("backtest"),

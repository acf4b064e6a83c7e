# A config of release 0.3.0: three areas with report dates, and a signal. The cases are simulated.
name: released
regions: {column: region}
disease: influenza
data:
  cases: {file: cases.csv, weekly: ending, columns: {report_date: report_date}, snapshots: false}
  signals:
    visits: {file: visits.csv, weekly: ending, unit: percent}
  population: population.csv
  label: simulated
backtest: {as_of: [2024-03-13], horizon_weeks: 2}
learned: {weights: ../weights.npz}
training: {weeks: 6}
sampler: {chains: 2, warmup: 100, max_iterations: 100, max_rhat: 1.2, min_ess: 20}
forecast: {weeks: 2, draws: 100}

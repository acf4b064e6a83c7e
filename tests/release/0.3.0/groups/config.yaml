# A config of release 0.3.0: named groups, some unknown, and a signal. The cases are simulated.
name: released
seed: 7
models: [E, learned, ensemble]
disease: influenza
data:
  cases: {file: cases.csv, weekly: ending, doubtful: {accept: [2024-03-09]}}
  signals:
    visits: {file: visits.csv, weekly: ending, unit: percent}
  population: population.csv
  contacts: contacts.csv
  groups: {column: ethnicity, reference: Blue, labels: {Refused: unknown}, own_group_share: 0.2}
  unknown: keep
  label: simulated
calendar: {country: US}
inequality: {reported_share: {Amber: [0.2, 0.3], Blue: 0.3}}
ensemble: {weights: {learned: 2, E: 1}}
backtest: {as_of: [2024-03-16], horizon_weeks: 2}
learned: {weights: ../weights.npz}
training: {weeks: 6}
sampler: {chains: 2, warmup: 100, max_iterations: 100, max_rhat: 1.2, min_ess: 20}
forecast: {weeks: 2, draws: 100}

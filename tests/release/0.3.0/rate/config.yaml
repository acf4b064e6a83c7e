# A config of release 0.3.0: one rate, without a population. The rates are simulated.
name: released
disease: rsv
data:
  cases: {file: rates.csv, weekly: ending, unit: per_100k, zeros: unreported, cumulative: false}
  label: simulated
learned: {weights: ../weights.npz}
training: {weeks: 6}
sampler: {chains: 2, warmup: 100, max_iterations: 100, max_rhat: 1.2, min_ess: 20}
forecast: {weeks: 2, draws: 100}

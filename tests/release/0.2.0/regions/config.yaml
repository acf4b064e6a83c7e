# A config of release 0.2.0: three areas, of which one is too sparse. The cases are simulated.
name: released
regions: {column: region, fewest_cases: 30}
disease: covid-19
data:
  cases: {file: cases.csv, weekly: ending}
  population: population.csv
  label: simulated
training: {weeks: 6}
sampler: {chains: 2, warmup: 100, max_iterations: 100, max_rhat: 1.2, min_ess: 20}
forecast: {weeks: 2, draws: 100}

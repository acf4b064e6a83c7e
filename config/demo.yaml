# An epidemic of England's size, simulated from model D with known parameters. After the training
# window, behaviour shifts so that the least deprived come to have the highest rates.
name: demo
data:
  cases: builtin:demo
  population: builtin:demo
  contacts: builtin:demo
training: {end: 2021-08-29, weeks: 12}
rolling: {first: 2021-08-29, last: 2021-10-24, every_days: 56}
# Looser than the default R-hat of 1.01 and ESS of 400, to finish sooner.
sampler: {warmup: 200, max_rhat: 1.05, min_ess: 100}
forecast: {draws: 400}

# A config of release 0.2.0: the ensemble, on cases with report dates. The cases are simulated.
name: released
seed: 7
models: [nowcast, E, trend, ensemble]
paper: false
disease: {preset: covid-19, report_delay_days: 3, reported_share: {0-19: 0.2, 20+: 0.3}, immune_share: 0.1}
data:
  cases:
    file: cases.csv
    columns: {date: date, report_date: report_date, age: age_group, deprivation: deprivation, count: cases}
    snapshots: false
    weekly: false
    find_totals: true
  population: population.csv
  contacts: contacts.csv
  label: simulated
history: {seasons: true, exclude: [{first: 2020-03-01, last: 2022-06-30}]}
calendar:
  country: GB-ENG
  week_ends: Sunday
  school_holidays: [{first: 2024-02-12, last: 2024-02-16}]
  holiday_contacts: 0.8
training: {weeks: 4}
sampler: {chains: 2, warmup: 100, max_iterations: 100, max_rhat: 1.2, min_ess: 20}
forecast: {weeks: 2, draws: 100}
backtest: {as_of: [2024-02-11], horizon_weeks: 2, truth_after_days: 10}
hub: {maintainer: An example, timezone: Europe/London}
scenarios:
  schools: {age_mixing: {age_groups: [0-19], contacts: within, factor: 0.5, start: 3}}

# An epistrata analysis. Paths are relative to this file, and results go to results/<name>/.
# The three tables beside it are simulated. Put your own in their place.
name: example

models: [nowcast, E, ensemble]  # The nowcast needs report dates or `completeness`; see below.
# `covid-19` is the virus of 2020: a generation time of 5.7 days, and 25% of infections reported. For recent
# cases, give your own values, as in {preset: covid-19, generation_days: 3.0, reported_share: 0.01}.
disease: covid-19  # or influenza, rsv, pertussis, measles, norovirus, or {generation_days: 5}
# paper: true      # also fit the paper's models A–D, and run its seven scenarios

data:
  # Counts by date, age and deprivation, or a line list with a row for each case.
  # CSV or TSV (which may be gzipped), xlsx or Parquet.
  cases: cases.csv
  # If `epistrata check` cannot tell how to read a file, it names the key to set. For instance:
  # cases:
  #   file: line list.xlsx
  #   columns: {date: Specimen date, report_date: Reported, age: Age, area: Ward}
  #   filter: {Classification: confirmed}
  #   date_order: day_first
  #   completeness: [0.4, 0.85]  # without report dates: the share reported so far, last day first
  # areas: lookup.csv  # area and deprivation, if the other tables give areas

  population: population.csv  # by age and deprivation
  contacts: contacts.csv      # mean daily contacts of a participant of one age with each age

  # age_groups: [0-19, 20-64, 65+]           # by default the population's
  # deprivation_order: least_deprived_first  # if rank 1 is the least deprived in your files

  label: simulated  # Marks every figure. Delete this line when the cases are real.

training:
  weeks: 8
  # end: 2024-03-24  # by default the last day of the cases

# calendar: {country: GB-ENG}  # for public holidays
# seed: 1
# forecast: {weeks: 8}
# backtest: {every_days: 14, horizon_weeks: 4}  # for `epistrata run config.yaml backtest`

# What-if questions:
# scenarios:
#   school holiday:
#     age_mixing: {age_groups: [0-19], contacts: within, factor: 0.67, start: 2024-04-01, end: 2024-04-14}
#   vaccination:
#     immunisation: {age_groups: [65+], share: 0.6, effectiveness: 0.7, end: 28}

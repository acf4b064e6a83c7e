# US influenza admissions by state, to an overview and a file for FluSight (docs/flu.md).
# `epistrata download flu results/flu/flusight` fetches the files.
name: flu
models: [ensemble]
disease: influenza
regions: {column: location_name}
data:
  cases:
    file: ../results/flu/flusight/target-data/target-hospital-admissions.csv
    weekly: ending
    suppressed: unreported  # Some states' weeks of 2024 are NA.
    last: 2025-01-04        # the last week before the round
  population: ../results/flu/flusight/auxiliary-data/locations.csv
calendar: {country: US}
history: {exclude: [{first: 2024-05-01, last: 2024-10-31}]}  # when reporting was voluntary
forecast: {weeks: 4}
hub:
  submit: {to: ../results/flu/flusight, target: wk inc flu hosp, round: 2025-01-11, team: demo, model: strata}

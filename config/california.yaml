# California's COVID-19 cases by race and ethnicity (docs/california.md).
# `epistrata download california results/california/downloads` fetches the files.
name: california
disease: covid-19
data:
  cases:
    file: ../results/california/downloads/target_data_phase2.csv
    weekly: ending
    filter: {location: 6, target: inc case}
    first: 2020-04-25  # The week before holds all earlier cases.
  population:
    file: ../results/california/downloads/population_data.csv
    filter: {location: 06, demographic_category: race_ethnicity}
    columns: {group: demographic_value, count: pop_size}
  groups:
    column: race_ethnicity
    reference: white
    contacts: {file: ../results/california/downloads/full_matrix_pandemic_ca.csv, transpose: true}
calendar: {country: US}
training: {end: 2020-12-26}
forecast: {weeks: 4}

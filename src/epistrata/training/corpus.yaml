# The public files that the model `learned` is trained on, and how to read them.
# docs/learned.md names their publishers and licences.
files:
  ilinet_hhs.csv:
    repository: reichlab/flusion
    commit: ab82656e4724f1c33b4cf8b133f49befc4dc8e63
    path: data-raw/influenza-ilinet/ilinet_hhs.csv
    sha256: a754ea399571875ee6ed409c6f90570deb02cecc944a8bfa128a207dd069e0c9
  ilinet_state.csv:
    repository: reichlab/flusion
    commit: ab82656e4724f1c33b4cf8b133f49befc4dc8e63
    path: data-raw/influenza-ilinet/ilinet_state.csv
    sha256: c7420fe40aceaed125be0a8dacd2c93a37a02e0938b5dbd00b938150df79b244
  flu_admissions.csv:
    repository: cdcepi/FluSight-forecast-hub
    commit: b311e926ca3995d0c16f5a3d626665959d52f387
    path: target-data/target-hospital-admissions.csv
    sha256: a4993774bd1c2ac358b04a61dea5cb5c8bad6373c409068c141d49c31be519cb
  covid_hub.parquet:
    repository: CDCgov/covid19-forecast-hub
    commit: bb37f3881c792d9b83f909236997f916bcd88def
    path: target-data/time-series.parquet
    sha256: bed41904c32028d14f0b53318bbe83cd86c44e59aca03cbb6cc3095763bb9f32
  us_covid.csv:
    repository: midas-network/covid19-scenario-modeling-hub
    commit: 589f08bb3d45508c1ad7a959b51e1ecaaa871715
    path: target-data/time-series.csv
    sha256: 83ca99bb9198b5babce90747c3cc6c1dfed3911a3ea013c847683bb5d30a3e4d
  us_ed_visits.csv:
    repository: HopkinsIDD/rsv-forecast-hub
    commit: 5e68ddf8c878a0bfd8e4e6e3803c6ce42dfdc171
    path: auxiliary-data/rsv/nssp/resp_ed_percent_weekly_state.csv
    sha256: 380fd102f095d24797fb511df157b97c213b2375128f9696e88ddab0656e67c4
  rsv_net.csv.xz:
    repository: PopHIVE/Ingest
    commit: 0d78a5ea45a59bbecc6bc26cc370163dd9550c67
    path: data/respnet/raw/29hc-w46k.csv.xz
    sha256: 8fc76aa83326b7f116699b6082254ac173245840b7c86701fc46394bbad04cfc
  covid_net.csv.xz:
    repository: PopHIVE/Ingest
    commit: 0d78a5ea45a59bbecc6bc26cc370163dd9550c67
    path: data/respnet/raw/6jg4-xsqq.csv.xz
    sha256: 8e7174dd0889357f4cbc9b1c00bc395b55d72337652f557a1ac1ae37b4ce10db
  resp_net.csv.xz:
    repository: PopHIVE/Ingest
    commit: 0d78a5ea45a59bbecc6bc26cc370163dd9550c67
    path: data/respnet/raw/kvib-3txy.csv.xz
    sha256: 9d6e1adcb4dc7a7b87368ea29ace3e9cd508b2b0581196ad14e82be77b367d4e
  erviss_ili_ari.csv:
    repository: EU-ECDC/Respiratory_viruses_weekly_data
    commit: a67b286ad2d31ad402a47dbc2d8e5132c7c3a2b4
    path: data/ILIARIRates.csv
    sha256: 2aeeef913e519d52e7558a101a460fdfa9f0bab1af15ddcad4c5c150a9abd396
  erviss_sari.csv:
    repository: EU-ECDC/Respiratory_viruses_weekly_data
    commit: a67b286ad2d31ad402a47dbc2d8e5132c7c3a2b4
    path: data/SARIRates.csv
    sha256: 4023fd5054366d624f3b1b9fb7666b1b83c19e486c91b983c5ab077c4b34662b
  europe_ili.csv:
    repository: european-modelling-hubs/RespiCast-SyndromicIndicators
    commit: 69f4bcf0c40b197d6930d189ad0bba301d96c737
    path: target-data/latest-ILI_incidence.csv
    sha256: d7f8739986cfc6eec3f7f4ea507d3660adb6dc77164df3cc02b5099b6ca5bdca
  europe_ari.csv:
    repository: european-modelling-hubs/RespiCast-SyndromicIndicators
    commit: 69f4bcf0c40b197d6930d189ad0bba301d96c737
    path: target-data/latest-ARI_incidence.csv
    sha256: 4d07b61a39bd76ff267c03e8b614762a98be1edb549fcf0a62983dd1ff1f127a
  europe_covid_admissions.csv:
    repository: european-modelling-hubs/RespiCast-Covid19
    commit: 5d20b7fc37bff6eed3839809a3f0375988b032f5
    path: target-data/latest-hospital_admissions.csv
    sha256: dc4e82a5ec4135019e2f1fd6cd309b6bee29fd8cb93ac5e9161f6b08d3b295ea
  germany_are.tsv:
    repository: robert-koch-institut/ARE-Konsultationsinzidenz
    commit: 6e89ff3c5a4e3a5096509250f9b0d4da32b90dd0
    path: ARE-Konsultationsinzidenz.tsv
    sha256: 93c2f19f948f06b48994112c7b1dc20e4a34979ec3226c6f4dff8782ed2ffb4c
  europe_covid_cases.csv:
    repository: european-modelling-hubs/covid19-forecast-hub-europe_archive
    commit: 756f042f34867c6b4f3fe81a4b5dac1880792683
    path: data-truth/JHU/truth_JHU-Incident Cases.csv
    sha256: 75ff4b30ea999c7f612b11961337bebe1687b493c9cda7f8a298977b32043251
  europe_covid_deaths.csv:
    repository: european-modelling-hubs/covid19-forecast-hub-europe_archive
    commit: 756f042f34867c6b4f3fe81a4b5dac1880792683
    path: data-truth/JHU/truth_JHU-Incident Deaths.csv
    sha256: 296bb648b91906a9085bba0ff5f96eceed57f52bb3d9e2a72eeb83b5f096f1bc

# `cases` has the keys of an analysis's data.cases. `areas` names a column, and `ages` a column and the labels to
# read from it. `signals` names tables whose series of the same area may serve as a second signal. `syndromic`
# marks consultations or admissions for symptoms, which never fall as low as confirmed cases do.
tables:
  ilinet_regions:
    disease: influenza
    syndromic: true
    areas: region
    cases: {file: ilinet_hhs.csv, unit: percent, weekly: starting, zeros: unreported, columns: {count: weighted_ili}}
  ilinet_states:
    disease: influenza
    syndromic: true
    areas: region
    signals: [flu_net]
    cases: {file: ilinet_state.csv, unit: percent, weekly: starting, zeros: unreported, columns: {count: unweighted_ili}}
  flu_admissions:
    disease: influenza
    areas: location_name
    signals: [flu_visits]
    unreliable: &voluntary_reporting {first: 2024-05-01, last: 2024-10-31}
    cases: {file: flu_admissions.csv, weekly: ending, columns: {count: value}}
  flu_visits:
    disease: influenza
    areas: geography
    signals: [flu_admissions]
    cases: &visits {file: us_ed_visits.csv, unit: percent, weekly: ending, zeros: zero, filter: {pathogen: Influenza}}
  rsv_visits:
    disease: rsv
    areas: geography
    signals: [rsv_net]
    cases: {<<: *visits, filter: {pathogen: RSV}}
  covid_visits:
    disease: covid-19
    areas: location
    signals: [covid_admissions]
    cases:
      file: covid_hub.parquet
      unit: proportion
      weekly: ending
      zeros: zero
      columns: {count: observation}
      filter: {target: wk inc covid prop ed visits, as_of: 2025-07-30}
  covid_admissions:
    disease: covid-19
    areas: location
    signals: [covid_visits, covid_deaths]
    unreliable: *voluntary_reporting
    cases: &us_covid
      file: us_covid.csv
      weekly: ending
      columns: {count: observation}
      filter: {target: inc hosp, age_group: 0-130}
  covid_deaths:
    disease: covid-19
    areas: location
    signals: [covid_admissions]
    cases: {<<: *us_covid, first: 2020-02-01, filter: {target: inc death, age_group: 0-130}}
  flu_net:
    disease: influenza
    areas: Site
    signals: [ilinet_states, flu_visits]
    cases: &resp_net
      file: resp_net.csv.xz
      unit: per_100k
      weekly: ending
      zeros: zero
      columns: {date: Week Ending Date, count: Weekly Rate}
      filter: {Surveillance Network: FluSurv-NET, Age group: Overall, Sex: Overall, Race/Ethnicity: Overall, Type: Unadjusted Rate}
  flu_net_ages:
    disease: influenza
    areas: Site
    ages: {Age group: [0-4 yr, 5-17 yr, 18-49 yr, 50-64 yr, 65+ yr]}
    cases: *resp_net
  rsv_net:
    disease: rsv
    areas: State
    ages: {Age Category: [All, 0-4 years, ≥65 years]}
    signals: [rsv_visits]
    cases:
      file: rsv_net.csv.xz
      unit: per_100k
      weekly: ending
      zeros: zero
      columns: {date: Week ending date, count: Rate}
      filter: {Sex: All, Race: All, Type: Crude Rate}
  covid_net:
    disease: covid-19
    areas: State
    ages: {AgeCategory_Legend: [18-49 years, 50-64 years, ≥65 years]}
    cases:
      file: covid_net.csv.xz
      unit: per_100k
      weekly: ending
      zeros: zero
      columns: {date: _WeekendDate, count: WeeklyRate}
      filter: {Sex_Label: All, Race_Label: All, Type: Crude Rate}
  europe_ili:
    disease: influenza
    syndromic: true
    areas: location
    signals: [europe_ari]
    cases: &respicast {file: europe_ili.csv, unit: per_100k, weekly: ending, zeros: zero, columns: {date: truth_date}}
  europe_ari:
    disease: influenza
    syndromic: true
    areas: location
    signals: [europe_ili]
    cases: {<<: *respicast, file: europe_ari.csv}
  europe_ili_ages:
    disease: influenza
    syndromic: true
    areas: countryname
    ages: {age: [0-4, 15-64, 65+]}
    cases: {file: erviss_ili_ari.csv, unit: per_100k, weekly: starting, zeros: zero, filter: {indicator: ILIconsultationrate}}
  europe_sari:
    disease: influenza
    syndromic: true
    areas: countryname
    ages: {age: [0-4, 5-14, 15-64, 65+]}
    cases: {file: erviss_sari.csv, unit: per_100k, weekly: starting, zeros: zero}
  germany_consultations:
    disease: influenza
    syndromic: true
    areas: Bundesland
    ages: {Altersgruppe: [0-4, 5-14, 15-34, 35-59, 60+]}
    cases: {file: germany_are.tsv, unit: per_100k, weekly: starting, zeros: unreported}
  europe_covid_admissions:
    disease: covid-19
    areas: location
    signals: [europe_covid_cases, europe_covid_deaths]
    cases: {file: europe_covid_admissions.csv, weekly: ending, columns: {date: truth_date, count: value}}
  europe_covid_cases:
    disease: covid-19
    areas: location
    signals: [europe_covid_deaths]
    cases: &jhu {file: europe_covid_cases.csv, weekly: false, negative: zero, columns: {count: value}}
  europe_covid_deaths:
    disease: covid-19
    areas: location
    signals: [europe_covid_cases]
    cases: {<<: *jhu, file: europe_covid_deaths.csv}

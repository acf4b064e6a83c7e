# Every default. Written by `make schema` for reference: the workflow does not read this file.

# Every job's seed derives from this one.
seed: 1

# The models that `all` forecasts with. By default it builds the paper's analysis and model E or, for rates,
# shares and named groups, the ensemble.
models: null

# Build the paper's analysis and scenarios. By default true, unless `models` is set.
paper: null

# For model E: influenza, covid-19, rsv, pertussis, measles, norovirus, or a mapping in days. By default the
# paper's rates, with every infection reported.
disease: null

# Analyse each area by itself, by default with the ensemble.
regions: null

# What forecasts learn from the cases before the training window.
history:
  # Periods to ignore because they are not typical of other years, such as a pandemic.
  exclude: []
  # Learn the seasonal pattern, if there are two years of history.
  seasons: true

# Holidays, and the days on which weeks end.
calendar:
  # The country (Germany, DE) or subdivision (GB-ENG) whose public holidays affect reporting.
  country: null
  # The weekday on which the weeks of a forecast end. By default the weekday of the cases' last date.
  week_ends: null
  # Periods in which children meet each other less.
  school_holidays: []
  # The share of contacts among those aged 5 to 17 that is assumed to remain in a school holiday.
  holiday_contacts: 0.7

# The window of the main fits.
training:
  # The last day of the window. By default the last day of the cases.
  end: null
  # The length of the window.
  weeks: 12

# Fixed quantities of models A–D.
model:
  # Daily hazard of becoming infectious.
  nu: 0.28
  # Log of the daily hazard of being reported and removed.
  gamma0: -1.3862943611198906
  # Weight of the deprivation term in χ.
  eta: 2.0
  # Weight of the age term in χ.
  phi: 2.0
  # Steepness of the deprivation gradient. By default 3 over the number of deprivation groups.
  xi: null
  # Leave out the paper's extra 1/n, so that χ scales risk per person.
  per_person: false
  # Priors of models A–D. Scales are standard deviations.
  priors:
    # The two shapes of the Beta prior on each ψ.
    psi: [1.0, 1.0]
    # The two shapes of the Beta prior on each ρ.
    rho: [1.0, 1.0]
    # Scale of the weekday effect on reporting.
    gamma1_sd: 100.0
    # Mean of the first day's log transmission rate.
    alpha0_mean: 0.0
    # Scale of the first day's log transmission rate.
    alpha0_sd: 10.0
    # Scale of the daily steps of the log transmission rate.
    alpha_sd: 0.005

# How long the chains of models A–D run. Iterations are per chain.
sampler:
  # Number of chains.
  chains: 4
  # Iterations of tuning, which are not kept.
  warmup: 300
  # The most iterations after warm-up. A fit that reaches this limit is marked unconverged.
  max_iterations: 50000
  # Largest rank-normalised R-hat that counts as converged.
  max_rhat: 1.01
  # Smallest bulk or tail effective sample size that counts as converged.
  min_ess: 400.0

# Model E. It shares `nu`, `gamma0` and `xi` with models A–D, and `sampler` too.
model_e:
  # Scales of model E's priors, all on the log scale of what they act on.
  priors:
    # Standard deviation of the first day's transmission, around the level at which R is one.
    level: 1.0
    # Standard deviation of the first day's age effects.
    age: 0.7
    # Standard deviation of the first day's deprivation slope.
    slope: 0.4
    # Standard deviation of each age group's departure from that slope.
    age_slope: 0.2
    # Standard deviation of each deprivation group's departure from the slope.
    group: 0.1
    # Standard deviation of the first day's effects of named groups, which have no slope.
    named_group: 1.0
    # Standard deviation of the initial E and I, around what the first cases suggest.
    initial: 0.5
    # Standard deviation of the initial ratio of E to I, around that of a steady epidemic.
    exposed: 0.2
    # Standard deviation of the weekday effects on reporting, or that seen in the cases if it is larger.
    weekday: 0.3
    # Standard deviation of fluctuations in reporting that last a few days.
    reporting: 0.1
    # Median of the estimated scale of a week's change in transmission.
    level_walk: 0.12
    # Median of the estimated scale of a week's change in an age effect.
    age_walk: 0.06
    # Median of the estimated scale of a week's change in the slope.
    slope_walk: 0.04
    # Median of the estimated scale of a week's change in an age group's departure from the slope.
    age_slope_walk: 0.015
    # Median of the estimated scale of a week's change in a deprivation group's departure from the slope.
    group_walk: 0.02
    # Median of the estimated scale of a week's change in a named group's effect.
    named_group_walk: 0.08
    # Median of the estimated scale of an age effect's trend, which is its lasting change per week.
    age_trend: 0.04
    # As `age_trend`, for a deprivation group's departure from the slope.
    group_trend: 0.01
    # As `age_trend`, for a named group's effect.
    named_group_trend: 0.04
    # Within the training window, a trend's autocorrelation falls by a factor e in this many days.
    trend_days: 150.0
    # As `stratum`, for named groups.
    named_stratum: 0.15
    # Median of the estimated scale of the strata's own effects.
    stratum: 0.04
    # Median of the estimated scale of an age group's own weekday effects.
    age_weekday: 0.04
    # Median of the three estimated coefficients of variation of reporting: total, age group and stratum.
    noise: 0.1
    # A lower bound on the coefficients of variation of the age groups' and the strata's shares. Without it,
    # a million cases fix the shares so tightly that the fit distorts overall transmission to follow them.
    least_noise: 0.1
    # Standard deviation of the logarithm of the scale of `level_walk`, and of those of the trends.
    level_spread: 0.9
    # Standard deviation of the logarithm of each other estimated scale and coefficient of variation.
    spread: 0.4
  # In a forecast, the gap between log R and its long-run value shrinks by a factor e in this many days.
  reversion_days: 5.0
  # In a forecast, the trend of an age or group effect shrinks by a factor e in this many days.
  trend_damping_days: 56.0
  # Standard deviation of the long-run value of log R, whose mean is zero.
  long_run_sd: 0.25

# The model `learned`.
learned:
  # A file that `epistrata train` wrote. By default the weights that come with epistrata.
  weights: null
  # Whether the disease follows the winters of Europe and North America. By default it does, unless
  # `calendar.country` or `data.country` is tropical or southern.
  northern_seasons: null

# The model `ensemble`.
ensemble:
  # Its members, by name, and their relative weights. By default `learned` and E (docs/forecasts.md).
  weights: null

# Simulation from the posterior.
forecast:
  # How far forecasts and scenarios run past the training window.
  weeks: 8
  # Posterior draws to simulate.
  draws: 1000

# The comparison of groups.
inequality:
  # The share of infections that is reported, by the group's name or rank: a number, or a range such as
  # [0.2, 0.4]. The report says whether the gap remains after allowing for it. The reference group must be
  # listed, and an unlisted group is assumed to have the same share as the reference group.
  reported_share: {}

# Refits of model D on windows as long as the training window.
rolling:
  # Last day of the first window. By default up to twice `every_days` before `last`.
  first: null
  # No window ends after this day. By default the training window's last day.
  last: null
  # Days between windows.
  every_days: 14

# Your scenarios, added to any of the paper's. An entry replaces one of the same name; null drops it.
scenarios:
  unperturbed: {}
  depletion:
    depletion: {multiple: 5.0}
  mixing:
    deprivation_mixing:
      start: 11
      rate: 0.00085
      pattern: full
      weights: [6, 8, 11, 16, 23, 35, 41, 55, 75, 141]
  mixing_assortative:
    deprivation_mixing:
      start: 11
      rate: 0.00085
      pattern: assortative
      weights: [65, 85, 115, 150, 190, 250, 270, 300, 330, 370]
  mixing_disassortative:
    deprivation_mixing:
      start: 11
      rate: 0.00085
      pattern: disassortative
      weights: [6, 8, 11, 17, 26, 40, 53, 73, 169, 0]
  behaviour:
    behaviour: {drift: 0.017, factor: 1.265}
  behaviour_no_boost:
    behaviour: {drift: 0.017, factor: 1.0}

# Out-of-sample scoring. An origin is the last day of data that a forecast may see.
backtest:
  # The first origin. By default up to five times `every_days` before the last origin.
  first: null
  # No origin is after this day. By default the latest origin whose whole horizon has settled counts.
  last: null
  # Days between origins.
  every_days: 14
  # In place of origins, the days on which forecasts are made. Each sees only what was reported by then.
  as_of: null
  # Score against each count as it stood this many days after its date, once it is that old. By default, as
  # it stands now, once it has settled.
  truth_after_days: null
  # Other forecasts to score beside ours, with the columns of tables/backtest_weekly.csv.
  peers: null
  # How far each forecast runs.
  horizon_weeks: 4
  # The models to score. By default the baseline and those that the run forecasts with.
  models: null

# Fields of the exported hubs' admin.json. If omitted, each keeps its value or gets a placeholder.
hub:
  maintainer: null
  contact_name: null
  contact_email: null
  # On GitHub, as owner/name.
  repository: null
  # A time zone named after a place, such as Europe/London. The hubverse does not allow UTC.
  timezone: null
  submit: null

# Write tables/paper_comparison.csv, which means something only for England's 2021 cases.
compare_with_paper: false

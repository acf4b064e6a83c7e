"""The title and caption of each figure, by its kind. `{scenario}` and `{model}` stand for their names."""

from epistrata.core.units import Scale

_PANELS = "By age group, and by any deprivation groups, of which 1 is the most deprived."
_LINES = (
    "Solid lines are medians, bands are 90% intervals, and dotted lines are the cases, where there are any."
)
_SHADED = "The training window is shaded."
_TRACES = "Each chain has its own colour, with its thinned draws on the left and their density on the right."
_ROLLING = (
    "Points are posterior means, placed on the last day of each window, with 98% intervals. "
    "Triangles mark a parameter at a bound of its prior, and hollow points a fit that did not converge."
)
_R = (
    "Left: the mean number of people whom one infective of each stratum would infect, on the last day of "
    "training. Right: the posterior probability that this number is above one."
)
_NEXT_DAY = "Mean forecast for the first day after training. Left: cases. Right: cases per 100,000 people."
_SWITCH = (
    "The case rate of the most deprived group over that of the least deprived, with 90% intervals, in each "
    "scenario and in the data. The order of the two groups switches where the ratio crosses one."
)
_SMOOTHED = (
    "Scenario “{scenario}”: {model}, smoothed",
    f"Daily cases per 100,000 in the scenario “{{scenario}}”, as a mean of the 14 days up to each date. "
    f"{_LINES} {_PANELS} "
    "Any lower panels have each deprivation group's rate over the overall rate, in the forecast and in the "
    "data. Apart from the scenario's change, transmission is held at its last fitted level.",
)
_PROVISIONAL = "The shaded days rest mostly on the prior, as few of their infections are reported yet."
_NO_CAUSE = "Settings are chosen and scored on the same period, so a good score is not evidence of cause."

CAPTIONS: dict[str, tuple[str, str]] = {
    "fig1a": (
        "Incidence over the whole period",
        f"Daily cases per 100,000, as a 14-day mean. {_PANELS} {_SHADED}",
    ),
    "fig1b": (
        "Incidence over the training and forecast period",
        "Daily cases per 100,000. Left: by age group, day by day, which shows any weekly rhythm in "
        f"reporting. Right: by deprivation group, as a 14-day mean. {_SHADED}",
    ),
    "fig1c": (
        "Cumulative cases",
        f"Cases since the first day of the data, as a share of each group's population. {_PANELS} {_SHADED}",
    ),
    "fig2a": (
        "In-sample score of models A and D",
        "The continuous ranked probability score (CRPS) of each stratum, as a median over the training "
        "days; lower is better. Left: model A, in which all strata behave alike. Right: the full model D.",
    ),
    "fig2b": (
        "Behavioural term χ of model D",
        "Left: the posterior mean of χ, which multiplies each stratum's hazard of infection. "
        "Right: χ divided by the stratum's population.",
    ),
    "fig2c": (
        "Cases in the training window",
        "Cases by age and deprivation over the training window. Left: counts. Right: per 100,000 a day.",
    ),
    "reproduction_number": ("Reproduction number: {model}", _R),
    "next_day": ("Next-day forecast: {model}", _NEXT_DAY),
    "forecast": (
        "Forecast: {model}",
        f"Daily cases per 100,000 after training, without any scenario. {_LINES} {_PANELS}",
    ),
    "fig4": (
        "Deprivation slope over the rolling refits",
        "ρ − ½ of model D by age group. Above zero, χ is greater in the more deprived groups; below zero, "
        f"in the less deprived. {_ROLLING}",
    ),
    "fig5": (
        "Patterns of added mixing between deprivation groups",
        "The matrix M of each mixing scenario. Mixing between two deprivation groups grows over time in "
        "proportion to their entry; white cells are zero.",
    ),
    "smoothed": _SMOOTHED,
    "smoothed_month": (_SMOOTHED[0], f"{_SMOOTHED[1]} At most the first four weeks are shown."),
    "daily": (
        "Scenario “{scenario}”: {model}, day by day",
        f"Daily cases per 100,000 in the scenario “{{scenario}}”, without smoothing. {_LINES} {_PANELS}",
    ),
    "figA1": (
        "How ψ and ρ shape χ",
        "An example with three age groups and three deprivation groups; no data enter it. Left: ψ sets the "
        "level of χ in each age group, and ρ tilts it across deprivation. Right: the same as a heat map.",
    ),
    "figS1": (
        "Incidence by age and deprivation, month by month",
        "One heat map a month. Each is coloured relative to its own highest rate, which stands above it in "
        "daily cases per 100,000, so that patterns can be compared between quiet and busy months.",
    ),
    "figS2": (
        "Posterior of γ₁ and α₀: model D",
        f"The weekday effect on reporting, γ₁, and the first day's log transmission rate, α₀. {_TRACES}",
    ),
    "figS3": (
        "Posterior of the log transmission rate: model D",
        f"Top: draws of the whole path a[t]. Below: four of its days. {_TRACES}",
    ),
    "figS4": ("Posterior of ψ: model D", f"The age effect ψ of each age group. {_TRACES}"),
    "figS5": ("Posterior of ρ: model D", f"The deprivation slope ρ of each age group. {_TRACES}"),
    "figS14": ("Age effect over the rolling refits", f"ψ − mean ψ of model D by age group. {_ROLLING}"),
    "rate_ratio": (
        "Rate ratio by age over the training window: {model}",
        "The fitted rate of the most deprived group over that of the least deprived, with 90% intervals. "
        "Above one, the most deprived have the higher rate.",
    ),
    "figW4": (
        "Scenario “{scenario}”: cases gained or averted",
        "Expected cases over the whole forecast in the scenario “{scenario}”, less those without its "
        "change, on the same posterior draws. Both hold transmission at its last fitted level. Red strata "
        "gain cases and blue strata avert them. A dot marks a stratum whose 90% interval includes zero.",
    ),
    "switch": ("The deprivation switch: {model}", _SWITCH),
    "figG1": (
        "Scenario “{scenario}”: sweep of its settings",
        "Mean CRPS (lower is better), the rate ratio of most to least deprived in the last forecast week, "
        f"and the day on which that ratio crosses one, for each setting of model D's scenario. {_NO_CAUSE}",
    ),
    "figG2": (
        "The sweeps side by side",
        f"Every setting of every sweep, by its score and its last week's rate ratio. {_NO_CAUSE}",
    ),
    "figR1": (
        "Fitted against true values: model D",
        "Posterior means and 90% intervals beside the values from which the cases were simulated.",
    ),
    "figR2": (
        "Deprivation slope and risk per person over the rolling refits",
        "Left: ρ − ½. Right: the risk per person that model D implies, most deprived over least deprived. "
        "The two can point in opposite directions where the groups differ in size, because the published "
        f"hazard divides χ by the population. {_ROLLING}",
    ),
    "figB1": (
        "Backtest: skill",
        "Mean CRPS of forecasts that saw no data after their origin, by horizon, origin, age and "
        "deprivation; lower is better. Where the baseline was run, scores are relative to it.",
    ),
    "figB3": (
        "Backtest: weekly totals against other forecasts",
        "The weighted interval score (WIS) of weekly totals by age, over that of a reference on the same "
        "tasks. Below one is better. Lines are 90% intervals, from resampling the forecast dates in blocks "
        "of four weeks.",
    ),
    "figH1": (
        "Weekly cases and the forecast of {model}",
        "Cases reported in each week, the number expected once any late reports are in, and the forecast for "
        "up to four weeks. Dates are the weeks' last days.",
    ),
    "figH2": (
        "Weekly cases by age, and the forecast of {model}",
        "As the figure above, for each age group. Each panel has its own scale.",
    ),
    "figH3": (
        "The fit against the data: {model}",
        "Each week's reported cases, beside the range in which the fitted model would put them nine times in "
        "ten. The model has seen these weeks, so this is not a test of its forecasts.",
    ),
    "figH4": (
        "R and the growth rate: {model}",
        "R is the number of people whom one infectious person goes on to infect. The growth rate is that of "
        f"the number of people infected. {_PROVISIONAL}",
    ),
    "figH5": (
        "Growth rate by age: {model}",
        f"The daily growth in the number of people infected in each age group. {_PROVISIONAL}",
    ),
    "figH6": (
        "Shares of the epidemic: {model}",
        "Each group's shares of the cases and of the people, in the last 14 days of training. Age groups "
        "also have their share of the infections caused. It rests on the contact matrix and on each age's "
        "assumed share of infections reported, and its interval allows for error in the latter.",
    ),
    "figH7": (
        "Inequality by deprivation",
        "The rate of the most over the least deprived group, crude and standardised for age, "
        "and the relative index of inequality, which uses all groups. Above one, the more deprived have "
        "the higher rate.",
    ),
    "figH8": (
        "The gap between groups, week by week",
        "Rates over that of the reference group, standardised for age. Above one, a "
        "group has the higher rate. Dates are the weeks' last days.",
    ),
    "figH9": (
        "The gap in each area",
        "The rate over that of the reference group in the last four weeks, adjusted for age if the cases "
        "have ages. An area's own ratio is shrunk toward the average area's, and the more so the fewer "
        "its cases. The ratio over all areas is the product of those within and between areas. The table "
        "gaps_by_area.csv has every group.",
    ),
    "figN1": (
        "Nowcast",
        "The cases reported so far for each recent date, and the number expected once late reports are in.",
    ),
    "figB2": (
        "Backtest: calibration",
        "The share of observations inside the 50% and 90% forecast intervals, and the forecasts' bias, by "
        "horizon, origin, age and deprivation. A calibrated model lies on the grey lines.",
    ),
}

# Applied in order: the last phrase matches only after "deprivation group" has been replaced.
_FOR_NAMED_GROUPS = {
    _PANELS: "By group, and by any age groups.",
    "deprivation group": "group",
    "deprivation": "group",
    " With groups: the rate of the most over the least deprived at the start and at the end, and when it "
    "crosses one.": "",
}


_ABOUT_AGES = (", crude and standardised for age", ", standardised for age")


def reworded(text: str, scale: Scale, has_names: bool = False, has_ages: bool = True) -> str:
    """Adapt a title or caption, written for counts by age and deprivation, to the data's unit and groups."""
    for phrase in () if has_ages else _ABOUT_AGES:
        text = text.replace(phrase, "")
    for phrase, replacement in _FOR_NAMED_GROUPS.items() if has_names else ():
        text = text.replace(phrase, replacement)
    if scale.is_count:
        return text
    noun = scale.noun
    phrases = {
        "Daily cases per 100,000": scale.daily_label,
        "Weekly cases": f"Weekly {noun}",
        "Cases reported in each week, the number": f"The {noun} reported for each week, the value",
        "The cases reported so far for each recent date, and the number": (
            f"The {noun} reported so far for each recent date, and the value"
        ),
        "reported cases, beside the range in which the fitted model would put them": (
            f"reported {noun}, beside the range in which the fitted model would put it"
        ),
        " Left: counts. Right: per 100,000 a day.": "",
        "All cases in each week": f"The {noun} in each week",
        "after training, in cases": f"after training, of the {noun}",
        "cases gained or averted": f"change in the {noun}",
        "The cases gained": f"The change in the {noun}",
        "Cases gained, or averted if negative,": f"The change in the {noun}",
        "Expected cases over": f"The expected {noun} over",
        "less those without": "less that without",
        "weekly totals": "weekly values",
        "Weekly totals": "Weekly values",
    }
    for phrase, replacement in phrases.items():
        text = text.replace(phrase, replacement)
    return text

"""The process of renewal.py, with groups that infect each other. It shares no code with model E."""

import numpy as np
import renewal
from reference import make_data

PEOPLE = np.array([4, 5, 7, 4]) * 1_000_000
# Each row has the daily contacts of one person. Children mix most, and mostly with each other.
CONTACTS = np.array([[7, 2.5, 3.5, 0.5], [2, 5, 4.2, 0.8], [2, 3, 4.5, 1.2], [0.5, 1, 2.1, 2]])
DAYS = 112
_BURN_IN = len(renewal.GENERATION)


def one_apart(shared, group, weekly_factor=1.2, weeks=8):
    """Growth rates [day, group]: `shared` [day], but in the last `weeks` one group gains on the rest."""
    growth = np.tile(np.broadcast_to(shared, DAYS)[:, None], len(PEOPLE)).astype(float)
    growth[-7 * weeks :, group] += np.log(weekly_factor) / 7
    return growth


def epidemic(rng, growth, last_cases):
    """Daily cases whose expected infections grow at `growth` [day, group], to about `last_cases` [group].

    Each group's susceptibility is set each day to give that growth. Infections are overdispersed. The share
    reported varies by weekday, by 10% a day in all groups together, and in each group by 10% a day and
    by 5% a week.
    """
    logs = np.cumsum(np.vstack([np.tile(growth[0], (_BURN_IN, 1)), growth]), axis=0)
    expected = np.exp(logs - logs[-7]) * last_cases / renewal.REPORTED_SHARE
    infections, mixing = rng.poisson(expected), CONTACTS / PEOPLE
    for day in range(_BURN_IN, len(expected)):
        past = slice(day - 1, day - _BURN_IN, -1)
        sources, usual = (renewal.GENERATION[1:] @ series[past] for series in (infections, expected))
        spread = rng.gamma(renewal.OFFSPRING_DISPERSION * sources + 1e-9, 1 / renewal.OFFSPRING_DISPERSION)
        infections[day] = rng.poisson(expected[day] * (mixing @ spread) / (mixing @ usual))
    dated = np.zeros((len(infections) + _BURN_IN, len(PEOPLE)), int)
    for day, counts in enumerate(infections):
        dated[day : day + _BURN_IN] += rng.multinomial(counts, renewal.INFECTION_TO_CASE).T
    noise = rng.normal(0, 0.1, (DAYS, 1)) + rng.normal(0, 0.1, growth.shape)
    noise += rng.normal(0, 0.05, (DAYS // 7, len(PEOPLE))).repeat(7, axis=0)
    share = renewal.REPORTED_SHARE * np.resize(renewal.WEEKDAYS, DAYS)[:, None] * np.exp(noise)
    return rng.binomial(dated[_BURN_IN : _BURN_IN + DAYS], np.minimum(share, 1))


def weekly(cases):
    totals, span = np.zeros_like(cases), np.zeros(len(cases), int)
    totals[6::7], span[6::7] = cases.reshape(-1, 7, cases.shape[1]).sum(axis=1), 7
    return make_data(totals[..., None], PEOPLE[:, None], CONTACTS, first=renewal.FIRST, span=span)

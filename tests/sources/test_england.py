"""The England tables against figures published by others, or worked out apart from this code."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epistrata.core.contact_matrix import survey_matrix
from epistrata.sources import england, stand_in
from epistrata.sources.download import ENGLAND

FILES = {role: Path(os.environ.get("EPISTRATA_SOURCES", ""), source.name) for role, source in ENGLAND.items()}
pytestmark = [
    pytest.mark.skipif(
        not all(map(Path.exists, FILES.values())), reason="EPISTRATA_SOURCES does not hold the England files"
    ),
    pytest.mark.xdist_group("england"),
]


@pytest.fixture(scope="module")
def population():
    return england.population_table(FILES["population"], FILES["deprivation"])


def test_the_population(population):
    people = population["population"].to_numpy()
    assert (people.sum(), people[0], people[-1]) == (56_286_961, 879_108, 916_176)
    assert people.reshape(8, 5, 2).sum(axis=(0, 2)).tolist() == [
        11_265_530,
        11_576_562,
        11_426_093,
        11_117_694,
        10_901_082,
    ]
    assert pd.read_csv(stand_in("population"))["population"].tolist() == people.tolist()


def test_the_survey_gives_socialmixrs_published_matrix():
    matrix, sizes = survey_matrix(*england.british_survey(FILES["survey"]), [0, 1, 5, 15])
    assert sizes.tolist() == [15, 80, 204, 712]
    assert matrix[0] == pytest.approx([0.4, 0.8, 1.266667, 5.933333], abs=1e-6)
    assert matrix[-1] == pytest.approx([0.03230337, 0.3581461, 1.29073, 9.594101], abs=1e-6)


def test_the_reciprocal_matrix(population):
    matrix = england.contacts_table(FILES["survey"], population)["contacts"].to_numpy().reshape(8, 8)
    assert matrix.diagonal()[:7] == pytest.approx([5.15, 8.06, 3.60, 2.76, 2.90, 1.86, 1.17], abs=0.005)
    assert matrix[0, :7] == pytest.approx([5.15, 1.20, 1.23, 2.08, 1.01, 0.61, 0.49], abs=0.005)
    # One participant of 75 has three contacts with no upper age, and is left out as socialmixr does.
    assert matrix[7, 7] == pytest.approx(39 / 29)
    assert pd.read_csv(stand_in("contacts"))["contacts"].to_numpy() == pytest.approx(matrix.ravel(), abs=5e-4)


def test_the_reconstruction_keeps_both_margins(population):
    quintiles = england.cases_by_quintile(FILES["report"], population)
    assert quintiles.loc["2021-06-07"].tolist() == [11_987, 9_828, 8_131, 7_606, 7_140]
    assert quintiles.loc["2021-06-07":"2021-08-29"].sum().sum() == 1_963_452
    ratio = quintiles[1] / quintiles[5] * 10_901_082 / 11_265_530
    assert ratio[["2021-06-07", "2021-09-13", "2021-10-18"]].round(2).tolist() == [1.62, 0.99, 0.64]

    table = england.cases_table(FILES["cases"], FILES["report"], population, seed=1)
    assert table.loc[table["date"].between("2021-06-07", "2021-08-29"), "cases"].sum() == 1_976_730
    ours = table["cases"].to_numpy().reshape(-1, 7 * 8, 5, 2).sum(axis=(1, 3))
    expected = quintiles.to_numpy() * (ours.sum(axis=1) / quintiles.sum(axis=1).to_numpy())[:, None]
    assert np.abs((ours - expected) / np.sqrt(expected)).max() < 4.5

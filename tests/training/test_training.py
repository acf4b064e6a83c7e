"""Training, on a few small series."""

import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epistrata.core.errors import InputError
from epistrata.models.learned.weights_file import write_weights
from epistrata.training import corpus
from epistrata.training.whole import train

LAST = date(2021, 12, 31)


def seasons():
    dates, rng = pd.date_range("2018-01-06", periods=260, freq="7D"), np.random.default_rng(1)
    means = 200 * np.exp(2 * np.cos(2 * np.pi * dates.day_of_year / 365))
    parts = [
        pd.DataFrame({"date": dates, "area": area, "age_group": age, "count": 1.0 * rng.poisson(means)})
        for area in "AB"
        for age in ("young", "old")
    ]
    about = {"table": "t", "disease": "rsv", "signals": "", "syndromic": False}
    return pd.concat(parts, ignore_index=True).assign(is_typical=True, is_northern=True, **about)


def test_the_weights_depend_on_no_week_after_the_last_date(tmp_path):
    rows = seasons()
    changed = rows.assign(count=rows["count"].where(rows["date"] <= str(LAST), 7))
    for name, table in (("a", rows), ("b", changed)):
        write_weights(weights := train(table, LAST, 10, 1), tmp_path / f"{name}.npz")
    assert (tmp_path / "a.npz").read_bytes() == (tmp_path / "b.npz").read_bytes()
    assert weights.last_date == date(2021, 12, 25)
    with pytest.raises(InputError, match="have 16 weeks up to 2018-01-31"):
        train(rows, date(2018, 1, 31), 10, 1)


def test_every_table_of_the_corpus_has_a_file_with_a_checksum():
    assert set(corpus.public_tables().values()) == set(corpus.sources())
    assert all(len(source.sha256) == 64 and " " not in source.url for source in corpus.sources().values())


@pytest.mark.skipif("EPISTRATA_CORPUS" not in os.environ, reason="needs the corpus")
def test_a_compressed_table_of_rates_is_read_as_published():
    folder = Path(os.environ["EPISTRATA_CORPUS"])
    ours = corpus.read_public("flu_net", folder).query("area == 'Utah'").set_index("date")["count"]
    published = pd.read_csv(folder / "resp_net.csv.xz", parse_dates=["Week Ending Date"]).query(
        "`Surveillance Network` == 'FluSurv-NET' and Site == 'Utah'"
    )
    rates = published.set_index("Week Ending Date")["Weekly Rate"].sort_index()
    assert (ours / ours.max()).tolist() == pytest.approx((rates / rates.max()).tolist())

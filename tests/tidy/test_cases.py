import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epistrata.config import load_config, parse_config
from epistrata.core.errors import InputError
from epistrata.core.tidy_files import read_dataset, write_dataset
from epistrata.planning.inputs import read_checked
from epistrata.sources import stand_in
from epistrata.tidy.prepare import describe

HEAD = "date,age,deprivation,cases\n"
DAY = HEAD + "2024-03-12,0-19,1,4\n"

# The rows, what the error must name, the setting that settles it, and the total that is then read.
FAULTS = {
    "missing day": (
        DAY + "2024-03-14,0-19,1,1\n",
        "row 2.*2024-03-13.*missing_days",
        {"missing_days": "zero"},
        5,
    ),
    "weekly": (DAY + "2024-03-19,0-19,1,1\n2024-03-26,0-19,1,1\n", "row 3.*weekly", {"weekly": "ending"}, 6),
    "week numbers": (HEAD + "2024-W11,0-19,1,4\n", "row 2.*weekly", {"weekly": "starting"}, 4),
    "ambiguous dates": (HEAD + "01/02/2024,0-19,1,4\n", "row 2.*date_order", {"date_order": "day_first"}, 4),
    "duplicate": (DAY + "2024-03-12,0 to 19,1,2\n", "rows 2, 3.*duplicates", {"duplicates": "first"}, 4),
    "negative": (DAY + "2024-03-12,20+,1,-2\n", "row 3.*negative", {"negative": "zero"}, 4),
    "suppressed": (DAY + "2024-03-12,20+,1,<5\n", "row 3.*suppressed", {"suppressed": 2}, 6),
    "blank count": (DAY + "2024-03-12,20+,1,\n", "row 3.*suppressed", {"suppressed": 0}, 4),
    "band as date": (
        DAY + "2024-03-12,Oct-19,2,1\n",
        "row 3.*spreadsheet.*age_labels",
        {"age_labels": {"Oct-19": "unknown"}},
        4,
    ),
    "straddle": (
        DAY + "2024-03-12,15-24,1,1\n",
        "row 2.*overlaps 15-24.*filter",
        {"filter": {"age": "0-19"}},
        4,
    ),
    "mistyped year": (
        DAY + "2201-03-13,0-19,1,1\n2024-03-13,0-19,1,1\n",
        "row 3.*2201.*last",
        {"last": "2024-12-31"},
        5,
    ),
    "unnamed counts": (
        "date,age,deprivation,k\n2024-03-12,0-19,1,4\n",
        "columns.count",
        {"columns": {"count": "k"}},
        4,
    ),
    "lost counts": (
        "date,age,imd\n" + "".join(f"2024-03-{day},{age},1\n" for day in range(13, 17) for age in (5, 50)),
        "line_list",
        {"line_list": True},
        8,
    ),
    "two dates": (
        "onset date,test date,age,imd\n2024-03-12,2024-03-13,5,1\n",
        "columns.date",
        {"columns": {"date": "Onset Date"}},
        1,
    ),
    "same case twice": (
        "id,date,age,imd\n7,2024-03-12,5,1\n7,2024-03-12,5,1\n",
        "rows 2, 3.*duplicates",
        {"duplicates": "first"},
        1,
    ),
    "by sex with its total": (
        "date,age,imd,sex,cases\n2024-03-12,5,1,F,3\n2024-03-12,5,1,M,4\n2024-03-12,5,1,All,7\n",
        "rows 2, 3.*duplicates",
        {"duplicates": "sum"},
        7,
    ),
    "running totals": (
        HEAD + "".join(f"2024-03-{day:02},0-19,1,{3 * day}\n" for day in range(1, 21)),
        "cumulative",
        {"cumulative": True},
        57,
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_doubtful_table_is_refused_until_the_config_settles_it(fault, read):
    rows, message, setting, total = FAULTS[fault]
    with pytest.raises(InputError, match=rf"cases\.csv.*{message}"):
        read(rows)
    assert read((rows, setting))[0].cases.sum() == total


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (HEAD + "2024-03-12,15-24,1,1\n", "row 2.*straddles 0-19 and 20\\+.*data.age_groups"),
        (DAY + "2024-03-12,0-9,1,1\n", "row 2.*overlaps 0-9"),
        (DAY + "2024-03-13,0-9,1,1\n2024-03-13,10-19,1,1\n", "row 2.*stands alone"),
        (DAY + "2024-03-12,0-19,3,1\n", "row 3.*beyond the population's 2"),
        (DAY + "2024-02-31,0-19,1,1\n", "row 3.*not a date"),
        (DAY + "2024-03-13,0-19,1,1.5\n", "row 3.*whole numbers"),
        (DAY + ",20+,1,1\n", "row 3.*date is blank"),
        (HEAD + "2024-03-12,0-19,1 - least deprived,1\n", "deprivation_order"),
        (HEAD + "13/03/2024,0-19,1,1\n03/14/2024,0-19,1,1\n", "row 3.*not written day first"),
    ],
)
def test_a_wrong_table_is_refused_with_its_row(rows, message, read):
    with pytest.raises(InputError, match=message):
        read(rows)


def test_subtotals_and_unknown_ages_are_dropped_and_counted(read):
    rows = ("00_09,2", "10_19,3", "20_59,4", "60+,1", "00_59,9", "unassigned,6")
    data, findings = read("date,deprivation,age,cases\n" + "".join(f"2024-03-12,1,{row}\n" for row in rows))
    assert data.cases[0, :, 0].tolist() == [5, 5]
    assert [(entry["count"], entry["where"]) for entry in findings.dropped] == [(6, "row 7"), (9, "row 6")]


def test_a_line_list_by_area_keeps_its_rows_private(read):
    cases = (
        "name,date,age,area\nSECRET,2024-03-12,7,St. Élan\nSECRET,2024-03-14,45.5,north\n"
        "SECRET,2024-03-14,,North\nSECRET,2024-03-14,3,SECRET\n"
    )
    data, findings = read(
        cases, areas=("area,rank\nSt Elan,1\nNorth,2\n", {"deprivation_order": "least_deprived_first"})
    )
    assert np.argwhere(data.cases).tolist() == [[0, 0, 1], [2, 1, 0]]
    assert data.is_daily
    assert [entry["reason"] for entry in findings.dropped] == ["area not in data.areas", "age unknown"]
    assert "SECRET" not in repr(findings)


def test_quintiles_are_not_taken_for_deciles(read):
    population = "age,decile,population\n" + "".join(
        f"{age},{rank},{rank}00\n" for age in ("0-19", "20+") for rank in range(1, 11)
    )
    cases = HEAD + "".join(f"2024-03-12,0-19,Q{rank},{rank}0\n" for rank in range(1, 6))
    with pytest.raises(InputError, match="different scales"):
        read(cases, population)
    data, _ = read(cases, population, deprivation_groups=5)
    assert (data.cases[0, 0].tolist(), data.population[0].tolist()) == (
        [10, 20, 30, 40, 50],
        [300, 700, 1100, 1500, 1900],
    )


def test_incomplete_last_days_can_be_dropped(read):
    days = zip(pd.date_range("2024-03-01", periods=28).date, [100, 110] * 13 + [40, 5], strict=True)
    rows = HEAD + "".join(
        f"{day},{age},{rank},{count}\n" for day, count in days for age, rank in (("0-19", 1), ("20+", 2))
    )
    data, findings = read((rows, {"drop_last_days": 2}))
    assert (str(data.last), findings.warnings) == ("2024-03-26", [])


def test_weekly_tidy_tables_read_back_as_they_were(read, tmp_path):
    data, _ = read((DAY + "2024-03-26,20+,2,9\n", {"weekly": "starting", "missing_days": "unreported"}))
    assert data.span.tolist() == [*[0] * 6, 7, *[0] * 13, 7]
    write_dataset(data, tmp_path / "tidy")
    again = read(((tmp_path / "tidy/cases.csv").read_text(), {"missing_days": "unreported"}))[0]
    assert read_dataset(tmp_path / "tidy").fingerprint() == again.fingerprint() == data.fingerprint()


@pytest.mark.skipif(
    "EPISTRATA_TORONTO" not in os.environ, reason="EPISTRATA_TORONTO does not name Toronto's files"
)
def test_torontos_check_figures(tmp_path):
    (tmp_path / "toronto").symlink_to(Path(os.environ["EPISTRATA_TORONTO"]).resolve())
    text = (Path(__file__).parents[2] / "config/toronto.yaml").read_text("utf-8")

    def by_quintile(text):
        (tmp_path / "toronto.yaml").write_text(text, "utf-8")
        config = load_config(tmp_path / "toronto.yaml")
        return read_checked(config)[0].window(config.training.end, 12).cases.sum(axis=(0, 1))

    assert by_quintile(text).tolist() == [824, 811, 661, 711, 453]
    assert (
        by_quintile(text.replace("drop_last_days: 15", "filter: {Outbreak Associated: sporadic}")).sum()
        == 2806
    )


def test_the_dashboards_subtotals_are_not_counted_twice():
    file = Path(os.environ.get("EPISTRATA_SOURCES", ""), "nation_2022-05-10.csv").resolve()
    if not file.exists():
        pytest.skip(f"EPISTRATA_SOURCES does not hold {file.name}")
    tables = {
        "cases": file,
        "population": stand_in("population"),
        "contacts": stand_in("contacts"),
        "deprivation_groups": 1,
    }
    summary = read_checked(parse_config({"name": "test", "data": tables, "training": {"end": "2021-08-29"}}))[
        1
    ]
    assert "with 1,975,682 cases" in describe(summary)

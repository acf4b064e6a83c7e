from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epistrata.tidy.labels.ages import OLDEST, Band, looks_like_date, parse_band, parse_bands
from epistrata.tidy.labels.days import ORDERS, parse_date

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=300)
CLOSED = [
    "{}-{}",
    "{} to {} Years",
    "{:02}_{:02}",
    "A{:02}-A{:02}",
    "Aged {} – {}",
    "{}-{} yrs",
    "Y{}-{}",
    "[{}, {}]",
    "age_{}_{}",
    "{}to{}",
]
OPEN = [
    "{}+",
    "A{}+",
    "{} and older",
    "{} years or over",
    "≥{}",
    ">= {}",
    "{}plus",
    "Y_GE{}",
    "over {}",
    "{}+ years",
    "{} years and above",
]
SPELLINGS = {
    "day_first": ["%d/%m/%Y", "%d.%m.%y", "%d-%b-%y", "%A %d %B %Y", "%d%b%Y", "%Y-%m-%d", "%Y%m%d"],
    "month_first": ["%m/%d/%Y", "%m-%d-%y", "%B %d, %Y", "%a, %b %d %Y", "%Y/%m/%d"],
    "year_first": ["%y-%m-%d", "%Y.%m.%d", "%Y-%b-%d"],
}


@seeded
@given(
    st.integers(0, 100), st.integers(0, 19), st.sampled_from(CLOSED), st.sampled_from([str.upper, str.lower])
)
def test_closed_bands(low, width, spelling, case):
    assert parse_band(case(spelling.format(low, low + width))) == Band(low, low + width)


@seeded
@given(st.integers(1, 100), st.sampled_from(OPEN))
def test_open_bands(low, spelling):
    assert str(parse_band(spelling.format(low))) == f"{low}+"


@pytest.mark.parametrize(
    ("label", "band"),
    [
        ("19 and younger", "0-19"),
        ("<5", "0-4"),
        ("Under 1", "0"),
        ("[20,30)", "20-29"),
        ("20s", "20-29"),
        ("34.7", "34"),
        ("18 months", "1"),
        ("0-4 (years)", "0-4"),
    ],
)
def test_other_spellings(label, band):
    assert str(parse_band(label)) == band


def test_labels_are_read_in_the_light_of_the_others():
    assert list(parse_bands({0: "0-79", 1: ">79"}).values()) == [(0, 79), (80, OLDEST)]
    assert list(parse_bands({0: "0-10", 1: "10-20", 2: "20+"}).values()) == [(0, 9), (10, 19), (20, OLDEST)]


@pytest.mark.parametrize("label", ["Oct-19", "05-Sep", "2019-10-01", "43739", "10/1/2019"])
def test_a_band_turned_into_a_date_is_no_band(label):
    assert parse_band(label) is None
    assert looks_like_date(label)


@pytest.mark.parametrize("label", ["-3", "999", "30-20", "adult"])
def test_nonsense_is_no_band(label):
    assert parse_band(label) is None


@seeded
@given(
    st.dates(date(2000, 1, 1), date(2060, 1, 1)),
    st.sampled_from([(order, form) for order in SPELLINGS for form in SPELLINGS[order]]),
)
def test_dates(day, spelling):
    order, form = spelling
    assert parse_date(day.strftime(form), order) == day
    assert parse_date(str((day - date(1899, 12, 30)).days), order) == day


@seeded
@given(st.text() | st.text("0123456789-/.+<> aWy"), st.sampled_from(list(ORDERS)))
def test_any_text_gives_an_answer_or_none(text, order):
    band = parse_band(text)
    assert band is None or parse_band(str(band)) == band
    assert isinstance(parse_date(text, order), date | None)

"""Tables that could be read to a wrong total. Each is read right, or refused with its cause."""

import io
import uuid
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from epistrata.core.errors import InputError


def counts(days=28, step=1, seed=0, **columns):
    """Random counts for every date, stratum and value of the further `columns`."""
    dates = pd.date_range("2024-03-10", periods=days, freq=f"{step}D")
    levels = {"date": dates, "age": ["0-19", "20+"], "deprivation": [1, 2], **columns}
    table = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return table.assign(cases=np.random.default_rng(seed).poisson(12, len(table)))


def csv(*tables):
    return pd.concat(tables).to_csv(index=False)


def with_total(table, column, label):
    keys = [name for name in table if name not in (column, "cases")]
    return table.groupby(keys, as_index=False)["cases"].sum().assign(**{column: label})[list(table)]


def line_list(table):
    return table.loc[table.index.repeat(table["cases"])].drop(columns="cases")


def warned(findings, text):
    return any(text in warning for warning in findings.warnings)


@pytest.mark.parametrize("kept", [1, 0.6])
@pytest.mark.parametrize("numbered", [False, True])
def test_counts_under_an_unknown_name_are_not_taken_for_a_line_list(kept, numbered, read):
    table = counts(town=["a", "b", "c"]).sample(frac=kept, random_state=1).iloc[1:]
    table = table.assign(tests=table["cases"] * 9).rename(columns={"cases": "NewPositive"})
    text = csv(table.assign(id=range(len(table))) if numbered else table)
    with pytest.raises(InputError, match="table of counts.*'NewPositive'"):
        read(text)
    settings = {"columns": {"count": "NewPositive"}, "duplicates": "sum"}
    assert read((text, settings))[0].cases.sum() == table["NewPositive"].sum()


@pytest.mark.parametrize("column", ["Contact count", "Dose count", "Household cases"])
@pytest.mark.parametrize("settings", [{}, {"duplicates": "sum"}])
def test_a_line_lists_own_number_is_not_taken_for_cases(column, settings, read):
    rows = line_list(counts())
    text = csv(rows.assign(**{column: np.arange(len(rows)) % 5}))
    with pytest.raises(InputError, match=f"{column}.*line_list"):
        read((text, settings))
    assert read((text, {"line_list": True}))[0].cases.sum() == len(rows)


def test_a_line_list_with_a_measurement_needs_no_setting(read):
    rows = line_list(counts())
    data, findings = read(
        csv(rows.assign(doses=np.arange(len(rows)) % 3, sex=np.resize(["f", "m"], len(rows))))
    )
    assert (data.cases.sum(), findings.warnings) == (len(rows), [])


@pytest.mark.parametrize("settings", [{}, {"duplicates": "sum"}])
def test_a_country_beside_its_regions_counts_once(settings, read):
    parts = counts(region=["North", "South", "West"])
    data, findings = read((csv(parts, with_total(parts, "region", "Ruritania")), settings))
    assert data.cases.sum() == parts["cases"].sum()
    assert warned(findings, "'Ruritania' in column 'region'")


def test_totals_in_two_columns_count_once(read):
    parts = counts(region=["North", "South"], sex=[1, 2])
    by_region = pd.concat([parts, with_total(parts, "sex", 9)])
    assert read(csv(by_region, with_total(by_region, "region", "R")))[0].cases.sum() == parts["cases"].sum()


def test_a_total_that_holds_a_few_more_is_asked_about(read):
    parts = counts(region=["North", "South", "West"])
    total = with_total(parts, "region", "Ruritania")
    text = csv(parts, total.assign(cases=total["cases"] + 1))
    with pytest.raises(InputError, match="Ruritania.*nearly the sum.*filter"):
        read((text, {"duplicates": "sum"}))
    assert read((text, {"duplicates": "sum", "find_totals": False}))[0].cases.sum() > 2 * parts["cases"].sum()


@pytest.mark.parametrize("with_country", [False, True])
def test_areas_at_several_levels_are_refused(with_country, read):
    north, south = counts(place=["a", "b"]), counts(seed=1, place=["c", "d", "e"])
    tables = [with_total(north, "place", "North"), north, with_total(south, "place", "South"), south]
    if with_country:
        tables.append(with_total(pd.concat([north, south]), "place", "Ruritania"))
    with pytest.raises(InputError, match="several levels"):
        read((csv(*tables), {"duplicates": "sum"}))


def test_a_large_region_is_no_total(read):
    table = counts(region=["North", "South", "Capital"])
    table.loc[table["region"] == "Capital", "cases"] *= 2
    data, findings = read((csv(table), {"duplicates": "sum"}))
    assert (data.cases.sum(), findings.warnings) == (table["cases"].sum(), [])


def test_persons_beside_the_sexes_count_once(read):
    table = pd.read_csv(io.StringIO(read.population))
    text = csv(
        table.assign(sex="F"),
        table.assign(sex="M"),
        table.assign(sex="Persons", population=2 * table["population"]),
    )
    assert read(population=(text, {"duplicates": "sum"}))[0].population.sum() == 32_000


@pytest.mark.parametrize("code", ["0", "999", "TOT"])
def test_an_age_code_for_all_ages_counts_once(code, read):
    parts = counts().replace({"0-19": "19", "20+": "90"})
    assert read(csv(parts, with_total(parts, "age", code)))[0].cases.sum() == parts["cases"].sum()


def test_repeated_rows_name_their_column_and_only_safe_advice(read):
    with pytest.raises(InputError, match="differ in column 'sex'.*filter.*sum") as error:
        read(csv(counts(sex=["f", "m"])))
    assert "first" not in str(error.value)
    with pytest.raises(InputError, match="differ in column 'metric'") as error:
        read(csv(counts(metric=["cases", "deaths"])))
    assert "duplicates" not in str(error.value)


def running(table):
    return table.assign(cases=500 + table.groupby(["age", "deprivation"])["cases"].cumsum())


def test_running_totals_with_a_correction_and_a_missing_row(read):
    daily = counts()
    table = running(daily)
    table.loc[40, "cases"] = table.loc[36, "cases"] - 2
    text = csv(table.drop(index=61))
    with pytest.raises(InputError, match="cumulative"):
        read(text)
    data, findings = read((text, {"cumulative": True}))
    assert (data.cases.sum(), data.cases.min()) == (daily["cases"][4:].sum(), 0)
    assert warned(findings, "skip a date")
    assert warned(findings, "taken off the days before")
    assert warned(read((text, {"cumulative": True, "negative": "zero"}))[1], "2 too high")


def test_a_running_total_without_a_start_is_refused(read):
    with pytest.raises(InputError, match="row 5: .*start is unknown"):
        read((csv(running(counts()).drop(index=0)), {"cumulative": True}))


@pytest.mark.parametrize("settings", [{}, {"negative": "zero"}])
def test_corrections_are_netted_before_anything_is_zeroed(settings, read):
    table = counts()
    text = csv(table, table[:3].assign(cases=-2))
    assert read((text, {"duplicates": "sum", **settings}))[0].cases.sum() == table["cases"].sum() - 6


def test_a_negative_day_can_be_taken_off_the_days_before(read):
    text = "date,age,imd,cases\n2024-03-12,5,1,4\n2024-03-13,5,1,2\n2024-03-14,5,1,-3\n2024-03-15,5,1,1\n"
    assert read((text, {"negative": "net"}))[0].cases[:, 0, 0].tolist() == [3, 0, 0, 1]


def test_weekly_totals_padded_with_zeros(read):
    table = counts(70)
    table.loc[table["date"].dt.day_name() != "Saturday", "cases"] = 0
    with pytest.raises(InputError, match="once a week.*weekly"):
        read(csv(table))
    data, _ = read((csv(table), {"weekly": "ending"}))
    assert (str(data.first), data.span.tolist()) == ("2024-03-10", [0, 0, 0, 0, 0, 0, 7] * 10)
    assert data.cases.sum() == table["cases"].sum()
    assert read((csv(table), {"weekly": False}))[0].is_daily


def test_a_table_that_turns_weekly_is_warned_of(read):
    table = counts(140)
    table.loc[(table["date"] > "2024-05-20") & (table["date"].dt.day_name() != "Friday"), "cases"] = 0
    assert warned(read(csv(table))[1], "from 2024-05-24, cases come only once a week")


@pytest.mark.parametrize("settings", [{}, {"missing_days": "unreported"}, {"missing_days": "zero"}])
def test_weekly_totals_with_one_late_report(settings, read):
    table = counts(10, step=7)
    table.loc[table["date"] == "2024-03-31", "date"] += pd.Timedelta(days=1)
    with pytest.raises(InputError, match="weekly"):
        read((csv(table), settings))
    data, findings = read((csv(table), {"weekly": "ending", **settings}))
    assert (data.cases.sum(), set(data.span)) == (table["cases"].sum(), {0, 7})
    assert warned(findings, "2024-04-01")


@pytest.mark.parametrize(("column", "wrong"), [("Week ending", "starting"), ("week_start_date", "ending")])
def test_a_heading_that_contradicts_the_config(column, wrong, read):
    with pytest.raises(InputError, match="six days"):
        read((csv(counts(5, step=7).rename(columns={"date": column})), {"weekly": wrong}))


def test_months_are_not_taken_for_weeks(read):
    with pytest.raises(InputError, match="month"):
        read(
            ("date,cases\n2023-11,4\n2023-12,5\n2024-01,6\n", {"weekly": "starting", "missing_days": "zero"})
        )


def test_unmatched_areas_are_named_and_can_be_mapped(read):
    table = counts(area=["Old Town", "Docks"]).query("deprivation == 1").drop(columns="deprivation")
    table = pd.concat([table, table.query("area == 'Docks'").assign(area="City", cases=1)])
    areas = "area,rank\nCity,1\nOld Town,2\n"
    _, findings = read(csv(table), areas=areas)
    assert warned(findings, "'Docks'")
    assert warned(findings, "OF THE CASES WERE DROPPED")
    data, findings = read((csv(table), {"area_labels": {"Docks": "City"}}), areas=areas)
    assert (data.cases.sum(), findings.warnings) == (table["cases"].sum(), [])


def test_many_unknown_ages_are_warned_of(read):
    table = counts()
    assert warned(read(csv(table, table[::8].assign(age="unknown")))[1], "WERE DROPPED")


def test_survey_participants_may_have_bands(read, tmp_path):
    (tmp_path / "people.csv").write_text("part_id,part_age\n1,5-11\n2,<1\n3,40\n4,65+\n")
    contacts = "part_id,cnt_age_exact\n1,6\n1,7\n1,12-17\n2,30\n3,50\n"
    assert read(contacts=(contacts, {"participants": "people.csv"}))[0].contacts.tolist() == [
        [1.5, 0.5],
        [0, 0.5],
    ]


@pytest.mark.parametrize("as_list", [True, False])
def test_a_table_can_end_in_days_without_cases(as_list, read):
    text = csv(line_list(counts(21)) if as_list else counts(21))
    data, _ = read((text, {"last": "2024-04-06", "missing_days": "zero"}))
    assert (str(data.last), data.is_daily, data.cases[-7:].sum()) == ("2024-04-06", True, 0)


def test_a_mistyped_year_is_found(read):
    table = counts()
    table.loc[7, "date"] += pd.DateOffset(years=1)
    with pytest.raises(InputError, match=r"row 9: .*2025-03-11.*first.*last"):
        read(csv(table))


def test_a_column_of_weekdays_is_not_the_date(read):
    table = counts().rename(columns={"date": "Onset date"})
    assert (
        read(csv(table.assign(Day=table["Onset date"].dt.day_name())))[0].cases.sum() == table["cases"].sum()
    )


def test_two_margins_are_refused_with_a_way_on(read):
    table = counts()
    text = csv(with_total(table, "age", "All"), with_total(table, "deprivation", "All"))
    with pytest.raises(InputError, match="never by both.*filter.*deprivation_groups: 1"):
        read(text)
    data, _ = read((text, {"filter": {"deprivation": "All"}}), deprivation_groups=1)
    assert data.cases.sum() == table["cases"].sum()


def test_a_column_of_counts_named_as_the_age_is_not_read_as_ages(read):
    text = "date,Cases 0-19,Cases 20+,Cases total\n2024-03-12,25,4,29\n2024-03-13,30,6,36\n"
    data, findings = read((text, {"columns": {"age": "Cases 0-19"}}), deprivation_groups=1)
    assert data.cases.sum(axis=(0, 2)).tolist() == [55, 10]
    assert warned(findings, "columns.age")


def test_a_stray_far_cell_is_refused_by_name(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in read.cases.splitlines():
        book.active.append(line.split(","))
    book.active["ZZZ900000"] = "x"
    book.save(file)
    with pytest.raises(InputError, match="cell ZZZ900000"):
        read(file.getvalue())


def test_unused_parquet_columns_may_have_any_type(read):
    table, file = pa.Table.from_pandas(counts(3)), io.BytesIO()
    keys = [uuid.UUID(int=2**127 + row).bytes for row in range(len(table))]
    table = table.append_column("key", pa.array(keys, pa.uuid()))
    table = table.append_column("interval", pa.array([b"\xff" * 12] * len(table), pa.binary(12)))
    pq.write_table(table.append_column("wait", pa.array(range(len(table)), pa.duration("s"))), file)
    assert read(file.getvalue())[0].cases.sum() == counts(3)["cases"].sum()


def test_an_archive_of_several_tables_needs_a_member(read):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("export/cases.csv", read.cases)
        archive.writestr("export/deaths.csv", read.cases.replace("1200", "1"))
    with pytest.raises(InputError, match="deaths.csv.*member"):
        read(file.getvalue())
    assert read((file.getvalue(), {"member": "cases.csv"}))[0].cases.sum() == 1204

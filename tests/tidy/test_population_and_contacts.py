import numpy as np
import pytest

from epistrata.core.errors import InputError


def test_single_years_by_area_are_regrouped(read):
    rows = "".join(
        f"{area};{age};{size}\n"
        for area, size in (("a", 1), ("b", 2), ("c", "1.000"))
        for age in (*range(30), "30+")
    )
    data, _ = read(
        population="area;age;people\n" + rows,
        areas="area,quintile\na,1\nb,1\nc,2\n",
        age_groups=["20+", "0-19"],
    )
    assert data.age_groups == ("0-19", "20+")
    assert data.population.tolist() == [[60, 20_000], [33, 11_000]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0-19,2,3000\n", "", "0 people aged 0-19 in deprivation group 2"),
        ("3000", "-3", "row 3.*from 0"),
        ("3000", "n/a", "row 3.*missing"),
        ("0-19,2", "0-19,1", "rows 2, 3.*duplicates"),
        ("20+", "30+", "nobody aged 20-29"),
        ("20+,2", "20+,9999", "limit of 5,000 strata"),
    ],
)
def test_a_wrong_population_is_refused(old, new, message, read):
    with pytest.raises(InputError, match=rf"population\.csv.*{message}"):
        read(population=read.population.replace(old, new))


def test_age_groups_may_have_names(read):
    texts = (
        text.replace("0-19", "<b>$kids$").replace("20+", "adults")
        for text in (read.cases, read.population, read.contacts)
    )
    data, _ = read(*texts)
    assert (data.age_groups, data.contacts[0, 1]) == (("<b>$kids$", "adults"), 3)


@pytest.mark.parametrize(
    "table",
    [",20+,0-19\n20+,4.5,1\n0-19,3,5\n", "Contacts\n\nage;0 to 19;20 plus\n0 to 19;5;3\n20 plus;1;4,500\n"],
)
def test_a_square_table_is_read_by_its_labels(table, read):
    data, findings = read(contacts=table)
    assert data.contacts.tolist() == [[5, 3], [1, 4.5]]
    assert not findings.warnings


def test_a_transposed_matrix_is_warned_of(read):
    table = ",0-19,20+\n0-19,5,1\n20+,3,4.5\n"
    assert "looks transposed" in read(contacts=table)[1].warnings[0]
    assert read(contacts=(table, {"transpose": True}))[0].contacts.tolist() == [[5, 3], [1, 4.5]]


def test_bands_are_regrouped_by_population_and_made_reciprocal(read):
    table = ",0-4,5-19,20+\n0-4,1,2,8\n5-19,3,4,4\n20+,1,1,6\n"
    # A quarter of those under 20 are under 5.
    assert read(contacts=table)[0].contacts == pytest.approx(np.array([[6, 5], [2, 6]]))
    assert read(contacts=(table, {"reciprocal": True}))[0].contacts == pytest.approx(
        np.array([[6, 5.5], [11 / 6, 6]])
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (",0-19,20+\n0-19,5,-3\n20+,1,4\n", "row 2.*negative"),
        (",0-19,20+\n0-19,5,\n20+,1,4\n", "row 2.*missing"),
        (",0-19,20+\n0-19,5,3\n", "no contacts of 20\\+ with 0-19"),
        (",0-9,10-14\n0-9,5,3\n10-14,1,4\n", "covers the ages 0-14"),
        ("5,3\n1,4\n", "needs the groups' labels"),
    ],
)
def test_a_wrong_matrix_is_refused(table, message, read):
    with pytest.raises(InputError, match=message):
        read(contacts=table)


def test_a_survey_is_averaged_as_socialmixr_does(read, tmp_path):
    (tmp_path / "people.csv").write_text("part_id,part_age\n1,5\n2,12\n3,40\n4,50\n5,NA\n")
    contacts = "part_id,cnt_age_exact,cnt_age_est_min,cnt_age_est_max\n"
    contacts += "1,6,,\n1,,15,24\n1,33,,\n3,,20,30\n4,8,,\n4,,,\n5,3,,\n"
    assert read(contacts=(contacts, {"participants": "people.csv"}))[0].contacts.tolist() == [
        [1, 0.5],
        [0, 1],
    ]

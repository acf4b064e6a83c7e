import gzip
import io

import pandas as pd
import pytest

from epistrata.core.errors import InputError

EXPECTED = [[[1, 0], [0, 1200]], [[0, 3], [0, 0]]]


def saved(text, method, **options):
    buffer = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(text), parse_dates=["date"]), method)(buffer, index=False, **options)
    return buffer.getvalue()


FORMS = {
    "plain": lambda text: text,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows code page": lambda text: text.replace("0-19", "0–19").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xlsx": lambda text: saved(text, "to_excel", startrow=2, startcol=1),
    "parquet": lambda text: saved(text, "to_parquet"),
    "tabs and CRLF": lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
    "old Mac line ends": lambda text: text.replace("\n", "\r"),
    "semicolons and dotted thousands": lambda text: (
        "sep=;\n" + text.replace(",", ";").replace("1200", "1.200")
    ),
    "quoted thousands": lambda text: text.replace("1200", '"1,200"'),
    "capitals and spaces": lambda text: text.upper().replace(",", " , "),
    "titles, gaps and a note": lambda text: (
        "Cases, by age\n\n" + text.replace("\n", "\n,,,\n") + "Source: ours\n"
    ),
    "day first": lambda text: text.replace("2024-03-12", "12/03/2024").replace("2024-03-13", "13/03/2024"),
    "times": lambda text: text.replace("-12,", "-12T09:30:00Z,").replace(
        "2024-03-13", "13 Mar 2024 11:00 PM"
    ),
    "other names": lambda text: text.replace(
        "date,age_group,deprivation,cases", "Specimen date,AgeBand,IMD quintile,newCases"
    ),
    "exponents": lambda text: text.replace(",2,", ",2.00E+00,").replace("1200", "1.2e3"),
    "totals": lambda text: text + "2024-03-12,All ages,1,1\n2024-03-12,20+,Total,1200\nTotal,,,1204\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_alike_however_it_was_saved(form, read):
    data, _ = read(FORMS[form](read.cases))
    assert (str(data.first), data.cases.tolist()) == ("2024-03-12", EXPECTED)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        ("date,age,deprivation,cases\n", "no rows"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04 cut short", "workbook"),
        (gzip.compress(b"date,age\n" * 99, mtime=0)[:30], "cut short"),
        ("date,age,deprivation,cases\n2024-03-12,0-19,1,1,200\n", "row 2: has more cells"),
        (
            'date,age,deprivation,cases\n2024-03-12,"0-19,1,1\n2024-03-13,0-19,1,1\n',
            "line 2: opens a quotation mark",
        ),
        ("when,age,deprivation,cases\n2024-03-12,0-19,1,1\n", "data.cases.columns.date"),
    ],
)
def test_an_unreadable_file_gets_one_clear_error(contents, message, read):
    with pytest.raises(InputError, match=rf"cases\.csv.*{message}"):
        read(contents)


@pytest.mark.parametrize("method", ["to_excel", "to_parquet"])
def test_a_typed_fraction_is_not_taken_for_thousands(method, read):
    with pytest.raises(InputError, match="whole numbers"):
        read(saved(read.cases.replace("1200", "1.234"), method))

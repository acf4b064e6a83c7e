"""Where the data are, and how to read them."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, NonNegativeInt, PositiveInt, model_validator

from epistrata.config.base import ConfigPath, Section

Builtin = Literal["builtin:england", "builtin:demo"]
Order = Literal["most_deprived_first", "least_deprived_first"]


def _text(value: object) -> object:
    return str(value) if isinstance(value, int | float | date) else value


def _one_or_more(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Text = Annotated[str, BeforeValidator(_text, json_schema_input_type=str | float)]
Texts = Annotated[tuple[Text, ...], BeforeValidator(_one_or_more, json_schema_input_type=Text | list[Text])]


def _shorthand(schema: dict[str, Any]) -> None:
    mapping = {key: schema.pop(key) for key in ("type", "properties", "required", "additionalProperties")}
    schema["anyOf"] = [{"type": "string"}, mapping]


class TableFile(Section):
    """A table in a file. A path alone stands for `file`, with everything else recognised."""

    model_config = ConfigDict(json_schema_extra=_shorthand)

    file: Annotated[Builtin | ConfigPath, Field(union_mode="left_to_right")]
    """CSV, TSV, either gzipped, a spreadsheet or Parquet."""
    sheet: Text | None = None
    """The sheet of a workbook that has several."""
    encoding: str | None = None
    """The text encoding, such as cp1250."""
    separator: str | None = Field(None, min_length=1, max_length=1)
    """The character between columns."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    header_row: PositiveInt | None = None
    """The number of the row with the column names."""
    filter: dict[Text, Texts] = Field(default_factory=dict)
    """Keep only rows in which each of these columns has one of the given values."""
    age_labels: dict[Text, Text] = Field(default_factory=dict)
    """What to read in place of an age label, such as `Oct-19: 10-19` or `999: unknown`."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str | Path) else value


class AreaColumns(Section):
    """The names of the columns, where they are not obvious."""

    area: Text | None = None
    deprivation: Text | None = None


class StratumColumns(AreaColumns):
    """The names of the columns, where they are not obvious."""

    age: Text | None = None
    count: Text | None = None


class CaseColumns(StratumColumns):
    """The names of the columns, where they are not obvious."""

    date: Text | None = None
    id: Text | None = None


class ContactColumns(Section):
    """The names of a long table's columns, where they are not obvious."""

    participant: Text | None = None
    contact: Text | None = None
    value: Text | None = None


class RankedFile(TableFile):
    """A table that may hold deprivation ranks."""

    deprivation_order: Order | None = None
    """Overrides `data.deprivation_order` for this file."""
    deprivation_labels: dict[Text, Text] = Field(default_factory=dict)
    """What to read in place of a deprivation label, such as `poorest: 1`."""


class AreasFile(RankedFile):
    """A lookup table from areas to deprivation ranks."""

    columns: AreaColumns = AreaColumns()
    aliases: Texts = ()
    """Further columns, which hold other spellings of the areas' names."""


class PopulationFile(RankedFile):
    """People by age, and by deprivation or area."""

    columns: StratumColumns = StratumColumns()
    duplicates: Literal["sum", "first"] | None = None
    """What to do with rows for the same stratum. By default they are refused."""


class CasesFile(RankedFile):
    """Counts of cases, or a line list with a row for each case."""

    columns: CaseColumns = CaseColumns()
    line_list: bool | None = None
    """Whether each row is one case. By default, if no column holds counts."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 01/02/2024."""
    duplicates: Literal["sum", "first"] | None = None
    """What to do with rows for the same day and stratum, or the same case. By default they are refused."""
    missing_days: Literal["zero", "unreported"] | None = None
    """What a day without rows means in a count table. Only model E takes unreported days."""
    weekly: Literal["starting", "ending"] | None = None
    """The counts are of weeks that start, or end, on their date. Only model E takes them."""
    cumulative: bool | None = None
    """Whether the counts are running totals. The first day then only sets their start."""
    negative: Literal["zero"] | None = None
    """Read negative counts as zero. By default they are refused."""
    suppressed: NonNegativeInt | None = None
    """The number to read for a count such as `<5`, `*` or a blank. By default they are refused."""
    first: date | None = None
    """Drop earlier rows."""
    last: date | None = None
    """Drop later rows."""
    drop_last_days: NonNegativeInt = 0
    """Drop this many days at the end, where reports are still coming in."""


class MatrixFile(TableFile):
    """A long table, or a square one with labels along its top and down its side."""

    columns: ContactColumns = ContactColumns()
    transpose: bool = False
    """The rows of a square table are the contacts, and its columns the participants."""


class ContactsFile(MatrixFile):
    """Mean daily contacts by age, or the contact table of a survey in socialmixr's format."""

    participants: TableFile | None = None
    """The survey's participant table. `file` is then its contact table."""
    reciprocal: bool = False
    """Make each pair of groups have the same number of contacts with each other."""


class DataConfig(Section):
    """The input tables."""

    cases: CasesFile
    population: PopulationFile
    contacts: ContactsFile
    areas: AreasFile | None = None
    deprivation_mixing: MatrixFile | None = None
    """Relative contact rates between deprivation groups, 1 the most deprived. By default all ones."""
    age_groups: Texts | None = Field(None, min_length=1)
    """The bands to regroup ages to, such as [0-19, 20-64, 65+]. By default the population's."""
    deprivation_groups: PositiveInt | None = None
    """The number of groups to merge ranks into, such as 5 for deciles. By default the population's."""
    deprivation_order: Order = "most_deprived_first"
    """What rank 1 means in the files. In the results it is always the most deprived."""
    label: Literal["observed", "reconstructed", "simulated"] | None = None
    """What the cases are. By default `observed`, or what a built-in table is known to be."""

    def tables(self) -> dict[str, TableFile]:
        """Every file that is read, by its key under `data`."""
        found = {**dict(self), "contacts.participants": self.contacts.participants}
        return {key: value for key, value in found.items() if isinstance(value, TableFile)}

"""Where the data are, and how to read them."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveInt,
    PrivateAttr,
    ValidationError,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from epistrata.config.base import ConfigPath, Section
from epistrata.config.doubtful import DoubtfulCounts
from epistrata.core.errors import InputError
from epistrata.core.units import Unit

Builtin = Literal["builtin:england", "builtin:demo", "builtin:sari"]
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
    """A table in a file. A path alone is short for `file`, with all other settings detected from the file."""

    model_config = ConfigDict(json_schema_extra=_shorthand)

    file: Annotated[Builtin | ConfigPath, Field(union_mode="left_to_right")]
    """CSV or TSV, which may be compressed by gzip or xz, a spreadsheet or Parquet, or a zip archive that
    holds one of them."""
    member: Text | None = None
    """The file to read from a zip archive that holds several."""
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
    """Keep only rows in which each of these columns has one of the given values. Every value must occur."""
    age_labels: dict[Text, Text] = Field(default_factory=dict)
    """What to read in place of an age label, such as `Oct-19: 10-19` or `999: unknown`."""

    _stored_rows: Any = PrivateAttr(None)

    @property
    def stored_rows(self) -> Any:
        """The rows to use, if they have been read from the file and filtered already."""
        return self._stored_rows

    def with_rows(self, rows: Any) -> Self:
        copy = self.model_copy()
        copy._stored_rows = rows
        return copy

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
    group: Text | None = None
    """Overrides `data.groups.column` for this file."""


class CaseColumns(StratumColumns):
    """The names of the columns, where they are not obvious."""

    date: Text | None = None
    id: Text | None = None
    report_date: Text | None = None
    """The day on which each row was reported. Naming it turns on the nowcast."""
    year: Text | None = None
    """The year, if `date` names a column of week numbers."""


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


class CountsFile(RankedFile):
    """A table that counts people."""

    area_labels: dict[Text, Text] = Field(default_factory=dict)
    """What to read in place of an area that `data.areas` lacks, such as `Spandau: Berlin`."""
    find_totals: bool = True
    """Detect totals (labels whose counts are the sum of the others' in a column) to avoid double counting."""


class AreasFile(RankedFile):
    """A lookup table from areas to deprivation ranks."""

    columns: AreaColumns = AreaColumns()
    aliases: Texts = ()
    """Further columns, which hold other spellings of the areas' names."""


class PopulationFile(CountsFile):
    """People by age, and by deprivation or area."""

    columns: StratumColumns = StratumColumns()
    duplicates: Literal["sum", "first"] | None = None
    """What to do with rows for the same stratum. By default they are refused."""


class CasesFile(CountsFile):
    """Counts of cases, or a line list with a row for each case."""

    columns: CaseColumns = CaseColumns()
    line_list: bool | None = None
    """Whether each row is one case. By default true if no column holds counts."""
    date_order: Literal["day_first", "month_first", "year_first"] | None = None
    """How to read a date such as 01/02/2024."""
    duplicates: Literal["sum", "first"] | None = None
    """What to do with rows for the same day and stratum, or the same case. By default they are refused."""
    missing_days: Literal["zero", "unreported", "in_next_row"] | None = None
    """What a day without rows means in a count table: it had no cases, they are unknown, or the next row
    holds all cases since the one before. Only model E takes the last two."""
    weekly: Literal["starting", "ending", False] | None = None
    """The counts are of weeks that start, or end, on their date. `false` says that they are of days."""
    monthly: bool | None = None
    """Whether each count is of the calendar month of its date. By default true if the dates are months, such
    as 2026-10, or are all the first or all the last days of months."""
    week_system: Literal["iso", "us", "consecutive", "split_sunday", "split_monday"] | None = None
    """How weeks are numbered: ISO weeks start on Monday, and US (MMWR) epiweeks on Sunday. By default `us`
    if the column's name says MMWR or epiweek, and otherwise `iso`. For a publisher's own calendar,
    `consecutive` says that each week follows the one before, and `split_sunday` or `split_monday` that weeks
    start on that day and are split in two at the new year."""
    blank_dates: Literal["unknown"] | None = None
    """Drop counts whose date is blank. By default they are refused, since merged cells also look blank."""
    cumulative: bool | None = None
    """Whether the counts are running totals. The first day then only sets their start."""
    restarts: (
        Annotated[tuple[date, ...], BeforeValidator(_one_or_more, json_schema_input_type=date | list[date])]
        | None
    ) = None
    """With `cumulative`: the dates of the rows at which the totals start again from zero, as totals for the
    year to date do. By default they are found from the counts."""
    negative: Literal["net", "zero"] | None = None
    """What to do if a stratum's count on a day is negative. `net` takes it off the days before, which keeps
    the total right, and `zero` ignores it. By default it is refused."""
    suppressed: NonNegativeInt | Literal["unreported"] | None = None
    """The number to read for a count such as `<5`, `*` or a blank. Or `unreported`, which leaves out each
    date that has a blank or NA count. By default they are refused."""
    suppressed_codes: Texts = ()
    """Values that stand for a suppressed count, such as -1 or 9999. They are read as `suppressed` says."""
    unit: Unit | None = None
    """What the numbers are, and the unit of the results. `measure` is any other positive quantity, such as a
    concentration. By default counts, but a column that seems to hold rates is refused until this is set."""
    zeros: Literal["zero", "unreported"] | None = None
    """For rates and shares: how to read a date on which every value is 0. By default zero, with a warning."""
    rolling_days: Annotated[int, Field(ge=1, le=31)] | None = None
    """Each number is a rolling sum or mean of this many days, up to its date. 1 means not rolling."""
    rolling_kind: Literal["sum", "mean"] | None = None
    """With `rolling_days`. By default `mean` if the column's name says so, and otherwise `sum`."""
    first: date | None = None
    """Drop earlier rows."""
    last: date | None = None
    """Drop later rows. With `missing_days: zero`, the table runs to this day even if its rows stop sooner."""
    snapshots: bool | None = None
    """With report dates: whether each row is a date's whole count as it then stood, and not what that report
    added to it. By default this is inferred from the counts."""
    first_report_days: NonNegativeInt = 0
    """In a reporting triangle: the days from a row's date to the publication of its column for delay 0."""
    completeness: tuple[Annotated[float, Field(gt=0, le=1)], ...] = ()
    """Without report dates: the share reported so far for the last day or week, the one before, and so on."""
    drop_last_days: NonNegativeInt = 0
    """Drop this many days at the end, where reports are still coming in."""
    doubtful: DoubtfulCounts = DoubtfulCounts()

    @field_validator("suppressed", mode="wrap")
    @classmethod
    def _number_or_unreported(cls, value: object, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError("give a whole number of 0 or more, or unreported") from None

    @model_validator(mode="after")
    def _codes_have_a_reading(self) -> Self:
        if self.suppressed_codes and self.suppressed is None:
            raise ValueError("suppressed_codes needs suppressed: the number to use for them, or unreported")
        return self

    @model_validator(mode="after")
    def _rolling_stands_alone(self) -> Self:
        if self.rolling_kind and not self.rolling_days:
            raise ValueError("rolling_kind needs rolling_days")
        if (self.rolling_days or 1) > 1 and (self.cumulative or self.missing_days == "in_next_row"):
            raise ValueError("rolling_days cannot go with cumulative, or with missing_days: in_next_row")
        return self

    @model_validator(mode="after")
    def _one_calendar(self) -> Self:
        if self.monthly and self.weekly:
            raise ValueError("give weekly or monthly, but not both")
        if self.restarts and not self.cumulative:
            raise ValueError("restarts needs cumulative: true")
        return self

    @property
    def holds_rates(self) -> bool:
        """Whether the numbers are rates or shares."""
        return self.unit not in (None, "count")

    @model_validator(mode="after")
    def _rates_are_not_added(self) -> Self:
        if not self.holds_rates:
            if self.zeros:
                raise ValueError("zeros is for rates and shares, and needs their unit")
            return self
        for_counts = {
            "line_list": self.line_list,
            "duplicates: sum": self.duplicates == "sum",
            "missing_days: in_next_row": self.missing_days == "in_next_row",
            "missing_days: zero beside report dates": self.missing_days == "zero"
            and self.columns.report_date,
            "cumulative": self.cumulative and self.unit != "per_100k",
        }
        for setting, is_set in for_counts.items():
            if is_set:
                raise ValueError(f"{setting} is for counts, and cannot go with unit: {self.unit}")
        return self


class MatrixFile(TableFile):
    """A long table, or a square one."""

    columns: ContactColumns = ContactColumns()
    bands: PositiveInt | Texts | None = Field(None, union_mode="left_to_right")
    """The groups of a square table without labels, in order. A number, such as 5, stands for age bands of
    that many years from age 0, of which the last is open."""
    transpose: bool = False
    """The rows of a square table are the contacts, and its columns the participants."""


class ContactsFile(MatrixFile):
    """Mean daily contacts by age, or the contact table of a survey in socialmixr's format."""

    participants: TableFile | None = None
    """The survey's participant table. `file` is then its contact table."""
    reciprocal: bool = False
    """Make the matrix reciprocal, so that group i has as many contacts in total with j as j has with i."""


class NamedGroups(Section):
    """Groups that have names and no order, such as ethnic groups. They take the place of deprivation."""

    column: Text
    """The column that names the group, in the cases and in the population. A table without it must have a
    column for each group."""
    reference: Text | None = None
    """The group that the others are compared with. By default the one with the most people."""
    labels: dict[Text, Text] = Field(default_factory=dict)
    """What to read in place of a label, in every table, such as `Hispanic: Latino` or `Refused: unknown`."""
    contacts: MatrixFile | None = None
    """The mean daily contacts of one person of each group with each group."""
    own_group_share: float | None = Field(None, ge=0, le=0.95)
    """In place of `contacts`: the share of contacts that is kept within one's own group. The rest are with
    all groups, in proportion to their sizes. By default 0."""

    @model_validator(mode="after")
    def _one_way_to_mix(self) -> Self:
        if self.contacts and self.own_group_share is not None:
            raise ValueError("give contacts or own_group_share, but not both")
        return self


class DataConfig(Section):
    """The input tables."""

    cases: CasesFile
    population: PopulationFile | None = None
    """By default that of `country`. Rates and shares of one age group need none."""
    contacts: ContactsFile | None = None
    """By default those of `country`. With one age group, none are needed."""
    signals: dict[Annotated[str, Field(pattern=r"^\w[\w-]*$")], CasesFile] = Field(default_factory=dict)
    """Other series of the same areas, such as emergency visits, by a name of your choice and with the keys of
    `cases`. The model `learned` uses each one's total over its groups."""
    country: Text | None = None
    """A country's name or ISO code. It supplies the contacts (Prem et al.) and the population (United
    Nations) where no file does."""
    population_year: int = Field(2025, ge=1950, le=2100)
    """The year of the population that `country` supplies."""
    whole_country: bool = True
    """False says that rates or shares are of a part of `country`, which then gives only the shares of the
    age groups and their contacts. With `regions` it is always false."""
    groups: NamedGroups | None = None
    unknown: Literal["keep", "drop"] | None = None
    """Whether cases of unknown age, deprivation or group count in the totals, growth and forecast. By
    default they are kept with `groups`, and otherwise dropped."""
    areas: AreasFile | None = None
    deprivation_mixing: MatrixFile | None = None
    """Relative contact rates between deprivation groups, 1 the most deprived. By default all ones."""
    age_groups: Texts | None = Field(None, min_length=1)
    """The bands to regroup ages to, such as [0-19, 20-64, 65+]. By default the population's."""
    deprivation_groups: PositiveInt | None = None
    """The number of groups to merge ranks into, such as 5 for deciles. By default the population's."""
    deprivation_order: Order | None = None
    """What rank 1 means in the files. By default the most deprived, but a file whose heading or labels
    suggest otherwise is refused until this is set. In the results, 1 is always the most deprived."""
    label: Literal["observed", "reconstructed", "simulated"] | None = None
    """What the cases are. By default `observed`, or what a built-in table is known to be."""

    @model_validator(mode="after")
    def _has_population(self) -> Self:
        if not self.knows_people and not self.cases.holds_rates:
            raise ValueError(
                "population is required, unless country supplies it. For rates or percentages, set cases.unit"
            )
        return self

    @model_validator(mode="after")
    def _groups_replace_deprivation(self) -> Self:
        if self.unknown == "keep" and self.cases.holds_rates:
            raise ValueError("unknown: keep is for counts, since the unknown have no population and no rate")
        if not self.groups:
            if self.cases.columns.group or (self.population and self.population.columns.group):
                raise ValueError("columns.group needs groups.column")
            return self
        for key in ("areas", "deprivation_groups", "deprivation_mixing"):
            if getattr(self, key):
                raise ValueError(f"groups take the place of deprivation, and cannot go with {key}")
        if not all(table and isinstance(table.file, Path) for table in (self.cases, self.population)):
            raise ValueError("groups needs files of cases and of population, each by group")
        return self

    @property
    def keeps_unknown(self) -> bool:
        if self.unknown:
            return self.unknown == "keep"
        return self.groups is not None and not self.cases.holds_rates

    @property
    def knows_people(self) -> bool:
        """Whether the size of the population behind the cases is given."""
        return self.population is not None or (self.country is not None and self.whole_country)

    def tables(self) -> dict[str, TableFile]:
        """Every file that is read, by its key under `data`."""
        candidates = {**dict(self), "contacts.participants": self.contacts and self.contacts.participants}
        candidates["groups.contacts"] = self.groups and self.groups.contacts
        candidates |= {f"signals.{name}": signal for name, signal in self.signals.items()}
        return {key: value for key, value in candidates.items() if isinstance(value, TableFile)}

    def with_tables(self, tables: Mapping[str, TableFile]) -> Self:
        """A copy with these tables, keyed as in `tables()`. A signal that is not among them is dropped."""
        signals = {name: tables[key] for name in self.signals if (key := f"signals.{name}") in tables}
        others = {key: table for key, table in tables.items() if not key.startswith("signals.")}
        return self.model_copy(update={**others, "signals": signals})


def builtin_tables(data: DataConfig) -> dict[str, str]:
    """The tables that the workflow builds, by key, as paths such as england/cases.csv."""
    sources = {
        key: table.file.removeprefix("builtin:")
        for key, table in data.tables().items()
        if isinstance(table.file, str)
    }
    for key in sources.keys() - {"cases", "population", "contacts"}:
        raise InputError(f"data.{key}: there is no built-in table of this kind.")
    if "sari" in sources.values() and (sources != {"cases": "sari"} or not data.cases.columns.report_date):
        raise InputError(
            "builtin:sari is a table of cases with report dates. Use it as config/sari.yaml does."
        )
    return {key: f"{source}/{key}.csv" for key, source in sources.items()}

"""Groups that have names and no order, in long tables and in wide ones."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from epistrata.config.base import FORMULA_START
from epistrata.config.data import NamedGroups
from epistrata.core.errors import InputError
from epistrata.tidy.formats.sheet import Sheet
from epistrata.tidy.formats.table import CELLS, HEADER, Table, may_count
from epistrata.tidy.labels import names
from epistrata.tidy.shapes import wide

_NOT_ANSWERED = r"(declined|refused|prefer(s|red)? not|not (asked|disclosed|given|provided))( .*)?"
_LABELS = "data.groups.labels"


def is_unknown(label: str) -> bool:
    """Whether a label means unknown or unanswered. "None" does not, since it may be a real group."""
    text = names.plain(label)
    return text != "none" and (names.is_unknown(label) or bool(re.fullmatch(_NOT_ANSWERED, text)))


def find(label: str, groups: Sequence[object]) -> int | None:
    """The index of the group that is spelt as `label` is or, failing that, differs only in punctuation."""
    for key in (names.spelling, names.lookalike):
        keys = [key(str(group)) for group in groups]
        if key(label) in keys:
            return keys.index(key(label))
    return None


def _relabelled(label: str, settings: NamedGroups) -> str:
    at = find(label, list(settings.labels))
    label = label if at is None else list(settings.labels.values())[at]
    return "total" if re.match(r"all (?!other)", names.plain(label)) else label


def _warn_of_lookalikes(table: Table, settings: NamedGroups) -> None:
    """Warn of labels in one file that differ, but will be one group without the config having said so."""
    listed = set(map(names.spelling, [*settings.labels, *settings.labels.values()]))
    alike: dict[tuple[str, str], dict[str, str]] = {}
    for label in table.present("group").values():
        group = _relabelled(label, settings)
        if not is_unknown(group) and not names.is_total(group):
            key = names.lookalike(label), names.lookalike(group)
            alike.setdefault(key, {}).setdefault(names.spelling(label), label)
    for labels in alike.values():
        if len(labels) > 1 and labels.keys() - listed:
            table.warn(
                f"{' and '.join(repr(label[:40]) for label in labels.values())} were read as one group. If "
                f"they are not, give each its own name in {_LABELS}, with different letters."
            )


def relabel(table: Table, settings: NamedGroups) -> None:
    """Apply data.groups.labels. `place` keeps the original label, so that merged rows are not duplicates."""
    _warn_of_lookalikes(table, settings)
    spellings = pd.factorize(np.array(list(map(names.spelling, table.labels["group"]))))[0]
    table.values["place"] = spellings[table.values["group"]]
    table.labels["group"] = [_relabelled(label, settings) for label in table.labels["group"]]


def _splits(heading: str) -> list[tuple[str, str]]:
    """Each way to read a heading as a quantity and a label: "Cases - White" as "cases" and "White"."""
    readings = [("", heading)]
    for cut in re.finditer(r"[\s_:.(-]+(?=[^\s)])|(?<=[a-z])(?=[A-Z])", heading):
        before, after = heading[: cut.start()], heading[cut.end() :].rstrip(")")
        if re.match(r"-[\s_]", cut[0]):  # a sign, as in "HIV- cases"
            before += "-"
        if not names.plain(after):
            continue
        readings += [(names.words(before), after), (names.words(after), before)]
    return readings


def _columns_by_quantity(sheet: Sheet, settings: NamedGroups) -> dict[str, dict[int, str]]:
    """For each quantity, such as "cases", the label of each column that could give it."""
    columns: dict[str, dict[int, str]] = {}
    for at, heading in enumerate(sheet.header):
        for quantity, label in _splits(heading.strip()):
            columns.setdefault(quantity, {})[at] = _relabelled(label, settings)
    return columns


def _choose_quantity(
    sheet: Sheet, quantities: list[str], vocabulary: names.Vocabulary, wanted: str | None
) -> str:
    chosen = quantities
    if wanted:
        chosen = [quantities[at] for at in names.named(quantities, wanted)]
    elif len(quantities) > 1:
        chosen = [quantities[at] for at in names.candidates(quantities, vocabulary, "count")]
    if len(chosen) != 1:
        raise InputError(
            f"{sheet.path}: has a column for each group of {' and of '.join(map(repr, quantities))}. Say "
            f"which holds the counts with {sheet.key}.columns.count."
        )
    return chosen[0]


def _other_counts(sheet: Sheet, vocabulary: names.Vocabulary, given: dict[str, str | None]) -> set[int]:
    """The columns of numbers that have no other role, and are not those of age bands."""
    taken = {at for family in wide.age_families(sheet.header).values() for at in family}
    taken |= {
        *wide.columns_with_roles(sheet, vocabulary, given),
        *names.candidates(sheet.header, vocabulary, "age"),
    }
    return {at for at in range(len(sheet.header)) if at not in taken and may_count(sheet, at)}


def _unknown_columns(sheet: Sheet, columns: dict[int, str], settings: NamedGroups) -> list[int]:
    """The columns of cases of unknown group: "Unknown ethnicity", say, but not "Unknown sex" beside it."""
    unknown = [at for at, label in columns.items() if is_unknown(label)]
    generic = [at for at in unknown if not re.match(r"unknown \w", names.plain(columns[at]))]
    if generic or len(unknown) < 2:
        return generic or unknown
    topic = set(names.words(settings.column).split())
    if len(on_topic := [at for at in unknown if topic & set(names.words(columns[at]).split())]) != 1:
        raise InputError(
            f"{sheet.path}: the cases of unknown group could be in "
            f"{' or '.join(repr(sheet.header[at]) for at in unknown)}. Call one `unknown` in {_LABELS}."
        )
    return on_topic


def melt_groups(
    sheet: Sheet,
    vocabulary: names.Vocabulary,
    given: dict[str, str | None],
    settings: NamedGroups,
    read_groups: Callable[[], Sequence[str]] | None = None,
) -> None:
    """If the sheet has one column per group, and no column of group labels, reshape it to long form.

    For the cases, each group that `read_groups` returns must have a column. For the population, the groups
    are the reference group and the other numeric columns that give the same quantity.
    """
    if names.named(sheet.header, str(given["group"])):
        return
    needed = read_groups() if read_groups else [settings.reference] if settings.reference else []
    families = {
        quantity: columns
        for quantity, columns in _columns_by_quantity(sheet, settings).items()
        if needed and all(find(group, list(columns.values())) is not None for group in needed)
    }
    if not families:
        lacking = f"a column for each of {', '.join(needed)} (see {_LABELS})" if needed else ""
        raise InputError(
            f"{sheet.path}: has no column {given['group']!r} of groups. Name it with "
            f"{sheet.key}.columns.group. A wide table needs {lacking or 'data.groups.reference'}."
        )
    quantity = _choose_quantity(sheet, list(families), vocabulary, given["count"])
    family, numbers = families[quantity], _other_counts(sheet, vocabulary, given)
    used = {at: label for at, label in family.items() if find(label, needed) is not None}
    others = {
        at: label for at, label in family.items() if at in numbers - set(used) and not names.is_total(label)
    }
    if read_groups:
        used |= {at: family[at] for at in _unknown_columns(sheet, family, settings)}
        if unused := [repr(sheet.header[at]) for at in others if at not in used]:
            sheet.findings.warnings.append(
                f"{sheet.path.name}: the columns {', '.join(unused)} were not used. If one counts cases that "
                f"no other column does, give it a group, or `unknown`, in {_LABELS}."
            )
    else:
        used |= others
    headings = ", ".join(repr(sheet.header[at]) for at in sorted(used))
    sheet.findings.read.append(f"{sheet.path.name}: a column for each group: {headings}.")
    sheet.cells_heading = quantity
    as_written = {at: [dict(_splits(sheet.header[at].strip()))[quantity]] for at in sorted(used)}
    wide.melt(sheet, as_written, [HEADER])
    given |= {"group": HEADER, "count": CELLS}


def groups_of_population(table: Table) -> tuple[str, ...]:
    """The names of the groups that have people, ordered and spelt as they first appear."""
    table.drop(table.where("group", is_unknown), "group unknown", lost=True)
    people = np.bincount(table.values["group"], table.values["number"])
    labels: dict[str, str] = {}
    for code, label in table.present("group").items():
        if label.startswith(FORMULA_START):
            table.refuse("group", code, f"would be a formula in a spreadsheet. Rename it in {_LABELS}.")
        if people[code]:
            labels.setdefault(names.lookalike(label), label)
    is_empty = table.where("group", lambda label: names.lookalike(label) not in labels)
    table.drop(is_empty, "a group without people")
    if len(labels) < 2:
        raise InputError(
            f"{table.path}: has only one group, {''.join(labels.values())!r}, so there is nothing to "
            f"compare. Check {table.key}.filter, or remove data.groups."
        )
    return tuple(labels.values())


def place(table: Table, groups: Sequence[str]) -> None:
    """Set each row's `rank`: its group's number, from 1."""
    table.drop(table.where("group", names.is_total), "a total over group")
    table.drop(table.where("group", is_unknown), "group unknown", lost=True)
    ranks = {}
    for code, label in table.present("group").items():
        if (at := find(label, groups)) is not None:
            ranks[code] = at + 1
        elif table.values["number"][table.values["group"] == code].any():
            table.refuse(
                "group",
                code,
                f"is none of the population's groups, which are {', '.join(groups)}. In {_LABELS}, give it "
                "one of those, or `unknown`, or `total`.",
            )
    table.drop(~table.having("group", ranks), "a group without people or cases")
    table.values["rank"] = table.translate("group", ranks)

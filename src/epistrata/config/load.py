"""Reading a config, with errors that name the key."""

import contextlib
import difflib
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from epistrata.config.as_written import Loader, as_written
from epistrata.config.base import Section
from epistrata.config.root import Config
from epistrata.core.errors import InputError
from epistrata.core.files import StrPath

Kind = TypeVar("Kind", bound=Section)


def _known_keys() -> set[str]:
    schema = Config.model_json_schema()
    sections = [schema, *schema["$defs"].values()]
    return {
        key
        for section in sections
        for form in section.get("anyOf", [section])
        for key in form.get("properties", ())
    }


def _iso_example(value: object) -> str:
    """The user's own date in ISO form if it can be read in only one way, and otherwise a fixed example."""
    text, readings = re.sub(r"\D+", "-", str(value)), set()
    for form in ("%d-%m-%Y", "%m-%d-%Y", "%Y-%m-%d", "%Y%m%d"):
        with contextlib.suppress(ValueError):
            readings.add(str(datetime.strptime(text, form).date()))
    return readings.pop() if len(readings) == 1 else "2024-03-26"


def _describe(fault: ErrorDetails) -> tuple[str, str]:
    # Pydantic puts the names of a union's alternatives in an error's location. They mean nothing to users.
    place = [
        str(part)
        for part in fault["loc"]
        if not ("[" in str(part) or str(part).startswith("constrained-") or part in ("float", "date", "int"))
    ]
    if fault["type"] == "extra_forbidden":
        place = list(map(str, fault["loc"]))
        known = _known_keys() if len(place) > 1 else set(Config.model_fields)
        near = difflib.get_close_matches(place[-1], known - {place[-1]}, n=1, cutoff=0.75)
        return ".".join(place), "is not a known key" + (f" (did you mean {near[0]}?)" if near else "")
    if fault["type"] == "missing":
        return ".".join(place), "is required"
    if fault["type"].startswith("date_"):
        return ".".join(place), f"write the date as year-month-day, such as {_iso_example(fault['input'])}"
    return ".".join(place), fault["msg"].removeprefix("Value error, ")


def parse_config(settings: Mapping[str, Any], folder: StrPath = ".") -> Config:
    """Validate `settings`, whose paths are relative to `folder`."""
    return parse_section(Config, settings, folder)


def parse_section(kind: type[Kind], settings: Mapping[str, Any], folder: StrPath) -> Kind:
    try:
        return kind.model_validate(settings, context={"folder": Path(folder)})
    except ValidationError as error:
        # A bad list in a sweep gives two errors. Sort the less useful one, that it is not a number, last.
        faults = sorted(
            error.errors(), key=lambda fault: isinstance(fault["input"], list) or fault["type"] == "list_type"
        )
        causes: dict[str, str] = {}
        for key, cause in map(_describe, faults):
            if not any(seen.startswith(f"{key}.") for seen in causes):
                causes.setdefault(key, cause)
        message = "; ".join(f"{key}: {cause}" if key else cause for key, cause in causes.items())
        raise InputError(message) from None


class _Loader(Loader):
    """Refuses a repeated key, where YAML would keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for index, (key, _) in enumerate(node.value):
            if key.value in keys[:index]:
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key.value} is given twice", problem_mark=key.start_mark
                )
        return super().construct_mapping(node, deep)


def _read_yaml(path: StrPath) -> tuple[dict[str, Any], yaml.MappingNode]:
    """The mapping in a file, as YAML reads it and as it is written."""
    try:
        loader = _Loader(Path(path).read_bytes())
        node = loader.get_single_node()
        settings = node and loader.construct_document(node)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{path}{line}: is not valid YAML: {error.problem}.") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: is not a config. Save it as YAML text in UTF-8.") from None
    if not isinstance(settings, dict) or not isinstance(node, yaml.MappingNode):
        raise InputError(f"{path}: is not a config. `epistrata init DIR` writes one to start from.")
    return settings, node


def read_settings(path: StrPath) -> dict[str, Any]:
    """The mapping in a YAML file. Settings that are text keep their spelling."""
    return dict(as_written(*_read_yaml(path), [Config]))


def with_text_as_written(settings: Mapping[str, Any], files: Sequence[StrPath]) -> dict[str, Any]:
    """Settings that Snakemake merged from `files`, later over earlier, with the files' spelling of text."""
    for file in reversed(files):
        _, node = _read_yaml(file)
        settings = as_written(settings, node, [Config])
        # A workflow that uses this one as a module may keep its settings under a key.
        for key, entry in node.value:
            if key.value not in Config.model_fields:
                settings = as_written(settings, entry, [Config])
    return dict(settings)


def load_config(path: StrPath) -> Config:
    settings = read_settings(path)
    try:
        return parse_config(settings, Path(path).parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

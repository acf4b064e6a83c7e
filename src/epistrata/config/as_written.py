"""Restores the spelling of text settings, since YAML reads `06` as 6, `ON` as true and `12:30` as 750."""

from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import yaml
from pydantic import BaseModel


class Loader(yaml.SafeLoader):
    """Leaves dates for pydantic to check."""


Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)


def _as_yaml_reads(node: yaml.Node) -> Any:
    return Loader("").construct_document(node)


def _alternatives(annotations: Iterable[Any]) -> list[Any]:
    """The plain types that the annotations allow."""
    types = []
    for annotation in annotations:
        if get_origin(annotation) is Annotated:
            types += _alternatives(get_args(annotation)[:1])
        elif get_origin(annotation) in (Union, UnionType):
            types += _alternatives(get_args(annotation))
        else:
            types.append(annotation)
    return types


def _item_types(types: list[Any]) -> list[Any]:
    return _alternatives(get_args(kind)[0] for kind in types if get_origin(kind) in (list, tuple))


def _entry_types(types: list[Any], key: str) -> list[Any]:
    annotations = []
    for kind in types:
        if get_origin(kind) is dict:
            annotations.append(get_args(kind)[1])
        elif isinstance(kind, type) and issubclass(kind, BaseModel) and key in kind.model_fields:
            annotations.append(kind.model_fields[key].annotation)
    return _alternatives(annotations)


def _scalar(value: Any, node: yaml.ScalarNode, types: list[Any]) -> Any:
    is_text = (str in types or Path in types) and int not in types
    if not is_text or (value is None and NoneType in types):
        return value
    parsed = _as_yaml_reads(node)
    is_same = type(value) is type(parsed) and value == parsed
    if is_same or (isinstance(value, date) and str(value) == parsed):
        return node.value
    return value


def _mapping(value: Mapping[Any, Any], node: yaml.MappingNode, types: list[Any]) -> dict[Any, Any]:
    # YAML reads some different keys, such as 01 and 1, as the same key, and keeps only the last.
    written: dict[Any, list[tuple[str, yaml.Node]]] = {}
    for key_node, entry_node in node.value:
        written.setdefault(_as_yaml_reads(key_node), []).append((key_node.value, entry_node))
    restored = {}
    for key, entry in value.items():
        if key not in written:
            restored[key] = entry
            continue
        *overwritten, (name, entry_node) = written[key]
        for other, other_node in overwritten:
            restored[other] = as_written(_as_yaml_reads(other_node), other_node, _entry_types(types, other))
        restored[name] = as_written(entry, entry_node, _entry_types(types, name))
    return restored


def as_written(value: Any, node: yaml.Node, types: list[Any]) -> Any:
    """`value`, which has one of the `types`, with each key and each text spelled as in the YAML `node`.

    Any part of `value` that differs from YAML's reading of the node was set elsewhere, and is left unchanged.
    """
    if not types:
        return value
    if isinstance(node, yaml.SequenceNode):
        if not isinstance(value, list) or len(value) != len(node.value):
            return value
        return [as_written(*pair, _item_types(types)) for pair in zip(value, node.value, strict=True)]
    types = types + _item_types(types)  # One item may stand for a list of one.
    if isinstance(node, yaml.ScalarNode):
        return _scalar(value, node, types)
    if isinstance(node, yaml.MappingNode) and isinstance(value, Mapping):
        return _mapping(value, node, types)
    return value

"""A model's metadata, in the form of one hub's schema."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from epistrata import __version__
from epistrata.config.hub import Submit
from epistrata.core.errors import InputError
from epistrata.tidy.shapes.hub_files import Json, read_json

_KEY = "hub.submit"
_BY_FORMAT = {"email": "not-given@example.invalid", "uri": "https://example.invalid", "date": "1970-01-01"}
_TEXTS = ("Not given", "not-given", "NA", *_BY_FORMAT.values(), "0000-0000-0000-0000", "0.0.0", "0.0", "0")
# Where a field has a fixed list of values, these are tried first, since they claim the least.
_PREFERRED_CHOICES = ("other", "CC-BY-4.0", "cc-by-4.0")


def _default_metadata(settings: Submit, label: str, model: str | None) -> Json:
    warning = "" if label == "observed" else f"The cases are {label}, not observed. "
    method = f"The model '{model}' of epistrata" if model else "A forecast by epistrata"
    facts: Json = {
        "team_name": settings.team,
        "model_name": settings.model,
        "model_version": __version__,
        "methods": f"{warning}{method}, from one surveillance series for each location.",
        "methods_long": f"{warning}{method} {__version__}. Quantiles and samples come from the same draws of "
        "whole weekly trajectories. Weeks that are already reported are nowcast where the delays are "
        "known.",
        "data_inputs": f"{label.capitalize()} values of the target.",
        "ensemble_of_hub_models": False,
    }
    return facts | ({"ensemble_of_models": model == "ensemble"} if model else {})


def _placeholders(schema: Json, fits: Callable[[Any, Json], bool]) -> Iterator[Any]:
    """Candidate placeholders for a field, in order of preference."""
    if "const" in schema:
        yield schema["const"]
    yield from sorted(schema.get("enum", ()), key=lambda value: value not in _PREFERRED_CHOICES)
    if schema.get("type") == "array":
        yield [_placeholder(schema.get("items", {}), fits)] * max(schema.get("minItems", 1), 1)
    if schema.get("type") == "object":
        fields = schema.get("properties", {})
        names = schema.get("required") or [key for key in ("name", "affiliation", "email") if key in fields]
        yield {name: _placeholder(fields.get(name, {}), fits) for name in names}
    if schema.get("format") in _BY_FORMAT:
        yield _BY_FORMAT[schema["format"]]
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield _placeholder(option, fits)
    yield from (*_TEXTS, "Not given".ljust(schema.get("minLength", 0), "."), False, schema.get("minimum", 0))


def _placeholder(schema: Json, fits: Callable[[Any, Json], bool]) -> Any:
    return next((value for value in _placeholders(schema, fits) if fits(value, schema)), None)


def _registered(path: Path) -> Json:
    """The metadata that the hub already has for this model."""
    try:
        stored = yaml.safe_load(path.read_bytes()) if path.is_file() else {}
    except yaml.YAMLError:
        stored = None
    if not isinstance(stored, dict):
        raise InputError(f"{path}: is not a model's metadata in YAML. Correct it, or change {_KEY}.model.")
    return stored


def model_metadata(
    settings: Submit, file: str, label: str = "observed", model: str | None = None
) -> tuple[Json, list[str]]:
    """The metadata, and the fields in it that are placeholders.

    The config overrides `file` in the hub's clone, which overrides epistrata's defaults.
    """
    from jsonschema import Draft202012Validator, validators
    from referencing import Registry
    from referencing.exceptions import Unresolvable

    path = settings.to / "hub-config/model-metadata-schema.json"
    schema = read_json(path, f"{_KEY}.to")
    kind = validators.validator_for(schema, default=Draft202012Validator)
    # An empty registry keeps the validator from fetching what a schema refers to.
    validator = kind(schema, format_checker=kind.FORMAT_CHECKER, registry=Registry())
    fields, needed = schema.get("properties", {}), schema.get("required", [])

    def fits(value: Any, part: Json) -> bool:
        return bool(validator.evolve(schema=part).is_valid(value))

    names = {"team_abbr": settings.team, "model_abbr": settings.model}
    if "model_id" in fields:
        names = {name: value for name, value in names.items() if name in fields}
        names["model_id"] = f"{settings.team}-{settings.model}"
    given = json.loads(json.dumps(_registered(settings.to / file) | settings.metadata, default=str))
    try:
        facts = _default_metadata(settings, label, model).items()
        metadata = names | {key: value for key, value in facts if key in fields and fits(value, fields[key])}
        metadata |= given | names
        unknown = [name for name in needed if name not in metadata]
        metadata |= {name: _placeholder(fields.get(name, {}), fits) for name in unknown}
        if label != "observed":
            _mention_label(metadata, label, fields, fits)
        error = next(validator.iter_errors(metadata), None)
    except Unresolvable as problem:
        raise InputError(f"{path}: refers to a schema outside itself ({problem}). Check {_KEY}.to.") from None
    if error:
        field = str(error.path[0]) if error.path else ""
        key = {"team_abbr": "team", "model_abbr": "model", "": "metadata"}.get(field, f"metadata.{field}")
        raise InputError(f"{path}: does not accept the model's metadata: {error.message}. Set {_KEY}.{key}.")
    order = [name for name in (*fields, *metadata) if name in metadata]
    return {name: metadata[name] for name in order}, unknown


def _mention_label(metadata: Json, label: str, fields: Json, fits: Callable[[Any, Json], bool]) -> None:
    """Mention in one text field that the cases were not observed, even if the user wrote those fields."""
    texts = [name for name in ("data_inputs", "methods", "methods_long", "model_name") if name in metadata]
    if any(label in str(metadata[name]).casefold() for name in texts):
        return
    for name in texts:
        if fits(text := f"{metadata[name]} ({label} cases)", fields.get(name, {})):
            metadata[name] = text
            return

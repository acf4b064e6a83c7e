"""The schema, the list of defaults and the conda environment. `make schema` writes them."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from epistrata.config.load import parse_config
from epistrata.config.root import Config
from epistrata.config.scenarios import PAPER_SCENARIOS
from epistrata.core.files import write_text
from epistrata.core.resources import BUNDLED


def schema_text() -> str:
    """The JSON schema of a config."""
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}
    return json.dumps(schema, indent=1, ensure_ascii=False) + "\n"


def defaults_text() -> str:
    """Every setting that has a default, as YAML with each key's description."""

    def lines(section: type[BaseModel], values: Mapping[str, Any], indent: str) -> Iterator[str]:
        for key, field in section.model_fields.items():
            if key not in values:
                continue
            kind = field.annotation
            inner = kind if isinstance(kind, type) and issubclass(kind, BaseModel) else None
            text = " ".join((field.description or (inner and inner.__doc__) or "").split())
            if not indent:
                yield ""
            yield from textwrap.wrap(text, 108, initial_indent=f"{indent}# ", subsequent_indent=f"{indent}# ")
            if inner:
                yield f"{indent}{key}:"
                yield from lines(inner, values[key], indent + "  ")
            else:
                style = None if key == "scenarios" or isinstance(values[key], list) else False
                entry = yaml.safe_dump({key: values[key]}, default_flow_style=style, sort_keys=False)
                yield textwrap.indent(entry, indent).rstrip()

    tables = dict.fromkeys(("cases", "population", "contacts"), "builtin:demo")
    config = parse_config({"name": "defaults", "data": tables})
    values = config.model_dump(mode="json", exclude={"name", "data"})
    values["scenarios"] = json.loads(json.dumps(PAPER_SCENARIOS))
    head = "# Every default. Written by `make schema` for reference: the workflow does not read this file."
    return "\n".join([head, *lines(Config, values, ""), ""])


def environment_text() -> str:
    """The conda environment. It repeats the pinned versions, since Snakemake copies only this one file."""
    pins = [line for line in (BUNDLED / "envs/requirements.txt").read_text().splitlines() if line[0] != "#"]
    environment = {
        "channels": ["conda-forge"],  # conda 26.7 would take `nodefaults` for a channel, and fail.
        "dependencies": ["python=3.11", "pip", {"pip": pins}],
    }
    return "# Written by `make schema`, from requirements.txt.\n" + yaml.safe_dump(environment)


GENERATED = {
    "envs/environment.yaml": environment_text,
    "workflow/schemas/config.schema.json": schema_text,
    "config/defaults.yaml": defaults_text,
}

if __name__ == "__main__":
    for path, text in GENERATED.items():
        write_text(text(), Path(path))

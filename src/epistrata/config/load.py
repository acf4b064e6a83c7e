"""Reading a config, with errors that name the key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from epistrata.config.root import Config
from epistrata.errors import InputError
from epistrata.files import StrPath


def parse_config(settings: Mapping[str, Any], folder: StrPath = ".") -> Config:
    """Validate `settings`, whose paths are relative to `folder`."""
    try:
        return Config.model_validate(settings, context={"folder": Path(folder)})
    except ValidationError as error:
        faults = (f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors())
        raise InputError("; ".join(faults)) from None


def load_config(path: StrPath) -> Config:
    file = Path(path)
    return parse_config(yaml.safe_load(file.read_bytes()), file.parent)

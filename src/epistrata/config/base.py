"""What every section of the config has in common."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

# A spreadsheet runs a CSV cell as a formula if it starts with one of these, so no label may start with one.
FORMULA_START = ("=", "+", "-", "@")


class Section(BaseModel):
    """Refuses unknown keys. The docstring under a field is its description in the schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False)


def _from_config_folder(path: Path, info: ValidationInfo) -> Path:
    folder = Path((info.context or {}).get("folder", "."))
    return (folder / path.expanduser()).resolve()


# A path in a config file is relative to that file, whose folder is the validation context's "folder".
ConfigPath = Annotated[Path, AfterValidator(_from_config_folder)]

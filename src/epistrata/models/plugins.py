"""Plug-in models: subclasses of `Model` that other packages list in the entry points `epistrata.models`."""

import inspect
import re
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from epistrata.core.errors import InputError
from epistrata.core.files import digest
from epistrata.models.protocol import ForecastTask, Model

_GROUP = "epistrata.models"


def installed() -> list[str]:
    """The names of the installed plug-in models, without importing them."""
    return sorted(entry_points(group=_GROUP).names)


def _checked(name: str, forecast: Callable[[ForecastTask], ArrayLike]) -> Callable[..., NDArray[np.int32]]:
    def run(task: ForecastTask) -> NDArray[np.int32]:
        seen = replace(task, data=task.data.between(task.data.first, task.end))  # Later days stay hidden.
        cases = np.asarray(forecast(seen), float)
        shape = (task.days, task.draws, *task.data.population.shape)
        if cases.shape != shape:
            raise InputError(
                f"The plug-in model {name} returned an array of shape {cases.shape}. It must be {shape}: "
                f"day, draw, age group and group."
            )
        if not ((cases >= 0) & (cases < 2**31) & (cases % 1 == 0)).all():
            raise InputError(f"The plug-in model {name} must return whole numbers of cases, of 0 or more.")
        return cases.astype(np.int32)

    return run


def load(name: str) -> Model:
    entry, *others = entry_points(group=_GROUP, name=name)
    try:
        if others:
            raise ValueError(f"{others[0].value} has the same name")
        if not re.fullmatch(r"\w+", name, re.ASCII):
            raise ValueError("a model's name may have only letters, digits and underscores")
        cls = entry.load()
        if not (isinstance(cls, type) and issubclass(cls, Model)) or cls.forecast is Model.forecast:
            raise TypeError("it is not a subclass of epistrata.api.Model with a method forecast")
        model = cls()
        if getattr(model, "name", name) != name:
            raise ValueError(f"its name is {model.name!r}, and must be that of its entry point")
    except (Exception, SystemExit) as error:  # Another package's import may fail in any way.
        raise InputError(
            f"The plug-in model {name} ({entry.value}) cannot be loaded: {type(error).__name__}: {error}. "
            "Mend or reinstall its package, or remove the model from the config."
        ) from error
    model.name = name
    model.forecast = _checked(name, model.forecast)  # type: ignore[method-assign]
    source = Path(inspect.getfile(cls))
    model.plugin_key = digest(entry.dist and entry.dist.version, source.is_file() and source.read_bytes())
    return model

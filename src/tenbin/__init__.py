"""Health-economic evaluation from one readable model file.

The names in `__all__` are the public ones; everything else may change. Each is imported when it is
first used, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tenbin.version import VERSION as __version__

if TYPE_CHECKING:
    from tenbin import survival
    from tenbin.errors import InputError
    from tenbin.examples.catalogue import list_examples, new
    from tenbin.study.model import Model, check, load
    from tenbin.study.results import (
        PSA,
        BaseCase,
        Check,
        CrossCheck,
        Horizons,
        OneWay,
        Results,
        Scenarios,
        Thresholds,
        TwoWay,
    )

__all__ = [
    "PSA",
    "BaseCase",
    "Check",
    "CrossCheck",
    "Horizons",
    "InputError",
    "Model",
    "OneWay",
    "Results",
    "Scenarios",
    "Thresholds",
    "TwoWay",
    "__version__",
    "check",
    "list_examples",
    "load",
    "new",
    "survival",
]
_HOMES = {
    "InputError": "errors",
    **dict.fromkeys(("list_examples", "new"), "examples.catalogue"),
    **dict.fromkeys(("Model", "check", "load"), "study.model"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tenbin' has no attribute '{name}'")
    if name == "survival":
        return import_module("tenbin.survival")
    return getattr(import_module(f"tenbin.{_HOMES.get(name, 'study.results')}"), name)


def __dir__() -> list[str]:
    return __all__

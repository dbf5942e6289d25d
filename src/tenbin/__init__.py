"""Health-economic evaluation from one readable model file.

The names in `__all__` are the public ones; everything else may change. Each is imported when it is
first used, so that the command starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tenbin.version import VERSION as __version__

if TYPE_CHECKING:
    from tenbin import survival
    from tenbin.api.calibration import Calibration
    from tenbin.api.compare import Comparison, compare
    from tenbin.api.eq5d import Utilities, eq5d
    from tenbin.api.model import Model, check, load
    from tenbin.api.price import Price, price
    from tenbin.api.psa_sample import SampleAnalysis, analyse
    from tenbin.api.results import Check, Results
    from tenbin.api.switching import Switching, switching
    from tenbin.api.synthesis import (
        MatchedComparison,
        MetaAnalysis,
        NetworkAnalysis,
        maic,
        meta,
        network,
    )
    from tenbin.api.views import (
        PSA,
        BaseCase,
        BudgetImpact,
        CrossCheck,
        Horizons,
        Information,
        OneWay,
        Scenarios,
        Simulation,
        Thresholds,
        TwoWay,
    )
    from tenbin.errors import InputError
    from tenbin.examples.catalogue import list_examples, new

__all__ = [
    "PSA",
    "BaseCase",
    "BudgetImpact",
    "Calibration",
    "Check",
    "Comparison",
    "CrossCheck",
    "Horizons",
    "Information",
    "InputError",
    "MatchedComparison",
    "MetaAnalysis",
    "Model",
    "NetworkAnalysis",
    "OneWay",
    "Price",
    "Results",
    "SampleAnalysis",
    "Scenarios",
    "Simulation",
    "Switching",
    "Thresholds",
    "TwoWay",
    "Utilities",
    "__version__",
    "analyse",
    "check",
    "compare",
    "eq5d",
    "list_examples",
    "load",
    "maic",
    "meta",
    "network",
    "new",
    "price",
    "survival",
    "switching",
]
_HOMES = {
    "InputError": "errors",
    **dict.fromkeys(("Switching", "switching"), "api.switching"),
    **dict.fromkeys(("MetaAnalysis", "meta", "NetworkAnalysis", "network"), "api.synthesis"),
    **dict.fromkeys(("MatchedComparison", "maic"), "api.synthesis"),
    **dict.fromkeys(("SampleAnalysis", "analyse"), "api.psa_sample"),
    "Calibration": "api.calibration",
    **dict.fromkeys(("Check", "Results"), "api.results"),
    **dict.fromkeys(("list_examples", "new"), "examples.catalogue"),
    **dict.fromkeys(("Model", "check", "load"), "api.model"),
    **dict.fromkeys(("Comparison", "compare"), "api.compare"),
    **dict.fromkeys(("Price", "price"), "api.price"),
    **dict.fromkeys(("Utilities", "eq5d"), "api.eq5d"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tenbin' has no attribute '{name}'")
    if name == "survival":
        return import_module("tenbin.survival")
    return getattr(import_module(f"tenbin.{_HOMES.get(name, 'api.views')}"), name)


def __dir__() -> list[str]:
    return __all__

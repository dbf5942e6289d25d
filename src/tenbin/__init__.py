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
    from tenbin.study.analysing import SampleAnalysis, analyse
    from tenbin.study.calibrating import Calibration
    from tenbin.study.comparison import Comparison, compare
    from tenbin.study.model import Model, check, load
    from tenbin.study.pricing import Price, price
    from tenbin.study.results import Check, Results
    from tenbin.study.switching import Switching, switching
    from tenbin.study.synthesis import (
        MatchedComparison,
        MetaAnalysis,
        NetworkAnalysis,
        maic,
        meta,
        network,
    )
    from tenbin.study.utilities import Utilities, eq5d
    from tenbin.study.views import (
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
    **dict.fromkeys(("Switching", "switching"), "study.switching"),
    **dict.fromkeys(("MetaAnalysis", "meta", "NetworkAnalysis", "network"), "study.synthesis"),
    **dict.fromkeys(("MatchedComparison", "maic"), "study.synthesis"),
    **dict.fromkeys(("SampleAnalysis", "analyse"), "study.analysing"),
    "Calibration": "study.calibrating",
    **dict.fromkeys(("Check", "Results"), "study.results"),
    **dict.fromkeys(("list_examples", "new"), "examples.catalogue"),
    **dict.fromkeys(("Model", "check", "load"), "study.model"),
    **dict.fromkeys(("Comparison", "compare"), "study.comparison"),
    **dict.fromkeys(("Price", "price"), "study.pricing"),
    **dict.fromkeys(("Utilities", "eq5d"), "study.utilities"),
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'tenbin' has no attribute '{name}'")
    if name == "survival":
        return import_module("tenbin.survival")
    return getattr(import_module(f"tenbin.{_HOMES.get(name, 'study.views')}"), name)


def __dir__() -> list[str]:
    return __all__

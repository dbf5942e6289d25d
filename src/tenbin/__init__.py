"""Health-economic evaluation from one readable model file.

The names in `__all__` are the public ones; everything else may change. The examples in their
docstrings start from these lines, in an empty folder. Their numbers are invented.

>>> from pathlib import Path
>>> import pandas as pd
>>> import tenbin
>>> model = tenbin.load(tenbin.new("starter", "starter"))
>>> vaccination = tenbin.load(tenbin.new("hepatitis-b", "hepatitis-b"))
>>> trial = pd.read_csv(tenbin.new("oncology", "oncology").with_name("simulated-trial.csv"))
>>> trial = trial.rename(columns={"os_months": "time", "os_event": "event"})
>>> studies = pd.DataFrame({
...     "study": ["A", "A", "B", "B"], "treatment": ["placebo", "drug"] * 2,
...     "events": [20, 12, 30, 21], "n": 100,
... })
>>> deaths = {"time": "5 years", "states": "dead", "likelihood": "binomial", "observed": 8, "n": 20}
>>> uncalibrated = tenbin.load({
...     "settings": {"cycle": "1 year", "horizon": "5 years"},
...     "parameters": {"risk": {"dist": "uniform(0.01, 0.5)"}},
...     "model": {
...         "type": "markov",
...         "states": {"alive": {"start": 1, "utility": 1}, "dead": {"dead": True}},
...         "transitions": {"alive": {"dead": "risk"}},
...     },
...     "calibration": {"parameters": ["risk"], "targets": [deaths]},
... })
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tenbin.version import VERSION

# Each public name is imported when it is first used, so that the command starts at once.
_NAMES_BY_MODULE = {
    "api.calibration": ["Calibration"],
    "api.check": ["Check"],
    "api.compare": ["Comparison", "compare"],
    "api.eq5d": ["Utilities", "eq5d"],
    "api.model": ["Model", "check", "load"],
    "api.price": ["Price", "price"],
    "api.psa_sample": ["SampleAnalysis", "analyse"],
    "api.result": ["Result"],
    "api.results": ["Results"],
    "api.switching": ["Switching", "switching"],
    "api.synthesis": [
        "MatchedComparison",
        "MetaAnalysis",
        "NetworkAnalysis",
        "maic",
        "meta",
        "network",
    ],
    "api.views": [
        "PSA",
        "BaseCase",
        "BudgetImpact",
        "CrossCheck",
        "Horizons",
        "Information",
        "OneWay",
        "Scenarios",
        "Simulation",
        "Thresholds",
        "TwoWay",
    ],
    "errors": ["InputError"],
    "examples.catalogue": ["list_examples", "new"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = ["__version__", "survival"]
__all__ += sorted(_MODULE_OF)
__version__ = VERSION

if TYPE_CHECKING:
    # The same names, for editors and type checkers. A test keeps the two in step.
    from tenbin import survival
    from tenbin.api.calibration import Calibration as Calibration
    from tenbin.api.check import Check as Check
    from tenbin.api.compare import Comparison as Comparison
    from tenbin.api.compare import compare as compare
    from tenbin.api.eq5d import Utilities as Utilities
    from tenbin.api.eq5d import eq5d as eq5d
    from tenbin.api.model import Model as Model
    from tenbin.api.model import check as check
    from tenbin.api.model import load as load
    from tenbin.api.price import Price as Price
    from tenbin.api.price import price as price
    from tenbin.api.psa_sample import SampleAnalysis as SampleAnalysis
    from tenbin.api.psa_sample import analyse as analyse
    from tenbin.api.result import Result as Result
    from tenbin.api.results import Results as Results
    from tenbin.api.switching import Switching as Switching
    from tenbin.api.switching import switching as switching
    from tenbin.api.synthesis import MatchedComparison as MatchedComparison
    from tenbin.api.synthesis import MetaAnalysis as MetaAnalysis
    from tenbin.api.synthesis import NetworkAnalysis as NetworkAnalysis
    from tenbin.api.synthesis import maic as maic
    from tenbin.api.synthesis import meta as meta
    from tenbin.api.synthesis import network as network
    from tenbin.api.views import PSA as PSA
    from tenbin.api.views import BaseCase as BaseCase
    from tenbin.api.views import BudgetImpact as BudgetImpact
    from tenbin.api.views import CrossCheck as CrossCheck
    from tenbin.api.views import Horizons as Horizons
    from tenbin.api.views import Information as Information
    from tenbin.api.views import OneWay as OneWay
    from tenbin.api.views import Scenarios as Scenarios
    from tenbin.api.views import Simulation as Simulation
    from tenbin.api.views import Thresholds as Thresholds
    from tenbin.api.views import TwoWay as TwoWay
    from tenbin.errors import InputError as InputError
    from tenbin.examples.catalogue import list_examples as list_examples
    from tenbin.examples.catalogue import new as new


def __getattr__(name: str) -> object:
    if name == "survival":
        return import_module("tenbin.survival")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'tenbin' has no attribute '{name}'")
    return getattr(import_module(f"tenbin.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__

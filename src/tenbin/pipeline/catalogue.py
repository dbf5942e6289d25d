"""Every analysis, and the names by which a user may ask for one."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import Any

from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.pipeline.analyses import IN_ORDER, WITH_THE_BASE_CASE
from tenbin.pipeline.analysis import Analysis, JointAnalysis

ANALYSES: dict[str, Analysis[Any] | JointAnalysis[Any]] = {
    name: import_module(f"tenbin.pipeline.analyses.{name}").ANALYSIS for name in IN_ORDER
}
"""By name, in the order of work."""


def chosen_by(only: Iterable[str]) -> list[Analysis[Any] | JointAnalysis[Any]]:
    """The analyses that `--only` names: a list of names, or one string with commas."""
    selectable = [name for name in ANALYSES if name not in WITH_THE_BASE_CASE]
    by_spelling = {
        spelling: ANALYSES[name] for name in selectable for spelling in ANALYSES[name].spellings
    }
    words = only.split(",") if isinstance(only, str) else only
    names = sorted({word.strip() for word in words})
    for name in names:
        if name not in by_spelling:
            problem = Message("there is no analysis '{name}'", name=name)
            remedy = suggest(name, by_spelling, otherwise=suggest("", selectable))
            raise input_error(Location("--only"), problem, remedy)
    return [by_spelling[name] for name in names]

"""The formulas of a budget impact analysis, as one strategy reads them in each year."""

from __future__ import annotations

from collections.abc import Mapping

from tenbin.errors import Path, suggest
from tenbin.formula.graph import Node
from tenbin.messages import Message
from tenbin.model.loading.population_shares import share_of, times
from tenbin.model.structure.builder import StrategyBuilder

_PATH = ("analyses", "budget")


def budget_nodes(builder: StrategyBuilder, strategy: str) -> Mapping[str, tuple[Node, ...]]:
    """A strategy's inputs to the budget impact analysis, by key and then by year.

    The keys are `eligible`, `uptake`, `current` and those of `context`. The last value of a list
    holds for the years after it.
    """
    file, spec = builder.file, builder.file.spec.analyses.budget
    if spec is None:
        return {}
    settings, names = builder.shared.settings, file.spec.strategies
    for key in ("eligible", "uptake", "current"):
        if settings.is_transmission and getattr(spec, key):
            message = Message(
                "a transmission model has its own people and coverage, so '{key}' has no use",
                key=key,
            )
            builder.problems.add(file.place(*_PATH, key), message, Message("Remove it."))
    if not (spec.eligible or settings.is_whole_population):
        remedy = Message("Add 'eligible': the people who start in each year.")
        builder.problems.add(
            file.place(*_PATH),
            Message("the number of people is not known"),
            remedy,
        )
    for key in ("uptake", "current"):
        for name in (name for name in getattr(spec, key) if name not in names):
            place = file.place(*_PATH, key, name)
            builder.problems.add(
                place,
                Message("there is no strategy '{name}'", name=name),
                suggest(name, names),
            )
    stated: dict[tuple[str, ...], list[float | str] | None] = {
        ("eligible",): spec.eligible,
        ("uptake", strategy): spec.uptake.get(strategy),
        ("current", strategy): spec.current.get(strategy),
        **{("context", key): written for key, written in spec.context},
    }
    nodes: dict[str, tuple[Node, ...]] = {}
    for path, written in stated.items():
        if written:
            key = path[1] if path[0] == "context" else path[0]
            nodes[key] = _by_year(builder, written, spec.years, (*_PATH, *path))
    if spec.eligible:
        share = share_of(builder, *((written, (*_PATH, "eligible")) for written in spec.eligible))
        nodes["eligible"] = tuple(times(builder, node, share) for node in nodes["eligible"])
    return nodes


def _by_year(
    builder: StrategyBuilder, written: list[float | str], years: int, path: Path
) -> tuple[Node, ...]:
    """A list's formula for each year, read at that year's start."""
    nodes = []
    for year in range(years):
        scope = builder.scope(builder.graph.number(year))
        nodes.append(builder.resolve(scope, written[min(year, len(written) - 1)], path))
    return tuple(nodes)

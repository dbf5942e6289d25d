"""Lost work as a cost, by the human-capital or the friction-cost method.

`absence` is time off for the care itself, a direct loss. `out_of_work` is lasting, and follows from
the outcome, so it is an indirect loss (Chuikyo guideline 11.5).
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from tenbin.errors import Path
from tenbin.formula.functions import ShareCheck, within
from tenbin.formula.graph import Node
from tenbin.formula.scope import Scope
from tenbin.messages import Message
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import COST, Reward, State

if TYPE_CHECKING:
    from tenbin.model.structure.builder import StrategyBuilder

DIRECT, INDIRECT = "productivity", "productivity_indirect"
SHARE = ShareCheck(
    "share of working time",
    ("share",),
    lambda x: within(x, 0, 1),
    Message("Give it from 0 to 1."),
    excel="IF(OR(share < 0, share > 1), NA(), share)",
)
_PATH = ("settings", "productivity")


def _valued(
    builder: StrategyBuilder, scope: Scope, time: Node, item: str, path: Path
) -> list[Reward]:
    spec, place, graph = (
        builder.file.spec.settings.productivity,
        builder.file.place(*path),
        builder.graph,
    )
    if spec is None:
        remedy = Message("Add 'productivity: {{wage: …}}' to 'settings', with the wage for a year.")
        builder.problems.add(place, Message("lost work needs a wage"), remedy)
        return []
    employed = builder.resolve(scope, spec.employed, (*_PATH, "employed"))
    employed = graph.call(SHARE, employed, place=builder.file.place(*_PATH, "employed"))
    wage = graph.product(builder.resolve(scope, spec.wage, (*_PATH, "wage")), employed)
    return builder.counted(Reward(COST, item, graph.product(wage, time), place))


def _share(builder: StrategyBuilder, scope: Scope, written: float | str | None, path: Path) -> Node:
    share = builder.resolve(scope, written or 0.0, path)
    return builder.graph.call(SHARE, share, place=builder.file.place(*path))


def _friction(builder: StrategyBuilder, scope: Scope) -> Node | None:
    """The years until a worker is replaced, under that method."""
    spec = builder.file.spec.settings.productivity
    if spec is None or spec.method != "friction":
        return None
    if spec.friction_period is None:
        message = Message("the friction-cost method needs the time until a worker is replaced")
        builder.problems.add(
            builder.file.place(*_PATH),
            message,
            Message("Add 'friction_period'."),
        )
    return builder.years(scope, spec.friction_period or 0.0, (*_PATH, "friction_period"))


def spell(
    builder: StrategyBuilder, scope: Scope, written: float | str | None, path: Path
) -> list[Reward]:
    """One absence of some length."""
    if written is None:
        return []
    years, friction = builder.years(scope, written, path), _friction(builder, scope)
    return _valued(
        builder,
        scope,
        builder.graph.call("min", years, friction) if friction else years,
        DIRECT,
        path,
    )


def yearly(
    builder: StrategyBuilder,
    scope: Scope,
    spec: schema.StateSpec | schema.TreatmentSpec,
    path: Path,
) -> list[Reward]:
    amounts = []
    for key, item in (("absence", DIRECT), ("out_of_work", INDIRECT)):
        written = getattr(spec, key, None)
        if written is not None and (item == DIRECT or not _friction(builder, scope)):
            share = _share(builder, scope, written, (*path, key))
            amounts += _valued(builder, scope, share, item, (*path, key))
    return amounts


def with_friction(
    builder: StrategyBuilder,
    scope: Scope,
    states: tuple[State, ...],
    spec: schema.StructureSpec,
    path: Path,
) -> tuple[State, ...]:
    """Under the friction method, each rise in `out_of_work` costs one friction period."""
    friction, graph = _friction(builder, scope), builder.graph
    if friction is None or all(state.out_of_work is None for state in spec.states.values()):
        return states
    paths = [(*path, "states", name, "out_of_work") for name in spec.states]
    shares = [
        _share(builder, scope, s.out_of_work, p)
        for s, p in zip(spec.states.values(), paths, strict=True)
    ]

    def rise(origin: int, target: int) -> tuple[Reward, ...]:
        more = graph.call("max", graph.call("-", shares[target], shares[origin]), graph.number(0))
        return tuple(
            _valued(builder, scope, graph.product(more, friction), INDIRECT, paths[target])
        )

    def paying(i: int, state: State) -> State:
        # In a partitioned model, whoever skips a state crosses both curves and pays both rises.
        edge = state.boundary and replace(
            state.boundary, on_exit=state.boundary.on_exit + rise(i, i + 1)
        )
        moves = (
            replace(m, amounts=m.amounts + rise(i, m.target)) if m.target != i else m
            for m in state.moves
        )
        return replace(state, boundary=edge, moves=tuple(moves))

    return tuple(paying(i, state) for i, state in enumerate(states))

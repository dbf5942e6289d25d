"""Lost work as a cost, by the human-capital or the friction-cost method.

`absence` is time off for the care itself, a direct loss. `out_of_work` is lasting, and follows from
the outcome, so it is an indirect loss (Chuikyo guideline 11.5).
"""

from __future__ import annotations

from dataclasses import replace

from tenbin.errors import Path
from tenbin.formula.functions import ShareCheck, within
from tenbin.formula.graph import Node
from tenbin.formula.scope import Scope
from tenbin.messages import Message
from tenbin.model.costing.categories import DIRECT_LOSS, INDIRECT_LOSS
from tenbin.model.schema import model_file as schema
from tenbin.model.structure.elements import COST, Reward, State
from tenbin.model.structure.resolver import FormulaResolver

SHARE = ShareCheck(
    "share of working time",
    ("share",),
    lambda x: within(x, 0, 1),
    Message("Give it from 0 to 1."),
    excel="IF(OR(share < 0, share > 1), NA(), share)",
)
_PATH = ("settings", "productivity")


def _valued(
    resolver: FormulaResolver, scope: Scope, time: Node, item: str, path: Path
) -> list[Reward]:
    spec, place, graph = (
        resolver.file.spec.settings.productivity,
        resolver.file.place(*path),
        resolver.graph,
    )
    if spec is None:
        remedy = Message("Add 'productivity: {{wage: …}}' to 'settings', with the wage for a year.")
        resolver.problems.add(place, Message("lost work needs a wage"), remedy)
        return []
    employed = resolver.resolve(scope, spec.employed, (*_PATH, "employed"))
    employed = graph.call(SHARE, employed, place=resolver.file.place(*_PATH, "employed"))
    wage = graph.product(resolver.resolve(scope, spec.wage, (*_PATH, "wage")), employed)
    return resolver.counted(Reward(COST, item, graph.product(wage, time), place))


def _share(
    resolver: FormulaResolver, scope: Scope, written: float | str | None, path: Path
) -> Node:
    share = resolver.resolve(scope, written or 0.0, path)
    return resolver.graph.call(SHARE, share, place=resolver.file.place(*path))


def _friction(resolver: FormulaResolver, scope: Scope) -> Node | None:
    """The years until a worker is replaced, under that method."""
    spec = resolver.file.spec.settings.productivity
    if spec is None or spec.method != "friction":
        return None
    if spec.friction_period is None:
        message = Message("the friction-cost method needs the time until a worker is replaced")
        resolver.problems.add(
            resolver.file.place(*_PATH),
            message,
            Message("Add 'friction_period'."),
        )
    return resolver.years(scope, spec.friction_period or 0.0, (*_PATH, "friction_period"))


def spell(
    resolver: FormulaResolver, scope: Scope, written: float | str | None, path: Path
) -> list[Reward]:
    """One absence of some length."""
    if written is None:
        return []
    years, friction = resolver.years(scope, written, path), _friction(resolver, scope)
    return _valued(
        resolver,
        scope,
        resolver.graph.call("min", years, friction) if friction else years,
        DIRECT_LOSS,
        path,
    )


def yearly(
    resolver: FormulaResolver,
    scope: Scope,
    spec: schema.StateSpec | schema.TreatmentSpec,
    path: Path,
) -> list[Reward]:
    amounts = []
    for key, item in (("absence", DIRECT_LOSS), ("out_of_work", INDIRECT_LOSS)):
        written = getattr(spec, key, None)
        if written is not None and (item == DIRECT_LOSS or not _friction(resolver, scope)):
            share = _share(resolver, scope, written, (*path, key))
            amounts += _valued(resolver, scope, share, item, (*path, key))
    return amounts


def with_friction(
    resolver: FormulaResolver,
    scope: Scope,
    states: tuple[State, ...],
    spec: schema.StructureSpec,
    path: Path,
) -> tuple[State, ...]:
    """Under the friction method, each rise in `out_of_work` costs one friction period."""
    friction, graph = _friction(resolver, scope), resolver.graph
    if friction is None or all(state.out_of_work is None for state in spec.states.values()):
        return states
    paths = [(*path, "states", name, "out_of_work") for name in spec.states]
    shares = [
        _share(resolver, scope, state.out_of_work, state_path)
        for state, state_path in zip(spec.states.values(), paths, strict=True)
    ]

    def rise(origin: int, target: int) -> tuple[Reward, ...]:
        more = graph.call("max", graph.call("-", shares[target], shares[origin]), graph.number(0))
        return tuple(
            _valued(resolver, scope, graph.product(more, friction), INDIRECT_LOSS, paths[target])
        )

    def paying(i: int, state: State) -> State:
        # In a partitioned model, whoever skips a state crosses both curves and pays both rises.
        edge = state.boundary and replace(
            state.boundary, on_exit=state.boundary.on_exit + rise(i, i + 1)
        )
        moves = (
            replace(transition, amounts=transition.amounts + rise(i, transition.target))
            if transition.target != i
            else transition
            for transition in state.moves
        )
        return replace(state, boundary=edge, moves=tuple(moves))

    return tuple(paying(i, state) for i, state in enumerate(states))

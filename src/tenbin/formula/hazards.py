"""Read a curve, which turns it into ordinary numeric nodes.

Most curves have a cumulative hazard in closed form. One whose parameters change over time, or that
has a floor or a waning effect, has only a hazard for each cycle.
"""

from __future__ import annotations

from functools import cache, reduce

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.flexible import mixture_cure, nonmixture_cure
from tenbin.curves.units import UNITS
from tenbin.errors import Location
from tenbin.formula.curves import CurveFunction
from tenbin.formula.functions import LATER, Function, within
from tenbin.formula.graph import Graph, Node, reachable
from tenbin.formula.syntax import FormulaError
from tenbin.messages import Message

_BY_CYCLE = ("floor_hazard", "effect_wanes")
_SPLICES = ("splice", "effect_stops")


def _increase(before: Array, after: Array) -> Array:
    return np.where(np.isposinf(before), np.inf, after - before)


def _to_next_row(hazard: Array) -> Array:
    return _increase(hazard, np.concatenate([hazard[:, 1:], hazard[:, -1:]], axis=1))


def _running(increases: Array, cycles: Array) -> Array:
    whole = np.broadcast_to(increases, (1, cycles.shape[1], increases.shape[2]))
    return np.concatenate([np.zeros_like(whole[:, :1]), np.cumsum(whole[:, :-1], axis=1)], axis=1)


def _mixture(*pairs: Array) -> Array:
    hazards, weights = pairs[::2], [within(weight, 0) for weight in pairs[1::2]]
    whole = reduce(np.add, weights)
    terms = (np.log(w / whole) - hazard for hazard, w in zip(hazards, weights, strict=True))
    mixed = np.maximum(-reduce(np.logaddexp, terms), 0)
    return np.where(np.abs(whole - 1) < 1e-6, mixed, np.nan)


def _share_left(before: Array, after: Array, start: Array, end: Array) -> Array:
    """The mean over a stretch of time of a line that falls from 1 at `start` to 0 at `end`."""
    span = within(end - within(start, 0), 0)

    def area(t: Array) -> Array:
        inside = np.clip(t - start, 0, span)
        return np.asarray(np.minimum(t, start) + inside - inside**2 / np.maximum(2 * span, 1e-300))

    return np.clip((area(after) - area(before)) / np.maximum(after - before, 1e-300), 0, 1)


def _blend(treated: Array, control: Array, share: Array) -> Array:
    own, other = np.where(share == 0, 0, treated), np.where(share == 1, 0, control)
    return np.asarray(share * own + (1 - share) * other)


def _mixture_form(names: list[str]) -> str:
    whole = " + ".join(names[1::2])
    alive = " + ".join(f"{w} * EXP(-{h})" for h, w in zip(names[::2], names[1::2], strict=True))
    return (
        f"whole = {whole}; survival = ({alive}) / whole; "
        f"IF(OR(MIN({', '.join(names[1::2])}) < 0, ABS(whole - 1) >= 1e-6), NA(), "
        "-LN(MEDIAN(1e-300, survival, 1)))"
    )


INCREASE = Function(
    "increase", ("before", "after"), _increase, excel="IF(before > 1e50, 1e100, after - before)"
)
# These two need every cycle at once, and one more: the last value of the first means nothing.
TO_NEXT_ROW = Function("increase to the next row", ("hazard",), _to_next_row)
RUNNING = Function("hazard so far", ("increase", "cycle"), _running)
SCALED = Function(
    "hazard_ratio",
    ("hazard", "hr"),
    lambda hazard, hr: np.where(hr == 0, 0.0, hazard * within(hr, 0)),
    Message("Give it a hazard ratio that is not negative."),
    excel="IF(hr < 0, NA(), hazard * hr)",
)
SLOWED = Function(
    "time_ratio",
    ("t", "ratio"),
    lambda t, ratio: t / np.where(ratio > 0, ratio, np.nan),
    Message("Give it a ratio above 0."),
    excel="IF(ratio > 0, t / ratio, NA())",
)
MOMENT = Function(
    "time",
    ("years",),
    lambda years: within(years, 0),
    Message("Give years from 0 on."),
    excel="IF(years < 0, NA(), years)",
)
MIXTURE = Function(
    "mixture",
    ("hazard", "weight"),
    _mixture,
    Message("Give it weights that are not negative and add to 1."),
    variadic=True,
    excel=_mixture_form,
)
SHARE_LEFT = Function(
    "effect_wanes",
    ("from", "to", "start", "end"),
    _share_left,
    Message("Give it a start from 0 on, and an end that is not before the start."),
    excel="span = IF(OR(start < 0, end < start), NA(), end - start); "
    "a = MEDIAN(0, from - start, span); b = MEDIAN(0, to - start, span); "
    "area = MIN(to, start) - MIN(from, start) + (b - a) * (1 - (a + b) / MAX(2 * span, 1e-300)); "
    "MEDIAN(0, area / MAX(to - from, 1e-300), 1)",
)
BLEND = Function(
    "waning",
    ("treated", "control", "share"),
    _blend,
    excel="share * treated + (1 - share) * control",
)
_PROPORTION = Message("Give it a cured proportion between 0 and 1.")
CURED = {
    "mixture_cure": Function(
        "mixture_cure",
        ("hazard", "theta"),
        lambda hazard, theta: mixture_cure(hazard, within(theta, 0, 1)),
        _PROPORTION,
        excel="IF(OR(theta < 0, theta > 1), NA(), "
        "IF(theta == 0, hazard, -LN(1 - (1 - theta) * (1 - EXP(-hazard)))))",
    ),
    "nonmixture_cure": Function(
        "nonmixture_cure",
        ("hazard", "theta"),
        lambda hazard, theta: nonmixture_cure(hazard, within(theta, 0, 1)),
        _PROPORTION,
        excel="IF(theta > 1, NA(), -LN(theta) * (1 - EXP(-hazard)))",
    ),
}


def parts_of(curve: Node) -> list[Node]:
    """The curve and those that it is made of."""
    return reachable([curve], skip=lambda node: node.kind != "curve")


def may_fall(curve: Node) -> bool:
    """Whether it rests on a spline, whose hazard can be negative."""
    return any(isinstance(p.data, CurveFunction) and p.data.may_fall for p in parts_of(curve))


def _is_closed(curve: Node) -> bool:
    return not curve.varies and not any(part.name in _BY_CYCLE for part in parts_of(curve))


class _CurveReader:
    """`rows` is the pair of a cycle's start and end where every cycle is evaluated at once."""

    def __init__(
        self, graph: Graph, place: Location, rows: tuple[Node, Node] | None = None
    ) -> None:
        self._graph, self._place, self._rows = graph, place, rows
        self.at, self.over = cache(self._at), cache(self._over)

    def _call(self, curve: Node, function: Function | str, *arguments: Node) -> Node:
        return self._graph.call(function, *arguments, place=curve.place)

    def _at(self, curve: Node, t: Node) -> Node:
        """H(t), with this cycle's parameters."""
        graph, name, arguments = self._graph, curve.name, curve.arguments
        if isinstance(curve.data, Function):
            own_time = graph.product(t, graph.number(float(1 / UNITS[arguments[-1].name])))
            return self._call(curve, curve.data, own_time, *arguments[:-1])
        if name in ("time_ratio", "delay"):
            return self.so_far(arguments[0], self._own_time(curve, t))
        if name in _SPLICES:
            first, second, at = *arguments[:2], self._call(curve, MOMENT, arguments[2])
            head = self.so_far(first, graph.call("min", t, at))
            tail = (self.so_far(second, time) for time in (at, graph.call("max", t, at)))
            return graph.call("+", head, graph.call(INCREASE, *tail))
        read = (self.so_far(part, t) if part.kind == "curve" else part for part in arguments)
        functions: dict[str, Function | str] = {"hazard_ratio": SCALED, "mixture": MIXTURE, **CURED}
        return self._call(curve, (functions | {"add_hazards": "+"}).get(name, name), *read)

    def _own_time(self, curve: Node, t: Node) -> Node:
        if curve.name == "time_ratio":
            return self._call(curve, SLOWED, t, curve.arguments[1])
        since = self._graph.call("-", t, self._call(curve, MOMENT, curve.arguments[1]))
        return self._graph.call("max", since, self._graph.number(0))

    def so_far(self, curve: Node, t: Node) -> Node:
        """All the hazard that has built up by a time."""
        if _is_closed(curve):
            return self.at(curve, t)
        if self._rows is None or t not in self._rows:
            raise FormulaError(
                Message(
                    "a curve that changes over time, or has a floor or a waning effect, is known "
                    "only cycle by cycle, so its survival at one time cannot be read or mixed here"
                ),
                Message(
                    "Use it in a move as {{curve: …}} or in a partitioned state, and apply the "
                    "floor or the effect after any mixture or cure."
                ),
            )
        step = self.over(curve, *self._rows)
        before = self._graph.call(RUNNING, step, self._graph.clock("cycle"))
        return before if t is self._rows[0] else self._graph.call("+", before, step)

    def _over(self, curve: Node, start: Node, end: Node) -> Node:
        """The hazard that builds up between two times within a cycle."""
        graph, name, arguments = self._graph, curve.name, curve.arguments
        if _is_closed(curve) and (start, end) == self._rows:
            return graph.call(TO_NEXT_ROW, self.at(curve, start), place=self._place)
        if _is_closed(curve) or isinstance(curve.data, Function) or name in (*CURED, "mixture"):
            ends = self.at(curve, start), self.at(curve, end)
            return graph.call(INCREASE, *ends, place=self._place)
        if name in ("time_ratio", "delay"):
            return self.over(arguments[0], *(self._own_time(curve, t) for t in (start, end)))
        if name in _SPLICES:
            at = self._call(curve, MOMENT, arguments[2])
            return graph.total(
                self.over(part, graph.call(side, start, at), graph.call(side, end, at))
                for part, side in zip(arguments, ("min", "max"), strict=False)
            )
        read = [self.over(part, start, end) if part.kind == "curve" else part for part in arguments]
        if name == "effect_wanes":
            share = self._call(curve, SHARE_LEFT, start, end, *read[2:])
            return self._call(curve, BLEND, *read[:2], share)
        if name == "floor_hazard" or name == "add_hazards":
            return self._call(curve, "max" if name == "floor_hazard" else "+", *read)
        return self._call(curve, SCALED if name == "hazard_ratio" else name, *read)


def hazard_in_cycle(
    graph: Graph, curve: Node, start: Node, place: Location, length: Node | None = None
) -> Node:
    """The hazard that builds up from `start` on the curve's clock, over a cycle or a part of
    one."""
    if curve.kind != "curve":
        return graph.faulty
    end = graph.call(LATER, start, length or graph.clock("dt"))
    return _CurveReader(graph, place).over(curve, start, end)


def hazard_by_row(
    graph: Graph, curve: Node, start: Node, place: Location, cycles: tuple[Node, Node]
) -> Node:
    """The hazard from a cohort's entry to the start of each cycle, which is `start` on the curve's
    clock. `cycles` has the years from entry to each cycle's start, and each cycle's length. It must
    be evaluated for all cycles at once."""
    if curve.kind != "curve":
        return graph.faulty
    since_entry, span = cycles
    if start is not since_entry:
        step = hazard_in_cycle(graph, curve, start, place, span)
        return graph.call(RUNNING, step, graph.clock("cycle"))
    rows = start, graph.call(LATER, start, span)
    return _CurveReader(graph, place, rows).so_far(curve, start)


def survival(graph: Graph, curve: Node, years: Node) -> Node:
    hazard = _CurveReader(graph, curve.place).so_far(curve, years)
    node = graph.call("exp", graph.call("-", graph.number(0), hazard))
    graph.readings[node] = curve, years
    return node

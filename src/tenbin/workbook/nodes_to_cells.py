"""The model's formula nodes as cells. A node gets cells of its own if the model names it, several
formulas use it, or its formula would grow long."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from tenbin.errors import input_error
from tenbin.formula.curves import CurveFunction
from tenbin.formula.functions import LATER, OPERATORS, Function, TitledFunction
from tenbin.formula.graph import CYCLE, STATE_CLOCK, Node, reachable
from tenbin.formula.hazards import INCREASE, RUNNING, TO_NEXT_ROW
from tenbin.messages import Message
from tenbin.model.structure.elements import Strategy
from tenbin.workbook.book import Book
from tenbin.workbook.cells import ACROSS, COMPARISONS, DOWN, Area, Expr, call, constant, shifted
from tenbin.workbook.dosing import is_of_dosing, last_cycle_headings, meaning_of, schedule_heading
from tenbin.workbook.excel_forms import expanded, form, short
from tenbin.workbook.layout import Band, ListSheet, TimeInStateSheet
from tenbin.workbook.lookups import Lookups, is_lookup
from tenbin.workbook.merge_inputs import DrawSelector, NodeName
from tenbin.workbook.timeline import Timeline
from tenbin.workbook.variants import POPULATION, SCENARIO

_SIGNS = {INCREASE: "Δ", TO_NEXT_ROW: "Δ", RUNNING: "Σ"}


@dataclass(frozen=True, eq=False)
class CellContext:
    """Where a cohort's formulas go. Under `at_row` they are read at each row's own time, rather
    than as its cycle starts. `width` is the number of times in state that are told apart."""

    timeline: Timeline
    band: Band
    blocks: Callable[[], TimeInStateSheet]
    at_row: bool = False
    width: int = 1


class CellMaker:
    """`origins` has a source of each merged node, and `drawn` makes a parameter's cell in use."""

    def __init__(
        self,
        book: Book,
        strategies: Sequence[Strategy],
        origins: Mapping[Node, Node],
        drawn: Callable[[DrawSelector, Expr], Expr],
        listing: ListSheet,
        dt: Expr,
        rows: int,
    ) -> None:
        self._book, self._origins, self._drawn, self.listing = book, origins, drawn, listing
        self._dt, self._rows, self.lookups = dt, rows, Lookups(book)
        self._known: dict[Hashable, Expr] = {}
        each = [reachable(strategy.nodes) for strategy in strategies]
        self._strategies = Counter(node for own in each for node in own)
        self._last_cycle = last_cycle_headings(self._strategies)
        self._uses = Counter(part for node in self._strategies for part in set(node.arguments))
        self._uses.update({node for strategy in strategies for node in strategy.nodes})
        self._ages, self._on_curves = {strategy.age for strategy in strategies}, set[Node]()
        for node in sorted(self._strategies, key=lambda node: node.index):
            if isinstance(node.data, CurveFunction) or self._on_curves.intersection(node.arguments):
                self._on_curves.add(node)

    @cached_property
    def _wholes(self) -> dict[Node, Node]:
        """For each unnamed node, the nearest named one that reads it."""
        wholes: dict[Node, Node] = {}
        for node in sorted(self._strategies, key=lambda node: -node.index):
            if whole := node if self._naming(node) else wholes.get(node):
                wholes.update(dict.fromkeys(node.arguments, whole))
        return wholes

    @cached_property
    def clock(self) -> tuple[TimeInStateSheet, Area]:
        """The sheet of what depends on time in state alone, and its row of `state_cycle`."""
        translate = self._book.translate
        about = translate("Values that depend on the time in a state.")
        stack = TimeInStateSheet(self._book.sheet("clock", translate("Time in state"), about))
        numbers = np.arange(1.0, self._rows + 1).reshape(1, -1)
        return stack, stack.row("state_cycle", self._rows, given=numbers, look="heading")

    def _key(self, node: Node, context: CellContext | None) -> Hashable:
        if context is None or not node.varies & CYCLE:
            return node
        return (
            node,
            context.timeline,
            context.at_row,
            context.width * bool(node.varies & STATE_CLOCK),
        )

    def __call__(self, root: Node, context: CellContext | None = None) -> Expr:
        pending = [root]
        while pending:
            node = pending[-1]
            parts = () if node.data in (RUNNING, TO_NEXT_ROW) else node.arguments
            if self._key(node, context) in self._known:
                pending.pop()
            elif unknown := [own for own in parts if self._key(own, context) not in self._known]:
                pending += reversed(unknown)
            else:
                self._known[self._key(node, context)] = self._cells(node, context)
        return self._known[self._key(root, context)]

    def held(self, node: Node, heading: str, context: CellContext | None = None) -> Expr:
        """A reference to the node's cells, which it gets under this heading if it has none."""
        own = self(node, context)
        if own.op not in ("ref", "number"):
            own = self._known[self._key(node, context)] = self.keep(own, heading, context)
        return own

    def placed(self, node: Node, put: Callable[[Expr], Expr]) -> Expr:
        """A node that no cycle changes, in a cell that later formulas then refer to."""
        if node in self._known or node.kind != "call" or self._naming(node):
            return put(self(node))
        for argument in node.arguments:
            self(argument)
        self._known[node] = put(self._formula(node, None))
        return self._known[node]

    def keep(
        self,
        own: Expr,
        heading: str,
        context: CellContext | None,
        note: str = "",
        name: str | None = None,
    ) -> Expr:
        if not own.axes:
            return self.listing.formula(heading, own, note, name and self._book.names.defined(name))
        if own.axes == ACROSS:
            return self.clock[0].row(heading, self._rows).fill(own).cell
        assert context is not None
        if own.axes == DOWN:
            return context.band.formula(heading, own, note)
        block = context.blocks().block(heading, context.timeline.row, context.width, own.first)
        return block.fill(own).cell

    def _naming(self, node: Node) -> NodeName | None:
        names = self._book.merged_inputs.names
        return names.get(node) or names.get(self._origins.get(node, node))

    def _home(self, node: Node, context: CellContext | None) -> CellContext | None:
        if context and node.varies == CYCLE and node in self._on_curves:
            return replace(context, band=context.timeline.curves)
        if context and self._strategies[node] > 1:
            return replace(context, band=context.timeline.shared)
        return context

    def _cells(self, node: Node, context: CellContext | None) -> Expr:
        if node.kind != "call":
            return self._leaf(node, context)
        own, naming = self._formula(node, context), self._naming(node)
        is_shared = self._uses[node] > 1 and not _is_selection(node)
        is_wanted = naming or is_shared or isinstance(node.data, CurveFunction | TitledFunction)
        is_wanted = is_wanted or (node.name == "doses_before" and is_of_dosing(node))
        if not is_wanted or own.op in ("ref", "number"):
            return own
        name = "_".join([naming.name, *naming.strategies[:1]]) if naming else None
        return self.keep(own, self._heading(node), self._home(node, context), node.place.key, name)

    def _leaf(self, node: Node, context: CellContext | None) -> Expr:
        if node.kind == "number":
            return constant(float(str(node.data)))
        if node.kind == "input":
            return self._book.cells[node]
        if node.name == "dt":
            return self._dt
        if node.varies == STATE_CLOCK:
            count = self.clock[1].cell
            is_count = node.name == "state_cycle"
            return count if is_count else self.keep((count - 1) * self._dt, "state_time", None)
        assert context is not None
        timeline = context.timeline
        if context.at_row:
            return timeline.done + 1 if node.name == "cycle" else timeline.since
        return timeline.cycle if node.name == "cycle" else timeline.start

    def _formula(self, node: Node, context: CellContext | None) -> Expr:
        function, home = node.data, self._home(node, context)
        assert isinstance(function, Function)
        if function in (RUNNING, TO_NEXT_ROW):
            assert context is not None and home is not None
            return self._over_rows(node, context, home)
        arguments = [self._known[self._key(own, context)] for own in node.arguments]
        if isinstance(function, DrawSelector):
            return self._drawn(function, arguments[0])
        keep = partial(self._part, node, home)
        if is_lookup(function):
            return self.lookups.read(function, arguments, keep)
        if function.name in COMPARISONS and all(map(_is_whole, node.arguments)):
            return call("IF", short(function.name, arguments, keep), 1, 0)
        if function.excel is None:
            message = Message("{name}() cannot be written as an Excel formula", name=function.name)
            raise input_error(
                node.place,
                message,
                Message("Export a scenario that does without it."),
            )
        if isinstance(function.excel, str):
            names, written = list(function.parameters), function.excel
        else:
            names = [f"x{i}" for i in range(1, len(arguments) + 1)]
            written = function.excel(names)
        return expanded(written, dict(zip(names, arguments, strict=True)), keep)

    def _part(self, node: Node, home: CellContext | None, own: Expr, step: str) -> Expr:
        words = self._book.words
        heading = self._heading(node)
        if step or not heading.endswith(words.aside(" ", words.translate("part")).strip()):
            heading = words.aside(heading, step or words.translate("part"))
        is_coefficient = isinstance(node.data, CurveFunction) and step
        name = re.findall(r"\w+", f"{self._describe(node, 3)[1:]} {step}") * bool(is_coefficient)
        return self.keep(own, heading, home, node.place.key, "_".join(name) or None)

    def _over_rows(self, node: Node, context: CellContext, home: CellContext) -> Expr:
        """A hazard summed over the rows so far, or its rise from the row before."""
        at_row, inner = replace(context, at_row=True), node.arguments[0]
        if node.data is TO_NEXT_ROW:
            assert not context.at_row
            hazard = self.held(inner, self._heading(inner), replace(home, at_row=True))
            before = shifted(hazard, -1) if hazard.op == "ref" else hazard
            return form(str(INCREASE.excel), before=before, after=hazard)
        if not context.at_row:
            return shifted(self(node, at_row), -1)
        step = self(inner, replace(context, at_row=False))
        total = home.band.area(self._heading(node), node.place.key).fill(constant(0), range(1))
        later = range(1, total.rows)
        return total.fill(total.shifted(-1) + context.timeline.active * step, later).cell

    def _heading(self, node: Node) -> str:
        words, naming = self._book.words, self._naming(node)
        if naming is None and isinstance(node.data, TitledFunction):
            return words.text(node.data.title)
        if naming is None and (scheduled := self._last_cycle.get(node) or schedule_heading(node)):
            return words.text(scheduled)
        if naming is None:
            text, whole = self._describe(node, 3), self._wholes.get(node)
            if "…" in text and whole and is_of_dosing(whole):
                return words.aside(self._describe(whole, 0), words.translate("part"))
            if node in self._origins and _is_selection(node.arguments[0]):
                text = words.aside(text, words.translate("as selected"))
            elif isinstance(node.data, CurveFunction) and node.name not in text:
                text = f"{text} {node.name}"
            return text if len(text) <= 70 else text[:69] + "…"
        labels = {own.name: words.text(own.label) for own in naming.variant.case.strategies}
        whose = [*(labels[name] for name in naming.strategies), words.text(naming.variant.label)]
        meaning = meaning_of(naming.name) if is_of_dosing(node) else None
        name = words.pair(naming.name, words.text(meaning)) if meaning else naming.name
        return words.aside(name, words.listed(filter(None, whose)))

    def _describe(self, node: Node, depth: int) -> str:
        """The node in the model's own language, as far as that helps to know it."""
        if naming := self._naming(node):
            return naming.name
        if node.kind == "input":
            own = self._book.cells[node]
            return str(own.data.area.name or node.name) if own.op == "ref" else node.name
        if node.kind != "call" or isinstance(node.data, DrawSelector):
            return (
                f"{node.data:.6g}"
                if node.kind == "number"
                else node.name.replace("cycle_start", "time")
            )
        if isinstance(node.data, CurveFunction):
            known = self._origins.get(node, node)
            name = self._book.merged_inputs.curves.get(
                (known.data, *known.arguments[1:]), node.name
            )
            return f"H[{name}]"
        if node in self._origins and _is_selection(node.arguments[0]):
            return self._describe(self._origins[node], depth)
        assert isinstance(node.data, Function)
        if node.data is LATER and node.arguments[1].name != "dt":
            return "age" if node.arguments[0] in self._ages else "time"
        if node.data in _SIGNS:
            return _SIGNS[node.data] + self._describe(node.arguments[0], depth)
        if isinstance(node.data, TitledFunction) and depth == 2:
            return self._book.words.text(node.data.title)
        if not depth or isinstance(node.data, TitledFunction):
            return "…"
        parts = [self._describe(own, depth - 1) for own in node.arguments[:4]]
        if len(parts) == 1 and " " in node.name and node.name not in OPERATORS:
            return parts[0]
        if len(parts) == 2 and (node.name in OPERATORS or node.data is LATER):
            joined = f" {'+' if node.data is LATER else node.name} ".join(parts)
            return joined if depth == 3 else f"({joined})"
        return f"{node.name.removeprefix('unary ')}({', '.join(parts)})"


def _is_whole(node: Node) -> bool:
    """Whole numbers can be compared without room for rounding."""
    if node.kind == "number":
        return float(str(node.data)).is_integer()
    names = {
        "clock": ("cycle", "state_cycle"),
        "input": (POPULATION, SCENARIO),
        "call": ("floor", "ceil"),
    }
    return node.name in names.get(node.kind, ()) and not _is_table(node)


def _is_table(node: Node) -> bool:
    return isinstance(node.data, Function) and is_lookup(node.data)


def _is_selection(node: Node) -> bool:
    """Whether it is a drop-down's number, or a test of that."""
    selector = node.arguments[0] if node.name == "==" else node
    return selector.kind == "input" and selector.name in (POPULATION, SCENARIO)

"""The sheet of decision trees, and of the amounts that are paid on entering a model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from tenbin.engines.value_checks import TOLERANCE
from tenbin.formula.graph import Node
from tenbin.model.structure.elements import COST, Reward, Strategy
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Expr, call, constant, span
from tenbin.workbook.excel_forms import form, short, total
from tenbin.workbook.layout import headed
from tenbin.workbook.nodes_to_cells import CellMaker
from tenbin.workbook.rewards import Key, Totals
from tenbin.workbook.timeline import SettingCells

_AMOUNTS = 7
_Event = tuple[str, Node | None, Node, Node, tuple[Reward, ...]]


class TreeSheet:
    def __init__(
        self,
        book: Book,
        cell_of: CellMaker,
        terms: SettingCells,
        strategies: Sequence[Strategy],
        label: Callable[[Key], str],
    ) -> None:
        self._book, self._cell_of, self._terms, self._row, translate = (
            book,
            cell_of,
            terms,
            2,
            book.translate,
        )
        events = (event for strategy in strategies for event in self._events(strategy))
        self._keys = list(dict.fromkeys((a.measure, a.item) for *_, own in events for a in own))
        is_tree = any(strategy.is_tree for strategy in strategies)
        self._sheet = book.sheet(
            "tree",
            translate("Tree") if is_tree else translate("At the start"),
            translate("One-off amounts, and who pays them when."),
        )
        self._sheet.frozen = 2, 1
        headings = translate(
            "Node,Probability,Share reaching it,Year,Share within the horizon,Factor for "
            "costs,Factor for effects"
        ).split(",")
        headings += map(label, self._keys)
        headed(self._sheet, 1, [(own, 13 if i else 46) for i, own in enumerate(headings)])

    def _events(self, strategy: Strategy) -> list[_Event]:
        words = self._book.words
        events: list[_Event] = [
            (
                "    " * len(node.path) + (words.text(node.label) or words.translate("Root")),
                *(node.probability, node.reach, node.time, node.amounts),
            )
            for node in (strategy.root.walk() if strategy.is_tree else ())
        ]
        entering = words.translate("On entering")
        return events + [
            (
                words.pair(entering, words.model(own.model)),
                None,
                own.entering,
                own.elapsed,
                own.initial,
            )
            for own in strategy.cohorts
            if own.initial
        ]

    def add(self, strategy: Strategy, totals: Totals) -> None:
        cell_of, events = self._cell_of, self._events(strategy)
        if events:
            self._sheet.write(self._row, 0, self._book.words.text(strategy.label), "band")
            self._row += 1
        end = (
            cell_of.held(strategy.end, self._book.translate("Horizon in years"))
            if strategy.end
            else None
        )
        last = end
        if end and strategy.cohorts and events:
            heading = self._book.translate("Horizon in whole cycles, as years")
            last = cell_of.keep(self._terms.cycles_in(end) * self._terms.dt, heading, None)
        weights, *columns = (
            map(span, zip(*(self._event(own, last) for own in events), strict=True))
            if events
            else (constant(0),)
        )
        for key, amounts in zip(self._keys, columns[2:], strict=False):
            factors = columns[key[0] != COST]
            parts = (
                call("SUMPRODUCT", weights, amounts, factors),
                call("SUMPRODUCT", weights, amounts),
            )
            totals.setdefault(key, []).append(parts)
        self._check(strategy, end)

    def _keep(self, own: Expr, _: str) -> Expr:
        return self._cell_of.keep(own, self._book.translate("Part of a longer formula"), None)

    def _event(self, event: _Event, end: Expr | None) -> list[Expr]:
        (label, probability, reach, time, amounts), sheet, row = event, self._sheet, self._row
        self._row += 1

        def put(column: int, formula: Expr) -> Expr:
            return sheet.put(row, column, formula).cell

        sheet.write(row, 0, label)
        if probability:
            self._cell_of.placed(probability, partial(put, 1))
        share = self._cell_of.placed(reach, partial(put, 2))
        year = self._cell_of.placed(time, partial(put, 3))
        within = (
            form("IF(t <= end + 1e-9, share, 0)", t=year, end=end, share=share) if end else share
        )
        cells = [put(4, within)]
        cells += [put(5 + i, self._terms.factor(i, self._terms.rounded(year))) for i in range(2)]
        for column, key in enumerate(self._keys, _AMOUNTS):
            own = [self._cell_of(a.value) for a in amounts if (a.measure, a.item) == key]
            cells.append(
                put(column, total(own, self._keep))
                if own
                else sheet.hold(row, column, 0.0, digits=";;").cell
            )
        return cells

    def _check(self, strategy: Strategy, end: Expr | None) -> None:
        book, cell_of, translate = self._book, self._cell_of, self._book.translate

        def check(about: str, value: Expr, holds: str) -> None:
            label = book.words.pair(book.words.text(strategy.label), about)
            book.checks.append(CellCheck(strategy.name, label, value, holds))

        if end:
            check(translate("years in the horizon"), end, "value > 0")
        if strategy.age:
            check(
                translate("starting age"),
                cell_of(strategy.age),
                "value == MEDIAN(0, value, 150)",
            )
        floors = [cell_of(node.duration) for node in strategy.root.walk()]
        for shares in strategy.shares:
            values = list(map(cell_of, shares.values))
            left = 1 - total(values, self._keep)
            floors += [*values, left if shares.has_rest else call("ABS", left) * -1]
        if floors := [own for own in floors if own.size > 1 or own.op == "ref"]:
            about = translate("the lowest share, duration, or gap to a sum of 1")
            check(about, short("MIN", floors, self._keep), f"value >= -{TOLERANCE}")

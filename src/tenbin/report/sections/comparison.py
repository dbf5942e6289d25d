"""Each strategy against the comparator: the rows that the main table, scenarios and PSA share."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from tenbin.analysis.frontier import difference
from tenbin.model.structure.elements import COST
from tenbin.report.case_formatter import CaseFormatter, Show
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import MISSING
from tenbin.report.sections import public_cells
from tenbin.report.table_blocks import group, records, table
from tenbin.report.withholding import Sealed

Result = tuple[str, CaseFormatter, pd.DataFrame]
"""A title, and the results of one case."""


def best_of(results: pd.DataFrame) -> list[str]:
    """The strategies that share the highest net benefit; none without a threshold."""
    benefits = results["nmb"].to_numpy(float)
    return list(results["strategy"][difference(benefits, benefits.max()) == 0])


def shows(formatter: CaseFormatter, tables: Sequence[pd.DataFrame]) -> tuple[Show, Show]:
    """How to write costs and effects alike throughout these tables of results."""
    outcome = formatter.case.settings.outcome
    effects = [x for t in tables for x in (*t[outcome], *t["effect_vs_comparator"])]
    costs = [x for t in tables for x in (*t[COST], *t["cost_vs_comparator"])]
    return formatter.amounts(COST, costs), formatter.amounts(outcome, effects)


def columns(formatter: CaseFormatter) -> list[Column]:
    effect = formatter.translate(
        "{outcome}", context="heading of the column of effects", outcome=formatter.outcome
    )
    headings = (formatter.measure(COST), effect, formatter.extra_cost, formatter.gain)
    return [formatter.strategy_column, *map(Column, headings), formatter.ratio_column()]


def rows(formatter: CaseFormatter, results: pd.DataFrame, money: Show, effect: Show) -> list[Row]:
    if isinstance(results, Sealed):
        return public_cells.rows(formatter, results.public, money, effect)
    best, found = best_of(results) if formatter.compares else [], []
    for row in records(results):
        name = row["strategy"]
        if not formatter.compares:
            compared = ("", "", "")
        elif name == row["comparator"]:
            compared = (MISSING, MISSING, formatter.translate("Comparator"))
        else:
            verdict = formatter.verdict(row["icer_vs_comparator"], row["quadrant"])
            cost, gain = row["cost_vs_comparator"], row["effect_vs_comparator"]
            compared = (money(cost), effect(gain), verdict)
        own = (
            formatter.strategy(name),
            money(row[COST]),
            effect(row[formatter.case.settings.outcome]),
        )
        found.append(Row((*own, *compared), "best" if name in best else "body"))
    return found


def key(formatter: CaseFormatter, tables: Sequence[pd.DataFrame]) -> str:
    """What the words and the bold type in these tables mean."""
    quadrants = {quadrant for own in tables for quadrant in own["quadrant"]}
    has_best = any(len(own) > 1 and best_of(own) for own in tables)
    bold = formatter.translate("Bold marks the highest net benefit at the threshold.")
    return formatter.sentences(bold * has_best, quadrant_key(formatter, quadrants))


def quadrant_key(formatter: CaseFormatter, quadrants: set[object]) -> str:
    meanings = {
        "dominant": formatter.translate(
            "Dominant: costs no more and is no less effective, and better in at least one."
        ),
        "dominated": formatter.translate(
            "Dominated: costs no less and is no more effective, and worse in at least one."
        ),
        "southwest": formatter.translate(
            "For a less costly, less effective strategy the ratio is the saving per unit of "
            "effect lost, so higher is better."
        ),
    }
    return formatter.sentences(*(words for name, words in meanings.items() if name in quadrants))


def several(base: CaseFormatter, caption: str, results: Sequence[Result]) -> list[Block]:
    first, tables = results[0][1], [public_cells.public(found) for _, _, found in results]
    ways, lines = shows(first, tables), []
    for label, formatter, found in results:
        lines.append(group(base.aside(label, _own_threshold(base, formatter))))
        lines += rows(formatter, found, *ways)
    note = base.sentences(
        base.translate("{basis:capital}.", basis=base.basis),
        key(first, tables),
    )
    return table(caption, columns(first), lines, note)


def _own_threshold(base: CaseFormatter, formatter: CaseFormatter) -> str:
    """The threshold that the bold type rests on, where it is not the base case's."""
    threshold = formatter.case.settings.threshold
    if (threshold, formatter.ratio_unit) == (base.case.settings.threshold, base.ratio_unit):
        return ""
    if threshold is None:
        return formatter.translate("no threshold")
    return formatter.translate("threshold ") + formatter.ratio(threshold)

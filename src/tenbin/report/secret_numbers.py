"""The numbers that would give a secret away if the author's text held them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import pandas as pd

from tenbin.formula.evaluate import Evaluator
from tenbin.guidelines.price.repricing import Repricing
from tenbin.messages import LANGUAGES
from tenbin.model.case import Case
from tenbin.model.confidential import (
    ConfidentialInputs,
    as_constant,
    numbers_in,
    secret_vials,
    stated_values,
)
from tenbin.model.confidential_results import ConfidentialResults
from tenbin.model.loading.lookups import NamedTable
from tenbin.report.public_run import secret_cells
from tenbin.report.redaction import Redactor
from tenbin.report.withholding import BLACK
from tenbin.run import Run
from tenbin.tables.parse_numbers import to_number

_FEW_CELLS = 12
"""The cells of a table this small are looked for as closely as a parameter's value."""


def redactor_of(run: Run, cases: Sequence[Case], secrets: ConfidentialInputs) -> Redactor:
    inputs = defaultdict[str, list[float]](list)
    for case in cases:
        for name, value in stated_values(case, secrets):
            inputs[name].append(value)
    for edit in run.edits:
        if secrets.has(edit.name) and isinstance(edit.before, float):
            inputs[edit.name].append(edit.before)
    formulas = list(_definitions(run, secrets))
    derived = [*_results(run, secrets), *_prices(run.price, secrets), *formulas]
    derived += [other for v in chain(*inputs.values()) for other in _restated(abs(v))]
    for case in cases:
        if secrets.shares:
            for population in filter(None, (case.population, *case.inferior)):
                inputs[f"populations.{population.name}.share"].append(population.share)
        for price, size in secret_vials(case, secrets).items():
            inputs[f"dosing.{price.partition('.')[0]}.vials"].append(to_number(size) or math.nan)
        for name, table in case.tables.items():
            cells = _cells(table) if secrets.has(name) else []
            (inputs[name] if 0 < len(cells) <= _FEW_CELLS else derived).extend(cells)
    spreads = {abs(value) for case in cases for value in _spreads(case, secrets)} - {0, 1}
    names = {name for case in cases for name in case.parameters.by_name if secrets.has(name)}
    return Redactor(
        names,
        values=_sizes(chain(*inputs.values())),
        spreads=_sizes(spreads),
        derived=_sizes(derived),
        released=_sizes(_released(run)),
        formulas=_sizes(formulas),
        inputs={name: _sizes(values) for name, values in inputs.items()},
    )


def vial_phrases(cases: Sequence[Case], secrets: ConfidentialInputs) -> dict[str, str]:
    """The names and labels that hold the size of a secret vial, and each without that."""
    phrases = {}
    for case in cases:
        for price, size in secret_vials(case, secrets).items():
            phrases[price] = f"{price.partition('.')[0]}.price_{BLACK}"
            parameter = case.parameters.by_name.get(price)
            if parameter and parameter.label:
                for label in map(parameter.label.say, LANGUAGES):
                    before, found, after = label.rpartition(size)
                    if found:
                        phrases[label] = before + BLACK + after
    return phrases


def _sizes(values: Iterable[float]) -> list[float]:
    return sorted({abs(value) for value in values if math.isfinite(value)})


def _restated(value: float) -> tuple[float, ...]:
    """An amount by the month or the year; a ratio the other way round, or as its logarithm."""
    if value >= 1000:
        return value / 12, value * 12
    return (1 / value, math.log(value)) if 0 < value < 10 and value != 1 else ()


def _spreads(case: Case, secrets: ConfidentialInputs) -> Iterator[float]:
    for name, parameter in case.parameters.by_name.items():
        if secrets.has(name):
            yield from (*(parameter.interval or ()), *(parameter.stated_range or ()))
    for name, entry in case.inputs.parameters.items():
        if secrets.has(name):
            yield from numbers_in(entry)
            counts = [as_constant(count) or 0 for count in (entry.counts or {}).values()]
            yield sum(counts)


def _cells(named: NamedTable) -> list[float]:
    if named.spec.revisions:
        return [rate for rate in map(as_constant, named.spec.revisions.values()) if rate]
    if named.life_tables:
        return [q for table in named.life_tables.values() for q in table.death.values.tolist()]
    table = named.table
    key = table.column(named.spec.key or "")
    columns = (table.numbers_or_missing(i) for i in range(len(table.columns)) if i != key)
    return [cell for column in columns for cell in column.tolist() if cell and math.isfinite(cell)]


def _results(run: Run, secrets: ConfidentialInputs) -> Iterator[float]:
    """The withheld totals, increments, ratios and survival."""
    variants = [*(run.scenarios or ())]
    for part in run.parts:
        variants += [*part.perspectives, *(part.horizons or ())]
        courses = ConfidentialResults(part.case, secrets).courses
        alive = zip(part.base.alive_at_end.values(), courses, strict=True)
        yield from (share for share, is_secret in alive if is_secret)
    tables: list[tuple[Case, pd.DataFrame]] = [(part.case, part.base.table) for part in run.parts]
    for case, table in (*tables, *((variant.case, variant.table) for variant in variants)):
        for column, rows in secret_cells(case, ConfidentialResults(case, secrets)).items():
            if column != "quadrant":
                yield from table[column][rows]


def _prices(price: Repricing | None, secrets: ConfidentialInputs) -> Iterator[float]:
    """The new prices, and those at each threshold."""
    if price is None or price.adjustment is None:
        return
    if secrets.shares or any(
        ConfidentialResults(p.case, secrets).results for p in price.populations
    ):
        old = set(price.prices.values())
        yield from set(map(price.adjustment.price_for, old)) - old
        for population in price.populations:
            yield from filter(None, population.at_thresholds.values())


def _definitions(run: Run, secrets: ConfidentialInputs) -> Iterator[float]:
    """Such as a rate that is one secret over another."""
    for part in run.parts:
        case = part.case
        rests = ConfidentialResults(case, secrets)
        evaluate = Evaluator(case.parameters.base, case.settings.cycle.years)
        for node in {node for strategy in case.strategies for node in strategy.named.values()}:
            if node.kind == "call" and not node.varies and rests.of(node):
                yield from np.ravel(evaluate(node)).tolist()


def _released(run: Run) -> Iterator[float]:
    published = run.parts[0].case.settings.publish
    for part in run.parts if "icer" in published else ():
        yield from part.base.table["icer_vs_comparator"]
    if "price" in published and run.price and run.price.adjustment:
        yield from map(run.price.adjustment.price_for, run.price.prices.values())

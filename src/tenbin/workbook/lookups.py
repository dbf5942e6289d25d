"""The sheet of tables, and the formulas that read them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from tenbin.arrays import ROUNDING
from tenbin.curves.steps import StepCurve
from tenbin.formula.functions import Function, TableFunction
from tenbin.model.loading.lookups import LifeExpectancy, Revaluation
from tenbin.tables.lookup import KeyedValues
from tenbin.workbook.book import Book, CellCheck
from tenbin.workbook.cells import Area, Expr, call, constant
from tenbin.workbook.excel_forms import Keep, expanded, form
from tenbin.workbook.layout import Band, ColumnSheet

_ROW = f"MATCH(key + {ROUNDING} * ABS(key), keys, 1)"


@dataclass(frozen=True)
class _LookupCells:
    band: Band
    keys: Area
    values: Area


def is_lookup(function: Function) -> bool:
    return isinstance(function, TableFunction) or isinstance(function.compute, StepCurve)


class Lookups:
    def __init__(self, book: Book) -> None:
        self._book, translate = book, book.translate
        about = translate("Life tables and other tables.")
        self.bands = ColumnSheet(book.sheet("tables", translate("Tables"), about), 0)
        self._table, self._left = cache(self._new_table), cache(self._expectancies)

    def read(self, function: Function, arguments: Sequence[Expr], keep: Keep) -> Expr:
        if isinstance(function, LifeExpectancy):
            return self._expectancy(function, arguments[0], keep)
        table = self._table(function)
        known = {"keys": table.keys.whole, "values": table.values.whole, "key": arguments[0]}
        if isinstance(function.compute, StepCurve):
            factors = {f"km{i}": own for i, own in enumerate(arguments[1:], 1)}
            return expanded(_observed(function.compute), known | factors, keep)
        assert isinstance(function.compute, KeyedValues)
        series, key = function.compute, arguments[0]
        first, last = series.keys[0], series.keys[-1]
        key = call("MAX", key, first) if series.extend_below else key
        key = call("MIN", key, last) if series.extend_above else key
        return expanded(_lookup(series), known | {"key": key}, keep)

    def _new_table(self, function: Function) -> _LookupCells:
        book, words, data = self._book, self._book.words, function.compute
        variant = book.merged_inputs.owners[function]
        own = variant.live.tables.get(function.name)
        column = function.column if isinstance(function, TableFunction) else None
        if isinstance(data, StepCurve):
            keys, values = np.append(0, data.times), np.append(0, np.minimum(data.hazards, 1e100))
            keys, values = (part[1:] if data.times[0] == 0 else part for part in (keys, values))
        else:
            assert isinstance(data, KeyedValues)
            keys, values = data.keys, data.values
        name = book.names.defined("_".join(filter(None, (function.name, column))))
        is_users = own is not None and column is not None
        label = words.text(own.spec.label, function.name) if own and is_users else function.name
        band = self.bands.band(words.aside(label, words.text(variant.label)), len(keys))
        heading = (own.spec.key if own else None) or (
            book.translate("age") if own and own.life_tables else book.translate("key")
        )
        listed = band.values(
            heading, keys.tolist(), look="stored", name=book.names.defined(f"{name}_keys")
        )
        if not is_users:
            note = book.translate("From the data, as values")
            found = band.values(name, values.tolist(), note, look="stored", name=name, width=18)
            return _LookupCells(band, listed, found)
        assert own is not None
        stated = [0.0, *function.rates] if isinstance(function, Revaluation) else values.tolist()
        first = int(isinstance(function, Revaluation))
        cells = band.values(
            name, stated, words.text(own.source), look="input", name=name, width=22, first=first
        )
        copy = band.values(
            book.translate("As exported"),
            stated,
            look="stored",
            first=first,
            name=book.names.defined(f"{name}_exported"),
        )
        if len(stated) > first:
            entry: dict[str, object] = {
                "kind": "table",
                "name": function.name,
                "where": [column],
                "cell": name,
            }
            entry |= {"keys": listed.name, "copy": copy.name, "sum": float(keys.sum())}
            changed = form("SUMPRODUCT(1 * (a != b))", a=cells.whole, b=copy.whole)
            book.record.append((entry, changed))
            about = words.pair(name, book.translate("cells that hold no number"))
            missing = len(stated) - first - call("COUNT", cells.whole)
            book.checks.append(CellCheck(None, about, missing, "value == 0"))
        if first:
            rates, cells = cells, band.area(book.translate("Factor"))
            cells.fill(cells.shifted(1) * (rates.shifted(1) + 1), range(len(keys) - 1))
            cells.fill(constant(1), range(len(keys) - 1, len(keys)))
        return _LookupCells(band, listed, cells)

    def _expectancies(self, death: Function) -> tuple[Area, Area]:
        """The hazard in each year of age, and the years left at the next birthday."""
        table, translate = self._table(death), self._book.translate
        q, last = table.values, table.values.rows - 1
        hazard = table.band.area(translate("Hazard"))
        hazard.fill(form("MAX(-LN(MAX(1 - q, 2^-53)), 1e-300)", q=q.cell))
        left = table.band.area(translate("Years left at the next birthday"))
        lived = form("IF(q < 1e-12, 1, q / h)", q=q.shifted(1), h=hazard.shifted(1))
        left.fill(lived + (1 - q.shifted(1)) * left.shifted(1), range(last - 1))
        assert isinstance(death.compute, KeyedValues)
        final = constant(1) / hazard.at(last) if death.compute.extend_above else call("NA")
        return hazard, left.fill(final, range(max(last - 1, 0), last + 1))

    def _expectancy(self, function: LifeExpectancy, age: Expr, keep: Keep) -> Expr:
        assert function.death is not None
        death = self._book.merged_inputs.function(
            self._book.merged_inputs.owners[function], function.death
        )
        hazard, left = self._left(death)
        known = {"age": age, "keys": self._table(death).keys.whole}
        return expanded(
            "row = MATCH(age, keys, 1); h = INDEX(hazards, row); "
            "span = MAX(INDEX(keys, row) + 1 - age, 0); dying = 1 - EXP(-h * span); "
            "IF(h < 1e-12, span, dying / h) + (1 - dying) * INDEX(left, row)",
            known | {"hazards": hazard.whole, "left": left.whole},
            keep,
        )


def _lookup(series: KeyedValues) -> str:
    """A key before the first gives an error by itself."""
    last = float(series.keys[-1])
    slack, limit = f"{ROUNDING} * ABS(key)", f"key > {last + ROUNDING * abs(last)!r}"
    if series.method == "exact":
        return f"row = {_ROW}; IF(key - INDEX(keys, row) > {slack}, NA(), INDEX(values, row))"
    if series.method == "step" and series.is_by_whole_units:
        limit = f"key >= {last + 1 - ROUNDING * abs(last + 1)!r}"
    limit = "FALSE" if series.extend_above else limit
    if series.method == "step" or len(series.keys) == 1:
        return f"IF({limit}, NA(), INDEX(values, {_ROW}))"
    return (
        f"row = IF({limit}, NA(), MIN({_ROW}, {len(series.keys) - 1})); "
        "share = (key - INDEX(keys, row)) / (INDEX(keys, row + 1) - INDEX(keys, row)); "
        "(1 - share) * INDEX(values, row) + share * INDEX(values, row + 1)"
    )


def _observed(curve: StepCurve) -> str:
    """The observed hazard, with each stretch's part of it times that stretch's factor."""
    levels = np.cumsum([0, *curve.rises]).tolist()
    parts = [
        f"stretch{i} = IF(km{i} < 0, NA(), km{i}) * "
        f"(MEDIAN({low!r}, observed, {high!r}) - {low!r}); "
        for i, (low, high) in enumerate(pairwise(levels), 1)
    ]
    whole = " + ".join(f"stretch{i + 1}" for i in range(len(parts))) or "0"
    is_whole = np.isinf(curve.hazards[-1])
    past = "FALSE" if is_whole else f"key > {float(curve.end) * (1 + ROUNDING)!r}"
    return (
        f"observed = IF({past}, NA(), INDEX(values, {_ROW})); {''.join(parts)}"
        f"IF(observed > 1e50, 1e100, {whole})"
    )

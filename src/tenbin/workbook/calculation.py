"""Work out every formula as Excel would, for the values that are stored beside them.

Arrays have the axes (row, column, position in a range), and NaN is any of Excel's errors.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from graphlib import TopologicalSorter
from typing import Any

import numpy as np
from scipy import special
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tenbin.arrays import Array
from tenbin.formula.syntax import NEGATE
from tenbin.workbook.cells import ACROSS, COMPARISONS, DOWN, Area, Expr, FormulaBlock, Ref, Values


def _numbers(values: Values, text: float = np.nan) -> Array:
    if values.dtype != object:
        return values
    listed = [own if isinstance(own, float) else text for own in values.ravel().tolist()]
    return np.array(listed).reshape(values.shape)


def _unless_faulty(result: Values, *operands: Values) -> Values:
    faulty = reduce(np.logical_or, (np.isnan(_numbers(own, 0.0)) for own in operands))
    return np.where(faulty, np.nan, result)


def _summary(function: np.ufunc, text: float) -> Callable[..., Array]:
    def summary(*ranges: Values) -> Array:
        parts = (function.reduce(_numbers(own, text), axis=2, keepdims=True) for own in ranges)
        found: Array = reduce(function, parts)
        return np.where(np.isinf(found), 0.0, found)

    return summary


def _either(test: Values, yes: Values, no: Values) -> Values:
    return np.where(test, yes, no)


def _index(listed: Values, position: Array) -> Values:
    inside = (position >= 1) & (position < listed.size + 1)
    return np.where(inside, listed.ravel()[np.where(inside, position, 1).astype(int) - 1], np.nan)


def _match(key: Array, keys: Array, _: Array) -> Array:
    found = np.searchsorted(keys.ravel(), key, side="right")
    return _unless_faulty(np.where(found > 0, found, np.nan), key)


def _normal(z: Array, cumulative: Array) -> Array:
    return special.ndtr(z) if cumulative.item() else np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    NEGATE: operator.neg,
}
_OF_NUMBERS: dict[str, Callable[..., Any]] = _ARITHMETIC | {
    "^": lambda a, b: _unless_faulty(np.where((a == 0) & (b == 0), np.nan, a**b), a, b),
    "ABS": np.abs,
    "BETA_DIST": lambda x, a, b, _: special.betainc(a, b, x),
    "EXP": np.exp,
    "GAMMA_DIST": lambda x, a, scale, _: special.gammainc(a, x / scale),
    "GAMMALN": special.gammaln,
    "INT": np.floor,
    "LN": np.log,
    "MATCH": _match,
    "MEDIAN": lambda *three: np.median(np.broadcast_arrays(*three), axis=0),
    "MOD": np.mod,
    "NA": lambda: np.full((1, 1, 1), np.nan),
    "NORM_S_DIST": _normal,
    "OR": lambda *tests: reduce(np.maximum, (np.abs(np.sign(test)) for test in tests)),
    "ROUND": lambda x, digits: np.round(x, int(digits.item())),
    "SQRT": np.sqrt,
    "SUMPRODUCT": lambda *ranges: reduce(np.multiply, ranges).sum(axis=2, keepdims=True),
}
_OF_ANYTHING: dict[str, Callable[..., Values]] = {
    "CHOOSE": lambda i, *all_: np.select([i == n + 1 for n in range(len(all_))], all_, np.nan),
    "COUNT": lambda cells: np.isfinite(_numbers(cells)).sum(axis=2, keepdims=True) * 1.0,
    "IF": lambda test, yes, no: _unless_faulty(_either(test != 0, yes, no), test),
    "IFERROR": lambda value, other: _either(np.isnan(_numbers(value, 0.0)), other, value),
    "INDEX": _index,
    "ISNUMBER": lambda value: np.isfinite(_numbers(value)).astype(float),
    "MAX": _summary(np.maximum, -np.inf),
    "MIN": _summary(np.minimum, np.inf),
    "SUM": _summary(np.add, 0.0),
    "span": lambda *cells: np.concatenate(np.broadcast_arrays(*cells), axis=2),
}
FUNCTIONS = frozenset(name for name in (*_OF_NUMBERS, *_OF_ANYTHING) if name.isupper())
"""All of Excel that a workbook may use."""


def references(own: Expr) -> Iterator[Ref]:
    pending = [own]
    while pending:
        own = pending.pop()
        pending += own.arguments
        if own.op == "ref":
            yield own.data


def calculate(areas: Iterable[Area]) -> dict[Area, Values]:
    """The values of every area, as (row, column)."""
    listed = list(areas)
    reads = {a: [ref for p in a.pieces for ref in references(p.formula)] for a in listed}
    number = {area: i for i, area in enumerate(listed)}
    edges = np.array([(number[a], number[r.area]) for a in listed for r in reads[a]] or [(0, 0)])
    links = coo_array((np.ones(len(edges)), tuple(edges.T)), (len(listed),) * 2)
    group = connected_components(links, connection="strong")[1].tolist()
    order, members = TopologicalSorter[int](), dict[int, list[Area]]()
    for area, own in zip(listed, group, strict=True):
        members.setdefault(own, []).append(area)
        order.add(own, *({group[number[ref.area]] for ref in reads[area]} - {own}))
    sheet = _Calculation()
    with np.errstate(all="ignore"):
        for own in order.static_order():
            first = members[own][0]
            if any(group[number[ref.area]] == own for ref in reads[first]):
                sheet.row_by_row({area: reads[area] for area in members[own]})
            else:
                sheet.at_once(first)
    return sheet.values


def _slice(own: range, shift: int = 0) -> slice:
    return slice(own.start + shift, own.stop + shift)


class _Calculation:
    def __init__(self) -> None:
        self.values: dict[Area, Values] = {}

    def at_once(self, area: Area) -> None:
        found = np.zeros((area.rows, area.columns)) if area.given is None else area.given
        for piece in area.pieces:
            own = self._value(piece.formula, piece)[:, :, 0]
            found = found.astype(object) if own.dtype == object else found
            found[_slice(piece.rows), _slice(piece.columns)] = own
        self.values[area] = np.tril(found) if area.axes == DOWN | ACROSS else found

    def _value(self, own: Expr, piece: FormulaBlock) -> Values:
        if own.op == "ref":
            return self._cells(own.data, piece)
        if own.op in ("number", "truth", "text"):
            return np.full((1, 1, 1), own.data, dtype=object if own.op == "text" else float)
        operands = [self._value(argument, piece) for argument in own.arguments]
        if own.op in _OF_ANYTHING:
            return _OF_ANYTHING[own.op](*operands)
        if own.op in COMPARISONS:
            compared = operands if own.op in ("==", "!=") else list(map(_numbers, operands))
            return _unless_faulty(COMPARISONS[own.op](*compared).astype(float), *operands)
        found = _OF_NUMBERS[own.op](*map(_numbers, operands))
        return np.where(np.isinf(found), np.nan, found)

    def _cells(self, ref: Ref, piece: FormulaBlock) -> Values:
        rows, columns = (
            _slice(own, axis) if isinstance(axis, int) else _slice(axis)
            for axis, own in ((ref.rows, piece.rows), (ref.columns, piece.columns))
        )
        found = self.values[ref.area][rows, columns]
        if isinstance(ref.columns, int):
            return found[:, :, None]
        return found[:, None, :] if isinstance(ref.rows, int) else found.reshape(1, 1, -1)

    def row_by_row(self, reads: dict[Area, list[Ref]]) -> None:
        """Areas that refer to each other's neighbouring rows, as a trace does."""
        same_row = {
            a: {r.area for r in own if r.area in reads and r.rows == 0} for a, own in reads.items()
        }
        store: dict[Area, Any] = {
            a: np.zeros((a.rows, a.columns)) if a.axes & ACROSS else [0.0] * a.rows for a in reads
        }
        steps = [
            (store[area], piece.rows, area.axes & ACROSS and _slice(piece.columns), own)
            for area in TopologicalSorter(same_row).static_order()
            for piece in area.pieces
            for own in [self._step(piece.formula, piece, store)]
        ]
        is_upward = any(r.rows == 1 for own in reads.values() for r in own if r.area in reads)
        for k in range(next(iter(reads)).rows)[:: -1 if is_upward else 1]:
            for cells, rows, columns, step in steps:
                if k in rows:
                    cells[(k, columns) if columns else k] = step(k)
        for area, cells in store.items():
            self.values[area] = np.array(cells, dtype=float).reshape(area.rows, area.columns)

    def _step(self, own: Expr, piece: FormulaBlock, store: dict[Area, Any]) -> Callable[[int], Any]:
        """A function of the row. Plain floats are many times faster here than arrays are."""
        if not any(ref.area in store for ref in references(own)):
            found = self._value(own, piece)
            found = np.broadcast_to(found, (len(piece.rows), *found.shape[1:]))
            flat = found.reshape(len(found), -1)
            rows = [0.0] * piece.rows.start + (
                flat[:, 0].tolist() if flat[0].size == 1 else [*flat]
            )
            return rows.__getitem__
        if own.op == "ref":
            cells, shift, columns = store[own.data.area], own.data.rows, own.data.columns
            if not own.data.area.axes & ACROSS:
                return lambda k: cells[k + shift]
            part = _slice(piece.columns, columns) if isinstance(columns, int) else _slice(columns)
            return lambda k: cells[k + shift, part]
        a, *others = (self._step(argument, piece, store) for argument in own.arguments)
        if own.op == "IF":
            return lambda k: others[0](k) if a(k) else others[1](k)
        if own.op == "SUM":
            return lambda k: float(np.sum(a(k)))
        [b], binary = others, _ARITHMETIC | {"MAX": np.maximum, "SUMPRODUCT": _dot}
        function = binary[own.op]
        return lambda k: function(a(k), b(k))


def _dot(a: Array, b: Array | float) -> float:
    return float((a * b).sum())

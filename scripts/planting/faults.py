"""Every one-line fault that can be planted in the arithmetic."""

from __future__ import annotations

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

AREAS = {
    "engines": ("engines/**/*.py",),
    "analyses": ("analysis/**/*.py",),
    "costing": ("model/costing/*.py",),
    "price": ("guidelines/price/*.py",),
}
"""Where faults are planted, under `src/tenbin`."""

_OPERATORS = {"+": "-", "-": "+", "*": "/", "/": "*", "**": "*"}
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_REVERSED = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_PAIRS = [("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"), ("floor", "ceil")]
_PAIRS += [("log1p", "expm1"), ("sum", "mean")]
_FUNCTIONS = dict(_PAIRS) | {second: first for first, second in _PAIRS}
_COLLECTIONS = (ast.List, ast.Tuple, ast.Set, ast.Dict, ast.ListComp, ast.SetComp, ast.JoinedStr)
# Wording is no arithmetic, and nor is the size of a block of work, which changes no result.
_WORDING = re.compile(r"(^|\.)(Text|Notice|Finding|Problem|refuse|_?warning|add|say|advance)$")
_BLOCK_SIZES = re.compile(r"block_size|task_size|_CELLS\b|_IN_TASK\b")


@dataclass(frozen=True)
class Fault:
    """`before` and `after` are the whole line, and `function` is the one that it stands in."""

    area: str
    file: str
    line: int
    function: str
    before: str
    after: str

    def __str__(self) -> str:
        return f"{self.file}:{self.line}\n    - {self.before.strip()}\n    + {self.after.strip()}"


def possible_faults(package: Path) -> list[Fault]:
    found = []
    for area, patterns in AREAS.items():
        for path in sorted({path for pattern in patterns for path in package.glob(pattern)}):
            found += _in_file(area, path.relative_to(package).as_posix(), path.read_text("utf-8"))
    return list(dict.fromkeys(found))


def functions_by_line(source: str) -> dict[int, str]:
    """The name of the outermost function or method that holds each line."""
    tree, names = ast.parse(source), {}
    classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
    for owner in (tree, *classes):
        for node in owner.body:
            if isinstance(node, ast.FunctionDef):
                name = f"{owner.name}.{node.name}" if owner is not tree else node.name
                names |= dict.fromkeys(range(node.lineno, node.end_lineno + 1), name)
    return names


def _in_file(area: str, file: str, source: str) -> Iterator[Fault]:
    lines, functions = source.split("\n"), functions_by_line(source)
    for node in _arithmetic(ast.parse(source)):
        for number, start, end, old, new in _changes(node, area):
            line, function = lines[number - 1], functions.get(number)
            # The parser counts columns in bytes.
            raw = line.encode()
            position = raw.find(old.encode(), start, end)
            if function and position >= 0 and not _BLOCK_SIZES.search(f"{function} {line}"):
                after = raw[:position] + new.encode() + raw[position + len(old) :]
                yield Fault(area, file, number, function, line, after.decode())


def _arithmetic(node: ast.AST) -> Iterator[ast.AST]:
    if isinstance(node, ast.Raise | ast.Assert):
        return
    is_call = isinstance(node, ast.Call)
    if is_call and _WORDING.search(name := ast.unparse(node.func)) and "ledger" not in name:
        return
    yield node
    for child in () if isinstance(node, ast.JoinedStr) else ast.iter_child_nodes(node):
        yield from _arithmetic(child)


def _is_no_number(node: ast.AST) -> bool:
    if isinstance(node, ast.BinOp):
        return _is_no_number(node.left) or _is_no_number(node.right)
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    return is_text or isinstance(node, _COLLECTIONS)


def _changes(node: ast.AST, area: str) -> Iterator[tuple[int, int, int, str, str]]:
    """A line's number, the columns to look between, what stands there, and what replaces it."""

    def between(left: ast.expr, right: ast.expr, old: str, new: str) -> tuple:
        start = left.end_col_offset if left.end_lineno == right.lineno else 0
        return right.lineno, start, right.col_offset, old, new

    def within(part: ast.expr, old: str, new: str) -> tuple:
        end = part.end_col_offset if part.end_lineno == part.lineno else 1000
        return part.lineno, part.col_offset, end, old, new

    match node:
        case ast.BinOp(left, op, right) | ast.AugAssign(left, op, right) if type(op) in _SIGNS:
            if not (_is_no_number(left) or _is_no_number(right)):
                sign = _SIGNS[type(op)]
                yield between(left, right, sign, _OPERATORS[sign])
                for operand in (left, right):
                    if isinstance(operand, ast.Constant) and operand.value >= 0.01:
                        yield within(operand, repr(operand.value), repr(operand.value + 1))
        case ast.Compare(left, [op], [right]) if type(op) in _COMPARISONS:
            sign = _COMPARISONS[type(op)]
            yield between(left, right, sign, _REVERSED[sign])
        case ast.UnaryOp(ast.USub(), operand) if not isinstance(operand, ast.Constant):
            yield within(node, "-", "+")
        case ast.Call(ast.Name(name)) if name in ("min", "max"):
            yield within(node.func, name, _FUNCTIONS[name])
        case ast.Call(ast.Attribute(_, name) as called) if name in _FUNCTIONS:
            end = called.end_col_offset
            yield called.end_lineno, end - len(name), end, name, _FUNCTIONS[name]
        # Costing is arithmetic on the model's formulas, written as calls and as text.
        case ast.Call(_, [ast.Constant(str(sign)) as first, _, *_]) if sign in _OPERATORS:
            yield within(first, sign, _OPERATORS[sign])
        case ast.JoinedStr() if area == "costing":
            for sign in "+-*/":
                yield within(node, f" {sign} ", f" {_OPERATORS[sign]} ")

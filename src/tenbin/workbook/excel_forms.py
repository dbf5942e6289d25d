"""Build expressions from Excel forms, keeping every formula short.

A form is an Excel formula in the syntax of model files, with names for its operands, such as `IF(h
== 0, 1, (1 - EXP(-h)) / h)`. It may start with named steps, each ended by a semicolon: `row =
MATCH(age, keys, 1); INDEX(values, row)`. Every function of the model has one, in `Function.excel`.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from tenbin.formula.syntax import Call, Name, Number, Quoted, Syntax, names_in, parse
from tenbin.workbook.cells import Expr, call, constant

ToCells = Callable[[Expr, str], Expr]
"""Puts an expression in cells of its own, as a named part of something, and refers to them."""
MOST_OPERANDS = 18
"""The most operands in a formula that is made from the model's own."""
_TRUTHS = {name: Expr("truth", data=name == "TRUE") for name in ("TRUE", "FALSE")}


@cache
def _steps(written: str) -> tuple[list[tuple[str, Syntax]], Counter[str]]:
    """A form's parsed steps with their names, and how often each name is read."""
    steps = []
    for step in filter(str.strip, written.split(";")):
        match = re.fullmatch(r"\s*(?:(\w+) = )?(.*)", step)
        assert match is not None
        steps.append((match[1] or "", parse(match[2])))
    return steps, Counter(name for _, tree in steps for name in names_in(tree))


def excel(written: str, **operands: Expr | float | str) -> Expr:
    """The expression of a form without steps, with its operands filled in."""
    [(_, tree)] = _steps(written)[0]
    return _built(tree, {name: constant(value) for name, value in operands.items()}, None)


def excel_in_steps(written: str, operands: Mapping[str, Expr], to_cells: ToCells) -> Expr:
    """The expression of any form. Each step gets cells, as does a repeated operand."""
    steps, uses = _steps(written)
    known = {
        name: to_cells(operand, name) if uses[name] > 1 and operand.size > 1 else operand
        for name, operand in operands.items()
    }
    for name, tree in steps[:-1]:
        value = _built(tree, known, to_cells)
        known[name] = to_cells(value, name) if value.size > 1 else value
    return _built(steps[-1][1], known, to_cells)


def _built(tree: Syntax, known: Mapping[str, Expr], to_cells: ToCells | None) -> Expr:
    match tree:
        case Number(value):
            return constant(value)
        case Quoted(text):
            return constant(text)
        case Name(name):
            return _TRUTHS.get(name) or known[name]
    assert isinstance(tree, Call)
    arguments = [_built(argument, known, to_cells) for argument in tree.arguments]
    return (
        short_call(tree.function, arguments, to_cells)
        if to_cells
        else call(tree.function, *arguments)
    )


def short_call(op: str, arguments: list[Expr], to_cells: ToCells) -> Expr:
    """A call, with its longest operands moved out until it is short enough."""
    while op in ("MIN", "MAX") and len(arguments) > MOST_OPERANDS:
        arguments = [
            to_cells(short_call(op, arguments[:MOST_OPERANDS], to_cells), ""),
            *arguments[MOST_OPERANDS:],
        ]
    while (formula := call(op, *arguments)).size > MOST_OPERANDS + 2:
        movable = [
            i for i, argument in enumerate(arguments) if argument.size > 1 and _is_number(argument)
        ]
        if not movable:
            break
        longest = max(movable, key=lambda i: arguments[i].size)
        arguments[longest] = to_cells(arguments[longest], "")
    return formula


def _is_number(formula: Expr) -> bool:
    return formula.op != "OR" and formula.op[-1] not in "<>="


def short_sum(terms: Iterable[Expr], to_cells: ToCells) -> Expr:
    """The sum of terms, with subtotals moved to cells of their own where it grows long."""
    result = constant(0)
    for term in terms:
        result = short_call("+", [result, term], to_cells)
    return result

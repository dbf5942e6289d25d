"""Turn a function's Excel form into an expression, keeping every formula short."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cache

from tenbin.formula.syntax import Call, Name, Number, Quoted, Syntax, names_in, parse
from tenbin.workbook.cells import Expr, call, constant

Keep = Callable[[Expr, str], Expr]
"""Puts an expression in cells of its own, as a named part of something, and refers to them."""
LONGEST = 18
"""The most operands in a formula that is made from the model's own."""
_TRUTHS = {name: Expr("truth", data=name == "TRUE") for name in ("TRUE", "FALSE")}


@cache
def _steps(written: str) -> tuple[list[tuple[str, Syntax]], Counter[str]]:
    steps = []
    for step in filter(str.strip, written.split(";")):
        match = re.fullmatch(r"\s*(?:(\w+) = )?(.*)", step)
        assert match is not None
        steps.append((match[1] or "", parse(match[2])))
    return steps, Counter(name for _, tree in steps for name in names_in(tree))


def form(written: str, **operands: Expr | float | str) -> Expr:
    """One formula, in the syntax of `Function.excel`."""
    [(_, tree)] = _steps(written)[0]
    return _built(tree, {name: constant(value) for name, value in operands.items()}, None)


def expanded(written: str, operands: Mapping[str, Expr], keep: Keep) -> Expr:
    """A form with steps. Each step gets cells, as does an operand that would be repeated."""
    steps, uses = _steps(written)
    known = {
        name: keep(own, name) if uses[name] > 1 and own.size > 1 else own
        for name, own in operands.items()
    }
    for name, tree in steps[:-1]:
        own = _built(tree, known, keep)
        known[name] = keep(own, name) if own.size > 1 else own
    return _built(steps[-1][1], known, keep)


def _built(tree: Syntax, known: Mapping[str, Expr], keep: Keep | None) -> Expr:
    match tree:
        case Number(value):
            return constant(value)
        case Quoted(text):
            return constant(text)
        case Name(name):
            return _TRUTHS.get(name) or known[name]
    assert isinstance(tree, Call)
    arguments = [_built(argument, known, keep) for argument in tree.arguments]
    return short(tree.function, arguments, keep) if keep else call(tree.function, *arguments)


def short(op: str, arguments: list[Expr], keep: Keep) -> Expr:
    """A call, with its longest operands moved out until it is short enough."""
    while op in ("MIN", "MAX") and len(arguments) > LONGEST:
        arguments = [keep(short(op, arguments[:LONGEST], keep), ""), *arguments[LONGEST:]]
    while (found := call(op, *arguments)).size > LONGEST + 2:
        movable = [i for i, own in enumerate(arguments) if own.size > 1 and _is_number(own)]
        if not movable:
            break
        longest = max(movable, key=lambda i: arguments[i].size)
        arguments[longest] = keep(arguments[longest], "")
    return found


def _is_number(own: Expr) -> bool:
    return own.op != "OR" and own.op[-1] not in "<>="


def total(terms: Iterable[Expr], keep: Keep) -> Expr:
    result = constant(0)
    for term in terms:
        result = short("+", [result, term], keep)
    return result

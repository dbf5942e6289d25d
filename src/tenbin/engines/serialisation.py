"""Send a case to workers, and bring back what went wrong there as plain arrays."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from dataclasses import astuple, replace
from functools import cached_property
from typing import Any

import numpy as np

from tenbin.arrays import Mask
from tenbin.engines.caps import Caps, CurveCap, note
from tenbin.engines.implausible_values import Doubts, ImplausibleValue, note_doubt
from tenbin.engines.ranges import Ranges, ranges_of
from tenbin.engines.value_checks import InvalidDraws
from tenbin.errors import Location, Problem
from tenbin.formula.graph import Node, reachable
from tenbin.model.case import Case
from tenbin.model.parameters.sampling import Sampler
from tenbin.workers.calls import Arrays


class SerialisedCase:
    """Is pickled as no more than the engines need of its case, and made again from that."""

    def __init__(self, case: Case) -> None:
        self.case = case

    @cached_property
    def ranges(self) -> Ranges:
        return ranges_of(self.case)

    def __reduce__(self) -> tuple[Any, ...]:
        case = self.case
        strategies = tuple(replace(own, named={}) for own in case.strategies)
        parameters = replace(case.parameters, sampler=Sampler({}, ()))
        lean = replace(
            case,
            strategies=strategies,
            parameters=parameters,
            evidence={},
            illness_death_models=(),
            tables={},
        )
        lean = replace(lean, research=replace(case.research, studies=()))
        # With arguments first, pickle never has to follow a long chain of them.
        nodes = reachable(n for own in case.strategies for n in (*own.nodes, *own.named.values()))
        return _arrived, (type(self), nodes, lean)


def _arrived(kind: type[SerialisedCase], _: list[Node], case: Case) -> SerialisedCase:
    return kind(case)


def marked(draw: int) -> str:
    """Stands for a draw's description, which only the sender of a task knows."""
    return f"\0{draw}\0"


def packed_faults(
    invalid: Mask, problems: Iterable[Problem], caps: Caps, doubts: Doubts | None = None
) -> Arrays:
    """Their words are in the names, as JSON."""
    found: Arrays = {json.dumps(["invalid"]): invalid}
    found |= {json.dumps(["problem", *astuple(own)]): np.empty(0) for own in problems}
    found |= {json.dumps(["doubt", *astuple(d)]): excess for d, excess in (doubts or {}).items()}
    return found | {json.dumps(["cap", *astuple(cap)]): own for cap, own in caps.items()}


def unpack_faults(found: Arrays, faults: InvalidDraws, first: int) -> Arrays:
    """Note the faults of the draws from `first` on, and return the other arrays."""
    for name in (name for name in found if name.startswith("[")):
        (kind, *words), values = json.loads(name), found[name]
        some = slice(first, first + values.shape[-1])
        if kind == "invalid":
            faults.invalid[some] |= values
        elif kind == "cap":
            cap = CurveCap(words[0], words[1], words[2], words[3], _place(*words[4]))
            note(faults.caps, cap, len(faults.invalid), *values, some=some)
        elif kind == "doubt":
            doubt = ImplausibleValue(words[0], tuple(words[1]), *words[2:])
            note_doubt(faults.doubts, doubt, len(faults.invalid), values, some)
        else:
            place = _place(*words[0])
            message = re.sub("\0([0-9]+)\0", lambda m: faults.describe(first + int(m[1])), words[1])
            faults.problems.setdefault(place, Problem(place, message, words[2]))
    return {name: own for name, own in found.items() if not name.startswith("[")}


def _place(file: str, line: int | None, path: list[str | int]) -> Location:
    return Location(file, line, tuple(path))

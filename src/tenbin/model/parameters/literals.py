"""Numbers that a model states without a name, which a workbook still treats as inputs.

They are entries that are one number or length of time, and named arguments such as `shape=1.4`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tenbin.curves.units import UNITS, split_length
from tenbin.errors import InputError, Location, Path
from tenbin.formula.evaluate import constant
from tenbin.formula.scope import Formula
from tenbin.model.loading.document import LocatedList, LocatedMapping, from_python
from tenbin.model.loading.edits import Edit
from tenbin.plain_text import canonical

_SECTIONS = ("define", "model", "submodels", "strategies", "set", "scenarios", "populations")
_SETTINGS = ("age", "productivity", "age_adjustment")
# The keys below which come so many levels of the user's own names.
_NAMES = {
    **dict.fromkeys(_SECTIONS[2:], 1),
    **dict.fromkeys(("define", "states", "treatments", "branches", "dosing", "vaccines"), 1),
    **dict.fromkeys(("cost", "cycle_cost", "count", "start", "delivery", "adverse_events"), 1),
    "transitions": 2,
}
_WORDS = (
    "label",
    "description",
    "type",
    "clock",
    "within",
    "vaccinate",
    "then",
    "model",
    "table",
    "column",
)
_LENGTHS = ("until", "duration", "absence", "friction_period")
_ARGUMENT = re.compile(r"(\w+)\s*=\s*(-?[0-9.]+(?:[eE][-+]?[0-9]+)?)(?=\s*[,)])")


@dataclass(frozen=True)
class UnnamedNumber:
    """`argument` is its name in a call, and `position` counts those in the formula from 1.

    `is_named` says for each step of the path whether it is a name of the user's.
    """

    path: Path
    is_named: tuple[bool, ...]
    value: float
    unit: str | None = None
    argument: str | None = None
    position: int = 0

    @property
    def where(self) -> Path:
        return (*self.path, self.position)

    @property
    def name(self) -> str:
        steps = (f"{step + 1}" if isinstance(step, int) else step for step in self.path)
        return ".".join(filter(None, (*steps, self.argument)))


_Change = Callable[[UnnamedNumber], str | float | None]


def lifted(document: LocatedMapping) -> tuple[LocatedMapping, dict[str, UnnamedNumber]]:
    """The document with a parameter in place of each literal, and the literals by those names."""
    found: dict[str, UnnamedNumber] = {}
    stem, text = "given", repr(document)
    while stem in text:
        stem += "_"

    def lift(literal: UnnamedNumber) -> str:
        found[name := f"{stem}{len(found)}"] = literal
        length = UNITS[literal.unit or "years"]
        return name if length == 1 else f"{name} * {length.numerator} / {length.denominator}"

    changed, parameters = (
        _changed(document, lift),
        document.get("parameters", LocatedMapping()).copied(),
    )
    for name, literal in found.items():
        parameters.put(name, literal.value, Location())
    changed.put("parameters", parameters, document.places.get("parameters", Location()))
    return changed, found


def with_literals(document: LocatedMapping, edits: Iterable[Edit]) -> LocatedMapping:
    wanted = {edit.where: edit for edit in edits if edit.kind == "literal"}

    def change(literal: UnnamedNumber) -> str | float | None:
        edit = wanted.get(literal.where)
        if edit is None or not edit.is_of(edit.name, literal.value):
            return None
        return f"{edit.after:.12f} {literal.unit}" if literal.unit else edit.after

    return _changed(document, change) if wanted else document


def _changed(document: LocatedMapping, change: _Change) -> LocatedMapping:
    copy: LocatedMapping = from_python(document, "")
    _walk(copy, (), (), 0, change)
    return copy


def _holds_formulas(path: Path) -> bool:
    """Whether formulas may stand at or below a path, in the file or in a variant's patch."""
    own = path[2:] if path[0] in ("scenarios", "populations") else path
    if own[:1] == ("settings",):
        return len(own) == 1 or (own[1] in _SETTINGS and own[-1] != "method")
    if own[:1] == ("vaccines",):
        return own[2:] != ("doses",) and own[-1] not in ("stages", "shape")
    if own[:1] == ("dosing",):
        return own[2:] in ((), ("until",))
    if own[:1] == ("populations",):
        return _holds_formulas(own)
    return not own or own[0] in _SECTIONS


def _walk(
    container: LocatedMapping | LocatedList,
    path: Path,
    named: tuple[bool, ...],
    names: int,
    change: _Change,
) -> None:
    holder: Any = container
    for key in list(container) if isinstance(container, LocatedMapping) else range(len(container)):
        here, value, is_named = (*path, key), holder[key], (*named, names > 0)
        is_word = not names and key in _WORDS
        if not _holds_formulas(here) or (is_word and key in _WORDS[:2]):
            continue
        if isinstance(value, LocatedMapping | LocatedList):
            below = names - 1 if names else _NAMES.get(str(key), 0)
            _walk(value, here, is_named, below, change)
        elif not is_word and isinstance(value, str | int | float) and not isinstance(value, bool):
            holder[key] = _entry(UnnamedNumber(here, is_named, 0.0), value, change)


def _entry(blank: UnnamedNumber, written: str | float, change: _Change) -> str | float:
    path, is_named = blank.path, blank.is_named
    keys = [step for step, is_name in zip(path, is_named, strict=True) if not is_name]
    length = split_length(written) if isinstance(written, str) and keys[-1] in _LENGTHS else None
    if length:
        found = change(UnnamedNumber(path, is_named, float(length[0]), length[1]))
        return written if found is None else found
    with suppress(InputError):
        value = float(constant(Formula(written, Location())))
        # These say what is where, or that something does not happen, rather than how much.
        is_structure = value in (0, 1) and keys[-1] in ("start", "count")
        is_structure |= value == 0 and (
            "transitions" in keys or keys[-1] in ("utility", "disability")
        )
        found = None if is_structure else change(UnnamedNumber(path, is_named, value))
        return written if found is None else found
    positions = iter(range(1, len(str(written)) + 1))

    def argument(match: re.Match[str]) -> str:
        found = change(
            UnnamedNumber(path, is_named, float(match[2]), None, match[1], next(positions))
        )
        return match[0] if found is None else f"{match[1]}={found}"

    return _ARGUMENT.sub(argument, canonical(str(written)))

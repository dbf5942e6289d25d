"""Read YAML 1.2 into located data. Only the parser's events are used, so no tag builds anything."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import YAMLError

from tenbin import limits
from tenbin.errors import InputError, Location, Path, Problems, input_error
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.loading.document import LocatedList, LocatedMapping
from tenbin.plain_text import canonical

_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|(0|[1-9][0-9]*)(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_QUOTE = Message(
    'Inside {{ }}, a formula with a comma needs quotes, as in {{annual: "min(a, b)"}}.'
)


_FIXED_COMPLAINTS = (
    Message("mapping values are not allowed here"),
    Message("mapping keys are not allowed here"),
    Message("sequence entries are not allowed here"),
    Message("could not find expected ':'"),
    Message("found unexpected end of stream"),
)


def read_yaml(text: str, file: str, problems: Problems) -> LocatedMapping:
    """The file's top mapping. Faults that leave the rest readable go to `problems`."""
    try:
        root = _YamlReader(YAML(typ="safe", pure=True).parse(text), file, problems).document()
    except (YAMLError, AssertionError, OverflowError) as error:
        failure = _syntax_error(error, text, file)
        # A formula that was cut at its comma has been reported; the parser then trips on its rest.
        known = {(problem.place.line, problem.remedy_text) for problem in problems.error().problems}
        is_known = (failure.problems[0].place.line, _QUOTE) in known
        raise problems.error() if is_known else failure from None
    except ValueError as error:
        raise error if isinstance(error, InputError) else _syntax_error(error, text, file) from None
    if not isinstance(root, LocatedMapping):
        remedy = Message(
            "A model file has sections such as 'settings:' and 'model:'. Try 'tenbin new'."
        )
        raise input_error(Location(file, 1), Message("this is not a model file"), remedy)
    return root


def _syntax_error(error: Exception, text: str, file: str) -> InputError:
    lines = text.split("\n")
    marks = [getattr(error, name, None) for name in ("context_mark", "problem_mark")]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks if mark]
    numbers = numbers or [text.count("\n", 0, getattr(error, "position", 0))]
    in_flow = "flow" in str(getattr(error, "context", "")) or "quoted" in str(error)
    number = numbers[0] if in_flow else numbers[-1]
    line = lines[number]
    remedy = Message(
        "Check the indentation, that brackets and quotes pair up, and the space after ':'."
    )
    if "\t" in line:
        remedy = Message("Use spaces, not tabs.")
    elif line.lstrip(" ").startswith("\u3000") or "：" in line:
        remedy = Message("Use ordinary spaces and colons, not full-width ones.")
    elif re.search(r"[{\[].*\([^)]*,", line):
        remedy = _QUOTE
    complaint = getattr(error, "problem", None) or str(error).partition("\n")[0]
    return input_error(
        Location(file, number + 1),
        Message("this is not valid YAML: {complaint}", complaint=_parser_complaint(complaint)),
        remedy,
    )


def _parser_complaint(words: str) -> Text:
    """The parser's own words, of which the commonest can be translated."""
    for fixed in _FIXED_COMPLAINTS:
        if words == fixed.english:
            return fixed
    if match := re.fullmatch("found character (.+) that cannot start any token", words):
        return Message(
            "found character {character} that cannot start any token", character=match[1]
        )
    if match := re.fullmatch("found unknown escape character (.+)", words):
        return Message("found unknown escape character {character}", character=match[1])
    if match := re.fullmatch("expected <block end>, but found (.+)", words):
        return Message("expected <block end>, but found {token}", token=match[1])
    if match := re.fullmatch("expected ',' or (.+), but got (.+)", words):
        return Message(
            "expected ',' or {bracket}, but got {token}", bracket=match[1], token=match[2]
        )
    if match := re.fullmatch("expected the node content, but found (.+)", words):
        return Message("expected the node content, but found {token}", token=match[1])
    if match := re.fullmatch("expected alphabetic or numeric character, but found (.+)", words):
        return Message(
            "expected alphabetic or numeric character, but found {character}", character=match[1]
        )
    return Verbatim(words)


def _scalar(event: Any) -> object:
    text: str = event.value
    if event.style:
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


class _YamlReader:
    def __init__(self, stream: Iterator[Any], file: str, problems: Problems) -> None:
        self._stream = stream
        self._file = file
        self._problems = problems
        self._anchors: dict[str, tuple[object, int]] = {}
        self._aliases = 0
        self._values = 0

    def document(self) -> object:
        next(self._stream)
        if isinstance(next(self._stream), events.StreamEndEvent):
            return None
        root = self._value(next(self._stream), ())
        next(self._stream)
        if not isinstance(event := next(self._stream), events.StreamEndEvent):
            message = Message("a second document starts here")
            raise input_error(self._place(event, ()), message, Message("Remove the line '---'."))
        return root

    def _place(self, event: Any, path: Path) -> Location:
        return Location(self._file, event.start_mark.line + 1, path)

    def _value(self, event: Any, path: Path) -> object:
        place = self._place(event, path[:6])
        before = self._values
        self._values += 1
        if len(path) > limits.YAML_DEPTH:
            message = Message(
                "nested deeper than the limit of {most} levels", most=limits.YAML_DEPTH
            )
            raise input_error(place, message, Message("Move a part of the tree into 'submodels'."))
        if isinstance(event, events.AliasEvent):
            value = self._alias(event, place)
        elif event.tag is not None:
            remedy = Message("Remove it. Put quotes around text that starts with '!'.")
            raise input_error(
                place, Message("the tag '{tag}' is not allowed", tag=event.tag), remedy
            )
        elif isinstance(event, events.ScalarEvent):
            value = _scalar(event)
        elif isinstance(event, events.SequenceStartEvent):
            value = self._sequence(path)
        else:
            value = self._mapping(bool(event.flow_style), path)
        if self._values > limits.YAML_VALUES:
            message = Message(
                "more than the limit of {most:,} values, aliases expanded", most=limits.YAML_VALUES
            )
            raise input_error(
                place, message, Message("Use fewer aliases, and move long lists into tables.")
            )
        if event.anchor and not isinstance(event, events.AliasEvent):
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _alias(self, event: Any, place: Location) -> object:
        self._aliases += 1
        if self._aliases > limits.YAML_ALIASES:
            message = Message("more than the limit of {most:,} aliases", most=limits.YAML_ALIASES)
            raise input_error(
                place, message, Message("Name shared formulas under 'define' instead.")
            )
        if event.anchor not in self._anchors:
            remedy = Message(
                "Define it earlier with &, or put quotes around text that starts with *."
            )
            raise input_error(
                place, Message("the alias *{anchor} is not defined", anchor=event.anchor), remedy
            )
        value, size = self._anchors[event.anchor]
        self._values += size
        return value

    def _sequence(self, path: Path) -> LocatedList:
        items = LocatedList()
        while not isinstance(event := next(self._stream), events.SequenceEndEvent):
            place = self._place(event, (*path, len(items)))
            items.put(self._value(event, place.path), place)
        return items

    def _mapping(self, in_braces: bool, path: Path) -> LocatedMapping:
        entries = LocatedMapping()
        inherited: list[object] = []
        last = None
        while not isinstance(event := next(self._stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                place = self._place(event, path)
                raise input_error(
                    place,
                    Message("a key must be a plain name"),
                    Message("Check the brackets and colons."),
                )
            key = canonical(event.value)
            place = self._place(event, (*path, key))
            start = next(self._stream)
            value = self._value(start, place.path)
            if in_braces and value is None and getattr(start, "value", None) == "":
                self._report_empty(entries, last, key, place)
            elif key == "<<" and not event.style:
                inherited += value if isinstance(value, LocatedList) else [value]
            elif key in entries:
                first = entries.places[key].line
                message = Message(
                    "'{key}' is given twice, here and on line {line}", key=key, line=first
                )
                self._problems.add(
                    place, message, Message("Keep one of them, or rename the other.")
                )
            else:
                entries.put(key, value, place)
                last = key
        for other in inherited:
            if not isinstance(other, LocatedMapping):
                place = self._place(event, path)
                raise input_error(
                    place,
                    Message("'<<' takes a mapping"),
                    Message("Give it an alias of a mapping."),
                )
            for key in [key for key in other if key not in entries]:
                entries.put(key, other[key], other.places[key])
        return entries

    def _report_empty(
        self, entries: LocatedMapping, last: str | None, key: str, place: Location
    ) -> None:
        """A key with no value inside braces: nearly always a comma that cut a value in two."""
        before = str(entries[last]) if last else ""
        if last and before.count("(") > before.count(")"):
            message, remedy = (
                Message("YAML cut the formula '{before}' at its comma", before=before),
                _QUOTE,
            )
        elif last and key[:1].isdigit() and before[-1:].isdigit():
            message = Message(
                "the comma in '{before},{key}' cuts the number in two, leaving an empty amount",
                before=before,
                key=key,
            )
            remedy = Message("Write numbers without commas, such as 1200 or 0.5.")
        else:
            remedy = Message(
                "Write 'name: value' with a space, and put quotes around text with a comma."
            )
            self._problems.add(place, Message("'{key}' is empty: it has no value", key=key), remedy)
            self._problems.mark_damaged(place.path)
            return
        self._problems.add(entries.places[last], message, remedy)
        self._problems.mark_damaged(entries.places[last].path)

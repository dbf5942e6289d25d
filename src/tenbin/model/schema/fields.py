"""The kinds of value in a model file, and what all its sections have in common."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainValidator,
    WithJsonSchema,
)
from pydantic_core import PydanticCustomError, core_schema

from tenbin.messages import LANGUAGES, Label, Message, Text, Verbatim
from tenbin.plain_text import canonical
from tenbin.tables.parse_numbers import parse_number


def wrong(message: Text, remedy: Text) -> PydanticCustomError:
    """An error for a validator to raise, which carries its words through pydantic."""
    return PydanticCustomError("tenbin", "invalid", {"message": message, "remedy": remedy})


def _number_or_formula(value: object) -> float | str:
    if isinstance(value, str):
        if not value.strip():
            raise wrong(
                Message("this is empty"),
                Message("Give a number or a formula."),
            )
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = Message("Write one number or formula.")
        if isinstance(value, bool):
            remedy = Message("Write 1 or 0.")
        raise wrong(
            Message("a number or a formula is needed here"),
            remedy,
        )
    if not abs(value) <= sys.float_info.max:
        raise wrong(
            Message("this number is not finite"),
            Message("Give an ordinary number."),
        )
    return float(value)


def _is_control_character(character: str) -> bool:
    """Whether it is a lone surrogate, or a control code other than a tab or a line's end."""
    return "\ud800" <= character <= "\udfff" or (character < " " and character not in "\n\t\r")


def _string(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise wrong(
            Message("text is needed here"),
            Message("Put the text in quotation marks."),
        )
    text = str(value)
    if any(map(_is_control_character, text)):
        raise wrong(
            Message("this text holds a control character"),
            Message("Remove it."),
        )
    return text


def _text(value: object) -> Text:
    """Read a label, which is one text or a mapping of texts by language."""
    if isinstance(value, dict) and value:
        if unknown := [language for language in value if language not in LANGUAGES]:
            raise wrong(
                Message("there is no language '{language}'", language=unknown[0]),
                Message(
                    "Use one of: {names}. If the braces are part of the text, put it in quotation "
                    "marks.",
                    names=", ".join(LANGUAGES),
                ),
            )
        return Label({language: _string(words) for language, words in value.items()})
    return Verbatim(_string(value))


def in_every_language(text: Text) -> dict[str, str]:
    """A text as a model file writes a label: its words by language."""
    return {language: text.say(language) for language in LANGUAGES}


@dataclass(frozen=True)
class ShortForm:
    """Lets a key be written in a short form, which `spell` expands before it is validated.

    In the JSON Schema the short form is one of `words` or else of `types`. With neither, it is one
    item of the list.
    """

    spell: Callable[[Any], object]
    types: tuple[str, ...] = ("string", "number")
    words: tuple[str, ...] = ()

    def __get_pydantic_core_schema__(self, source: object, handler: GetCoreSchemaHandler) -> Any:
        return core_schema.no_info_before_validator_function(self.spell, handler(source))

    def __get_pydantic_json_schema__(self, core: Any, handler: GetJsonSchemaHandler) -> Any:
        whole = handler(core)
        short = {"enum": list(self.words)} if self.words else {"type": list(self.types)}
        return {"anyOf": [whole, short if self.types else whole.get("items", {})]}


def spelled_out(key: str, may_be_list: bool = False) -> ShortForm:
    """The short form in which a bare value stands for `{key: value}`."""
    return ShortForm(
        lambda value: value if isinstance(value, dict) else {key: value},
        ("string", "number", "array") if may_be_list else ("string", "number"),
    )


def _whole_number(value: object) -> object:
    """Turn a whole number into an int however it is written, as 1e4, "10,000" or 1万."""
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,30}", canonical(value)):
        return int(value)
    if isinstance(value, str) and (number := parse_number(value)):
        value = number.values.get(".", value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _code(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else canonical(_string(value))


def _two_ends(value: object) -> object:
    if isinstance(value, str) and "%" in canonical(value):
        remedy = Message(
            "Write [low, high] in the value's own unit. For a relative error, use 'cv'."
        )
        raise wrong(
            Message("two ends are needed here, and not a percentage"),
            remedy,
        )
    return value


_PLAIN = {"type": ["string", "number"]}
_BY_LANGUAGE = {
    "type": "object",
    "properties": dict.fromkeys(LANGUAGES, _PLAIN),
    "additionalProperties": False,
}
_SCALAR = WithJsonSchema(_PLAIN)
Written = Annotated[float | str, PlainValidator(_number_or_formula), _SCALAR]
String = Annotated[str, PlainValidator(_string), _SCALAR]
Name = Annotated[str, PlainValidator(lambda value: canonical(_string(value))), _SCALAR]
Words = Annotated[Text, PlainValidator(_text), WithJsonSchema({"anyOf": [_PLAIN, _BY_LANGUAGE]})]
Whole = Annotated[
    int, BeforeValidator(_whole_number), WithJsonSchema({"type": ["integer", "string"]})
]
Pair = Annotated[list[Written], Field(min_length=2, max_length=2), BeforeValidator(_two_ends)]
NamedAmounts = Annotated[dict[str, Written], Field(min_length=1)]
LISTED = ShortForm(lambda value: value if isinstance(value, list) else [value], ())
Code = Annotated[
    str, PlainValidator(_code), WithJsonSchema({"type": ["string", "number", "boolean"]})
]
Codes = Annotated[list[Code], LISTED]
Names = Annotated[list[Name], LISTED]


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class InputSpec(Spec):
    """What describes any input. `evidence_level` is on the Chuikyo guideline's scale."""

    label: Words | None = None
    source: Words | None = None
    assumed: bool = False
    origin: Literal["japan", "overseas", "mixed"] | None = None
    evidence_level: Literal["I", "II", "III", "IVa", "IVb", "V", "VI"] | None = None
    confidential: bool = False

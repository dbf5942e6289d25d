"""The kinds of value in a model file, and what all its sections have in common."""

from __future__ import annotations

import re
import sys
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator
from pydantic_core import PydanticCustomError

from tenbin.text import Text, canonical


def wrong(message: str, remedy: str) -> PydanticCustomError:
    return PydanticCustomError("tenbin", message, {"remedy": remedy})


def _formula(value: object) -> float | str:
    if isinstance(value, str):
        if not value.strip():
            raise wrong("this is empty", "Give a number or a formula.")
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        remedy = "Write 1 or 0." if isinstance(value, bool) else "Write one number or formula."
        raise wrong("a number or a formula is needed here", remedy)
    if not abs(value) <= sys.float_info.max:
        raise wrong("this number is not finite", "Give an ordinary number.")
    return float(value)


def _string(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise wrong("text is needed here", "Put the text in quotation marks.")
    text = str(value)
    if any("\ud800" <= c <= "\udfff" or (c < " " and c not in "\n\t\r") for c in text):
        raise wrong("this text holds a control character", "Remove it.")
    return text


def _text(value: object) -> Text:
    if isinstance(value, dict) and value and set(value) <= {"en", "ja"}:
        english = _string(value.get("en", value.get("ja")))
        return Text(english, _string(value.get("ja", english)))
    return Text.same(_string(value))


def spelled_out(key: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, dict) else {key: value})


def _whole(value: object) -> object:
    """1e4 and "10000" are whole numbers too."""
    if isinstance(value, str) and re.fullmatch(r"[0-9]{1,30}", canonical(value)):
        return int(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _code(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else canonical(_string(value))


Written = Annotated[float | str, PlainValidator(_formula)]
String = Annotated[str, PlainValidator(_string)]
Name = Annotated[str, PlainValidator(lambda value: canonical(_string(value)))]
Words = Annotated[Text, PlainValidator(_text)]
Whole = Annotated[int, BeforeValidator(_whole)]
Pair = Annotated[list[Written], Field(min_length=2, max_length=2)]
NamedAmounts = Annotated[dict[str, Written], Field(min_length=1)]
LISTED = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
Code = Annotated[str, PlainValidator(_code)]
Codes = Annotated[list[Code], LISTED]
Names = Annotated[list[Name], LISTED]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


class Described(Section):
    """An input. `evidence_level` is on the scale of the Chuikyo guideline's glossary."""

    label: Words | None = None
    source: Words | None = None
    assumed: bool = False
    origin: Literal["japan", "overseas", "mixed"] | None = None
    evidence_level: Literal["I", "II", "III", "IVa", "IVb", "V", "VI"] | None = None
    confidential: bool = False

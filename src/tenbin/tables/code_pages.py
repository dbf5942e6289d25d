"""Choose between CP932 (Shift-JIS) and Windows-1252 for bytes that are not UTF-8.

Many byte strings are valid in both: the apostrophe and s of "Crohn’s" are also one kanji. Each
reading gets a penalty for every character that is odd where it stands, and the lower total wins.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

_USUAL, _FAIR, _UNUSUAL, _ODD, _IMPOSSIBLE = 1.0, 2.0, 3.5, 7.0, 20.0
_LINES = 300
# Kanji that stand alone in tables, as a code, a unit or the end of an arm's name.
_LONE_KANJI = "男女有無群円歳才年月週日人例名件回点値薬剤量率数高中低大小生死計性期型癌肺胃可否他"
_SIGNS = "£€¥¢°±µ®™©²³¹×÷·½¼¾§•…†‡‰«»¿¡ºª´\xa0"


@dataclass(frozen=True)
class DecodedText:
    """`is_doubtful` if the other code page reads about as well, or if this one reads badly."""

    text: str
    code_page: str
    is_doubtful: bool


def best_reading(content: bytes) -> DecodedText | None:
    """None if the bytes are valid in neither code page."""
    found = []
    for encoding, name, penalty in (
        ("cp932", "Shift-JIS", _as_japanese),
        ("cp1252", "Windows-1252", _as_western),
    ):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        found.append((_penalties(text, penalty), text, name))
    if not found:
        return None
    (penalties, text, name), *others = sorted(found, key=lambda reading: sum(reading[0]))
    is_close = any(sum(other[0]) - sum(penalties) < 1 for other in others)
    is_garbled = len(penalties) > 3 and sum(penalties) > 0.8 * _ODD * len(penalties)
    return DecodedText(text, name, is_close or is_garbled)


def _penalties(text: str, penalty: Callable[[str, int], float]) -> list[float]:
    lines = dict.fromkeys(line[:500] for line in re.split("[\r\n]", text) if not line.isascii())
    padded = [f"  {line}  " for line in list(lines)[:_LINES]]
    return [penalty(line, sign.start()) for line in padded for sign in re.finditer("[^\0-~]", line)]


def _as_japanese(line: str, at: int) -> float:
    before, sign, after = line[at - 1], line[at], line[at + 1]
    if "\ue000" <= sign <= "\uf8ff" or sign < "\xa0":
        return _IMPOSSIBLE
    is_alone = before.isascii() and after.isascii()
    if "\uff61" <= sign <= "\uff9f":  # Half-width kana.
        penalty = _ODD if is_alone else _FAIR
    elif sign in _LONE_KANJI or not "\u4e00" <= sign <= "\ufaff":
        return _USUAL + _FAIR * ("a" <= before <= "z" and "a" <= after <= "z")
    elif sign.encode("cp932") >= b"\x98\x9f":  # The rarer kanji, of the second level of JIS.
        penalty = _ODD if is_alone else _UNUSUAL
    else:
        penalty = _UNUSUAL if is_alone else _FAIR
    return penalty + _FAIR * sum("a" <= letter <= "z" for letter in (before, after))


def _as_western(line: str, at: int) -> float:
    before, sign, after = line[at - 1], line[at], line[at + 1]
    if sign.isalpha() and sign not in _SIGNS:
        return _as_letter(before, sign, after)
    if sign == "’":
        is_usual = before.isalnum() and (
            after in "stST" or (after.isalpha() and line[at + 2].isalpha()) or not after.isalpha()
        )
        return _USUAL if is_usual and (after.isascii() or after in "àâéèêîô") else _ODD
    if sign in "‘“„":
        return _USUAL if not before.isalnum() and re.search("[’”“]", line[at + 1 :]) else _ODD
    if sign == "”":
        return _USUAL if "“" in line[:at] and not after.isalnum() else _ODD
    if sign in "–—":
        is_word = line[at + 1 : at + 3].isalpha() and line[at + 2].isascii()
        is_usual = after.isascii() and (before.isalnum() or not after.isalpha() or is_word)
        return _FAIR if is_usual and before.isascii() else _ODD
    if sign == "‰":
        return _FAIR if after in " ,;\t)]" else _ODD
    is_among_ascii = before.isascii() and after.isascii()
    return _ODD if sign not in _SIGNS else _FAIR if is_among_ascii else _UNUSUAL


def _as_letter(before: str, letter: str, after: str) -> float:
    """An accented letter belongs in a word, whose case does not change in its middle."""
    is_in_word = any(other.isascii() and other.isalpha() for other in (before, after))
    changes_case = (letter.islower() and after.isupper()) or (letter.isupper() and before.islower())
    if letter in "ŒŠŽŸœšžðþýÿÐÞÝ":
        return _UNUSUAL if after.isascii() and after.islower() and not changes_case else _ODD
    if letter in "ƒˆ" or changes_case:
        return _ODD
    return _FAIR if is_in_word or letter == "à" else _ODD

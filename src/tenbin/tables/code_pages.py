"""Choose between CP932 (Shift-JIS) and Windows-1252 for bytes that are not UTF-8.

Many byte strings are valid in both: the apostrophe and s of "Crohn’s" are also one kanji. Each
reading gets a penalty for every character that is odd where it stands, and the lower total wins.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

# The penalties for a character, from one that is common where it stands to one that cannot be.
_USUAL = 1.0
_FAIR = 2.0
_UNUSUAL = 3.5
_ODD = 7.0
_IMPOSSIBLE = 20.0
_EXAMINED_LINES = 300
# Kanji that stand alone in tables, as a code, a unit or the end of an arm's name.
_LONE_KANJI = "男女有無群円歳才年月週日人例名件回点値薬剤量率数高中低大小生死計性期型癌肺胃可否他"
_SIGNS = "£€¥¢°±µ®™©²³¹×÷·½¼¾§•…†‡‰«»¿¡ºª´\xa0"


@dataclass(frozen=True)
class DecodedText:
    """Bytes as one code page reads them.

    The reading `is_doubtful` if the other code page reads about as well, or if this one reads
    badly.
    """

    text: str
    code_page: str
    is_doubtful: bool


def best_reading(content: bytes) -> DecodedText | None:
    """The likelier of the two readings, or None if the bytes are valid in neither code page."""
    readings = []
    for encoding, name, penalty in (
        ("cp932", "Shift-JIS", _japanese_penalty),
        ("cp1252", "Windows-1252", _western_penalty),
    ):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        readings.append((_penalties(text, penalty), text, name))
    if not readings:
        return None
    (penalties, text, name), *others = sorted(readings, key=lambda reading: sum(reading[0]))
    is_close = any(sum(other[0]) - sum(penalties) < 1 for other in others)
    is_garbled = len(penalties) > 3 and sum(penalties) > 0.8 * _ODD * len(penalties)
    return DecodedText(text, name, is_close or is_garbled)


def _penalties(text: str, penalty: Callable[[str, int], float]) -> list[float]:
    """The penalty of each character beyond ASCII, in the first distinct lines that have any."""
    lines = dict.fromkeys(line[:500] for line in re.split("[\r\n]", text) if not line.isascii())
    padded = [f"  {line}  " for line in list(lines)[:_EXAMINED_LINES]]
    return [
        penalty(line, match.start()) for line in padded for match in re.finditer("[^\0-~]", line)
    ]


def _japanese_penalty(line: str, at: int) -> float:
    before = line[at - 1]
    character = line[at]
    after = line[at + 1]
    if "\ue000" <= character <= "\uf8ff" or character < "\xa0":
        return _IMPOSSIBLE
    is_alone = before.isascii() and after.isascii()
    if "\uff61" <= character <= "\uff9f":  # Half-width kana.
        penalty = _ODD if is_alone else _FAIR
    elif character in _LONE_KANJI or not "\u4e00" <= character <= "\ufaff":
        is_inside_word = "a" <= before <= "z" and "a" <= after <= "z"
        return _USUAL + _FAIR if is_inside_word else _USUAL
    elif character.encode("cp932") >= b"\x98\x9f":  # The rarer kanji, of the second level of JIS.
        penalty = _ODD if is_alone else _UNUSUAL
    else:
        penalty = _UNUSUAL if is_alone else _FAIR
    return penalty + _FAIR * sum("a" <= letter <= "z" for letter in (before, after))


def _western_penalty(line: str, at: int) -> float:
    before = line[at - 1]
    character = line[at]
    after = line[at + 1]
    if character.isalpha() and character not in _SIGNS:
        return _letter_penalty(before, character, after)
    if character == "’":
        ends_word = after in "stST" or not after.isalpha()  # As in Crohn’s, don’t and patients’.
        starts_word = after.isalpha() and line[at + 2].isalpha()  # As in l’âge.
        is_usual = before.isalnum() and (ends_word or starts_word)
        return _USUAL if is_usual and (after.isascii() or after in "àâéèêîô") else _ODD
    if character in "‘“„":
        return _USUAL if not before.isalnum() and re.search("[’”“]", line[at + 1 :]) else _ODD
    if character == "”":
        return _USUAL if "“" in line[:at] and not after.isalnum() else _ODD
    if character in "–—":
        is_word = line[at + 1 : at + 3].isalpha() and line[at + 2].isascii()
        is_usual = after.isascii() and (before.isalnum() or not after.isalpha() or is_word)
        return _FAIR if is_usual and before.isascii() else _ODD
    if character == "‰":
        return _FAIR if after in " ,;\t)]" else _ODD
    if character not in _SIGNS:
        return _ODD
    return _FAIR if before.isascii() and after.isascii() else _UNUSUAL


def _letter_penalty(before: str, letter: str, after: str) -> float:
    """The penalty of an accented letter. It belongs in a word that does not change case midway."""
    is_in_word = any(other.isascii() and other.isalpha() for other in (before, after))
    changes_case = (letter.islower() and after.isupper()) or (letter.isupper() and before.islower())
    if letter in "ŒŠŽŸœšžðþýÿÐÞÝ":
        return _UNUSUAL if after.isascii() and after.islower() and not changes_case else _ODD
    if letter in "ƒˆ" or changes_case:
        return _ODD
    return _FAIR if is_in_word or letter == "à" else _ODD

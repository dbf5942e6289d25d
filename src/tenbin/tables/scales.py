"""Words that give a table's numbers in thousands, in percent, per 100,000 or the like."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from tenbin.tables.parse_numbers import SCALES, Cell, text_of

_POWER = r"100k|1(?:[, ]?0){2,6}(?![0-9]|[,.][0-9])|10\^[2-6]"
_WORD = "hundred|thousand|million|billion"
_NOT_A_DOSE = r"(?![ _]?(?:[mμu]?[gl]|mcg|iu|units?|tablets?|kcal)\b)"
_PER = re.compile(
    rf"(?i)(?:(?<![a-z])per[ _-]?|(?<![0-9])/ ?)"
    rf"(?P<english>{_POWER}|(?:{_WORD}|mille)\b){_NOT_A_DOSE}"
    rf"|(?<![0-9,.])(?P<japanese>(?:10*|十|百)?万|[1]?千|1,?000|100,?000|100|百)"
    r"(?:人年|人|出生)?(?:対|[あ当]た?り)"
)
_PERCENT = re.compile(
    r"(?i)(?:^|[(\[]|単位[:は]? ?|\bin |(?<=[^0-9 _.])[ _]?(?=[%‰][)\]]?$))(?P<sign>[%‰])"
    r"|(?<![0-9] )(?<![a-z0-9])(?:per ?cent(?:ages?)?(?![a-z])|(?-i:pct)(?![a-z]))"
    r"|百分率|(?<![0-9])パーセント(?!タイル|点)"
)
_MULTIPLE = re.compile(
    r"(?i)(?<![0-9百千])(?:[百千]?万|千|十?億)(?:円|人|件|ドル)"
    r"|(?:\bin |[(\[_]|[$£€¥] ?|\b(?:jpy|usd|gbp|eur) )(?:thousand|million|billion)s?(?![a-z])"
    r"|\b(?:thousand|million|billion)s(?= of\b)"
    r"|(?<![0-9] )(?<![0-9a-z])(?:thousand|million|billion) (?:yen|jpy|usd|dollars)"
    r"|(?<![0-9a-z])(?<![0-9] )[x×*] ?(?:1,?000(?:,?000)?|10\^?[-−]?[3-9])(?![0-9])"
    r"|(?:[(\[]|\bin )[$£€¥]?(?:'?000s?|1,?000s)(?![0-9])|[$£€¥]'?000s?\b"
    r"|(?<=[(\[])(?:[$£€¥] ?(?:k|m|mn|bn)|[km][$£€¥])(?=[)\]])"
)
_NAMED_BASES = {"hundred": 1e2, "thousand": 1e3, "mille": 1e3, "million": 1e6, "billion": 1e9}
_NAMED_BASES |= {"100k": 1e5, "百": 1e2, "十万": 1e5}


@dataclass(frozen=True)
class Scale:
    """Words, such as 'per 1,000' or 千円, which say that numbers are not in single units.

    `per` is the base of a share or rate, such as 100 for percent; it is None for a multiple.
    `column` is the one whose heading says so, or None for a title or note.
    """

    words: str
    per: float | None
    column: int | None = None


def scales_in(cell: Cell, column: int | None = None) -> list[Scale]:
    """The scales that a heading, title or note states. `column` is that of a heading."""
    text = text_of(cell)[:500]
    scales = [
        Scale(match[0], _base(match["english"] or match["japanese"]), column)
        for match in _PER.finditer(text)
    ]
    text = _PER.sub(" ", text)
    for match in _PERCENT.finditer(text):
        per = 1e3 if match["sign"] == "‰" else 1e2
        scales.append(Scale(match["sign"] or match[0], per, column))
    for match in _MULTIPLE.finditer(text):
        scales.append(Scale(match[0].lstrip("([_"), None, column))
    return scales


def _base(written: str) -> float:
    """The number that words such as '100k', 'thousand' or '10万' stand for."""
    written = re.sub("[, ]", "", written.lower())
    if written in _NAMED_BASES:
        return _NAMED_BASES[written]
    if written.startswith("10^"):
        return 10.0 ** int(written[3:])
    digits, word = re.findall("([0-9]*)(.*)", written)[0]
    return float(digits or 1) * 10.0 ** SCALES.get(word, 0)


def without_scale(name: str) -> str:
    """A heading without its unit, so that 'qx (per 1000)' and 'qx_per_1000' are 'qx'."""
    if not scales_in(name):
        return name
    bare = re.sub(r"[(\[].*", "", name)
    for pattern in (_PER, _PERCENT, _MULTIPLE):
        bare = pattern.split(bare)[0] or pattern.sub("", bare)
    return bare.strip(" _,") or name


def is_spelled_out(scale: Scale, cells: Sequence[Cell]) -> bool:
    """Whether each number bears the sign itself, as 12% does, and so is converted already."""
    numbers = [text for text in map(text_of, cells[:200]) if re.search("[1-9]", text)]
    sign = {1e2: "%", 1e3: "‰"}.get(scale.per or 0, scale.words[0])
    return bool(numbers) and all(sign in text for text in numbers)

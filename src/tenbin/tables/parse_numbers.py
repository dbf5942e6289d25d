"""Numbers, missing values and headings, as people spell them."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import Literal

from tenbin.plain_text import canonical

Cell = str | float
Mark = Literal[".", ","]
"""A decimal mark."""

SCALES = {"兆": 12, "億": 8, "千万": 7, "百万": 6, "万": 4, "千": 3, "%": -2, "‰": -3}
"""Words after a number, each with its power of ten."""
PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SIGN = "[-+−–‐‑ー△▲]"
_MONEY = r"US\$|[¥\\$€£]"
_PART = rf"([0-9.,][0-9.,' ]*?(?:[eE][+-]?[0-9]{{1,3}})?) ?({'|'.join(SCALES)}|$)"
_WRITTEN_NUMBER = re.compile(
    rf"'?({_SIGN})? ?({_MONEY})? ?({_SIGN})? ?([0-9.,].*?) ?(円|€|歳|才|人|例|件)?"
)
_CURRENCIES = {"円": "¥", "\\": "¥", "US$": "$", "¥": "¥", "$": "$", "€": "€", "£": "£"}
_DIGITS_BY_MARK = {
    mark: re.compile(
        rf"(?=[^eE]*[0-9])(?:[1-9][0-9]{{0,2}}([{group}' ])[0-9]{{3}}(?:\1[0-9]{{3}})*|[0-9]*)"
        rf"(?:[{mark}][0-9]*)?(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group in ((".", ","), (",", "."))
}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\xad"))

NO_VALUE = {"", "na", "n/a", "n.a.", "#n/a", "nan", "null", "<na>", ".", "欠測", "欠損", "欠測値"}
"""What is missing even in a column of labels, where '-' or 'none' may be one."""
_NO_NUMBER = NO_VALUE | {
    "none",
    "missing",
    "unknown",
    "nr",
    "?",
    "なし",
    "無し",
    "不明",
    "該当なし",
    "未測定",
}

_JAPANESE_HEADINGS = {
    "id": "患者id 患者番号 症例番号 被験者番号",
    "time": "時間 時点 期間 生存期間 生存時間 観察期間 追跡期間",
    "event": "イベント イベント有無",
    "arm": "群 治療群 割付群",
    "age": "年齢",
    "sex": "性別 性",
    "year": "年次 西暦",
    "study": "試験 試験名 研究 研究名",
    "treatment": "治療 治療法 介入",
    "comparator": "対照 比較対照",
    "events": "イベント数",
    "n": "症例数 例数 人数 患者数",
    "mean": "平均 平均値",
    "sd": "標準偏差",
    "se": "標準誤差",
    "estimate": "推定値",
    "lower": "下限",
    "upper": "上限",
    "survival": "生存率 生存割合",
    "at_risk": "リスク集合 リスク人数",
    "censor_time": "打ち切り時間 打ち切り時点",
    "switch_time": "切り替え時間 切り替え時点",
    "progression_time": "増悪時間 増悪時点",
    "variable": "変数",
    "statistic": "統計量",
    "value": "値",
    "qx": "nqx 死亡率",
    "lx": "生存数",
    "ex": "平均余命",
    "positive": "陽性 陽性数",
    "tested": "検査数",
}


def text_of(cell: Cell) -> str:
    """A cell as text, in canonical characters and without invisible ones."""
    return canonical(cell.translate(_INVISIBLE)) if isinstance(cell, str) else f"{cell:.15g}"


@lru_cache(maxsize=4096)
def heading(name: str) -> str:
    """A column's name as it is matched: without regard to case, width or spacing."""
    return re.sub(r"[\s_]+", "_", text_of(name).casefold())


@lru_cache(maxsize=4096)
def loose_heading(name: str) -> str:
    """A name without even the signs between words, so CensorTime and censor.time are alike."""
    return re.sub(r"(?<![0-9])[_.-]|[_.-](?![0-9])", "", heading(name))


def other_names(name: str) -> list[str]:
    """The Japanese headings that stand for a column's English name."""
    return _JAPANESE_HEADINGS.get(heading(name), "").split()


def is_missing(cell: Cell) -> bool:
    """Whether a cell says that there is no number, as an empty one, NA, a dash or 不明 does."""
    if not isinstance(cell, str):
        return False
    text = text_of(cell).casefold()
    return text in _NO_NUMBER or not text.strip("-−–—―‐ー.・")


@dataclass(frozen=True)
class ParsedNumber:
    """A number's value under each decimal mark that it could have, and any currency."""

    values: dict[Mark, float]
    currency: str = ""

    @property
    def is_clear(self) -> bool:
        """Whether the value is the same under every mark that it could have."""
        return len(set(self.values.values())) == 1


@lru_cache(maxsize=4096)
def parse_number(cell: str) -> ParsedNumber | None:
    """Read a number as people write it, such as ¥1,234, △5, 12% or 1億2000万円, or give None."""
    # Normalising would turn 10² into 102, and a footnote's ① into a digit.
    if len(cell) > 400 or any(unicodedata.category(character) == "No" for character in cell):
        return None
    match = _WRITTEN_NUMBER.fullmatch(text_of(cell).replace("’", "'").replace("−", "-"))
    if match is None:
        return None
    outer_sign, prefix, inner_sign, body, suffix = match.groups()
    if outer_sign and inner_sign:
        return None
    # 1億2000万 has two parts, each of digits and a word for a power of ten.
    parts = re.findall(_PART, body)
    powers = [SCALES.get(word, 0) for _, word in parts]
    is_falling = powers == sorted(set(powers), reverse=True) and (
        len(parts) == 1 or min(powers, default=0) >= 0
    )
    if not is_falling or not re.fullmatch(f"(?:{_PART} ?){{1,5}}", body):
        return None
    currency = _CURRENCIES.get(prefix or suffix, "")
    is_negative = (outer_sign or inner_sign or "+") != "+"
    marks: list[Mark] = ["."] if currency in ("¥", "$", "£") or max(powers) > 0 else [".", ","]
    values = {}
    for mark in marks:
        if all(_DIGITS_BY_MARK[mark].fullmatch(text) for text, _ in parts):
            plain = (re.sub(f"[^0-9eE+{mark}-]", "", text).replace(",", ".") for text, _ in parts)
            value = float(
                sum(
                    Decimal(digits).scaleb(power)
                    for digits, power in zip(plain, powers, strict=True)
                )
            )
            values[mark] = -value if is_negative else value
    if not values or not all(map(math.isfinite, values.values())):
        return None
    return ParsedNumber(values, currency)


@lru_cache(maxsize=4096)
def rounding_of(cell: Cell) -> float:
    """Half a unit of the last digit that a number is written to."""
    text = text_of(cell)
    match = re.search(r"(?:[.,]([0-9]+))?(?:[eE]([+-]?[0-9]{1,2}))? ?([%‰]?)[^0-9]*$", text)
    if match is None:
        return 0.5
    decimals, exponent, sign = match.groups("")
    if "," in text and "." not in text and len(decimals) == 3:
        return 0.5  # The comma may separate thousands.
    return 0.5 * 10.0 ** (int(exponent or 0) - len(decimals) + SCALES.get(sign, 0))


def to_number(cell: Cell) -> float | None:
    """A cell's number, judged without the rest of its column.

    None if it has none, or if it could be read two ways, as 1,234 could.
    """
    if not isinstance(cell, str) or PLAIN.fullmatch(cell):
        return float(cell) if math.isfinite(float(cell)) else None
    parsed = parse_number(cell)
    if parsed is None or ("," in text_of(cell) and not parsed.is_clear):
        return None
    return next(iter(parsed.values.values()))

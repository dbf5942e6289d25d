"""The fonts, and text made fit for them: cleaned, measured and wrapped. Lengths are in inches."""

from __future__ import annotations

import re
import unicodedata
from functools import cache, lru_cache
from importlib.util import find_spec
from pathlib import Path

import matplotlib
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

SIZE, SMALL = 9.0, 7.5
SPACING = 1.25
_UNKNOWN = "□"
_LONGEST = 2000
# A line may break after a space, _, - or /, and around a Japanese character, but never
# within a word in katakana, after an opening bracket or before closing punctuation.
_PIECE = re.compile(
    r"[（「［(]*(?:[^\s_/\-\u2e80-\uffff]+[_/\-]*|[ァ-ヶー]+|\S)"
    r"[、。，）」］)・ーァィゥェォャュョッゃゅょっ：]* *"
)


@cache
def _files() -> tuple[str, ...]:
    # Importing the package would change the user's rcParams.
    package = find_spec("matplotlib_fontja")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("Figures need the package matplotlib-fontja.")
    japanese = Path(package.origin).parent / "fonts" / "ipaexg.ttf"
    return str(japanese), str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))


@cache
def _fonts() -> tuple[FT2Font, ...]:
    return tuple(FT2Font(file) for file in _files())


@cache
def families() -> list[str]:
    """The Japanese font and its fallback, made known to matplotlib."""
    font_manager.fontManager.addfont(_files()[0])
    return [font.family_name for font in _fonts()]


@cache
def _advance(character: str) -> float | None:
    """A character's width in ems; None if no font has it."""
    for font in _fonts():
        if font.get_char_index(ord(character)):
            font.set_size(100, 72)
            return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100
    return None


def clean(text: str) -> str:
    """One line of characters that the fonts can draw."""
    spaced = " ".join(unicodedata.normalize("NFC", text[:_LONGEST]).split())
    shown = (c for c in spaced if unicodedata.category(c) not in ("Cc", "Cf"))
    kept = (c for c in shown if "VARIATION SELECTOR" not in unicodedata.name(c, ""))
    return "".join(_UNKNOWN if _advance(c) is None else c for c in kept)


def width_of(text: str, size: float = SIZE) -> float:
    return max(sum(_advance(c) or 0 for c in line) for line in text.split("\n")) * size / 72


def height_of(text: str, size: float = SIZE) -> float:
    return (text.count("\n") + 1) * size * SPACING / 72


def _lines(text: str, width: float, size: float) -> list[str]:
    lines = [""]
    for piece in _PIECE.findall(text):
        for part in piece if width_of(piece.rstrip(), size) > width else [piece]:
            if lines[-1] and width_of((lines[-1] + part).rstrip(), size) > width:
                lines.append("")
            lines[-1] += part
    return [line.strip() for line in lines]


@lru_cache(maxsize=4096)
def wrap(text: str, width: float, size: float = SIZE, most: int = 4) -> str:
    """Clean text in lines of similar length. Beyond `most` lines its middle is left out."""
    text = clean(text)
    if not text or width_of(text, size) <= width:
        return text
    lines = _lines(text, width, size)
    if len(lines) > most:
        # Long names often differ only at the end.
        tail = text[-200:]
        while len(tail) > 1 and width_of(tail, size) > width * (0.8 if most > 1 else 0.35):
            tail = tail[1:]
        head = lines[0][: len(lines[0]) // 2] if most == 1 else ""
        return "\n".join([*lines[: most - 1], f"{head}…{tail}"])
    longest = max(width_of(piece, size) for piece in _PIECE.findall(text))
    for share in (0.6, 0.7, 0.8, 0.9):
        if share * width >= longest and len(even := _lines(text, share * width, size)) == len(
            lines
        ):
            return "\n".join(even)
    return "\n".join(lines)

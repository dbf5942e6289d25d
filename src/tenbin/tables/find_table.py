"""Tell a table from the titles above it and the notes below it.

A row is set aside only if it could not be data. One in doubt is kept, and is refused if it is used.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_high

from tenbin.errors import Location, ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.grids import Row
from tenbin.tables.parse_numbers import Cell, is_missing, spelled, text_of, to_number
from tenbin.tables.summary_labels import kind_named

_LOOKED_AT, _MOST_TITLES, _MOST_NOTES = 200, 40, 60
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|[千万]?[人円]|[年月週日歳件%$¥€£]|years?|months?|weeks?|days?|kg|cm|jpy|usd"
    r"|‰|percent|per [0-9, ]+|(人口)?(10万|千)対|[かヶカ]月"
)
_NOTE = re.compile(
    r"(?i)[(\[]?((notes?|sources?|注記?|出典|出所|資料|備考)\s*[0-9]*\s*[:.)\]]|※|注[0-9 ])"
)
_MARKED = re.compile(r"[*#†‡]|\(?[0-9a-z]\)\s*\S|.*(\s.*\s|[:。])|.{24}|.*[^ -~]{10}")
_COUNTING = re.compile(r"(?i).*(\b|_)(id|no\.?)|patient|subject|draw|iteration|cycle|.*(番号|ID)")


def _filled(row: Row) -> list[Cell]:
    return [cell for cell in row[1] if cell != ""]


def _is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or spelled(cell) is not None


def _has_numbers(row: Row) -> bool:
    return any(map(_is_number, _filled(row)))


def header_of(rows: Sequence[Row]) -> int:
    """Among rows that are not empty, the first that is about as full as those of the table."""
    counts = [len(_filled(row)) for row in rows[:_LOOKED_AT]]
    numeric = [n for n, row in zip(counts, rows, strict=False) if _has_numbers(row)]
    usual = median_high(numeric or counts)
    width = Counter(
        len(row[1]) for row in rows[:_LOOKED_AT][::-1] if len(_filled(row)) >= usual
    ).most_common(1)[0][0]
    for i, (row, after) in enumerate(pairwise(rows[:_MOST_TITLES])):
        before_words = not _has_numbers(after) and counts[i + 1] >= min(counts[i], usual)
        is_corner = usual == 2 and row[1][0] == "" and not before_words and len(row[1]) == 2
        is_sparse = counts[i] < max(usual - 1, min(usual, 2)) and not is_corner
        is_apart = after[0] > row[0] + 1 and any(
            own[0] == after[0] + 1 and _has_numbers(own) for own in rows[i + 2 : i + 3]
        )
        is_title = before_words and (
            is_apart or len(row[1]) != width or counts[i] < min(usual, counts[i + 1])
        )
        if not (is_title or (is_sparse and (counts[i] == 1 or len(row[1]) < width - 1))):
            return i
    return 0


def further_headers(rows: Sequence[Row]) -> int:
    """How many of the rows under a header are other names or units, over columns of numbers."""
    for count, row in enumerate(rows[:4]):
        if _has_numbers(row):
            numeric = [i for i, cell in enumerate(row[1]) if cell != "" and _is_number(cell)]
            words = [
                [text_of(own[1][i]) for i in numeric if i < len(own[1])] for own in rows[:count]
            ]
            is_plain = not any(
                re.search("[0-9]", str(cell))
                for own in rows[:count]
                for cell in own[1]
                if not _UNIT.fullmatch(str(cell))
            )
            return count if is_plain and all(map(_are_headings, words)) else 0
    return 0


def are_units(words: Sequence[Cell]) -> bool:
    stated = [text for text in map(text_of, words) if text.strip("-–—")]
    return bool(stated) and all(map(_UNIT.fullmatch, stated))


def _are_headings(words: list[str]) -> bool:
    return are_units(words) or (
        len(set(words)) == len(words) > 0 and not any(map(is_missing, words))
    )


def end_of(rows: Sequence[Row], width: int) -> int:
    """Where the notes begin."""
    end = len(rows)
    for i in range(len(rows) - 1, max(len(rows) - _MOST_NOTES, 0), -1):
        first, *others = _filled(rows[i])
        if not isinstance(first, str) or _is_number(first):
            break
        is_apart = rows[i][0] > rows[i - 1][0] + 1
        is_words = not any(map(_is_number, others)) and len(others) + 1 < max(width, 2)
        is_words &= not (others and len(rows[i][1]) == width and all(map(is_missing, others)))
        if _NOTE.match(text_of(first)) or (
            is_words and width > 1 and (is_apart or _MARKED.match(text_of(first)))
        ):
            end = i
        elif not is_words:
            break
    return end


def has_row_names(header: Row, rows: Sequence[Row], width: int, is_quoted: bool) -> bool:
    """Whether the rows start with their numbers, over which R writes no heading.

    Rows that end in a comma have one cell more than the header too, but that cell is empty.
    """
    if len(header[1]) != width or not rows:
        return False
    is_counted = all(
        len(cells) == width + 1 and cells[0] == str(number)
        for number, (_, cells) in enumerate(rows, 1)
        if cells[0] == str(number) or not kind_named(cells[0])
    )
    if not is_counted or is_quoted:
        return is_counted
    if all(cells[-1] == "" for _, cells in rows):
        return False
    # Under a heading such as 'id', the count is the column itself if no ids come after it.
    has_fractions = any((to_number(cells[1]) or 0) % 1 for _, cells in rows if len(cells) > 1)
    return not (_COUNTING.fullmatch(text_of(header[1][0])) and has_fractions)


def doubt_row_names(
    header: Row, rows: Sequence[Row], is_quoted: bool, file: str
) -> list[ModelWarning]:
    """A mostly empty last cell may rather be a remark that has no heading."""
    filled = sum(cells[-1] != "" for _, cells in rows)
    if filled > (0 if is_quoted else len(rows) / 2):
        return []
    first = text_of(header[1][0])
    text = Message(
        "The rows have one cell more than the header. Their first is taken as R's row number, so "
        "'{first}' heads the second. If that is wrong, give every column a heading.",
        first=first,
    )
    return [ModelWarning("row_names", text, Location(file, header[0]))]


def require_width(rows: Sequence[Row], header: Row, width: int, file: str) -> None:
    """Cells past the header may be empty, unless a number's own comma could have pushed them."""
    for line, cells in (row for row in rows if len(row[1]) != width):
        is_pushed = len(cells) > len(header[1]) and len(cells) > min(
            len(own[1]) for own in rows[:_LOOKED_AT]
        )
        is_pushed = is_pushed and any(
            re.fullmatch("[^0-9]?[0-9]{1,3},[0-9]{3}([^0-9].*)?", f"{a},{b}")
            for a, b in pairwise(cells)
        )
        if len(cells) < width:
            message = Message(
                "this row has fewer cells than the {width} of the header on line {header}",
                width=width,
                header=header[0],
            )
        elif is_pushed or any(cell != "" for cell in cells[width:]):
            message = Message(
                "this row has more cells than the {width} of the header on line {header}",
                width=width,
                header=header[0],
            )
        else:
            continue
        remedy = Message(
            "Give every row all its cells, and put quotation marks around any that has a comma."
        )
        raise input_error(Location(file, line), message, remedy)

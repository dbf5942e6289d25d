"""The one reader of users' tables: delimited text, Excel workbooks and DataFrames."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from tenbin import limits
from tenbin.arrays import Array
from tenbin.errors import InputError, Place, refuse
from tenbin.tables import framing
from tenbin.tables.files import Folder, decode
from tenbin.tables.grids import Row, Workbook, cell_of, delimiter_of, is_workbook, text_rows
from tenbin.tables.spelling import Cell, text_of
from tenbin.tables.table import Dialect, Table

if TYPE_CHECKING:
    import pandas as pd


def read_table(folder: Folder, name: str, sheet: str | None, place: Place) -> Table:
    """Read the table that the model names at `place`."""
    content, file = folder.read(name, limits.TABLE_BYTES, place), folder.shown(name)

    def parsed() -> Table:
        table = parse_table(content, file, sheet)
        folder.notices += table.notices
        return table

    return folder.remember(("table", file, sheet), parsed)


def parse_table(content: bytes, file: str, sheet: str | None = None) -> Table:
    if is_workbook(content):
        return table_of(Workbook(content, file).rows(sheet), file)
    if sheet is not None:
        raise refuse(Place(file), "a text file has no sheets", "Remove 'sheet' from the model.")
    text = decode(content, Place(file))
    delimiter = delimiter_of(text)
    return table_of(text_rows(text, delimiter, file), file, delimiter)


def table_of(every: Iterable[Row], file: str, delimiter: str = ",") -> Table:
    rows = [row for row in every if row[1].count("") < len(row[1])]
    if len(rows) < 2:
        raise _no_values(file)
    start = framing.header_of(rows)
    body = start + 1 + framing.further_headers(rows[start + 1 : start + 5])
    title = " ".join(text_of(cell) for _, cells in rows[:start] for cell in cells if cell != "")
    header, *others = [
        rows[start],
        *(own for own in rows[start + 1 : body] if not framing.are_units(own[1])),
    ][::-1]
    width = max(
        i + 1 for _, cells in (header, *others) for i, cell in enumerate(cells) if cell != ""
    )
    above, rows = rows[:body], rows[body:]
    end = framing.end_of(rows, width)
    scale = framing.scale_in(above + rows[end:])
    del rows[end:]
    if (
        all(len(own) == width + 1 and own[0] == str(n) for n, (_, own) in enumerate(rows, 1))
        and len(header[1]) == width
    ):
        # R writes its rows' numbers with no heading.
        header, width = (header[0], ["", *header[1]]), width + 1
    framing.require_width(rows, header, width, file)
    names = [tuple(map(text_of, [*own, *[""] * width][:width])) for _, own in (header, *others)]
    cells = [[own[i] for _, own in rows] for i in range(width)]
    first = next(
        i for i in range(width) if any(own[i] for own in names) or cells[i].count("") < len(rows)
    )
    is_japanese = bool(re.search("[\u3040-\u30ff\u4e00-\u9fff]", title + "".join(names[0])))
    return Table(
        file,
        header[0],
        names[0][first:],
        cells[first:],
        [line for line, _ in rows],
        Dialect(delimiter, cells, is_japanese),
        tuple(own[first:] for own in names[1:]),
        title,
        scale,
    )


def frame_table(frame: pd.DataFrame, name: str) -> Table:
    """A table from a DataFrame. Messages count its rows from 1."""
    if not len(frame):
        raise _no_values(name)
    cells: list[Sequence[Cell] | Array] = []
    for _, series in frame.items():
        values = series.to_numpy()
        if values.dtype.kind in "iuf" and np.isfinite(values).all():
            cells.append(values.astype(float))
        else:
            pairs = zip(series.tolist(), series.isna().tolist(), strict=True)
            cells.append(["" if missing else cell_of(value) for value, missing in pairs])
    columns = tuple(text_of(str(column)) for column in frame.columns)
    return Table(name, 0, columns, cells, range(1, len(frame) + 1), Dialect(",", cells))


def _no_values(file: str) -> InputError:
    remedy = "Give it a header row and at least one row of values."
    return refuse(Place(file), "the table has no values", remedy)

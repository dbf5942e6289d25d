"""Write sheets as an xlsx file, with each formula's value stored beside it."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xlsxwriter
from rich.cells import cell_len

from tenbin import limits
from tenbin.errors import Location, input_error
from tenbin.messages import Language, Message
from tenbin.plain_text import printable
from tenbin.report.figures.palette import SeriesStyle
from tenbin.workbook import excel_syntax
from tenbin.workbook.cells import ACROSS, DOWN, Area, Expr, Sheet, SheetChart, Values, call

_NAVY, _LINE = "#17466E", "#C8CED4"
_WRAPPED = {"text_wrap": True, "valign": "top"}
_STYLES: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 14, "font_color": _NAVY},
    "line": {"font_color": "#525C66"},
    "band": {"bold": True, "font_color": _NAVY},
    "heading": {"bold": True, "font_color": "white", "bg_color": _NAVY, **_WRAPPED}
    | {"border": 1, "border_color": _LINE, "align": "center"},
    "note": {"font_size": 8, "font_color": "#525C66", **_WRAPPED},
    "text": {"align": "left", "indent": 1, **_WRAPPED},
    "formula": {"valign": "top"},
    "words": {"align": "right", **_WRAPPED},
    "total": {"bold": True, "valign": "top"},
    "status": {"bold": True, "font_color": "#1B6B35"},
    "input": {"font_color": "#0000FF", "bg_color": "#FFF2CC", "border": 1, "border_color": _LINE}
    | _WRAPPED,
    "reread": {"bg_color": "#FFFAE8", **_WRAPPED},
    "stored": {"bg_color": "#EDEDED", **_WRAPPED},
}
_USUAL_WIDTH, _LONGEST_FORMULA = 13, 8192
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


@dataclass(frozen=True)
class _Strip:
    """Part of one column: its rows on the sheet, and what writes each of them."""

    rows: range
    write: Callable[[int], None]


def require_room(sheets: Sequence[Sheet], place: Location) -> None:
    areas = [area for sheet in sheets for area in sheet.areas]
    cells = sum(area.rows * area.columns for area in areas)
    cells -= sum(a.columns * (a.columns - 1) // 2 for a in areas if a.axes == DOWN | ACROSS)
    is_too_long = any(area.top + area.rows > _MOST_ROWS for area in areas)
    remedy = Message(
        "Use longer cycles or a shorter horizon, or export one --scenario or fewer --draws."
    )
    if is_too_long or any(area.left + area.columns > _MOST_COLUMNS for area in areas):
        raise input_error(
            place,
            Message("a sheet would have more rows or columns than Excel allows"),
            remedy,
        )
    if cells > limits.WORKBOOK_CELLS:
        message = Message(
            "the workbook would have {cells:,} cells, past the limit of {limit:,}",
            cells=cells,
            limit=limits.WORKBOOK_CELLS,
        )
        raise input_error(place, message, remedy)


def as_xlsx(
    sheets: Sequence[Sheet],
    values: Mapping[Area, Values],
    title: str,
    language: Language,
    advance: Callable[[int], None],
) -> bytes:
    content = io.BytesIO()
    name = Message("Arial", context="setting: font of workbooks")
    font = {"font_name": name.say(language), "font_size": 10}
    options = {"constant_memory": True, "default_format_properties": font}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"title": printable(title)[:255]})
        writer = _XlsxWriter(book, values)
        for sheet, page in [(sheet, book.add_worksheet(sheet.name)) for sheet in sheets]:
            writer.sheet(sheet, page)
            advance(1)
    return content.getvalue()


def digits_for(values: Values) -> str:
    """A number format that suits a column's sizes."""
    sizes = np.abs(values if values.dtype != object else _floats(values)).ravel()
    sizes = sizes[(sizes > 0) & (sizes < 1e15)]
    largest = sizes.max(initial=0)
    if largest < 1e4 and (sizes % 1 == 0).all():
        # What is whole now may not be after an edit.
        return "General"
    if largest >= 1e4:
        return "[>=1E+15]0E+00;#,##0" if (_floats(values) >= 1e15).any() else "#,##0"
    return "#,##0.00" if largest >= 100 else "0.0000" if largest > 1 else "0.000000"


def _floats(values: Values) -> Values:
    if values.dtype != object:
        return values
    return np.array([own for own in values.ravel() if isinstance(own, float)], dtype=float)


def _storable(value: object) -> object:
    return "#N/A" if isinstance(value, float) and not math.isfinite(value) else value


class _XlsxWriter:
    def __init__(self, book: Any, values: Mapping[Area, Values]) -> None:
        self._book, self._values = book, values
        self._formats: dict[tuple[str, str | None], object] = {}

    def _format(self, look: str, digits: str | None = None) -> object:
        if (look, digits) not in self._formats:
            own = _STYLES[look] | {"num_format": digits or "General"}
            self._formats[look, digits] = self._book.add_format(own)
        return self._formats[look, digits]

    def sheet(self, sheet: Sheet, page: Any) -> None:
        self._set_up(sheet, page)
        strips = [own for area in sheet.areas for own in self._strips(area, page)]
        strips += [self._text(page, *text) for text in sheet.texts]
        starting: dict[int, list[_Strip]] = {}
        for strip in strips:
            starting.setdefault(strip.rows.start, []).append(strip)
        running, heights = list[_Strip](), self._heights(sheet)
        # Rows go out in order, so that none is kept in memory.
        for row in range(max((strip.rows.stop for strip in strips), default=0)):
            running = [s for s in running if row < s.rows.stop] + starting.get(row, [])
            if row in heights:
                page.set_row(row, heights[row])
            for strip in running:
                strip.write(row)
        for area in sheet.areas:
            self._dress(area, page)
        for number, chart in enumerate(sheet.charts):
            page.insert_chart(2 + 22 * number, 0, self._chart(chart))
        page.set_h_pagebreaks([2 + 22 * number for number in range(1, len(sheet.charts))])

    def _set_up(self, sheet: Sheet, page: Any) -> None:
        last = max((area.left + area.columns for area in sheet.areas), default=1)
        last = max([last, *(column + 1 for _, column, _, _ in sheet.texts)])
        widths = [sheet.widths.get(column, _USUAL_WIDTH) for column in range(last)]
        for column, width in enumerate(widths):
            # A width of 0 alone does not hide a column in LibreOffice.
            page.set_column(column, column, width or _USUAL_WIDTH, None, {"hidden": not width})
        rows, columns = sheet.frozen
        if rows or columns:
            page.freeze_panes(rows, columns)
        if rows:
            page.repeat_rows(0, rows - 1)
        if sum(widths) <= 230:
            page.fit_to_pages(1, 0)
        else:
            page.set_print_scale(60)
            page.repeat_columns(0, max(columns - 1, 0))
        page.set_landscape()
        page.set_paper(9)
        page.set_margins(0.4, 0.4, 0.5, 0.7)
        page.set_footer("&L&A&R&P / &N")
        page.hide_gridlines(1 if rows else 2)

    def _heights(self, sheet: Sheet) -> dict[int, float]:
        """Excel does not fit a row to wrapped text until it is edited."""
        held = [
            (area.top, area.left, self._values[area].item(), area.look)
            for area in sheet.areas
            if not area.axes
        ]
        heights = {0: 24.0} | sheet.heights
        for row, column, text, look in (*sheet.texts, *held):
            if isinstance(text, str) and _STYLES[look].get("text_wrap"):
                size = 0.8 if look == "note" else 1.1 if look == "heading" else 1
                room = (sheet.widths.get(column, _USUAL_WIDTH) - 2) / size
                lines = sum(-(-cell_len(line) // room) or 1 for line in text.split("\n"))
                heights[row] = min(max(heights.get(row, 16), 14 * size * lines + 3), 400)
        return heights

    def _text(self, page: Any, row: int, column: int, value: str | float, look: str) -> _Strip:
        digits = None if isinstance(value, str) else _exact_digits(np.array([value]))
        style = self._format(look, digits)
        return _Strip(range(row, row + 1), lambda _: _plain(page, row, column, value, style))

    def _strips(self, area: Area, page: Any) -> Iterator[_Strip]:
        values = self._values[area]
        is_typed = area.look == "input" or (area.given is not None and not area.axes)
        digits = area.digits or (_exact_digits if is_typed else digits_for)(values)
        style = self._format(area.look, digits)
        for j in range(area.columns) if area.given is not None else ():
            listed, column = values[:, j].tolist(), area.left + j

            def plain(row: int, listed: list[Any] = listed, column: int = column) -> None:
                _plain(page, row, column, listed[row - area.top], style)

            yield _Strip(range(area.top + area.first, area.top + area.rows), plain)
        for piece in area.pieces:
            for j in piece.columns:
                first = max(piece.rows.start, j if area.axes == DOWN | ACROSS else 0)
                rows = range(area.top + first, area.top + piece.rows.stop)
                if rows:
                    yield _Strip(rows, self._formulas(page, area, piece.formula, j, style))

    def _formulas(
        self, page: Any, area: Area, formula: Expr, j: int, style: object
    ) -> Callable[[int], None]:
        text, shifts = excel_syntax.template(formula, area.sheet, j)
        if len(text) + 5 * len(shifts) > _LONGEST_FORMULA:
            message = Message(
                "a formula on the sheet '{name}' would be too long for Excel", name=area.sheet.name
            )
            raise input_error(
                Location(),
                message,
                Message("Split the model into smaller ones."),
            )
        values, column, top = self._values[area][:, j], area.left + j, area.top

        def write(row: int) -> None:
            own = text.format(*[row - top + shift for shift in shifts])
            page.write_formula(row, column, own, style, _storable(values.item(row - top)))

        return write

    def _dress(self, area: Area, page: Any) -> None:
        sheet = area.sheet
        corners = area.top, area.left, area.top + area.rows - 1, area.left + area.columns - 1
        if area.name:
            self._book.define_name(area.name, f"={excel_syntax.address(area.whole)}")
        if area.choices:
            source = f"={excel_syntax.address(area.choices.whole)}"
            page.data_validation(*corners, {"validate": "list", "source": source})
        elif area.look == "input" and self._values[area].dtype != object:
            number = {"validate": "decimal", "criteria": "between", "minimum": -1e30}
            page.data_validation(*corners, number | {"maximum": 1e30})
        for flags, look in (
            (sheet.dimmed, {"font_color": "#C0C0C0"}),
            (sheet.alerts, {"font_color": "#9C0006", "bg_color": "#FFC7CE"}),
        ):
            if area in flags:
                test = "=" + excel_syntax.in_row(call("==", flags[area], 0), sheet, 0)
                rule = {"type": "formula", "criteria": test, "format": self._book.add_format(look)}
                page.conditional_format(*corners, rule)

    def _shown(self, cells: Expr) -> list[object]:
        ref = cells.data
        found = self._values[ref.area][ref.rows.start : ref.rows.stop, 0].tolist()
        return [own if own == own else "" for own in found]

    def _chart(self, own: SheetChart) -> object:
        kind = {"subtype": "straight"} if own.is_trace else {}
        chart = self._book.add_chart({"type": "scatter", **kind})
        for number, cells in enumerate(own.series[:255]):
            colour, series = SeriesStyle(number).colour, dict[str, object]()
            for key, part in zip(("name", "categories", "values"), cells, strict=True):
                if isinstance(part, str):
                    series[key] = _inert(part)
                else:
                    series |= {
                        key: f"={excel_syntax.address(part)}",
                        f"{key}_data": self._shown(part),
                    }
            paint = {"color": colour}
            marker = {"type": "circle", "size": 9, "fill": paint, "border": paint}
            dash = ("solid", "dash", "round_dot")[number // 7 % 3]
            line = {"line": paint | {"width": 1.75, "dash_type": dash}}
            chart.add_series(series | (line if own.is_trace else {"marker": marker}))
        grid = {"major_gridlines": {"visible": True, "line": {"color": "#E3E6EA"}}}
        x, y = ({"name": _inert(name), "label_position": "low"} | grid for name in own.axes)
        chart.set_x_axis(x | {"num_format": "General"})
        chart.set_y_axis(
            y
            | (
                {"min": 0, "max": 1, "num_format": "0%"}
                if own.is_trace
                else {"num_format": "#,##0"}
            )
        )
        chart.set_title({"name": _inert(own.title), "name_font": {"size": 12}})
        chart.set_size({"width": 820, "height": 380})
        return chart


def _inert(title: str) -> str:
    """A chart would take a title that reads like a reference for one."""
    return printable(title).replace("!", "！")


def _exact_digits(values: Values) -> str:
    sizes = np.abs(_floats(values))
    largest = sizes.max(initial=0)
    if not 1e4 <= largest < 1e15:
        is_long = 1e-4 < largest < 1e4 and (np.abs(sizes - sizes.round(8)) > 1e-12).any()
        return "0.00000000" if is_long and largest < 1 else "0.000000" if is_long else "General"
    return "#,##0" if (sizes % 1 == 0).all() else "#,##0.00"


def _plain(page: Any, row: int, column: int, value: object, style: object) -> None:
    """Text is written as text, whatever it starts with."""
    if isinstance(value, str) and value:
        page.write_string(row, column, printable(value)[:32_000], style)
    elif isinstance(value, float | int) and math.isfinite(value):
        page.write_number(row, column, value, style)
    else:
        page.write_blank(row, column, None, style)

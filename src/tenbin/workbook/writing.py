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
_USUAL_WIDTH = 13
_TEXT_SCALE = {"note": 0.8, "heading": 1.1}
_ROWS_PER_CHART = 22
# Excel's limits.
_LONGEST_FORMULA = 8192
_MOST_ROWS, _MOST_COLUMNS = 1_048_576, 16_384


@dataclass(frozen=True)
class _ColumnRun:
    """Part of one column: its rows on the sheet, and what writes each of them."""

    rows: range
    write: Callable[[int], None]


def require_room(sheets: Sequence[Sheet], place: Location) -> None:
    """Refuse a workbook that is too large for Excel, or for tenbin's limit on cells."""
    areas = [area for sheet in sheets for area in sheet.areas]
    cells = sum(area.rows * area.columns for area in areas)
    cells -= sum(
        area.columns * (area.columns - 1) // 2 for area in areas if area.axes == DOWN | ACROSS
    )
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
    """The content of the file. `advance` is called with 1 after each sheet."""
    content = io.BytesIO()
    name = Message("Arial", context="setting: font of workbooks")
    font = {"font_name": name.say(language), "font_size": 10}
    options = {"constant_memory": True, "default_format_properties": font}
    with xlsxwriter.Workbook(content, options) as book:
        book.set_properties({"title": printable(title)[:255]})
        writer = _XlsxWriter(book, values)
        for sheet, worksheet in [(sheet, book.add_worksheet(sheet.name)) for sheet in sheets]:
            writer.write_sheet(sheet, worksheet)
            advance(1)
    return content.getvalue()


def number_format_for(values: Values) -> str:
    """A number format that suits a column's sizes."""
    sizes = np.abs(values if values.dtype != object else _floats(values)).ravel()
    sizes = sizes[(sizes > 0) & (sizes < 1e15)]
    largest = sizes.max(initial=0)
    if largest < 1e4 and (sizes % 1 == 0).all():
        # What is whole now may not be after an edit.
        return "General"
    if largest >= 1e4:
        return "[>=1E+15]0E+00;#,##0" if (_floats(values) >= 1e15).any() else "#,##0"
    if largest >= 100:
        return "#,##0.00"
    return "0.0000" if largest > 1 else "0.000000"


def _floats(values: Values) -> Values:
    if values.dtype != object:
        return values
    return np.array([value for value in values.ravel() if isinstance(value, float)], dtype=float)


def _storable(value: object) -> object:
    return "#N/A" if isinstance(value, float) and not math.isfinite(value) else value


class _XlsxWriter:
    def __init__(self, book: Any, values: Mapping[Area, Values]) -> None:
        self._book, self._values = book, values
        self._formats: dict[tuple[str, str | None], object] = {}

    def _format(self, cell_style: str, number_format: str | None = None) -> object:
        if (cell_style, number_format) not in self._formats:
            properties = _STYLES[cell_style] | {"num_format": number_format or "General"}
            self._formats[cell_style, number_format] = self._book.add_format(properties)
        return self._formats[cell_style, number_format]

    def write_sheet(self, sheet: Sheet, worksheet: Any) -> None:
        self._set_up(sheet, worksheet)
        runs = [run for area in sheet.areas for run in self._area_runs(area, worksheet)]
        runs += [self._text_run(worksheet, *text) for text in sheet.texts]
        starting: dict[int, list[_ColumnRun]] = {}
        for run in runs:
            starting.setdefault(run.rows.start, []).append(run)
        running: list[_ColumnRun] = []
        heights = self._heights(sheet)
        # Rows go out in order, so that none is kept in memory.
        for row in range(max((run.rows.stop for run in runs), default=0)):
            running = [run for run in running if row < run.rows.stop] + starting.get(row, [])
            if row in heights:
                worksheet.set_row(row, heights[row])
            for run in running:
                run.write(row)
        for area in sheet.areas:
            self._add_name_and_rules(area, worksheet)
        for number, chart in enumerate(sheet.charts):
            worksheet.insert_chart(2 + _ROWS_PER_CHART * number, 0, self._chart(chart))
        worksheet.set_h_pagebreaks(
            [2 + _ROWS_PER_CHART * number for number in range(1, len(sheet.charts))]
        )

    def _set_up(self, sheet: Sheet, worksheet: Any) -> None:
        """Set the columns' widths, the frozen panes and the layout for printing."""
        last = max((area.left + area.columns for area in sheet.areas), default=1)
        last = max([last, *(column + 1 for _, column, _, _ in sheet.texts)])
        widths = [sheet.widths.get(column, _USUAL_WIDTH) for column in range(last)]
        for column, width in enumerate(widths):
            # A width of 0 alone does not hide a column in LibreOffice.
            worksheet.set_column(column, column, width or _USUAL_WIDTH, None, {"hidden": not width})
        rows, columns = sheet.frozen
        if rows or columns:
            worksheet.freeze_panes(rows, columns)
        if rows:
            worksheet.repeat_rows(0, rows - 1)
        if sum(widths) <= 230:
            worksheet.fit_to_pages(1, 0)
        else:
            worksheet.set_print_scale(60)
            worksheet.repeat_columns(0, max(columns - 1, 0))
        worksheet.set_landscape()
        worksheet.set_paper(9)
        worksheet.set_margins(0.4, 0.4, 0.5, 0.7)
        worksheet.set_footer("&L&A&R&P / &N")
        worksheet.hide_gridlines(1 if rows else 2)

    def _heights(self, sheet: Sheet) -> dict[int, float]:
        """The heights of rows with wrapped text, which Excel does not fit until they are edited."""
        single_cells = [
            (area.top, area.left, self._values[area].item(), area.cell_style)
            for area in sheet.areas
            if not area.axes
        ]
        heights = {0: 24.0} | sheet.heights
        for row, column, text, cell_style in (*sheet.texts, *single_cells):
            if isinstance(text, str) and _STYLES[cell_style].get("text_wrap"):
                size = _TEXT_SCALE.get(cell_style, 1)
                room = (sheet.widths.get(column, _USUAL_WIDTH) - 2) / size
                lines = sum(-(-cell_len(line) // room) or 1 for line in text.split("\n"))
                heights[row] = min(max(heights.get(row, 16), 14 * size * lines + 3), 400)
        return heights

    def _text_run(
        self, worksheet: Any, row: int, column: int, value: str | float, cell_style: str
    ) -> _ColumnRun:
        number_format = None if isinstance(value, str) else _input_number_format(np.array([value]))
        cell_format = self._format(cell_style, number_format)
        return _ColumnRun(
            range(row, row + 1), lambda _: _write_value(worksheet, row, column, value, cell_format)
        )

    def _area_runs(self, area: Area, worksheet: Any) -> Iterator[_ColumnRun]:
        values = self._values[area]
        is_typed = area.cell_style == "input" or (area.constants is not None and not area.axes)
        choose_format = _input_number_format if is_typed else number_format_for
        number_format = area.number_format or choose_format(values)
        cell_format = self._format(area.cell_style, number_format)
        constant_columns = 0 if area.constants is None else area.columns
        for j in range(constant_columns):
            listed, column = values[:, j].tolist(), area.left + j

            def plain(row: int, listed: list[Any] = listed, column: int = column) -> None:
                _write_value(worksheet, row, column, listed[row - area.top], cell_format)

            yield _ColumnRun(range(area.top + area.first_row, area.top + area.rows), plain)
        for block in area.formula_blocks:
            for j in block.columns:
                first = max(block.rows.start, j if area.axes == DOWN | ACROSS else 0)
                rows = range(area.top + first, area.top + block.rows.stop)
                if rows:
                    yield _ColumnRun(
                        rows, self._formula_writer(worksheet, area, block.formula, j, cell_format)
                    )

    def _formula_writer(
        self, worksheet: Any, area: Area, formula: Expr, j: int, cell_format: object
    ) -> Callable[[int], None]:
        text, shifts = excel_syntax.template(formula, area.sheet, j)
        if len(text) + 5 * len(shifts) > _LONGEST_FORMULA:
            message = Message(
                "a formula on the sheet '{sheet}' would be too long for Excel",
                sheet=area.sheet.name,
            )
            raise input_error(
                Location(),
                message,
                Message("Split the model into smaller ones."),
            )
        values = self._values[area][:, j]
        column, top = area.left + j, area.top

        def write(row: int) -> None:
            in_row = text.format(*[row - top + shift for shift in shifts])
            worksheet.write_formula(
                row, column, in_row, cell_format, _storable(values.item(row - top))
            )

        return write

    def _add_name_and_rules(self, area: Area, worksheet: Any) -> None:
        """Add an area's defined name, its validation and its conditional formats."""
        sheet = area.sheet
        corners = area.top, area.left, area.top + area.rows - 1, area.left + area.columns - 1
        if area.name:
            self._book.define_name(area.name, f"={excel_syntax.address(area.whole)}")
        if area.choices:
            source = f"={excel_syntax.address(area.choices.whole)}"
            worksheet.data_validation(*corners, {"validate": "list", "source": source})
        elif area.cell_style == "input" and self._values[area].dtype != object:
            number = {"validate": "decimal", "criteria": "between", "minimum": -1e30}
            worksheet.data_validation(*corners, number | {"maximum": 1e30})
        for flags, cell_style in (
            (sheet.dimmed, {"font_color": "#C0C0C0"}),
            (sheet.alerts, {"font_color": "#9C0006", "bg_color": "#FFC7CE"}),
        ):
            if area in flags:
                test = "=" + excel_syntax.in_row(call("==", flags[area], 0), sheet, 0)
                rule = {
                    "type": "formula",
                    "criteria": test,
                    "format": self._book.add_format(cell_style),
                }
                worksheet.conditional_format(*corners, rule)

    def _chart_data(self, cells: Expr) -> list[object]:
        ref = cells.data
        values = self._values[ref.area][ref.rows.start : ref.rows.stop, 0].tolist()
        return ["" if isinstance(value, float) and math.isnan(value) else value for value in values]

    def _chart(self, spec: SheetChart) -> object:
        kind = {"subtype": "straight"} if spec.is_trace else {}
        chart = self._book.add_chart({"type": "scatter", **kind})
        for number, cells in enumerate(spec.series[:255]):
            colour = SeriesStyle(number).colour
            series: dict[str, object] = {}
            for key, part in zip(("name", "categories", "values"), cells, strict=True):
                if isinstance(part, str):
                    series[key] = _chart_text(part)
                else:
                    series |= {
                        key: f"={excel_syntax.address(part)}",
                        f"{key}_data": self._chart_data(part),
                    }
            paint = {"color": colour}
            marker = {"type": "circle", "size": 9, "fill": paint, "border": paint}
            dash = ("solid", "dash", "round_dot")[number // 7 % 3]
            line = {"line": paint | {"width": 1.75, "dash_type": dash}}
            chart.add_series(series | (line if spec.is_trace else {"marker": marker}))
        grid = {"major_gridlines": {"visible": True, "line": {"color": "#E3E6EA"}}}
        x, y = ({"name": _chart_text(name), "label_position": "low"} | grid for name in spec.axes)
        chart.set_x_axis(x | {"num_format": "General"})
        if spec.is_trace:
            chart.set_y_axis(y | {"min": 0, "max": 1, "num_format": "0%"})
        else:
            chart.set_y_axis(y | {"num_format": "#,##0"})
        chart.set_title({"name": _chart_text(spec.title), "name_font": {"size": 12}})
        chart.set_size({"width": 820, "height": 380})
        return chart


def _chart_text(title: str) -> str:
    """A title without "!", since a chart would take one that reads like a reference for one."""
    return printable(title).replace("!", "！")


def _input_number_format(values: Values) -> str:
    """A number format for typed values, which shows more of their digits."""
    sizes = np.abs(_floats(values))
    largest = sizes.max(initial=0)
    if not 1e4 <= largest < 1e15:
        is_long = 1e-4 < largest < 1e4 and (np.abs(sizes - sizes.round(8)) > 1e-12).any()
        if not is_long:
            return "General"
        return "0.00000000" if largest < 1 else "0.000000"
    return "#,##0" if (sizes % 1 == 0).all() else "#,##0.00"


def _write_value(worksheet: Any, row: int, column: int, value: object, cell_format: object) -> None:
    """Write a constant. Text is written as text, whatever it starts with."""
    if isinstance(value, str) and value:
        worksheet.write_string(row, column, printable(value)[:32_000], cell_format)
    elif isinstance(value, float | int) and math.isfinite(value):
        worksheet.write_number(row, column, value, cell_format)
    else:
        worksheet.write_blank(row, column, None, cell_format)

"""Tornado diagrams of the one-way analysis: net benefit, and the ICER where there is one."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from tenbin.analysis.decision import challengers
from tenbin.analysis.one_way import OneWayResult
from tenbin.analysis.population_results import PopulationResults
from tenbin.report.figures.canvas import TICK, WIDTH, Canvas, Key, arrange, new_sheet
from tenbin.report.figures.chart import Chart, chart
from tenbin.report.figures.fonts import SMALL, height_of, width_of, wrap
from tenbin.report.figures.palette import GREY, INK, SeriesStyle, tint
from tenbin.report.figures.scales import limits, told_apart
from tenbin.report.figures.wording import FigureFormatter
from tenbin.report.formats import QUADRANTS

_MOST = 15
_SIDES = ("low", "high")
# Units of the user's that follow their number without a space.
_UNSPACED_UNITS = ("円", "歳", "年", "%")
_MARKS = {"dominant": "*", "dominated": "†", "northeast": "‡", "southwest": "§", "equal": "¶"}
_MARKS |= {"cost_saving": "*", "cost_increase": "†"}
# A ratio explodes as the gain nears zero; a bar is cut at this multiple of the base case.
_CUT = 10
_Row = dict[Hashable, Any]


@dataclass(frozen=True)
class _End:
    """Where one end of a bar lies, what is written there, and whether to its right."""

    at: float
    text: str
    is_right: bool
    has_bar: bool = True


@dataclass(frozen=True)
class _Bar:
    label: str
    ends: tuple[_End, ...]

    @property
    def is_split(self) -> bool:
        """Ends on the same side of the base case would hide each other."""
        return self.ends[0].is_right == self.ends[1].is_right


def charts(part: PopulationResults, words: FigureFormatter) -> Iterator[Chart]:
    if part.one_way is None:
        return
    records = part.one_way.table.to_dict("records")
    for i in challengers(part.case):
        name, versus = part.case.names[i], words.versus_at(i)
        own = [row for row in records if row["strategy"] == name]
        if rows := [row for row in own if _matters(row, "inmb")]:
            price = words.ratio(rows[0]["valued_at"])
            caption = words.translate(
                "One-way sensitivity analysis: incremental net monetary benefit of {versus}, at "
                "{price}. Above zero, {strategy_at} is the better one at that value.",
                versus=versus,
                price=price,
                strategy_at=words.strategy_at(i),
            )
            draw = partial(_net_benefit, part.one_way, rows, words, i)
            yield chart("tornado", caption, draw, (i,), (name,))
        if rows := [r for r in own if not math.isnan(r["icer_base"]) and _matters(r, "icer")]:
            caption = words.translate(
                "One-way sensitivity analysis: ICER of {versus}.", versus=versus
            )
            draw = partial(_ratios, part.one_way, rows, words, i)
            yield chart("tornado_icer", caption, draw, (i,), (name,))


def _matters(row: _Row, quantity: str) -> bool:
    """Whether an end differs from the base case by more than rounding, or has no value."""
    noise = 1e-9 * abs(row["cost_vs_comparator_base"]) if quantity == "inmb" else 0
    return row["quadrant_changes"] or not all(
        math.isclose(row[f"{quantity}_{side}"], row[f"{quantity}_base"], abs_tol=noise)
        for side in _SIDES
    )


def _described(one_way: OneWayResult, row: _Row, words: FigureFormatter) -> tuple[str, list[str]]:
    """The input's label with its base value, and its two ends."""
    parameter = words.case.parameters.by_name.get(row["parameter"])
    factor, sign = (1, "") if parameter else (100, "%")
    base, *ends = (t + sign for t in told_apart([factor * row[s] for s in ("base", *_SIDES)]))
    if parameter and parameter.unit:
        unit = parameter.unit.say(words.language)
        base += unit if unit.startswith(_UNSPACED_UNITS) else f" {unit}"
    return f"{one_way.labels[row['parameter']].say(words.language)} [{base}]", ends


def _in_words(value: str, quadrant: object, words: FigureFormatter) -> str:
    verdict = words.translate("not computed")
    if isinstance(quadrant, str):
        verdict = QUADRANTS[quadrant].say(words.language).lower()
    return words.translate("{value}: {verdict}", value=value, verdict=verdict)


def _net_benefit(
    one_way: OneWayResult, rows: list[_Row], words: FigureFormatter, strategy: int
) -> Canvas:
    base, price = rows[0]["inmb_base"], rows[0]["valued_at"]
    bars, flagged = [], set()
    for row in rows[:_MOST]:
        label, values = _described(one_way, row, words)
        ends = []
        for side, value in zip(_SIDES, values, strict=True):
            at, quadrant = row[f"inmb_{side}"], row[f"quadrant_{side}"]
            if math.isnan(at):
                ends.append(_End(base, _in_words(value, None, words), _is_free(row, side), False))
                continue
            if quadrant != row["quadrant_base"]:
                flagged.add(quadrant)
                value += f" {_MARKS[quadrant]}"
            ends.append(_End(at, value, at > base if at != base else _is_free(row, side)))
        bars.append(_Bar(label, tuple(ends)))
    notes = _notes(rows, words)
    if flagged:
        marks = (
            f"{m} {QUADRANTS[q].say(words.language)}" for q, m in _MARKS.items() if q in flagged
        )
        listed = words.translate("; ").join(marks)
        usual = QUADRANTS[rows[0]["quadrant_base"]].say(words.language)
        notes.append(
            words.translate(
                "The quadrant changes from the base case's ({quadrant:lower}) to: {others}.",
                quadrant=usual,
                others=listed,
            )
        )
    valued = words.translate("Effects are valued at {price}", price=words.ratio(price))
    if words.case.settings.threshold is None:
        valued += words.translate(", as the model has no threshold")
    notes.insert(0, valued + words.translate("."))
    zero = 0.0, words.translate("Zero net benefit")
    return _draw(bars, base, zero, notes, words, strategy, is_ratio=False)


def _is_free(row: _Row, side: str) -> bool:
    """Whether the right is the side that the other end leaves empty."""
    other = row["inmb_high" if side == "low" else "inmb_low"]
    return (
        side == "high"
        if math.isnan(other) or other == row["inmb_base"]
        else other < row["inmb_base"]
    )


def _ratios(
    one_way: OneWayResult, rows: list[_Row], words: FigureFormatter, strategy: int
) -> Canvas:
    base, quadrant = rows[0]["icer_base"], rows[0]["quadrant_base"]
    price = words.case.settings.threshold
    cut = _CUT * max(base, price or 0)

    def width(row: _Row) -> tuple[bool, float]:
        kept = [row[f"icer_{s}"] for s in ("base", *_SIDES) if row[f"quadrant_{s}"] == quadrant]
        return row["quadrant_changes"], max(kept) - min(kept)

    bars = []
    for row in sorted(rows, key=width, reverse=True)[:_MOST]:
        label, values = _described(one_way, row, words)
        ends = []
        for side, value in zip(_SIDES, values, strict=True):
            at, found = row[f"icer_{side}"], row[f"quadrant_{side}"]
            if found != quadrant:
                is_right = found == ("dominated" if quadrant == "northeast" else "dominant")
                ends.append(_End(base, _in_words(value, found, words), is_right, False))
            elif at > cut:
                ends.append(_End(cut, f"{value} → {words.money(at)}", True))
            else:
                ends.append(_End(at, value, at > base if at != base else side == "high"))
        bars.append(_Bar(label, tuple(ends)))
    notes = _notes(rows, words)
    if any(not end.has_bar for bar in bars for end in bar.ends):
        notes.append(
            words.translate(
                "An end outside the base case's quadrant has no comparable ICER, and is a word."
            )
        )
    if any(end.at == cut for bar in bars for end in bar.ends):
        notes.append(words.translate("→ The bar is cut short."))
    if quadrant == "southwest":
        notes.append(
            words.translate(
                "The strategy is less costly and less effective, so a higher ratio favours it."
            )
        )
    line = None if price is None else (price, words.threshold(price))
    return _draw(bars, base, line, notes, words, strategy, is_ratio=True)


def _notes(rows: list[_Row], words: FigureFormatter) -> list[str]:
    note = words.translate(
        "Numbers beside the bars are the input's values; its base value is in brackets."
    )
    if len(rows) > _MOST:
        note += words.translate(
            " The {most} most influential of {count} inputs are shown.", most=_MOST, count=len(rows)
        )
    return [note]


def _draw(
    bars: list[_Bar],
    base: float,
    reference: tuple[float, str] | None,
    notes: list[str],
    words: FigureFormatter,
    strategy: int,
    is_ratio: bool,
) -> Canvas:
    sheet, [axes] = new_sheet()
    colour = SeriesStyle(strategy).colour
    fills = tint(colour, 0.28), tint(colour, 1)
    names = (
        words.translate("Low input value"),
        words.translate("High input value"),
    )
    keys: list[Key] = [
        (Patch(facecolor=fill, edgecolor=colour, linewidth=0.5), name)
        for fill, name in zip(fills, names, strict=True)
    ]
    for row, bar in enumerate(bars):
        for side, end in enumerate(bar.ends):
            level, height = (row + 0.4 * side - 0.2, 0.36) if bar.is_split else (row, 0.62)
            if end.has_bar:
                shape = Rectangle((base, level - height / 2), end.at - base, height, linewidth=0.5)
                shape.set(facecolor=fills[side], edgecolor=colour, gid=f"{_SIDES[side]}-{row}")
                axes.add_artist(shape)
            _write(axes, end, level)
    amount = words.ratio(base) if is_ratio else words.money(base)
    line = axes.axvline(base, color=INK, linewidth=0.9, gid="base")
    keys.append((line, words.aside(words.translate("Base case"), amount)))
    labels = [wrap(bar.label, 2.2, TICK, most=3) for bar in bars]
    spread = [base, *(end.at for bar in bars for end in bar.ends)]
    low, high = min(spread), max(spread)
    if reference:
        at, name = reference
        # A line very far off would leave the bars too short to read.
        if low == high or max(high, at) - min(low, at) < (4 if is_ratio else 8) * (high - low):
            low, high = min(low, at), max(high, at)
            line = axes.axvline(at, color=GREY, linestyle="--", linewidth=0.8, gid="reference")
            keys.append((line, name))
        else:
            notes = [
                *notes,
                words.translate("{name} lies beyond the axis.", name=name),
            ]
    room = WIDTH - 0.5 - max(width_of(label, TICK) for label in labels)
    title = words.translate("ICER", context="abbreviation") if is_ratio else words.net_benefit
    words.money_axis(axes.xaxis, _ends(bars, low, high, room), title, is_ratio)
    if is_ratio:
        axes.set_xticks([x for x in axes.get_xticks() if x >= 0 and _is_within(axes, x)])
    axes.set_yticks(range(len(bars)), labels)
    axes.set_ylim(len(bars) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set_title(words.versus_at(strategy), loc="left")
    pitch = max(0.27, *(height_of(label, TICK) + 0.03 for label in labels))
    return arrange(sheet, [pitch * (len(bars) + 0.2)], keys, notes)


def _is_within(axes: Axes, x: float) -> bool:
    low, high = axes.get_xlim()
    return low <= x <= high


def _write(axes: Axes, end: _End, level: float) -> None:
    axes.annotate(
        wrap(end.text, 2.2, SMALL, most=1),
        (end.at, level),
        (3 if end.is_right else -3, 0),
        textcoords="offset points",
        ha="left" if end.is_right else "right",
        va="center",
        size=SMALL,
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.2},
    )


def _ends(bars: list[_Bar], low: float, high: float, room: float) -> tuple[float, float]:
    """Limits that leave room for what is written beside the bars, on an axis `room` inches long."""
    low, high = limits([low, high], 0.02, 0.02)
    ends = [end for bar in bars for end in bar.ends]
    shares = [min((width_of(end.text, SMALL) + 0.1) / room, 0.45) for end in ends]
    for _ in range(30):
        reach = [
            end.at + share * (high - low) * (1 if end.is_right else -1)
            for end, share in zip(ends, shares, strict=True)
        ]
        low, high = min(low, *reach), max(high, *reach)
    return low, high

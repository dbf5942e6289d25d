"""Headings for the cells of a dosing entry, whose formulas the program wrote and no user did."""

from __future__ import annotations

import re
from collections.abc import Iterable

from tenbin.curves.units import UNITS
from tenbin.formula.graph import Node, reachable
from tenbin.text import Text

_PARTS = {
    "per_dose": Text("cost of a dose", "1回の費用"),
    "doses": Text("doses in the cycle", "サイクル内の投与回数"),
    "paid": Text("cost in the cycle", "サイクル内の費用"),
    "per_cycle": Text("cost in the cycle", "サイクル内の費用"),
}
_CYCLES = Text("Cycles up to the horizon", "分析期間の終了までのサイクル数（端数を含む）")
_LAST_YEARS = Text("Years that the last cycle is run", "最終サイクルの長さ（年）")
_LAST_PART = Text("Part of the last cycle that is run", "最終サイクルのうち計算する割合")
_LAST_END = Text(
    "For a short last cycle only: years at its end",
    "最終サイクルが短い場合のみ使用：その終了時の経過年数",
)
_LAST_AMOUNT = Text(
    "For a short last cycle only: amount for its doses, divided by the part that is run",
    "最終サイクルが短い場合のみ使用：その投与分の値 ÷ サイクルのうち計算する割合",
)
_EITHER_AMOUNT = Text(
    "Amount, with a short last cycle's doses divided by the part that is run",
    "各サイクルの値（短い最終サイクルは投与分 ÷ 計算する割合）",
)


def is_of_dosing(node: Node) -> bool:
    """Whether it comes from the section `dosing`, or a scenario's or population's patch of that."""
    path = node.place.path
    is_patch = path[:1] in (("scenarios",), ("populations",))
    return path[2 if is_patch else 0 :][:1] == ("dosing",)


def meaning_of(name: str) -> Text | None:
    """What a dosing's name such as `drug.doses_2` stands for."""
    part = re.fullmatch(r"[^.]+\.([a-z_]+?)(?:_(\d+))?", name)
    if part is None or part[1] not in _PARTS:
        return None
    words, phase = _PARTS[part[1]], part[2]
    return Text(f"{words.en}, phase {phase}", f"第{phase}期の{words.ja}") if phase else words


def schedule_heading(node: Node) -> Text | None:
    """For a count of the doses so far, or a length of time, in a dosing's schedule."""
    if not is_of_dosing(node) or "schedule" not in node.place.path:
        return None
    drug = node.place.path[node.place.path.index("schedule") - 1]
    if (days := _days(node)) is not None:
        return Text(f"{drug}: {days:g} days, in years", f"{drug}：{days:g}日（年単位）")
    if node.name != "doses_before":
        return None
    time, first, every = node.arguments[0], _days(node.arguments[1]), _days(node.arguments[2])
    if first is None or every is None:
        return None
    # The start of a cycle is `state_time` or `(cycle - 1) * dt`, perhaps under `min(…, until)`.
    clock = time.arguments[0] if time.name == "min" else time
    is_start = any(part.name in ("state_time", "-") for part in reachable([clock]))
    edge = Text("start", "開始") if is_start else Text("end", "終了")
    return Text(
        f"{drug}: doses before the cycle's {edge.en} "
        f"(from day {first + 1:g}, every {every:g} days)",
        f"{drug}：サイクル{edge.ja}までの投与回数（第{first + 1:g}日から{every:g}日ごと）",
    )


def last_cycle_headings(nodes: Iterable[Node]) -> dict[Node, Text]:
    """For the nodes that `with_last_doses` adds, which stand nowhere in the model file."""
    headings: dict[Node, Text] = {}
    for node in nodes:
        if node.name != "ifelse" or node.kind != "call" or node.place.path:
            continue
        is_cut, last, usual = node.arguments
        if is_cut.name != ">" or is_cut.arguments[0].name != "cycle":
            continue
        added = set(reachable([last])) - set(reachable([usual]))
        # The doses are counted before min(the cycle's end, its start + the years that are run).
        times = (part.arguments[0] for part in added if part.name == "doses_before")
        for end in (
            time for time in times if time.name == "min" and time.arguments[-1].name == "+"
        ):
            years = end.arguments[-1].arguments[1]
            for part in added - headings.keys():
                if part.varies:
                    headings[part] = _LAST_AMOUNT
                elif part.name == "/" and part.arguments[0] is years:
                    headings[part] = _LAST_PART
            headings |= {end: _LAST_END, years: _LAST_YEARS, node: _EITHER_AMOUNT}
            headings[is_cut.arguments[1]] = _CYCLES
    return headings


def _days(node: Node) -> float | None:
    """A schedule writes each length of time as a fraction of years."""
    if node.name != "/" or any(part.kind != "number" for part in node.arguments):
        return None
    above, below = (float(str(part.data)) for part in node.arguments)
    return above / below / float(UNITS["days"])

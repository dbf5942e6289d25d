"""Two-way grids, and in plain words the values at which a decision turns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

from tenbin.report.document import Block, Bullets, Paragraph, section
from tenbin.report.formats import significant
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.table_blocks import Record, records


def blocks(subjects: Sequence[ReportContext]) -> list[Block]:
    s = subjects[0]
    grids = each(subjects, lambda x: x.figures("two_way"))
    return [
        *section(s.say("Two-way sensitivity analysis", "二次元感度分析"), grids),
        *section(
            s.say("Threshold and break-even analysis", "閾値分析と損益分岐点"),
            each(subjects, _searches),
        ),
    ]


def _searches(s: ReportContext) -> Iterator[Block]:
    found = records(s.part.thresholds.table) if s.part.thresholds else []
    for (name, low, high), rows in groupby(found, lambda r: (r["parameter"], r["low"], r["high"])):
        parameter = s.case.parameters.by_name[name]
        label = s.aside(s.quoted(s.text(parameter.label)), s.text(parameter.unit))
        ends, base = s.span(significant(low), significant(high)), significant(parameter.value)
        yield Paragraph(
            s.say(
                f"{label} was searched from {ends}; its base value is {base}.",
                f"{label}を{ends}の範囲で探索した（基本値は{base}）。",
            )
        )
        questions = groupby(
            rows, lambda r: (r["target"], r["target"] == "optimal" or r["strategy"])
        )
        yield Bullets(tuple(_answer(s, list(turns)) for _, turns in questions))


def _stretches(s: ReportContext, turns: list[Record]) -> list[str]:
    """The parts into which the turning points cut the range, in words."""
    values = [significant(turn["value"], 5) for turn in turns]
    return [
        s.say(f"below {values[0]}", f"{values[0]}未満"),
        *(s.say(f"between {a} and {b}", f"{a}～{b}") for a, b in pairwise(values)),
        s.say(f"above {values[-1]}", f"{values[-1]}超"),
    ]


def _answer(s: ReportContext, turns: list[Record]) -> str:
    text = _optimal(s, turns) if turns[0]["target"] == "optimal" else _against(s, turns)
    jumps = s.listed(significant(turn["value"], 5) for turn in turns if turn["jump"])
    note = s.say(
        f"At {jumps} the result jumps, and the two are never exactly equal.",
        f"{jumps}では結果が不連続に変化し、両者がちょうど等しくなる値はない。",
    )
    return s.sentences(text, note * bool(jumps))


def _against(s: ReportContext, turns: list[Record]) -> str:
    first = turns[0]
    name, other = s.mention(first["strategy"]), s.quoted(s.comparator)
    if first["target"] == "break_even":
        wins = s.say(f"{name} costs less than {other}", f"{name}の費用が{other}を下回る")
    else:
        price = s.ratio(s.case.settings.threshold or 0)
        wins = s.say(
            f"{name} is more cost-effective than {other} at {price}",
            f"閾値{price}のもとで{name}が{other}より費用対効果に優れる",
        )
    if first["favourable"] == "always":
        return s.say(f"{wins} throughout this range.", f"探索範囲の全域で、{wins}。")
    if first["favourable"] == "never":
        return s.say(
            f"There is no value in this range at which {wins}.", f"{wins}値は、探索範囲内にない。"
        )
    sides = [first["favourable"] == "below", *(turn["favourable"] == "above" for turn in turns)]
    parts = [part for part, is_won in zip(_stretches(s, turns), sides, strict=True) if is_won]
    where = s.say(" or ", "または").join(parts)
    return s.say(f"{wins} when the value is {where}.", f"{wins}のは、値が{where}のときである。")


def _optimal(s: ReportContext, turns: list[Record]) -> str:
    if turns[0]["favourable"] == "always":
        name = s.mention(turns[0]["strategy"])
        return s.say(
            f"Of all strategies, {name} is the most cost-effective throughout this range.",
            f"全戦略の中では、探索範囲の全域で{name}が最も費用対効果に優れる。",
        )
    names = map(s.mention, [turns[0]["comparator"], *(turn["strategy"] for turn in turns)])
    parts = s.listed(
        s.say(f"{name} {part}", f"{part}では{name}")
        for name, part in zip(names, _stretches(s, turns), strict=True)
    )
    return s.say(
        f"Of all strategies, the most cost-effective is {parts}.",
        f"全戦略の中で最も費用対効果に優れるのは、{parts}である。",
    )

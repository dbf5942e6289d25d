"""In plain words, the values at which a decision turns."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby, pairwise

from tenbin.report.document import Block, Bullets, Paragraph
from tenbin.report.formats import significant
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Record, records


def blocks(s: ReportContext) -> Iterator[Block]:
    found = records(s.part.thresholds.table) if s.part.thresholds else []
    for (name, low, high), rows in groupby(found, lambda r: (r["parameter"], r["low"], r["high"])):
        parameter = s.case.parameters.by_name[name]
        label = s.aside(s.quoted(s.text(parameter.label)), s.text(parameter.unit))
        ends, base = s.span(significant(low), significant(high)), significant(parameter.value)
        yield Paragraph(
            s.translate(
                "{label} was searched from {ends}; its base value is {base}.",
                label=label,
                ends=ends,
                base=base,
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
        s.translate("below {values}", values=values[0]),
        *(s.translate("between {low} and {high}", low=a, high=b) for a, b in pairwise(values)),
        s.translate("above {values}", values=values[-1]),
    ]


def _answer(s: ReportContext, turns: list[Record]) -> str:
    text = _optimal(s, turns) if turns[0]["target"] == "optimal" else _against(s, turns)
    jumps = s.listed(significant(turn["value"], 5) for turn in turns if turn["jump"])
    note = s.translate(
        "At {jumps} the result jumps, and the two are never exactly equal.", jumps=jumps
    )
    return s.sentences(text, note * bool(jumps))


def _against(s: ReportContext, turns: list[Record]) -> str:
    first = turns[0]
    name, other = s.mention(first["strategy"]), s.quoted(s.comparator)
    if first["target"] == "break_even":
        wins = s.translate("{name} costs less than {other}", name=name, other=other)
    else:
        price = s.ratio(s.case.settings.threshold or 0)
        wins = s.translate(
            "{name} is more cost-effective than {other} at {price}",
            name=name,
            other=other,
            price=price,
        )
    if first["favourable"] == "always":
        return s.translate("{wins} throughout this range.", wins=wins)
    if first["favourable"] == "never":
        return s.translate("There is no value in this range at which {wins}.", wins=wins)
    sides = [first["favourable"] == "below", *(turn["favourable"] == "above" for turn in turns)]
    parts = [part for part, is_won in zip(_stretches(s, turns), sides, strict=True) if is_won]
    where = s.translate(" or ").join(parts)
    return s.translate("{wins} when the value is {where}.", wins=wins, where=where)


def _optimal(s: ReportContext, turns: list[Record]) -> str:
    if turns[0]["favourable"] == "always":
        name = s.mention(turns[0]["strategy"])
        return s.translate(
            "Of all strategies, {name} is the most cost-effective throughout this range.", name=name
        )
    names = map(s.mention, [turns[0]["comparator"], *(turn["strategy"] for turn in turns)])
    parts = s.listed(
        s.translate("{name} {part}", name=name, part=part)
        for name, part in zip(names, _stretches(s, turns), strict=True)
    )
    return s.translate("Of all strategies, the most cost-effective is {parts}.", parts=parts)

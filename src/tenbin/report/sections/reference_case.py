"""What the WHO guide asks every evaluation to report."""

from __future__ import annotations

from collections.abc import Iterator

from tenbin.analysis.consequences import best_by_threshold
from tenbin.guidelines.who.model_choice import advice
from tenbin.guidelines.who.sensitivity import REQUIRED, varied_for
from tenbin.report import formats
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Paragraph, Row
from tenbin.report.sections import comparison
from tenbin.report.sections.context import ReportContext
from tenbin.report.table_blocks import Field, group, laid_out, records, table


def blocks(s: ReportContext) -> Iterator[Block]:
    if not s.case.settings.guideline.reports_reference_case:
        return
    yield Paragraph(s.text(advice(s.part.base).finding))
    results = [
        (s.text(v.label), CaseFormatter(v.case, s.language), v.table) for v in s.part.discountings
    ]
    if results:
        yield from comparison.several(s, s.translate("Results by discount rates"), results)
    if s.compares:
        fields = [
            Field(s.translate("Strategy"), "strategy", s.strategy, "text"),
            Field(
                s.ratio_column(s.translate("From", context="reference case")).heading,
                "from",
                s.bare_ratio,
            ),
            Field(
                s.ratio_column(s.translate("To", context="reference case")).heading,
                "to",
                s.bare_ratio,
            ),
        ]
        caption = s.translate("The best strategy over the range of thresholds")
        yield from laid_out(caption, best_by_threshold(s.part.base), fields)
    yield from _required(s)


def _required(s: ReportContext) -> list[Block]:
    if s.part.one_way is None:
        return []
    found, labels, rows = s.part.one_way.table, s.part.one_way.labels, []
    for role, title in REQUIRED.items():
        is_rate = found["parameter"].str.startswith("settings.discount")
        own = found[
            is_rate if role == "discount" else found["parameter"].isin(varied_for(s.case, role))
        ]
        rows.append(group(s.aside(s.text(title), s.translate("not varied") * own.empty)))
        for row in records(own):
            ends = s.span(*(formats.significant(row[side], 3) for side in ("low", "high")))
            verdicts = (s.verdict(row[f"icer_{x}"], row[f"quadrant_{x}"]) for x in ("low", "high"))
            rows.append(
                Row(
                    (s.text(labels[row["parameter"]]), s.strategy(row["strategy"]), ends, *verdicts)
                )
            )
    columns = [
        *(
            Column(s.translate("Input"), "text"),
            s.strategy_column,
            Column(s.translate("Range")),
        ),
        s.ratio_column(s.translate("ICER at the low end")),
        s.ratio_column(s.translate("ICER at the high end")),
    ]
    return table(
        s.translate("The five required sensitivity analyses"),
        columns,
        rows,
    )

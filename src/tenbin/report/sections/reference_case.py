"""Results under a guideline's other discount rates, and the rest of the WHO reference case."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from tenbin.analysis.consequences import best_by_threshold
from tenbin.guidelines.who.model_choice import advice
from tenbin.guidelines.who.sensitivity import REQUIRED, varied_for
from tenbin.report import formats
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.document import Block, Column, Paragraph, Row, section
from tenbin.report.sections import comparison
from tenbin.report.sections.context import ReportContext, each
from tenbin.report.table_blocks import Field, group, laid_out, records, table


def sections(contexts: Sequence[ReportContext]) -> list[Block]:
    """The WHO reference case, which has the other discount rates in it, or else those alone."""
    first = contexts[0]
    if first.case.settings.guideline.reports_reference_case:
        return section(first.translate("The WHO reference case"), each(contexts, _reference_case))
    title = first.translate("Other discount rates", context="heading of a report")
    return section(title, each(contexts, _other_discount_rates))


def _other_discount_rates(context: ReportContext) -> Iterator[Block]:
    results = [
        (context.text(rates.label), CaseFormatter(rates.case, context.language), rates.table)
        for rates in context.part.discountings
    ]
    if results:
        yield from comparison.several(
            context, context.translate("Results by discount rates"), results
        )


def _reference_case(context: ReportContext) -> Iterator[Block]:
    yield Paragraph(context.text(advice(context.part.base).finding))
    yield from _other_discount_rates(context)
    if context.compares:
        fields = [
            Field(context.translate("Strategy"), "strategy", context.strategy, "text"),
            Field(
                context.ratio_column(context.translate("From", context="reference case")).heading,
                "from",
                context.bare_ratio,
            ),
            Field(
                context.ratio_column(context.translate("To", context="reference case")).heading,
                "to",
                context.bare_ratio,
            ),
        ]
        caption = context.translate("The best strategy over the range of thresholds")
        yield from laid_out(caption, best_by_threshold(context.part.base), fields)
    yield from _required(context)


def _required(context: ReportContext) -> list[Block]:
    if context.part.one_way is None:
        return []
    one_way, labels, rows = context.part.one_way.table, context.part.one_way.labels, []
    for role, title in REQUIRED.items():
        is_rate = one_way["parameter"].str.startswith("settings.discount")
        of_role = one_way[
            is_rate
            if role == "discount"
            else one_way["parameter"].isin(varied_for(context.case, role))
        ]
        remark = context.translate("not varied") if of_role.empty else ""
        rows.append(group(context.aside(context.text(title), remark)))
        for row in records(of_role):
            ends = context.span(*(formats.significant(row[side], 3) for side in ("low", "high")))
            verdicts = (
                context.verdict(row[f"icer_{x}"], row[f"quadrant_{x}"]) for x in ("low", "high")
            )
            rows.append(
                Row(
                    (
                        context.text(labels[row["parameter"]]),
                        context.strategy(row["strategy"]),
                        ends,
                        *verdicts,
                    )
                )
            )
    columns = [
        *(
            Column(context.translate("Input"), "text"),
            context.strategy_column,
            Column(context.translate("Range")),
        ),
        context.ratio_column(context.translate("ICER at the low end")),
        context.ratio_column(context.translate("ICER at the high end")),
    ]
    return table(
        context.translate("The five required sensitivity analyses"),
        columns,
        rows,
    )

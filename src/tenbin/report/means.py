"""Tables of means by group: utilities, QALYs, and costs from claims."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from tenbin.evidence.claims import ClaimCosts
from tenbin.evidence.means import Means
from tenbin.evidence.qol.areas import QalyAreas
from tenbin.evidence.qol.scores import Scoring
from tenbin.messages import Message
from tenbin.report.document import Block, Column, Row
from tenbin.report.formats import MISSING, number, rate, significant
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import records, table

_METHODS = {
    "direct": Message("direct", context="method of a value set"),
    "crosswalk": Message("crosswalk", context="method of a value set"),
    "mapping": Message("mapping", context="method of a value set"),
}
_COUNTRIES = {
    "Japan": Message("Japan", context="country"),
    "UK": Message("UK", context="country"),
    "US": Message("US", context="country"),
}


def scoring(words: Formatter, own: Scoring) -> str:
    if value_set := own.value_set:
        return words.translate(
            "The value set is EQ-5D-{version}, {country}, {method} ({source}).",
            version=value_set.version,
            country=_COUNTRIES.get(value_set.country, value_set.country),
            method=_METHODS[value_set.method],
            source=value_set.source,
        )
    if own.mapping:
        return words.translate("Utilities are mapped by the user's coefficients.")
    return words.translate("Utilities are read from '{score}'.", score=own.score)


def _rows(
    words: Formatter, means: Means, show: Callable[[float], str]
) -> Iterator[tuple[str, ...]]:
    for name, row in zip(means.names, records(means.table), strict=True):
        ends = words.span(show(row["lower"]), show(row["upper"]))
        counts = number(row["patients"], 0), number(row["rows"], 0)
        yield (
            name or words.translate("All"),
            *counts,
            show(row["mean"]),
            show(row["se"]),
            ends,
        )


def _columns(words: Formatter, first: str, rows: str, mean: str) -> list[Column]:
    headings = (
        words.translate("Patients"),
        rows,
        mean,
        words.translate("SE"),
        words.translate("95% interval"),
    )
    return [Column(first, "text"), *map(Column, headings)]


def _clustered(words: Formatter) -> str:
    return words.translate("Standard errors allow for a patient's rows being alike (sandwich).")


def utilities(words: Formatter, means: Means) -> list[Block]:
    columns = _columns(
        words,
        words.translate("Group", context="means"),
        words.translate("Answers"),
        words.translate("Mean"),
    )
    rows = map(Row, _rows(words, means, lambda value: number(value, 3)))
    return table(words.translate("Mean utility"), columns, rows, _clustered(words))


def qalys(words: Formatter, areas: QalyAreas) -> list[Block]:
    columns = _columns(
        words, words.translate("Group", context="means"), "", words.translate("Mean")
    )
    rows = (
        Row((*cells[:2], "", *cells[3:]))
        for cells in _rows(words, areas.means, lambda value: number(value, 3))
    )
    years = significant(areas.until, 3)
    note = words.translate(
        "The area under straight lines between each patient's answers, falling to 0 at death. It "
        "is not discounted, nor adjusted for utility at the start."
    )
    return table(
        words.translate("QALYs over {years} years", years=years),
        columns,
        rows,
        note,
    )


def costs(words: Formatter, claims: ClaimCosts) -> list[Block]:
    rule, rows = claims.rule, []
    for i, cells in enumerate(_rows(words, claims.means, lambda value: number(value, 0))):
        more = number(claims.outliers[i], 0), number(claims.raw.means[i], 0)
        rows.append(Row((*cells, *(more if rule.rule != "none" else ("", "")))))
    edge = number(rule.above, 0) if rule.above else MISSING
    if rule.quantile:
        edge = words.translate("its state's {quantile} point", quantile=rate(rule.quantile))
    treated = {
        "none": words.translate("No outlier is altered."),
        "cap": words.translate("A period's yearly cost above {edge} is put at that.", edge=edge),
        "drop": words.translate(
            "A period whose yearly cost is above {edge} is left out.", edge=edge
        ),
    }[rule.rule]
    columns = _columns(
        words,
        words.translate("State"),
        words.translate("Periods"),
        words.translate("Cost per year"),
    )
    columns += map(
        Column,
        (
            words.translate("Outliers"),
            words.translate("Before the rule"),
        ),
    )
    whole = words.translate("Time without a row in the file is not counted.")
    return table(
        words.translate("Costs from claims"),
        columns,
        rows,
        words.sentences(treated, whole, _clustered(words)),
    )

"""Where the report answers each item of CHEERS 2022. The translated titles are not official."""

from __future__ import annotations

from collections.abc import Iterable

from tenbin.messages import Message
from tenbin.report.document import Block, Column, Row, Section, walk
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import table

# Each item's title, and the keys of the sections that answer it.
_ITEMS = (
    (Message("Title", context="CHEERS item"), ""),
    (Message("Abstract", context="CHEERS item"), "summary"),
    (Message("Background and objectives", context="CHEERS item"), "technology"),
    (Message("Health economic analysis plan", context="CHEERS item"), "analysis_plan"),
    (Message("Study population", context="CHEERS item"), "population populations"),
    (Message("Setting and location", context="CHEERS item"), "setting"),
    (Message("Comparators", context="CHEERS item"), "strategies comparator"),
    (Message("Perspective", context="CHEERS item"), "settings perspective"),
    (Message("Time horizon", context="CHEERS item"), "settings horizon"),
    (Message("Discount rate", context="CHEERS item"), "settings"),
    (Message("Selection of outcomes", context="CHEERS item"), "settings outcome"),
    (Message("Measurement of outcomes", context="CHEERS item"), "evidence data_sources"),
    (Message("Valuation of outcomes", context="CHEERS item"), "qol"),
    (
        Message("Measurement and valuation of resources and costs", context="CHEERS item"),
        "costing resource_use",
    ),
    (
        Message("Currency, price date, and conversion", context="CHEERS item"),
        "settings unit_prices",
    ),
    (
        Message("Rationale and description of model", context="CHEERS item"),
        "structure internal_validity",
    ),
    (
        Message("Analytics and assumptions", context="CHEERS item"),
        "assumptions evidence verification",
    ),
    (Message("Characterizing heterogeneity", context="CHEERS item"), "populations"),
    (Message("Characterizing distributional effects", context="CHEERS item"), "equity"),
    (Message("Characterizing uncertainty", context="CHEERS item"), "sensitivity"),
    (
        Message(
            "Approach to engagement with patients and others affected by the study",
            context="CHEERS item",
        ),
        "engagement",
    ),
    (Message("Study parameters", context="CHEERS item"), "parameters"),
    (Message("Summary of main results", context="CHEERS item"), "results"),
    (Message("Effect of uncertainty", context="CHEERS item"), "sensitivity"),
    (
        Message(
            "Effect of engagement with patients and others affected by the study",
            context="CHEERS item",
        ),
        "engagement",
    ),
    (
        Message(
            "Study findings, limitations, generalizability, and current knowledge",
            context="CHEERS item",
        ),
        "discussion",
    ),
    (Message("Source of funding", context="CHEERS item"), "funding"),
    (Message("Conflicts of interest", context="CHEERS item"), "conflicts"),
)


def checklist(formatter: Formatter, numbered: Iterable[Block]) -> list[Block]:
    """The CHEERS table. `numbered` is the report's other sections, once they have their numbers."""
    sections = {block.key: block for block in walk(numbered) if isinstance(block, Section)}
    rows = []
    for i, (title, keys) in enumerate(_ITEMS, 1):
        places = [
            f"{sections[key].label} {sections[key].title}"
            for key in keys.split()
            if key in sections
        ]
        lacking = formatter.translate("Not reported") if keys else formatter.translate("The title")
        rows.append(Row((str(i), formatter.translate(title), "\n".join(places) or lacking)))
    headings = (
        formatter.translate("Item", context="number of a CHEERS item"),
        formatter.translate("Topic"),
        formatter.translate("Section"),
    )
    note = formatter.translate("This says where to look, not whether the answer there is enough.")
    return table("CHEERS 2022", [Column(heading, "text") for heading in headings], rows, note)

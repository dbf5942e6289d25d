"""What a check of a model found, in a reader's words."""

from __future__ import annotations

import pandas as pd

from tenbin.errors import Location
from tenbin.messages import Message, Text, Verbatim
from tenbin.report.document import Block, Column, Row
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import records, table

# In the order of printing. English shows the codes that the JSON has.
CHECK_STATUSES: dict[str, Text] = {
    "passed": Message("passed", context="status of a check"),
    "note": Message("note", context="status of a check"),
    "warning": Message("warning", context="status of a check"),
    "failed": Message("failed", context="status of a check"),
}
CLAUSE_STATUSES: dict[str, Text] = {
    "not_applicable": Message("not_applicable", context="status of a clause"),
    "met": Message("met", context="status of a clause"),
    "stated": Message("stated", context="status of a clause"),
    "needs_statement": Message("needs_statement", context="status of a clause"),
    "not_met": Message("not_met", context="status of a clause"),
}


def status_name(formatter: Formatter, status: str) -> str:
    """The status of a finding or of a clause, as a word."""
    statuses = {
        "error": Message("error", context="status of a check"),
        **CHECK_STATUSES,
        **CLAUSE_STATUSES,
    }
    return formatter.text(statuses[status])


def blocks(formatter: Formatter, findings: pd.DataFrame) -> list[Block]:
    """A table with a row for each finding and each clause."""
    columns = [
        Column(formatter.translate("Status", context="findings of a check"), "text"),
        Column(formatter.translate("Population", context="findings of a check"), "text"),
        Column(formatter.translate("Clause", context="findings of a check"), "text"),
        Column(formatter.translate("Finding", context="findings of a check"), "text"),
        Column(formatter.translate("Remedy", context="findings of a check"), "text"),
    ]
    rows = []
    for finding in records(findings.astype(object).where(findings.notna(), "")):
        place = Location(finding["file"], finding["line"] or None, (finding["key"],))
        message = formatter.located(Verbatim(finding["message"]), place)
        status = status_name(formatter, finding["status"])
        rows.append(
            Row((status, finding["population"], finding["clause"], message, finding["remedy"]))
        )
    return table(
        formatter.translate("Findings", context="findings of a check"),
        columns,
        rows,
    )

"""The report of a Cox regression by itself."""

from __future__ import annotations

import pandas as pd

from tenbin.report import formats
from tenbin.report.document import Block
from tenbin.report.formatter import Formatter
from tenbin.report.table_blocks import Field, laid_out


def blocks(formatter: Formatter, ratios: pd.DataFrame, tests: pd.DataFrame) -> list[Block]:
    """The hazard ratios, and the tests of proportional hazards, whose last is of all terms."""
    term = Field(formatter.translate("Term", context="Cox regression"), "term", str, "text")
    p_value = Field("p", "p", _p_value)
    ratio_fields = [
        term,
        Field(formatter.translate("Hazard ratio", context="Cox regression"), "hr", _three_figures),
        Field(formatter.translate("Lower 95% limit"), "lower", _three_figures),
        Field(formatter.translate("Upper 95% limit"), "upper", _three_figures),
        p_value,
    ]
    test_fields = [term, Field("χ²", "chisq", _three_figures), p_value]
    tests = tests.fillna({"term": formatter.translate("All")})
    return [
        *laid_out(
            formatter.translate("Hazard ratios", context="Cox regression"), ratios, ratio_fields
        ),
        *laid_out(formatter.translate("Tests of proportional hazards"), tests, test_fields),
    ]


def _three_figures(value: float) -> str:
    return formats.significant(value, 3)


def _p_value(p: float) -> str:
    return "<0.001" if p < 0.001 else formats.number(p, 3)

"""A reviewer's edits, as words and as a table."""

from __future__ import annotations

from collections.abc import Iterable

import pandas as pd

from tenbin.model.loading.edits import Edit
from tenbin.report.formats import MISSING, significant


def shown(value: float | str | None) -> str:
    return significant(value, 10) if isinstance(value, float) else value or MISSING


def described(edit: Edit) -> str:
    return f"{edit.key}: {shown(edit.before)} → {shown(edit.after)}"


def edit_table(edits: Iterable[Edit]) -> pd.DataFrame:
    rows = [(own.key, own.kind, own.before, own.after, own.place.key) for own in edits]
    return pd.DataFrame(rows, columns=["input", "kind", "before", "after", "cell"], dtype=object)

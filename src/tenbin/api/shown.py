"""How any result appears in a terminal or a notebook, and in which language."""

from __future__ import annotations

import html
from collections.abc import Sequence

import pandas as pd

from tenbin.errors import Location, input_error
from tenbin.messages import Language, Message


def language_of(language: str | None, default: Language) -> Language:
    if language not in (None, "en", "ja"):
        raise input_error(
            Location("language"),
            Message("there is no language '{language}'", language=language),
            Message("Use ja or en."),
        )
    return default if language is None else "ja" if language == "ja" else "en"


class Shown:
    """Shows a table and any warnings, in a terminal or a notebook."""

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        table, warnings = self._shown()
        text = table.dropna(axis=1, how="all").to_string(index=False, na_rep="", max_rows=60)
        return "\n".join([text, *(f"Warning: {warning}" for warning in warnings)])

    def _repr_html_(self) -> str:
        table, warnings = self._shown()
        notes = "".join(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in warnings)
        return table.dropna(axis=1, how="all").to_html(index=False, na_rep="", max_rows=60) + notes

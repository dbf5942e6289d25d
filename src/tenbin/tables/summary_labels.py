"""The words with which people label a row of totals, means and the like."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from tenbin.tables.parse_numbers import Cell, text_of
from tenbin.tables.table import DataTable

_WORDS_BY_KIND = {
    "total": r"(grand|sub)?-?totals?|sum|overall|all(ages|patients|groups|studies|trials)?|pooled"
    r"|combined|both(sexes)?|[合総小中]?計|総合計|総数|全(体|例|国|年齢|患者|試験|研究)|男女計|統合",
    "mean": r"means?|average|avg|expected(value)?|平均値?|期待値",
    "median": "median|中央値",
    "sd": r"sd|st(an)?d?(ard)?\.?dev(iation)?|std|標準偏差",
    "min": "min(imum)?|最小値?",
    "max": "max(imum)?|最大値?",
    "percentile": r"p[0-9]{1,2}\.5"
    r"|[0-9.]+(%|(th|st|nd|rd)?(percentile|centile)|%点|%タイル|パーセンタイル)",
    "other": r"se|sem|st(an)?d?(ard)?\.?err(or)?|var(iance)?|n|count|q[13]|[lu]c[il]"
    r"|(95%(cr?i)?)?(lower|upper|下限|上限)(95%)?(cr?i|limit|bound)?|標準誤差|分散|件数"
    r"|basecase|deterministic|基本分析",
}
_SUMMARY_WORD = re.compile(
    "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _WORDS_BY_KIND.items())
)
_QUALIFIED = re.compile(r"(?i)^(sub-?)?total\b|\b(sub-?)?total$|^(all|overall)\b|計$|^[合小総]計")
# The greatest chance that a row of data would agree as well, for a label to be believed.
_PLAIN = 1.0
_UNSURE = 0.01
_BLANK = 0.001
_UNLABELLED = 1e-5


@dataclass(frozen=True)
class SummaryLabel:
    """A cell, such as 'Total', which suggests that its row is a summary. An empty `kind` is any.

    The row is a summary if its numbers agree so well that data would only with this `chance`.
    """

    text: str
    column: int
    kind: str
    chance: float

    @property
    def is_plain(self) -> bool:
        """Whether it is hardly the name of anything else."""
        return self.chance == _PLAIN


NO_LABEL = SummaryLabel("", -1, "", _UNLABELLED)


def summary_kind(cell: Cell) -> str:
    """'total', 'mean' and so on, if that is all the cell says apart from a remark in brackets."""
    if not isinstance(cell, str) or len(cell) > 40:
        return ""
    bare = re.sub(r"(?<=.)\(.*\)|[\s_:*【】<>\[\]()]|\.$", "", text_of(cell).casefold())
    match = _SUMMARY_WORD.fullmatch(bare)
    return next(kind for kind in _WORDS_BY_KIND if match[kind]) if match else ""


def is_acronym(name: str) -> bool:
    """Whether a name is in capitals: a trial may be called TOTAL, and a disease ALL."""
    return name.isascii() and name.isupper()


def labels_in(table: DataTable, column: int) -> dict[SummaryLabel, list[int]]:
    """The column's cells that could mark a summary, each with its rows."""
    cells = table.cells[column]
    if isinstance(cells, np.ndarray):
        return {}
    is_counted = str(cells[len(cells) // 2]).removesuffix(".0").isdigit()
    labels: dict[Cell, SummaryLabel] = {}
    for cell in set(cells):
        if not isinstance(cell, str) or (cell[-1:].isdigit() and cell[0] not in "pPqQ"):
            continue
        kind = summary_kind(cell)
        if kind == "percentile" and cell.endswith("%") and not is_counted:
            continue
        may_be_name = kind in ("min", "max") or (kind == "total" and is_acronym(cell))
        if kind == "percentile" or (may_be_name and not (is_counted and kind != "total")):
            labels[cell] = SummaryLabel(cell, column, kind, _UNSURE)
        elif kind:
            labels[cell] = SummaryLabel(cell, column, kind, _PLAIN)
        elif _QUALIFIED.search(cell[:60]):
            labels[cell] = SummaryLabel(cell, column, "total", _UNSURE)
        elif not cell and column == 0 and 3 * cells.count("") <= len(cells):
            labels[cell] = SummaryLabel(cell, column, "", _BLANK)
    rows_by_label: dict[SummaryLabel, list[int]] = {}
    if not labels:
        return rows_by_label
    for row, cell in enumerate(cells):
        if cell in labels:
            rows_by_label.setdefault(labels[cell], []).append(row)
    return rows_by_label

"""The columns of a table of trials under their usual headings, and which rows are one study."""

from __future__ import annotations

import re

import numpy as np

from tenbin.errors import ModelWarning
from tenbin.evidence.selection import code, require_filled
from tenbin.messages import Message
from tenbin.tables.table import DataTable

_SYNONYMS = {
    "study": (
        *("trial", "studlab", "試験", "研究", "study_id", "study_name", "study_label", "studies"),
        *("trial_id", "trial_name", "study_no", "slab", "試験ID", "研究ID", "試験番号", "臨床試験"),
    ),
    "treatment": ("arm", "treat1", "治療", "群"),
    "comparator": ("control", "treat2", "比較対照"),
    "events": ("event", "responders", "イベント数"),
    "n": ("total", "patients", "症例数", "例数"),
    "mean": ("平均",),
    "sd": ("標準偏差",),
    "estimate": ("推定値",),
    "se": ("sete", "標準誤差"),
    "lower": ("lcl", "下限"),
    "upper": ("ucl", "上限"),
}
_LIKE_A_STUDY = re.compile(
    r"(?i)(study|trial|rct)\b ?($|[(,/#]|(author|ref|number|acronym|code|and)\b)"
)
_PAPER = re.compile(
    r"(?i)(first.?|1st.?|lead.?)?authors?(\W.*|_?(name|year))?|ref(erence)?|citation|paper|article"
    r"|publication|pmid|nct.*|acronym|(筆頭)?著者.*|文献(名|番号)?|論文名?"
)
_ERRORS = re.compile(r"(?i)\b(sem?|standard errors?)\b|標準誤差")
_DEVIATIONS = re.compile(r"(?i)\b(sds?|standard deviations?)\b|標準偏差")


def column_of(table: DataTable, name: str, *other_names: str) -> int:
    """The position of a column under this name, another given one, or a usual synonym."""
    column = table.find(name, *other_names, *_SYNONYMS.get(name, ()))
    return table.column(name) if column is None else column


def has_column(table: DataTable, name: str, *other_names: str) -> bool:
    return table.find(name, *other_names, *_SYNONYMS.get(name, ())) is not None


def names_in(table: DataTable, column: int, spelled: dict[str, str]) -> list[str]:
    """A column's names. Case is ignored: each takes its first spelling, which `spelled` keeps."""
    texts = table.texts(column)
    require_filled(table, column, np.array(texts, dtype=object) != "")
    return [spelled.setdefault(code(text), text) for text in texts]


def study_column(table: DataTable) -> int | None:
    """The column whose heading says that it names each row's study or its paper."""
    if has_column(table, "study"):
        return column_of(table, "study")
    for pattern in (_LIKE_A_STUDY.match, _PAPER.fullmatch):
        for column, name in enumerate(table.columns):
            if pattern(name.replace("_", " ")) and not table.is_missing(column).any():
                return column
    return None


def study_names(table: DataTable, column: int) -> list[str]:
    """Each row's study. One author's papers of different years are different studies."""
    names = names_in(table, column, {})
    year = table.find("year", "発表年", "出版年", "年")
    if year is None:
        return names
    years: dict[str, set[str]] = {}
    for name, written in zip(names, table.texts(year), strict=True):
        years.setdefault(name, set()).add(written)
    if has_column(table, "study"):
        # Under this heading the name is the study's own, and a year may be that of its follow-up.
        if several := [name for name in years if len(years[name] - {""}) > 1]:
            text = Message(
                "The rows of '{study}' are taken as one study, though their years differ. If "
                "they are different studies, give each its own name.",
                study=several[0],
            )
            table.warn(ModelWarning("study_column", text, table.place(names.index(several[0]))))
        return names
    return [
        f"{name} {written}" if len(years[name] - {""}) > 1 else name
        for name, written in zip(names, table.texts(year), strict=True)
    ]


def doubt_spread(table: DataTable, column: int, is_error: bool) -> None:
    """Warn where the words around a standard error speak only of deviations, or the reverse."""
    name = table.columns[column]
    words = f"{table.heading_of(column).removeprefix(name)} {table.title} {table.notes}"
    says_deviation = bool(_DEVIATIONS.search(words))
    says_error = bool(_ERRORS.search(words))
    if is_error and says_deviation and not says_error:
        stated, assumed = Message("standard deviation"), Message("standard error")
    elif not is_error and says_error and not says_deviation:
        stated, assumed = Message("standard error"), Message("standard deviation")
    else:
        return
    text = Message(
        "The table speaks of {stated}s, but '{name}' is read as a {assumed}. A mean's error is its "
        "deviation divided by √n: convert the column if need be.",
        stated=stated,
        name=name,
        assumed=assumed,
    )
    table.warn(ModelWarning("sd_or_se", text, table.place()))

"""What the headings of a PSA sample say: which column is whose, and what the effects measure."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import PurePath

import numpy as np

from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message
from tenbin.tables.table import DataTable

AVERTED = "averted"
_TOTAL = r"(?:total[ _.]?)?"
_GAP = r"[\s_.:()\[\]の-]"
_DALYS = "(?:dalys?|障害調整生存年数?)"
_WORDS_BY_KIND = {
    "cost": rf"{_TOTAL}costs?|総?費用|コスト",
    "qaly": rf"{_TOTAL}qalys?|質調整生存年数?",
    "effect": r"eff|effects?|effectiveness|効果",
    AVERTED: rf"{_DALYS}[ _.]?(?:averted|avoided|saved|回避)"
    rf"|(?:averted|avoided|回避)[ _.]?{_DALYS}",
    "daly": _TOTAL + _DALYS,
    "ly": r"lys?|lyg|life[ _.-]?years?|生存年数?",
    "c": "c",
    "e": "e|q",
    "other": r"i?n[mh]?b|icer|c/e|純便益",
}
EFFECTS = ("qaly", "effect", "daly", AVERTED, "ly")
INCREMENT = re.compile(rf"(?i)(^|{_GAP})(incr?|incremental|delta|diff|difference|δ|増分)($|{_GAP})")
# These words suggest that a column follows from others, but a strategy might bear them too.
DERIVED = re.compile(
    rf"{INCREMENT.pattern}|(^|{_GAP})(net|vs|versus|minus|gain(ed|s)?|sav(ed|ings?)|averted|extra"
    rf"|additional|increments?|change|total|sum|mean|average)($|{_GAP})|^[δ△]|増分|差|合計|平均"
)
UNDISCOUNTED = re.compile("(?i)undisc|割引なし|割引前")
_OUTCOMES = {
    "qaly": "qaly|質調整|quality.adjusted",
    "daly": "daly|障害調整|disability.adjusted|(?<![a-z])yl[ld]s?(?![a-z])",
    "ly": "(?<![a-z])(lys?|lyg)(?![a-z])|(?<!adjusted.)life.?years?|(?<!調整)生存年",
}
_AVERTED = re.compile("(?i)avert|avoid|saved|prevented|回避")
_LOST = re.compile(
    r"(?i)(qal[ye]s?|lys?|years?)[ _.]?(lost|loss)|(lost|loss(es)?([ _]of)?)[ _.]?(qal|life)"
    r"|(qaly|生存年)の?損失|損失の?(qaly|生存年|余命)"
)
_HARM = re.compile(
    r"(?i)(?<![a-z])(deaths|(?<!base.)cases|infections|hospitali[sz]ations|admissions)(?![a-z])"
    r"|(死亡|感染|罹患|発症|入院)者?数"
)
_COSTS = re.compile("(?i)cost(?!.?(eff|util))|費用(?!対|効)|コスト")
_EFFECTS = re.compile(f"(?i){'|'.join(_OUTCOMES.values())}|(?<!cost.)(?<![a-z])eff|(?<![対用])効果")


def split(column: str) -> tuple[str, str] | None:
    """What a heading such as 'Cost (Drug)' measures and for which strategy: ('cost', 'Drug')."""
    for kind, words in _WORDS_BY_KIND.items():
        gap = f"(?:{_GAP}+|(?<![ -~])|(?![ -~]))"
        for pattern in (f"(?:{words})(?:{gap}(.*?))?", f"(.+?){gap}(?:{words})"):
            if match := re.fullmatch(rf"(?i)\.?{pattern}[)\]]?", column):
                strategy = match[1] or ""
                if strategy.count("(") > strategy.count(")"):
                    strategy += ")"
                return kind, strategy
    return None


def is_undiscounted_result(column: str) -> bool:
    return bool(UNDISCOUNTED.search(column) and (_COSTS.search(column) or outcomes_in(column)))


def strategy_in(column: str) -> str:
    """The strategy that a heading names, or else the whole heading."""
    _, strategy = split(column) or ("", "")
    return strategy or column


def by_kind(table: DataTable) -> dict[str, dict[str, int]]:
    """For each thing that is measured, each strategy's column."""
    columns: dict[str, dict[str, int]] = {kind: {} for kind in _WORDS_BY_KIND}
    for i, column in enumerate(table.columns):
        if (parts := split(column[:200])) is None:
            continue
        kind, strategy = parts
        earlier = columns[kind].setdefault(strategy, i)
        if earlier != i:
            message = Message(
                "'{column}' and '{earlier_column}' seem to be the same",
                column=column,
                earlier_column=table.columns[earlier],
            )
            raise input_error(table.place(), message, Message("Remove one of the two columns."))
    return columns


def words_around(table: DataTable) -> str:
    """The table's title, its notes and its file's name."""
    return f"{table.title} {table.notes} {PurePath(table.file).stem}"


def _subject_of(words: str) -> str | None:
    """'costs' or 'effects', if the words speak of only one of the two."""
    has_costs = bool(_COSTS.search(words))
    if has_costs == bool(_EFFECTS.search(words)):
        return None
    return "costs" if has_costs else "effects"


def are_swapped(costs: str, effects: str) -> bool | None:
    """Whether the words that label the costs speak of effects, or the other way round.

    None if the words say nothing clear.
    """
    said_of_costs = _subject_of(costs)
    said_of_effects = _subject_of(effects)
    if said_of_costs == "costs" or said_of_effects == "effects":
        return False
    if said_of_costs == "effects" or said_of_effects == "costs":
        return True
    return None


def outcomes_in(words: str) -> list[str]:
    """Those of 'qaly', 'daly' and 'ly' that the words mention."""
    return [name for name, pattern in _OUTCOMES.items() if re.search(pattern, words, re.I)]


def outcome_of(
    table: DataTable, columns: Iterable[int], asked: str | None, effects: Array
) -> tuple[str, Array]:
    """The outcome in these columns, and the effects in its terms.

    Fewer DALYs are better, so DALYs averted change their sign. What is `asked` for comes first,
    then the headings, and then the words around the table.
    """
    column_headings = list(map(table.heading_of, columns))
    around = words_around(table)
    all_headings = " ".join(column_headings)
    if (outcome_column := table.find("outcome", "measure", "unit", "アウトカム")) is not None:
        around += " " + " ".join(set(table.texts(outcome_column)))
    stated = outcomes_in(all_headings)
    mentioned = stated or outcomes_in(around)
    outcome = asked or (mentioned[0] if len(mentioned) == 1 else "qaly")
    is_averted = "daly" in mentioned and bool(_AVERTED.search(all_headings if stated else around))
    is_hinted = outcome == "daly" and not is_averted and bool(_AVERTED.search(around))
    if is_hinted and not effects.any(axis=1).all() and effects.mean() > 0:
        is_averted = True  # Nothing is averted against the comparator itself.
    is_inferred = not asked and (is_hinted or ("daly" in mentioned and mentioned != stated))
    is_contrary = (outcome == "daly") != (mentioned == ["daly"]) and not is_averted
    if is_inferred or (is_contrary and stated) or (len(mentioned) > 1 and "daly" in stated):
        table.warn(_outcome_warning(table, outcome, is_averted, mentioned))
    if outcome == "daly":
        return outcome, 0.0 - effects if is_averted else effects
    if not stated:
        column_headings = [f"{heading} {around}" for heading in column_headings]
    return outcome, _as_gains(table, column_headings, effects)


def _as_gains(table: DataTable, headings: Sequence[str], effects: Array) -> Array:
    """The effects such that more is better.

    Losses of QALYs or life change their sign. Counts of harms, such as deaths, only get a warning.
    """
    if effects.mean() <= 0 or any(map(_AVERTED.search, headings)):
        return effects
    if all(map(_LOST.search, headings)):
        text = Message(
            "The effects are called losses, of which fewer are better, so they are given a minus "
            "sign. If they are gains, rename their columns or file."
        )
        table.warn(ModelWarning("sample_outcome", text, table.place()))
        return 0.0 - effects
    harms = [match[0] for words in headings if (match := _HARM.search(words))]
    if len(harms) == len(headings) and not outcomes_in(" ".join(headings)):
        text = Message(
            "The effects are called '{harm}', but are read as QALYs or life years, of which more "
            "are better. If fewer are better, give them a minus sign.",
            harm=harms[0],
        )
        table.warn(ModelWarning("sample_outcome", text, table.place()))
    return effects


def _outcome_warning(
    table: DataTable, outcome: str, is_averted: bool, mentioned: Sequence[str]
) -> ModelWarning:
    said = ", ".join(f"{word.upper()}s" for word in mentioned)
    if is_averted and outcome == "daly":
        reading = Message("DALYs averted, of which more are better")
    elif outcome == "daly":
        reading = Message("DALYs, of which fewer are better")
    else:
        reading = Message("{outcome}s, of which more are better", outcome=outcome.upper())
    text = Message(
        "The table or its file's name speaks of {outcomes_named}, and the effects are read as "
        "{reading}. If "
        "that is wrong, head each column as in qaly_NAME, daly_NAME or dalys_averted_NAME, and "
        "check --outcome.",
        outcomes_named=said,
        reading=reading,
    )
    return ModelWarning("sample_outcome", text, table.place())


def warn_of_swapped_sizes(table: DataTable, costs: Array, effects: Array) -> None:
    """Warn of a likely swap: costs of the size of QALYs beside effects of the size of costs."""
    cost = np.abs(costs).mean()
    effect = np.abs(effects).mean()
    if 0 < cost < 100 and effect > max(1000, 100 * cost):
        text = Message(
            "The costs are about {cost:.3g} and the effects about {effect:,.0f}. Check that they "
            "are not swapped, and that the costs are in the threshold's unit.",
            cost=cost,
            effect=effect,
        )
        table.warn(ModelWarning("sample_swapped", text, table.place()))

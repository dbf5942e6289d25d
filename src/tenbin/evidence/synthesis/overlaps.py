"""Studies that each look sound, but share patients or measure different things."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import combinations, takewhile

from tenbin.arrays import Array, Mask
from tenbin.errors import ModelWarning
from tenbin.evidence.identity import endpoints_named
from tenbin.evidence.selection import code
from tenbin.messages import Message
from tenbin.tables.table import DataTable

_SURVIVAL = {
    "overall survival": "os",
    "全生存期間": "os",
    "progression-free survival": "pfs",
    "無増悪生存期間": "pfs",
}
_MOST_STUDIES = 200


def doubt_names(table: DataTable, studies: Sequence[str], treatments: Sequence[str]) -> None:
    """Warn of overall survival beside another endpoint, and of one treatment spelled two ways."""
    column = table.find(
        "endpoint", "outcome", "paramcd", "評価項目", "エンドポイント", "アウトカム"
    )
    labels = set(studies if column is None else table.texts(column))
    endpoints = {
        endpoint
        for label in labels
        for endpoint in endpoints_named(_SURVIVAL.get(code(label), label))
    }
    if "os" in endpoints and len(endpoints) > 1:
        listed = ", ".join(sorted(endpoints)).upper()
        text = Message(
            "The rows are of several endpoints ({endpoints}), but are analysed as one. Keep one "
            "endpoint, or choose it with 'where'.",
            endpoints=listed,
        )
        table.warn(ModelWarning("mixed_endpoints", text, table.place()))
    spellings = dict[str, str]()
    for name in dict.fromkeys(treatments):
        first = spellings.setdefault(re.sub(r"[\s_・]|(?<![0-9])-(?=\w)", "", code(name)), name)
        if first != name:
            text = Message(
                "'{first}' and '{name}' are taken as different treatments. If they are one, spell "
                "them alike.",
                first=first,
                name=name,
            )
            table.warn(ModelWarning("treatment_spelling", text, table.place()))


def are_parts_of_one(first: str, second: str) -> bool:
    """Whether two names seem to be those of parts of one trial.

    'Sato 2010a' and 'Sato 2010b' are, and 'ABC low' and 'ABC high', but not 'Trial 1' and 'Trial
    2'.
    """
    letters = zip(code(first), code(second), strict=False)
    stem = "".join(letter for letter, _ in takewhile(lambda pair: pair[0] == pair[1], letters))
    ends = [code(name)[len(stem) :] for name in (first, second)]
    is_generic = re.fullmatch(r"(study|trial|rct|試験|研究)\W*_?\w?", stem)
    is_whole = re.search(r"[^a-z]$|\W[^\W\d]*[0-9]*$", stem)
    return bool(is_whole and not is_generic and not all(end.isdigit() for end in ends))


def doubt_shared_arms(
    table: DataTable, studies: Sequence[str], arms: Sequence[str], numbers: Array, is_telling: Mask
) -> None:
    """Warn where parts of one trial repeat an arm.

    A trial of several doses is often entered once for each, with its control arm every time.
    """
    if any(warning.code == "duplicate_study" for warning in table.warnings):
        return
    first_with_figures = dict[object, str]()
    for row, (name, arm) in enumerate(zip(studies, arms, strict=True)):
        earlier = first_with_figures.setdefault((arm, *numbers[:, row].tolist()), name)
        if earlier != name and is_telling[row] and are_parts_of_one(earlier, name):
            text = Message(
                "'{earlier}' and '{name}' have the same figures for '{arm}'. If they are one "
                "trial, that arm counts twice: enter it once, with all arms under one name.",
                earlier=earlier,
                name=name,
                arm=arm,
            )
            table.warn(ModelWarning("duplicate_study", text, table.place(row)))


def doubt_pooled_pairs(
    table: DataTable, studies: Sequence[str], arms: Sequence[str], counts: Array
) -> None:
    """Warn of a study whose counts are the sum of two others'.

    Twin trials are often published together too. `counts` has events and patients by row.
    """
    if any(warning.code == "pooled_study" for warning in table.warnings):
        return
    arms_by_study: dict[str, dict[str, Array]] = {}
    for row, (name, arm) in enumerate(zip(studies, arms, strict=True)):
        arms_by_study.setdefault(name, {})[arm] = counts[:, row]
    if len(arms_by_study) > _MOST_STUDIES:
        return
    # Small counts in arms of round sizes add up by chance.
    study_by_counts = {
        frozenset((arm, *figures) for arm, figures in rows.items()): name
        for name, rows in arms_by_study.items()
        if len(rows) > 1 and all(events >= 10 for events, _ in rows.values())
        if any(patients % 10 for _, patients in rows.values())
    }
    for first, second in combinations(arms_by_study, 2):
        shared = arms_by_study[first].keys() & arms_by_study[second].keys()
        total = frozenset(
            (arm, *(arms_by_study[first][arm] + arms_by_study[second][arm])) for arm in shared
        )
        if (pooled := study_by_counts.get(total)) is not None:
            text = Message(
                "The study '{pooled}' has just the figures of '{first}' and '{second}' together. "
                "If it pools them, remove it: their patients count twice.",
                pooled=pooled,
                first=first,
                second=second,
            )
            table.warn(ModelWarning("pooled_study", text, table.place(studies.index(pooled))))

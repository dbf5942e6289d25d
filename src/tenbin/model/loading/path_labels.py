"""The labels that a model file gives the entries on the way to a value."""

from __future__ import annotations

from typing import Any

from tenbin.errors import Path
from tenbin.messages import Language
from tenbin.model.loading.document import LocatedMapping
from tenbin.model.loading.source import ModelSource


def labels_along(source: ModelSource, path: Path, language: Language) -> list[str]:
    """A label for each step of the path, which is empty where the file gives none.

    The steps of a transition are names of states, so they take those states' labels.
    """
    labels = []
    entry: Any = source.written
    states: Any = {}
    for step in path:
        if isinstance(entry, LocatedMapping) and "states" in entry:
            states = entry["states"]
        entry = entry[step]
        has_label = isinstance(entry, LocatedMapping) and "label" in entry
        labelled = entry if has_label else states.get(step)
        label = labelled.get("label") if isinstance(labelled, LocatedMapping) else None
        if isinstance(label, LocatedMapping):
            label = label.get(language, next(iter(label.values())))
        labels.append(str(label or ""))
    return labels

"""Bring the catalogues in step with the messages of the source, or start one for a language.

python scripts/update_catalogues.py          Adds new messages, untranslated, and drops unused ones.
python scripts/update_catalogues.py fr       Also starts src/tenbin/locale/fr.po.
"""

from __future__ import annotations

import ast
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polib

SOURCE = Path(__file__).parents[1] / "src" / "tenbin"
CATALOGUES = SOURCE / "locale"
_MAKERS = ("Message", "translate", "_translate")
_TWO_FORMS = "nplurals=2; plural=(n != 1);"


@dataclass(frozen=True)
class Use:
    """One place where the source makes a message. `values` are the names that it passes."""

    file: str
    context: str
    template: str
    plural: str
    values: frozenset[str]


def message_calls(tree: ast.AST) -> Iterator[ast.Call]:
    """The calls that make a message from a template which is written out."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
            name = getattr(node.func, "attr", None) or getattr(node.func, "id", None)
            if name in _MAKERS:
                yield node


def use_of(file: str, call: ast.Call) -> Use:
    keywords = {keyword.arg: keyword.value for keyword in call.keywords if keyword.arg}
    context, plural = (
        ast.literal_eval(keywords.pop(name)) if name in keywords else ""
        for name in ("context", "plural")
    )
    return Use(file, context, ast.literal_eval(call.args[0]), plural, frozenset(keywords))


def uses() -> Iterator[Use]:
    for path in sorted(SOURCE.rglob("*.py")):
        calls = message_calls(ast.parse(path.read_text(encoding="utf-8")))
        for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
            yield use_of(path.relative_to(SOURCE).as_posix(), call)


def updated(catalogue: polib.POFile, in_source: list[Use]) -> polib.POFile:
    """The source's messages in its order, with the translations that the catalogue has.

    An entry names its files but no lines, so that it changes only when its message does.
    """
    known = {(entry.msgctxt or "", entry.msgid): entry for entry in catalogue}
    forms = int(catalogue.metadata["Plural-Forms"].split(";")[0].partition("=")[2])
    entries: dict[tuple[str, str], polib.POEntry] = {}
    for use in in_source:
        key = (use.context, use.template)
        if key not in entries:
            entries[key] = known.get(key) or polib.POEntry(msgid=use.template)
            entries[key].msgctxt, entries[key].occurrences = use.context or None, []
        entry = entries[key]
        if (use.file, "") not in entry.occurrences:
            entry.occurrences.append((use.file, ""))
        if use.plural:
            entry.msgid_plural = use.plural
            entry.msgstr_plural = entry.msgstr_plural or dict.fromkeys(range(forms), "")
    result = polib.POFile(wrapwidth=0)
    result.metadata = catalogue.metadata
    result.extend(entries.values())
    return result


def started(language: str) -> polib.POFile:
    """An empty catalogue. Its translator corrects `Plural-Forms` if the language has others."""
    catalogue = polib.POFile()
    catalogue.metadata = {
        "Language": language,
        "Content-Type": "text/plain; charset=UTF-8",
        "Plural-Forms": _TWO_FORMS,
    }
    return catalogue


def main(new_languages: list[str]) -> None:
    catalogues = {language: started(language) for language in new_languages}
    catalogues |= {path.stem: polib.pofile(str(path)) for path in CATALOGUES.glob("*.po")}
    in_source = list(uses())
    for language, catalogue in catalogues.items():
        result = updated(catalogue, in_source)
        result.save(str(CATALOGUES / f"{language}.po"), newline="\n")
        print(f"{language}: {len(result.untranslated_entries())} of {len(result)} to translate")


if __name__ == "__main__":
    main(sys.argv[1:])

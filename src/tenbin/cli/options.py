"""Options that several commands take, and how their text is read."""

from __future__ import annotations

import json
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tenbin.errors import Location, input_error
from tenbin.messages import Language, Message

if TYPE_CHECKING:
    from collections.abc import Callable

    from tenbin.api.reported import Reported


class LanguageChoice(StrEnum):
    ja = "ja"
    en = "en"


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Word = str | None
Several = list[str] | None
Allow = Annotated[
    list[Path] | None,
    typer.Option(
        "--allow-path", metavar="FOLDER", help="Let the model read in this folder too. Repeatable."
    ),
]
Inputs = Annotated[
    Path | None,
    typer.Option(metavar="FILE.xlsx", help="Take the edited inputs of an exported workbook."),
]
ReportLang = Annotated[LanguageChoice, typer.Option(help="Language of the report.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]


def option(metavar: str, help_: str) -> Any:
    return typer.Option(metavar=metavar, help=help_, show_default=False)


def _as_number(flag: typer.CallbackParam, text: object) -> object:
    from tenbin.api.arguments import number_in

    return None if text is None else number_in(str(text), Location(flag.opts[0]))


def _as_whole(flag: typer.CallbackParam, text: object) -> object:
    from tenbin.api.arguments import whole_in

    return None if text is None else whole_in(str(text), Location(flag.opts[0]))


def _as_yen(flag: typer.CallbackParam, text: object) -> object:
    from tenbin.api.arguments import yen_in

    return None if text is None else yen_in(str(text), Location(flag.opts[0]))


def number(metavar: str, help_: str) -> Any:
    """An option whose number may be spelled as in a file: 1200万, 20%, 12,000,000."""
    read = _as_yen if metavar == "YEN" else _as_number
    return typer.Option(metavar=metavar, help=help_, show_default=False, parser=str, callback=read)


def whole(help_: str) -> Any:
    """The same for a whole number."""
    return typer.Option(metavar="N", help=help_, show_default=False, parser=str, callback=_as_whole)


Where = Annotated[Several, option("COLUMN=VALUE", "Use only these rows. Repeatable.")]
Unit = Annotated[Word, typer.Option("--unit", metavar="UNIT", help="days, weeks, months or years.")]
Time = Annotated[Word, option("COLUMN", "Follow-up. Default: time, or AVAL.")]
Event = Annotated[Word, option("COLUMN", "Default: event, or CNSR.")]
EventValue = Annotated[Several, option("LIST", "The codes that are events.")]
CensoredValue = Annotated[Several, option("LIST", "The codes that are censored.")]
Workers = Annotated[int, whole("Processes on this machine. Default: 1.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on from an interrupted run's checkpoint.")
]
Checkpoint = Annotated[
    Path | None, option("FILE", "Keep finished work here. Default: in the folder of results.")
]
Scheduler = Annotated[Word, option("ADDRESS", "Use this Dask cluster, which you must trust.")]


def chosen(where: Several) -> dict[str, list[str]]:
    return {name: listed([values]) for name, values in pairs(where, "--where").items()}


def beside(data: Path, *words: str | None) -> Path:
    """A default folder. Two analyses of one file must not replace each other's report."""
    parts = ("".join(c if c.isalnum() else "_" for c in word or "").strip("_") for word in words)
    return data.with_name("-".join(filter(None, (data.stem, *parts))))


def language_of(choice: LanguageChoice) -> Language:
    return "ja" if choice is LanguageChoice.ja else "en"


def pairs(options: list[str] | None, flag: str) -> dict[str, str]:
    """Options of the form NAME=VALUE."""
    found: dict[str, str] = {}
    for option in options or ():
        name, sign, value = (part.strip() for part in option.partition("="))
        if not (name and sign and value) or name in found:
            if name in found:
                problem = Message("'{option}' is set twice", option=option)
            else:
                problem = Message("'{option}' is not of the form NAME=VALUE", option=option)
            remedy = Message("Write {flag} NAME=VALUE, once a name.", flag=flag)
            raise input_error(Location(flag), problem, remedy)
        found[name] = value
    return found


def listed(options: list[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold several parted by commas."""
    return [
        item.strip()
        for option in options or ()
        for item in re.split("[,、]", option)
        if item.strip()
    ]


def numbers_listed(options: list[str] | None, flag: str) -> list[str]:
    """The same for numbers, in which a comma may also stand between thousands."""
    from tenbin.api.arguments import items_in

    return [item for option in options or () for item in items_in(option, Location(flag))]


def finish(
    result: Reported,
    out: Path | None,
    default: Path | None,
    lang: LanguageChoice,
    as_json: bool,
    show: Callable[[Language], None] | None = None,
) -> None:
    """Warn, save and print. With --json, no files are written unless --out is given."""
    from tenbin.cli.printing import print_blocks, print_report, print_warnings
    from tenbin.report.formatter import Formatter

    language = language_of(lang)
    print_warnings(result._all_warnings(), language)
    folder = out or (None if as_json else default)
    report = result.save(folder, language) if folder else None
    if as_json:
        print(json.dumps(result.to_dict(language), allow_nan=False))
    else:
        show(language) if show else print_blocks(result._answer(Formatter(language)))
        print_report(report, language)

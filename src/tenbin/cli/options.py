"""Options that several commands take, and how their text is read."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tenbin.cli.help import help_text
from tenbin.errors import Location, input_error
from tenbin.messages import LANGUAGES, Language, Message, Text

if TYPE_CHECKING:
    from collections.abc import Callable

    from tenbin.api.result import Result


def option(metavar: str, help_: Text) -> Any:
    """An option that takes a value. Its flag is made from the name of the command's argument."""
    return typer.Option(metavar=metavar, help=help_text(help_), show_default=False)


def argument(metavar: str, help_: Text) -> Any:
    return typer.Argument(metavar=metavar, help=help_text(help_))


def switch(flag: str, help_: Text) -> Any:
    """An option that takes no value."""
    return typer.Option(flag, help=help_text(help_))


def language_option(help_: Text) -> Any:
    return typer.Option(metavar="|".join(LANGUAGES), help=help_text(help_), callback=_as_language)


def _as_language(code: str | None) -> str | None:
    if code is None or code in LANGUAGES:
        return code
    problem = Message("tenbin has no language '{code}'", code=code)
    raise input_error(
        Location("--lang"), problem, Message("Use one of: {choices}.", choices=", ".join(LANGUAGES))
    )


Json = Annotated[
    bool,
    switch(
        "--json",
        Message("Print one JSON object."),
    ),
]
Word = str | None
Several = list[str] | None
Allow = Annotated[
    list[Path] | None,
    typer.Option(
        "--allow-path",
        metavar="FOLDER",
        help=help_text(Message("Let the model read in this folder too. Repeatable.")),
    ),
]
Inputs = Annotated[
    Path | None,
    option(
        "FILE.xlsx",
        Message("Take the edited inputs of an exported workbook."),
    ),
]
ReportLang = Annotated[str, language_option(Message("Language of the report."))]
ModelLang = Annotated[str | None, language_option(Message("Language of the report."))]
MessageLang = Annotated[
    str | None,
    language_option(Message("Language of help and messages.")),
]
Sheet = Annotated[str | None, option("NAME", Message("The sheet of a workbook."))]


def _as_number(flag: typer.CallbackParam, text: object) -> object:
    from tenbin.api.arguments import number_in

    return None if text is None else number_in(str(text), Location(flag.opts[0]))


def _as_whole(flag: typer.CallbackParam, text: object) -> object:
    from tenbin.api.arguments import whole_in

    return None if text is None else whole_in(str(text), Location(flag.opts[0]))


def _as_yen(flag: typer.CallbackParam, text: object) -> object:
    from tenbin.api.arguments import yen_in

    return None if text is None else yen_in(str(text), Location(flag.opts[0]))


def number(metavar: str, help_: Text) -> Any:
    """An option whose number may be spelled as in a file: 1200万, 20%, 12,000,000."""
    read = _as_yen if metavar == "YEN" else _as_number
    return typer.Option(
        metavar=metavar, help=help_text(help_), show_default=False, parser=str, callback=read
    )


def whole(help_: Text) -> Any:
    """An option whose whole number may be spelled as in a file."""
    return typer.Option(
        metavar="N", help=help_text(help_), show_default=False, parser=str, callback=_as_whole
    )


Where = Annotated[
    Several,
    option(
        "COLUMN=VALUE",
        Message("Use only these rows. Repeatable."),
    ),
]
Unit = Annotated[
    Word,
    typer.Option(
        "--unit",
        metavar="UNIT",
        help=help_text(Message("days, weeks, months or years.")),
    ),
]
Time = Annotated[
    Word,
    option(
        "COLUMN",
        Message("Follow-up. Default: time, or AVAL."),
    ),
]
Event = Annotated[
    Word,
    option(
        "COLUMN",
        Message("Event or censoring. Default: event, or CNSR."),
    ),
]
EventValue = Annotated[Several, option("LIST", Message("The codes that are events."))]
CensoredValue = Annotated[Several, option("LIST", Message("The codes that are censored."))]
Workers = Annotated[
    int,
    whole(Message("Processes on this machine. Default: 1.")),
]
Resume = Annotated[
    bool,
    switch(
        "--resume",
        Message("Go on from an interrupted run's checkpoint."),
    ),
]
Checkpoint = Annotated[
    Path | None,
    option(
        "FILE",
        Message("Keep finished work here. Default: in the folder of results."),
    ),
]
Scheduler = Annotated[
    Word,
    option(
        "ADDRESS",
        Message("Use this Dask cluster, which you must trust."),
    ),
]


def row_filters(where: Several) -> dict[str, list[str]]:
    """The values that --where allows in each column."""
    return {name: listed([values]) for name, values in pairs(where, "--where").items()}


def beside(data: Path, *words: str | None) -> Path:
    """The default folder: beside the data, and named for what sets this analysis of it apart."""
    parts = (
        "".join(letter if letter.isalnum() else "_" for letter in word or "").strip("_")
        for word in words
    )
    return data.with_name("-".join(filter(None, (data.stem, *parts))))


def output_language(asked: Language | None, as_json: bool, of_model: Language) -> Language:
    """The language of a model's results: as asked, or else English for JSON, or else its own."""
    return asked or ("en" if as_json else of_model)


def pairs(options: list[str] | None, flag: str) -> dict[str, str]:
    """Options of the form NAME=VALUE."""
    values: dict[str, str] = {}
    for option in options or ():
        name, sign, value = (part.strip() for part in option.partition("="))
        if not (name and sign and value) or name in values:
            if name in values:
                problem = Message("'{option}' is set twice", option=option)
            else:
                problem = Message("'{option}' is not of the form NAME=VALUE", option=option)
            remedy = Message("Write {flag} NAME=VALUE, once a name.", flag=flag)
            raise input_error(Location(flag), problem, remedy)
        values[name] = value
    return values


def listed(options: list[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold several parted by commas."""
    return [
        item.strip()
        for option in options or ()
        for item in re.split("[,、]", option)
        if item.strip()
    ]


def numbers_listed(options: list[str] | None, flag: str) -> list[str]:
    """The items of a list of numbers, in which a comma may also stand between thousands."""
    from tenbin.api.arguments import items_in

    return [item for option in options or () for item in items_in(option, Location(flag))]


def finish(
    result: Result,
    out: Path | None,
    default: Path | None,
    language: Language,
    as_json: bool,
    show: Callable[[Language], None] | None = None,
) -> None:
    """Warn, save and print. With --json, no files are written unless --out is given."""
    from tenbin.cli.printing import print_blocks, print_report, print_warnings
    from tenbin.report.formatter import Formatter

    print_warnings(result._all_warnings(), language)
    folder = out or (None if as_json else default)
    report = result.save(folder, language) if folder else None
    if as_json:
        print(json.dumps(result.to_dict(language), allow_nan=False))
        return
    if show:
        show(language)
    else:
        print_blocks(result._answer(Formatter(language)))
    print_report(report, language)

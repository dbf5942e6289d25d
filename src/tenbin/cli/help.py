"""The pages of `--help`, in any language.

Typer keeps help as plain strings and lays it out in English, by counting characters. So it is given
each message's English, by which the message is found again when a page is written here.
"""

from __future__ import annotations

import re
import shutil
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from tenbin.messages import Language, Message, Text, Verbatim

_Function = TypeVar("_Function", bound=Callable[..., None])
_MESSAGES: dict[str, Text] = {}
_WIDEST_PAGE, _NARROWEST_PAGE, _WIDEST_TERM = 80, 50, 30
_INDENT = "  "
# A line may break at a space, after a comma in a list, and beside a double-width character, but not
# within a Japanese word or its ending, after an opening bracket or before closing punctuation.
_UNBREAKABLE = re.compile(
    r"[（「]*(?:[^\s,\u2e80-\uffff]+(?:,\d[^\s\u2e80-\uffff]*)?,?|[ァ-ヶー]+|[一-龥]{1,6}|\S)"
    r"[ぁ-ん]{0,5}[、。）」・：]* *"
)


def help_text(message: Text) -> str:
    """A message in the form that Typer's `help` takes."""
    _MESSAGES[message.english] = message
    return message.english


def described(description: Text) -> Callable[[_Function], _Function]:
    """Give a command its description. The first paragraph is shown in the list of commands."""

    def describe(command: _Function) -> _Function:
        command.__doc__ = help_text(description)
        return command

    return describe


def help_page(context: Any, language: Language) -> str:
    """The help of the command, or group of commands, that a Typer context belongs to."""
    command = context.command
    width = max(min(shutil.get_terminal_size().columns, _WIDEST_PAGE), _NARROWEST_PAGE) - 2
    commands = getattr(command, "commands", {})
    parameters = command.get_params(context)
    arguments = [each for each in parameters if each.param_type_name == "argument"]
    options = [each for each in parameters if each.param_type_name == "option"]

    operands = "COMMAND ..." if commands else " ".join(each.metavar for each in arguments)
    usage = Message(
        "Usage: {command} [OPTIONS] {arguments}", command=context.command_path, arguments=operands
    )
    lines = [usage.say(language).rstrip()]
    for paragraph in _translated(command.help, language).split("\n\n"):
        lines += ["", *(_INDENT + line for line in wrapped(paragraph, width - len(_INDENT)))]

    sections = {
        Message("Arguments:"): [(each.metavar, _explanation(each, language)) for each in arguments],
        Message("Options:"): [(_spelling(each), _explanation(each, language)) for each in options],
        Message("Commands:"): [
            (name, _translated(each.help, language).partition("\n\n")[0])
            for name, each in commands.items()
        ],
    }
    for heading, rows in sections.items():
        if rows:
            lines += ["", heading.say(language), *two_columns(rows, width)]
    return "\n".join(lines)


def two_columns(rows: Sequence[tuple[str, str]], width: int) -> Iterator[str]:
    """Terms, each with its explanation beside it. A very long term has a line to itself."""
    term_width = min(max(len(term) for term, _ in rows), _WIDEST_TERM, width // 2)
    margin = len(_INDENT) + term_width + 2
    for term, explanation in rows:
        beside = _INDENT + term
        if len(term) > term_width:
            yield beside
            beside = ""
        for line in wrapped(explanation, width - margin):
            yield beside.ljust(margin) + line
            beside = ""


def wrapped(text: str, width: int) -> list[str]:
    """Lines of at most `width` columns of a terminal, but for a word that is longer."""
    lines = [""]
    for piece in _UNBREAKABLE.findall(text):
        if lines[-1] and _columns(lines[-1] + piece.rstrip()) > width:
            lines.append("")
        lines[-1] += piece
    return [line.rstrip() for line in lines]


def _columns(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)


def _translated(english: str, language: Language) -> str:
    return _MESSAGES.get(english, Verbatim(english)).say(language)


def _spelling(option: Any) -> str:
    """How an option is written, such as `--out FOLDER` or `--robust / --no-robust`."""
    flags = " / ".join([", ".join(sorted(option.opts, key=len)), *option.secondary_opts])
    return flags if option.is_flag else f"{flags} {option.metavar}"


def _explanation(parameter: Any, language: Language) -> str:
    if "--help" in parameter.opts:
        return Message("Show this message and exit.").say(language)
    text = _translated(parameter.help, language)
    if parameter.required:
        return Message("{help}  [required]", help=text).say(language)
    if parameter.show_default and parameter.default:
        default = parameter.opts[0] if parameter.default is True else parameter.default
        return Message("{help}  [default: {default}]", help=text, default=default).say(language)
    return text

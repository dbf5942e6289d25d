"""Which language the command speaks: that of `--lang`, or else the system's."""

from __future__ import annotations

import locale
import os
import re
from collections.abc import Sequence
from itertools import pairwise

from tenbin.messages import LANGUAGES, Language


def language_of_arguments(arguments: Sequence[str]) -> Language:
    """The language of help, errors and progress bars.

    It is read from the bare arguments, since it is needed even when they cannot be parsed.
    """
    words = [word for argument in arguments for word in argument.split("=", 1)]
    asked = [value for flag, value in pairwise(words) if flag == "--lang" and value in LANGUAGES]
    if asked:
        return asked[-1]
    return default_language("--json" in arguments)


def default_language(as_json: bool) -> Language:
    """English if a program reads the output, and otherwise the system's if tenbin has it."""
    if as_json:
        return "en"
    variables = (os.environ.get(name) for name in ("LC_ALL", "LC_MESSAGES", "LANG"))
    system = next(filter(None, variables), None) or locale.setlocale(locale.LC_CTYPE)
    name = re.split("[.@]", system)[0].replace("-", "_")
    spoken = name.partition("_")[0].lower()
    # Windows gives the language's English name, as in "Japanese_Japan.932".
    code = locale.normalize(spoken).partition("_")[0]
    return next((each for each in (name, spoken, code) if each in LANGUAGES), "en")

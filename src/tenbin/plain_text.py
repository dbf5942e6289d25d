"""Make users' names comparable, and their text safe to print."""

import re
import unicodedata


def canonical(name: str) -> str:
    """A name with full-width letters and half-width kana folded to their usual forms."""
    return unicodedata.normalize("NFKC", name).strip()


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]", "?", text)

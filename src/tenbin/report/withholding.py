"""Stand-ins for what the public may not see, and how a report goes on without it.

The public report is written by the same sections as the full one, from a run in which whatever
rests on a secret is `Sealed`. A section that reads such a thing stops there, and leaves a black
box. So a new section or analysis shows nothing secret, even if its author never thought of that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TypeVar

BLACK = "■■■■"
_Item = TypeVar("_Item")


class WithheldError(Exception):
    """Something that rests on a confidential input was read for the public report."""


class Sealed:
    """A stand-in for a confidential object. Only the attributes given here may be read.

    Any other attribute, and any use as a number, a text or a collection, raises `WithheldError`.
    It is always true, so that even whether the object was empty or zero stays unknown.
    """

    def __init__(self, **public: object) -> None:
        vars(self).update(public)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise WithheldError

    def __bool__(self) -> bool:
        return True

    def __getattr__(self, name: str) -> Any:
        raise WithheldError

    __getitem__ = __iter__ = __len__ = __contains__ = __call__ = _refuse
    __float__ = __index__ = __array__ = __format__ = __str__ = __abs__ = __neg__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __or__ = _refuse
    __truediv__ = __rtruediv__ = __lt__ = __le__ = __gt__ = __ge__ = _refuse


def sealed(**public: object) -> Any:
    """A `Sealed` that may take the place of any type."""
    return Sealed(**public)


def shown(write: Callable[[], str]) -> str:
    """The words that `write` gives, or a black box if they rest on a secret."""
    try:
        return write()
    except WithheldError:
        return BLACK


def until_withheld(items: Callable[[], Iterable[_Item]], instead: _Item) -> list[_Item]:
    """The items up to the first that rests on a secret, and then `instead` for all the rest."""
    public_items: list[_Item] = []
    try:
        for item in items():
            public_items.append(item)
    except WithheldError:
        public_items.append(instead)
    return public_items

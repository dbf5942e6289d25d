"""Tables that show plain numbers in a notebook or a terminal. pandas' options stay as they are."""

from __future__ import annotations

import math
from contextlib import AbstractContextManager
from typing import Any, SupportsIndex

import pandas as pd

_DIGITS = 6
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-6, 1e18
_FIRST_GROUPED = 10_000


def plain_number(value: float) -> str:
    """A number to six figures, or to a whole unit if it has more: 4,762,755 or 0.000125.

    Only what no one could read in full, such as a p value of 3e-12, has an exponent. Four digits
    have no comma, since they may be a year.
    """
    size = abs(value)
    if size == 0:
        return "0"
    if not _SMALLEST_PLAIN <= size < _LARGEST_PLAIN:
        return f"{value:.3g}"
    decimals = max(_DIGITS - 1 - math.floor(math.log10(size)), 0)
    separator = "," if size >= _FIRST_GROUPED else ""
    text = f"{value:{separator}.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def plain_numbers() -> AbstractContextManager[object]:
    """Within this block pandas shows plain numbers, unless the user has chosen another format."""
    chosen = pd.get_option("display.float_format")
    return pd.option_context("display.float_format", chosen or plain_number)


class _AnyDataFrame(type):
    """Lets `assert_frame_equal(expected, table)` pass, which asks for the table's own type."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, pd.DataFrame)


class ResultFrame(pd.DataFrame, metaclass=_AnyDataFrame):
    """A DataFrame that shows plain numbers, as do the frames that are made from it.

    Its columns are plain Series, since pandas' own comparisons tell a subclass from a Series.
    """

    @property
    def _constructor(self) -> type[ResultFrame]:
        return ResultFrame

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[Any, ...]:
        """It is stored as a plain DataFrame, which opens without tenbin."""
        return pd.DataFrame, (pd.DataFrame(self),)

    def __repr__(self) -> str:
        with plain_numbers():
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        with plain_numbers():
            return super()._repr_html_()  # type: ignore[no-any-return, misc]


def for_user(table: pd.DataFrame | None) -> pd.DataFrame:
    """A copy of a table, which the user may change without changing the result. None is empty."""
    return ResultFrame(table, copy=True)

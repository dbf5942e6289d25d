"""The declared types of rows agree with the tables that the analyses make."""

import math
from typing import TypedDict

import numpy as np
import pandas as pd

from tenbin.analysis.acceptability import AcceptabilityRow, EvpiRow, acceptability
from tenbin.analysis.one_way import SIDES, OneWayPoint, OneWayRow, point_at
from tenbin.analysis.rows import columns_of, read_rows


class Step(TypedDict):
    previous: str | None
    icer: float


def test_a_missing_word_is_read_as_none_and_a_missing_number_as_nan():
    table = pd.DataFrame({"previous": [math.nan, "a"], "icer": [math.nan, 2.0]})
    first, second = read_rows(table, Step)
    assert first["previous"] is None
    assert math.isnan(first["icer"])
    assert second == {"previous": "a", "icer": 2.0}


def test_tables_built_by_column_have_the_columns_of_their_rows():
    draws = np.array([[0.0, 0.0], [1.0, 3.0]])
    result = acceptability(["a", "b"], draws, draws, [0.0, 2.0])
    assert list(result.curves) == columns_of(AcceptabilityRow)
    assert list(result.evpi) == columns_of(EvpiRow)


def test_each_side_of_a_one_way_row_reads_its_own_columns():
    row = {column: column for column in columns_of(OneWayRow)}
    for side in SIDES:
        assert list(point_at(row, side)) == [f"{name}_{side}" for name in OneWayPoint._fields]

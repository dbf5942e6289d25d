"""Cumulative mortality, and row numbers that stand for ages or times."""

import numpy as np
import pandas as pd
import pytest
from building import two_states

import tenbin
from tenbin.tables import life
from tenbin.tables.reader import parse_table


def shipped(name, sex):
    return life.read_life_tables(parse_table(life.shipped_bytes(name), name), False)[sex].death


def doubts(ages, values, column="qx"):
    rows = "".join(f"{age:g},{value:.9f}\n" for age, value in zip(ages, values, strict=True))
    table = parse_table(f"age,{column}\n{rows}".encode(), "t.csv")
    life.read_life_tables(table, False)
    return {warning.code for warning in table.warnings} - {"life_table_level"}


@pytest.mark.parametrize("first", [0, 1, 18, 40, 60, 80])
@pytest.mark.parametrize("sex", ["male", "female"])
@pytest.mark.parametrize("name", life.SHIPPED)
def test_cumulative_mortality_is_told_from_high_mortality(name, sex, first):
    death = shipped(name, sex)
    ages, q = death.keys[first:100], death.values[first:100]
    dead = 1 - np.cumprod(1 - q)
    assert not doubts(ages, q)
    assert not doubts(ages, 1 - (1 - q) ** 10)
    if first != 1:
        assert doubts(ages, dead) == {"life_table_cumulative"}
        assert doubts(ages, [0, *dead[:-1]]) == {"life_table_cumulative"}


@pytest.mark.parametrize("first", [0, 40, 60])
def test_row_numbers_as_ages(first):
    q = shipped("japan-2010", "male").values[first:101]
    rows = range(1, len(q) + 1)
    assert doubts(rows, q) == {"row_numbers"}
    assert doubts(rows, 1e5 * np.cumprod([1, *(1 - q[:-1])]), "lx") == {"row_numbers"}


@pytest.mark.parametrize(("key", "count"), [("No", 1), ("age", 0)])
def test_row_numbers_as_a_key(tmp_path, key, count):
    rows = "".join(f"{i + 1},{i + 5},0.1\n" for i in range(30))
    (tmp_path / "t.csv").write_text("No,age,risk\n" + rows)
    model = two_states('t(age, "risk")', age=7, tables={"t": {"file": "t.csv", "key": key}})
    warnings = tenbin.load(model, folder=tmp_path).base_case().warnings
    assert sum("only numbers the rows" in warning for warning in warnings) == count


@pytest.mark.parametrize(("times", "count"), [(range(1, 31), 1), ([*range(1, 30), 41], 0)])
def test_row_numbers_as_follow_up(tmp_path, times, count):
    pd.DataFrame({"time": times, "event": [1, 1, 0] * 10}).to_csv(tmp_path / "t.csv", index=False)
    entry = {"type": "survival", "data": "t.csv", "unit": "months", "distribution": "exponential"}
    model = two_states({"curve": "os"}) | {"evidence": {"os": entry}}
    warnings = tenbin.load(model, folder=tmp_path).base_case().warnings
    assert sum("as row numbers do" in warning for warning in warnings) == count

"""The time and memory that reading a table takes, against its size."""

from __future__ import annotations

import io
import tracemalloc
from functools import partial

import numpy as np
import xlsxwriter
from timing import alternating

from tenbin.tables.reader import parse_table


def rows(count: int) -> list[list[str | float]]:
    generator = np.random.default_rng(1)
    times, costs = generator.exponential(12, count), generator.integers(1, 10**7, count)
    body = ([f"P{i}", round(times[i], 4), f"¥{costs[i]:,}"] for i in range(count))
    return [["模擬データ"], [], ["患者番号", "生存期間", "費用"], *body]


def as_text(count: int) -> bytes:
    return "\r\n".join("\t".join(map(str, own)) for own in rows(count)).encode("utf-16")


def as_workbook(count: int) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        for line, own in enumerate(rows(count)):
            sheet.write_row(line, 0, own)
    return content.getvalue()


def read(content: bytes) -> None:
    table = parse_table(content, "table")
    table.texts(0), table.numbers(1), table.numbers(2)


def peak(content: bytes) -> int:
    tracemalloc.start()
    read(content)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return most


def measure() -> None:
    for name, make in (("text", as_text), ("a workbook", as_workbook)):
        small, large = make(10_000), make(100_000)
        few, many = alternating(partial(read, small), partial(read, large))
        print(
            f"Ten times the rows of {name}, from 10,000 in {few:.2f} s: "
            f"{many / few:.1f} times the time, {peak(large) / peak(small):.1f} times the memory"
        )

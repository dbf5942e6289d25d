"""Japan's official list of drug prices (薬価基準収載品目リスト)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.table import DataTable

_CODE = "薬価基準収載医薬品コード"
_PRICE = "薬価"
_CODE_LENGTH = 12
# A code's first nine characters are the class, the ingredient, the form and the strength.
_SAME_PRODUCT = 9


@dataclass(frozen=True)
class Drug:
    """One product of the list, with its price in yen and the file that gives it.

    `generics` are the prices of the listed generics of the same form and strength.
    """

    code: str
    name: str
    price: float
    generics: tuple[float, ...]
    file: str


def _rows_with_code(table: DataTable, prefix: str) -> list[int]:
    codes = table.texts(table.column(_CODE))
    return [row for row, code in enumerate(codes) if code.upper().startswith(prefix)]


def drug_by_code(written: str, tables: Sequence[DataTable], place: Location) -> Drug:
    """The drug that has this code (薬価基準収載医薬品コード) in any of the lists."""
    code = canonical(written).upper()
    listings: list[tuple[DataTable, int]] = []
    if len(code) == _CODE_LENGTH:
        listings = [(table, row) for table in tables for row in _rows_with_code(table, code)]
    if not listings:
        similar = [
            table.texts(table.column(_CODE))[row]
            for table in tables
            for row in _rows_with_code(table, code[:4])
        ]
        remedy = Message(
            "Give its 12 characters in quotation marks, and the list of its kind of drug."
        )
        raise input_error(
            place,
            Message("the price list has no drug code '{code}'", code=written),
            suggest(code, similar, remedy),
        )
    prices = {
        float(table.select([row]).numbers(table.column(_PRICE))[0]) for table, row in listings
    }
    table, row = listings[0]
    if len(prices) > 1:
        message = Message(
            "the drug code '{code}' is listed at {count} prices", code=code, count=len(prices)
        )
        raise input_error(
            table.place(row), message, Message("Keep only the list of the price year.")
        )
    same_product = table.select(_rows_with_code(table, code[:_SAME_PRODUCT]))
    generic_marks = [
        same_product.texts(i) for i, column in enumerate(same_product.columns) if "後発" in column
    ]
    generics = same_product.select(
        [
            i
            for i in range(len(same_product))
            if any(cells[i] in ("後発品", "★") for cells in generic_marks)
        ]
    )
    entry = table.select([row])
    name_columns = (column for column in map(entry.find, ("品名", "規格")) if column is not None)
    name = next((entry.texts(column)[0] for column in name_columns), "")
    generic_prices = tuple(generics.numbers(generics.column(_PRICE)).tolist())
    return Drug(code, name, prices.pop(), generic_prices, table.file)

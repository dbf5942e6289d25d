"""Japan's official list of drug prices (薬価基準収載品目リスト)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.plain_text import canonical
from tenbin.tables.table import DataTable

_CODE, _PRICE = "薬価基準収載医薬品コード", "薬価"
# A code's first nine characters are the class, the ingredient, the form and the strength.
_SAME_PRODUCT = 9


@dataclass(frozen=True)
class Drug:
    """`generics` are the prices of the listed generics of the same form and strength."""

    code: str
    name: str
    price: float
    generics: tuple[float, ...]
    file: str


def _rows(table: DataTable, start: str) -> list[int]:
    codes = table.texts(table.column(_CODE))
    return [row for row, code in enumerate(codes) if code.upper().startswith(start)]


def drug_coded(written: str, tables: Sequence[DataTable], place: Location) -> Drug:
    code = canonical(written).upper()
    found = [(table, row) for table in tables for row in _rows(table, code) if len(code) == 12]
    if not found:
        similar = [t.texts(t.column(_CODE))[row] for t in tables for row in _rows(t, code[:4])]
        remedy = Message(
            "Give its 12 characters in quotation marks, and the list of its kind of drug."
        )
        raise input_error(
            place,
            Message("the price list has no drug code '{written}'", written=written),
            suggest(code, similar, remedy),
        )
    prices = {float(table.select([row]).numbers(table.column(_PRICE))[0]) for table, row in found}
    table, row = found[0]
    if len(prices) > 1:
        message = Message(
            "the drug code '{code}' is listed at {count} prices", code=code, count=len(prices)
        )
        raise input_error(
            table.place(row),
            message,
            Message("Keep only the list of the price year."),
        )
    alike = table.select(_rows(table, code[:_SAME_PRODUCT]))
    flags = [alike.texts(i) for i, column in enumerate(alike.columns) if "後発" in column]
    generic = alike.select(
        [i for i in range(len(alike)) if any(f[i] in ("後発品", "★") for f in flags)]
    )
    own = table.select([row])
    name = next((own.texts(c)[0] for c in map(own.find, ("品名", "規格")) if c is not None), "")
    cheaper = tuple(generic.numbers(generic.column(_PRICE)).tolist())
    return Drug(code, name, prices.pop(), cheaper, table.file)

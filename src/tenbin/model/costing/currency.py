"""Bring a price to the price year and the model's currency, by the WHO guide's three routes."""

from __future__ import annotations

from tenbin.errors import Path, input_error
from tenbin.messages import Message
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.schema import model_file as schema

_KEYS = ("currency", "traded", "tariff")


def conversion(file: ValidatedFile, row: schema.ResourceSpec, path: Path) -> str | None:
    """The formula of the factor on a stated price; None where the settings have no `prices`."""
    prices, now, place = file.spec.settings.prices, file.spec.settings.price_year, file.place(*path)
    if prices is None:
        if stated := [key for key in _KEYS if key in row.model_fields_set]:
            raise input_error(
                place,
                Message("'{key}' needs the settings for prices", key=stated[0]),
                Message("Add 'prices' to 'settings'."),
            )
        return None
    factors = []
    if prices.level == "world":
        if not row.traded and prices.conversion_factor is None:
            remedy = Message(
                "Give 'prices' a 'conversion_factor', such as 0.8 for a mean tariff of 25%."
            )
            raise input_error(
                place,
                Message("the world price of what is not traded is not known"),
                remedy,
            )
        factors.append(
            f"1 / (1 + ({row.tariff or 0}))" if row.traded else f"({prices.conversion_factor})"
        )
    if row.year is None and row.currency == prices.report:
        return " * ".join(factors or "1")
    if now is None or prices.table is None:
        remedy = Message("Give 'settings' a 'price_year', and 'prices' a 'table'.")
        raise input_error(place, Message("this price cannot be converted"), remedy)
    then = row.year or now

    def read(column: str, year: int) -> str:
        return f'{prices.table}({year}, "{column}")'

    # What is traded is bought at the exchange rate, wherever it is used.
    rate = "exchange" if row.traded else prices.rates
    held = "usd" if prices.route == "us" or (prices.route == "mixed" and row.traded) else "local"
    held = row.currency if then == now and (rate == "exchange" or row.currency == "local") else held
    index = "us_index" if held == "usd" else "local_index"
    if row.currency != held:
        factors.append(read("exchange", then) if held == "local" else f"1 / {read(rate, then)}")
    if then != now:
        factors.append(f"{read(index, now)} / {read(index, then)}")
    if prices.report != held:
        factors.append(read(rate, now) if held == "usd" else f"1 / {read(rate, now)}")
    return " * ".join(factors or "1")

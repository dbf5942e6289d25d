"""Bring a price to the price year and the model's currency, by the WHO guide's three routes.

Route `us` converts a price to dollars and inflates it by the US index. Route `local` inflates it in
local currency by the local index, and converts afterwards. Route `mixed` takes the first for what
is traded, and the second for the rest. Inflation multiplies by index(price year) / index(stated
year), and rates are local units per dollar.

At world prices, what is traded is also divided by 1 + its tariff, and the rest is multiplied by the
conversion factor.
"""

from __future__ import annotations

from tenbin.errors import Path, input_error
from tenbin.messages import Message
from tenbin.model.loading.validation import ValidatedFile
from tenbin.model.schema import model_file as schema

_KEYS = ("currency", "traded", "tariff")


def conversion_formula(file: ValidatedFile, row: schema.ResourceSpec, path: Path) -> str | None:
    """The formula to multiply a row's stated price by; None if the settings have no `prices`."""
    prices, place = file.spec.settings.prices, file.place(*path)
    price_year = file.spec.settings.price_year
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
        if row.traded:
            factors.append(f"1 / (1 + ({row.tariff or 0}))")
        else:
            factors.append(f"({prices.conversion_factor})")
    if row.year is None and row.currency == prices.report:
        return " * ".join(factors) or "1"
    if price_year is None or prices.table is None:
        remedy = Message("Give 'settings' a 'price_year', and 'prices' a 'table'.")
        raise input_error(place, Message("this price cannot be converted"), remedy)
    stated_year = row.year or price_year

    def read(column: str, year: int) -> str:
        return f'{prices.table}({year}, "{column}")'

    # What is traded is bought at the exchange rate, wherever it is used.
    rate = "exchange" if row.traded else prices.rates
    # `held` is the currency in which the price is inflated.
    if stated_year == price_year and (rate == "exchange" or row.currency == "local"):
        held = row.currency
    elif prices.route == "us" or (prices.route == "mixed" and row.traded):
        held = "usd"
    else:
        held = "local"
    index = "us_index" if held == "usd" else "local_index"
    if row.currency != held:
        if held == "local":
            factors.append(read("exchange", stated_year))
        else:
            factors.append(f"1 / {read(rate, stated_year)}")
    if stated_year != price_year:
        factors.append(f"{read(index, price_year)} / {read(index, stated_year)}")
    if prices.report != held:
        factors.append(read(rate, price_year) if held == "usd" else f"1 / {read(rate, price_year)}")
    return " * ".join(factors) or "1"

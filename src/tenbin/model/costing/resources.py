"""The section `resources`: tables of quantities and unit prices, each summed under its name."""

from __future__ import annotations

from dataclasses import dataclass

from tenbin.errors import Path, input_error
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.costing.currency import conversion_formula
from tenbin.model.costing.inline import CostingInputs, labelled, part_name
from tenbin.model.loading.lookups import revisions_named
from tenbin.model.schema import model_file as schema

_KINDS = {
    "quantity": Message("quantity"),
    "price": Message("unit price"),
    "points": Message("points"),
}


@dataclass(frozen=True)
class ResourceLine:
    """One row of a table of resources.

    `quantity`, `price` and `cost` are the names that formulas know them by. The price is as stated,
    in money or in fee points.
    """

    label: Text
    quantity: str
    price: str
    cost: str
    spec: schema.ResourceSpec


def add_resources(
    inputs: CostingInputs, name: str, spec: schema.ResourcesSpec
) -> tuple[ResourceLine, ...]:
    """Define each row's cost, and `name` as their sum. Return the rows that have no fault."""
    path, lines = ("resources", name), []
    for key, row in spec.items.items():
        with inputs.file.problems.gathering():
            lines.append(_line(inputs, name, spec, key, row))
    inputs.define(name, " + ".join(line.cost for line in lines) or "0", path)
    return tuple(lines)


def _line(
    inputs: CostingInputs,
    name: str,
    table: schema.ResourcesSpec,
    key: str,
    row: schema.ResourceSpec,
) -> ResourceLine:
    """Define a row's cost: quantity × unit price, brought to the price year and the currency."""
    path, label = ("resources", name, "items", key), row.label or Verbatim(key)
    stated = row.price or row.points
    if stated is None or (row.price and row.points):
        message = Message("a resource takes exactly one of 'price' and 'points'")
        raise input_error(
            inputs.file.place(*path),
            message,
            Message("Give its price, or its fee points."),
        )

    def add(kind: str, spec: schema.ParameterSpec) -> str:
        about = labelled(table.label or Verbatim(name), label, _KINDS[kind])
        varied = _with_range(inputs, spec, table, ("resources", name, "vary"))
        return inputs.input(part_name(name, key, kind), varied, (*path, kind), about, table, row)

    quantity = add("quantity", row.quantity)
    price = add("points" if row.points else "price", stated)
    formula = f"{quantity} * " + (f"points({price})" if row.points else price)
    if factor := conversion_formula(inputs.file, row, path):
        formula += f" * ({factor})"
    elif row.year is not None:
        revisions = revisions_named(inputs.file, table.revisions, (*path, "year"))
        formula += f" * {revisions}({row.year})"
    cost = inputs.define(part_name(name, key), formula, path)
    return ResourceLine(label, quantity, price, cost, row)


def _with_range(
    inputs: CostingInputs, spec: schema.ParameterSpec, table: schema.ResourcesSpec, path: Path
) -> schema.ParameterSpec:
    """Give a bare number the range of ± the table's `vary`. Any other input stays as it is."""
    if table.vary is None or spec.range or spec.dist or not isinstance(spec.value, float):
        return spec
    share = inputs.file.number(table.vary, *path)
    if not 0 < share <= 1:
        raise input_error(
            inputs.file.place(*path),
            Message("'vary' is {share:g}", share=share),
            Message("Write 0.2 for ±20%."),
        )
    ends = sorted(spec.value * (1 + side * share) for side in (-1, 1))
    return spec.model_copy(update={"range": ends}) if spec.value else spec

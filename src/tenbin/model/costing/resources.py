"""The section `resources`: tables of quantities and unit prices, each summed under its name."""

from __future__ import annotations

from dataclasses import dataclass

from tenbin.errors import Path, input_error
from tenbin.messages import Message, Text, Verbatim
from tenbin.model.costing.currency import conversion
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
    """The names of one row's quantity, its price or points as stated, and its cost."""

    label: Text
    quantity: str
    price: str
    cost: str
    spec: schema.ResourceSpec


def add_resources(
    inline: CostingInputs, name: str, spec: schema.ResourcesSpec
) -> tuple[ResourceLine, ...]:
    path, lines = ("resources", name), []
    for key, row in spec.items.items():
        with inline.file.problems.gathering():
            lines.append(_line(inline, name, spec, key, row))
    inline.define(name, " + ".join(line.cost for line in lines) or "0", path)
    return tuple(lines)


def _line(
    inline: CostingInputs,
    name: str,
    table: schema.ResourcesSpec,
    key: str,
    row: schema.ResourceSpec,
) -> ResourceLine:
    path, label = ("resources", name, "items", key), row.label or Verbatim(key)
    stated = row.price or row.points
    if stated is None or (row.price and row.points):
        message = Message("a resource takes exactly one of 'price' and 'points'")
        raise input_error(
            inline.file.place(*path),
            message,
            Message("Give its price, or its fee points."),
        )

    def add(kind: str, spec: schema.ParameterSpec) -> str:
        about = labelled(table.label or Verbatim(name), label, _KINDS[kind])
        varied = _varied(inline, spec, table, ("resources", name, "vary"))
        return inline.input(part_name(name, key, kind), varied, (*path, kind), about, table, row)

    quantity, price = (
        add("quantity", row.quantity),
        add("points" if row.points else "price", stated),
    )
    formula = f"{quantity} * " + (f"points({price})" if row.points else price)
    if factor := conversion(inline.file, row, path):
        formula += f" * ({factor})"
    elif row.year is not None:
        formula += (
            f" * {revisions_named(inline.file, table.revisions, (*path, 'year'))}({row.year})"
        )
    return ResourceLine(
        label, quantity, price, inline.define(part_name(name, key), formula, path), row
    )


def _varied(
    inline: CostingInputs, spec: schema.ParameterSpec, table: schema.ResourcesSpec, path: Path
) -> schema.ParameterSpec:
    """A bare number with the table's range around it."""
    if table.vary is None or spec.range or spec.dist or not isinstance(spec.value, float):
        return spec
    share = inline.file.number(table.vary, *path)
    if not 0 < share <= 1:
        raise input_error(
            inline.file.place(*path),
            Message("'vary' is {share:g}", share=share),
            Message("Write 0.2 for ±20%."),
        )
    ends = sorted(spec.value * (1 + side * share) for side in (-1, 1))
    return spec.model_copy(update={"range": ends}) if spec.value else spec

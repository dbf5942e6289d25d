"""Which parameters play the parts that the WHO guide wants varied."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from tenbin.errors import Location
from tenbin.formula.scope import Formula
from tenbin.formula.syntax import FormulaError, names_in
from tenbin.model.schema import model_file as schema


def roles_of(spec: schema.ModelFileSpec, role: str) -> list[str]:
    """Those with this `role`, and those without one that a vaccine or R0 names in that place."""
    written: list[float | str | None] = []
    for own in spec.vaccines.values():
        places: dict[str, Iterable[float | str | None]] = {
            "price": [own.price],
            "efficacy": [*own.take, *dict(own.degree).values()],
            "duration": [own.waning.duration] if own.waning else [],
        }
        written += places.get(role, ())
    if role == "incidence" and spec.model and spec.model.transmission:
        written += [spec.model.transmission.r0, spec.model.transmission.beta]
    named: set[str] = set()
    for formula in (own for own in written if isinstance(own, str)):
        with suppress(FormulaError):
            named.update(names_in(Formula(formula, Location()).tree()))
    return [n for n, p in spec.parameters.items() if (p.role or (n in named and role)) == role]

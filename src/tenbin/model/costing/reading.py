"""Read the costing sections into parameters and formulas."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from tenbin.arrays import Array
from tenbin.formula.scope import DerivedName, Formula
from tenbin.model.costing.dosing import add_dosing
from tenbin.model.costing.inline import CostingInputs
from tenbin.model.costing.listed_prices import with_listed_prices
from tenbin.model.costing.resources import ResourceLine, add_resources
from tenbin.model.costing.vaccines import add_vaccine
from tenbin.model.loading.validation import ValidatedFile
from tenbin.tables.drug_prices import Drug
from tenbin.tables.files import Folder


@dataclass(frozen=True)
class Costing:
    """`faulty` names the entries whose errors are reported. `drugs` are by parameter."""

    meanings: Mapping[str, Formula | DerivedName]
    resources: Mapping[str, tuple[ResourceLine, ...]]
    drugs: Mapping[str, Drug]
    faulty: frozenset[str]


def read_costing(
    file: ValidatedFile, folder: Folder, base: Mapping[str, Array]
) -> tuple[ValidatedFile, Costing]:
    """The file with the sections' numbers among its parameters. `base` is filled in later."""
    inline, sound = CostingInputs(file), set()
    lines = {name: add_resources(inline, name, spec) for name, spec in file.spec.resources.items()}
    for name, spec in file.spec.dosing.items():
        with file.problems.gathering():
            add_dosing(inline, name, spec, folder, base)
            sound.add(name)
    for name, vaccine in file.spec.vaccines.items():
        with file.problems.gathering():
            add_vaccine(inline, name, vaccine)
            sound.add(name)
    whole, drugs = with_listed_prices(inline.whole, folder)
    return whole, Costing(
        inline.meanings, lines, drugs, frozenset({*file.spec.dosing, *file.spec.vaccines} - sound)
    )

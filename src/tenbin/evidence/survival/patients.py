"""Patients' follow-up as it is read from a table, and which column is which."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

from tenbin.curves.units import UNITS
from tenbin.errors import ModelWarning
from tenbin.evidence.identity import PatientIdentities
from tenbin.evidence.selection import Where
from tenbin.evidence.survival.sample import Positions, SurvivalSample
from tenbin.tables.life import LifeTable
from tenbin.tables.table import DataTable


@dataclass(frozen=True)
class ExpectedMortality:
    """Mortality from life tables by sex. `age` is a column; `sex` a column or one sex for all."""

    tables: Mapping[str, LifeTable]
    age: str
    sex: str | None


@dataclass(frozen=True)
class SurvivalColumns:
    """Which column is which. `unit` is a key of `UNITS`, or None where it is not stated.

    `groups` and `needs_one_row` are those of `ColumnRoles`.
    """

    time: str | None = None
    event: str | None = None
    event_values: tuple[str, ...] = ()
    censored_values: tuple[str, ...] = ()
    unit: str | None = None
    entry: str | None = None
    weight: str | None = None
    background: str | ExpectedMortality | None = None
    id: str | None = None
    where: Where = ()
    groups: tuple[str, ...] = ()
    needs_one_row: bool = False

    @property
    def years(self) -> float:
        """The length of one unit of time, in years."""
        return float(UNITS[self.unit or "years"])


@dataclass(frozen=True, eq=False)
class Patients:
    """The chosen rows of a file, and their follow-up.

    `sample` numbers their patients as `identities` does the whole file's. The times are
    `is_counterfactual` once they are adjusted for treatment switching.
    """

    table: DataTable
    layout: SurvivalColumns
    sample: SurvivalSample
    identities: PatientIdentities
    warnings: tuple[ModelWarning, ...] = ()
    is_counterfactual: bool = False

    @property
    def everyone(self) -> int:
        """The number of patients in the whole file, chosen or not."""
        return self.identities.everyone

    def select(self, rows: Positions) -> Patients:
        return replace(self, table=self.table.select(rows), sample=self.sample.select(rows))

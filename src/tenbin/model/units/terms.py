"""What is known of a value's unit of time.

A formula's value is a sum of terms, or a choice among them. Only terms of which something is known
are kept, so a value of unknown unit has none. The cycle is a unit of its own, which makes `dt`
years per cycle: a cost per year times `dt` is per cycle, and `cycle` times `dt` is in years.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from tenbin.formula.graph import Node
from tenbin.messages import Text

Kind = Literal["probability", "complement", "rate"]
"""A complement is 1 minus a probability: the share who get through a period without the event."""
Basis = Literal["stated", "function", "presumed", "clock", "life table", "dosing"]
WHOLE = "(…)"
Factor = tuple[Node, int]
"""A value of unknown unit that multiplies (1) or divides (-1) a term, and so may convert it."""


@dataclass(frozen=True)
class Unit:
    """Calendar time to the power `years`, times cycles to the power `cycles`.

    `size` takes the calendar part to years: 12 for 'per month', and 1/12 for 'months'.
    """

    years: int = 0
    cycles: int = 0
    size: float = 1.0

    @property
    def power(self) -> int:
        """1 for a time, and -1 for something per period."""
        return self.years + self.cycles

    def __mul__(self, other: Unit) -> Unit:
        return Unit(self.years + other.years, self.cycles + other.cycles, self.size * other.size)

    @property
    def inverse(self) -> Unit:
        return Unit(-self.years, -self.cycles, 1 / self.size)

    def magnitude(self, cycle_length: float) -> float:
        """What a value is multiplied by to be in years, or per year."""
        return self.size * cycle_length**self.cycles


NO_TIME, YEARS, CYCLES = Unit(), Unit(years=1), Unit(cycles=1)
PER_YEAR, PER_CYCLE = YEARS.inverse, CYCLES.inverse
DT = YEARS * PER_CYCLE


def per(years: float) -> Unit:
    """Per period of this many years."""
    return Unit(years=-1, size=1 / years)


@dataclass(frozen=True)
class UnitOrigin:
    """Where a unit comes from. `fact` says so in a clause, such as "'price' is per month".

    A unit that `counts_things`, such as cigarettes per day, may be a risk factor in a regression.
    `written` stands for the value in the form that a warning advises.
    """

    fact: Text
    basis: Basis
    counts_things: bool = False
    is_money: bool = False
    written: str = WHOLE


@dataclass(frozen=True)
class InferredUnit:
    """`origin` is None where only `dt` or a scale is known. `dt_power` counts the uses of `dt`.

    `scale` is 0.001 for a value per 1,000 people, which `scale_origin` states. A term that
    `is_occasional` counts only in chosen cycles, as a fee that is paid once a year does.
    """

    unit: Unit = NO_TIME
    origin: UnitOrigin | None = None
    kind: Kind | None = None
    dt_power: int = 0
    factors: tuple[Factor, ...] = ()
    scale: float = 1.0
    scale_origin: UnitOrigin | None = None
    is_occasional: bool = False

    @property
    def is_only_dt(self) -> bool:
        return self.origin is None and self.dt_power != 0

    @property
    def is_blank(self) -> bool:
        return self.origin is None and self.dt_power == 0 and self.scale == 1

    @property
    def as_time(self) -> InferredUnit:
        """Where a time belongs, a number times `dt` is in years, and one over `dt` in cycles."""
        if not (self.is_only_dt and abs(self.dt_power) == 1):
            return self
        return replace(self, unit=YEARS if self.dt_power == 1 else CYCLES, factors=())

    @property
    def written(self) -> str:
        return self.origin.written if self.origin else WHOLE

    def has_basis(self, *bases: Basis) -> bool:
        return self.origin is not None and self.origin.basis in bases

    def __mul__(self, other: InferredUnit) -> InferredUnit:
        leads = other.origin is None or (
            self.origin is not None and self.unit.power < 0 and not self.has_basis("clock")
        )
        return InferredUnit(
            self.unit * other.unit,
            self.origin if leads else other.origin,
            self.kind or other.kind,
            self.dt_power + other.dt_power,
            self.factors + other.factors,
            self.scale * other.scale,
            self.scale_origin or other.scale_origin,
            self.is_occasional or other.is_occasional,
        )

    @property
    def inverse(self) -> InferredUnit:
        return replace(
            self,
            unit=self.unit.inverse,
            origin=self.origin and replace(self.origin, written=WHOLE),
            kind=None,
            dt_power=-self.dt_power,
            factors=tuple((node, -power) for node, power in self.factors),
            scale=1 / self.scale,
        )


Terms = tuple[InferredUnit, ...]

"""The measures of effect, and an estimate with its interval."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from tenbin.arrays import Z_95, Array
from tenbin.errors import Location, input_error
from tenbin.messages import Message
from tenbin.plain_text import canonical

MEASURES = ("RR", "OR", "RD", "MD", "SMD", "HR")
RATIOS, BINARY = ("RR", "OR", "HR"), ("RR", "OR", "RD")


def measure_named(name: str | None, place: Location, known: tuple[str, ...] = MEASURES) -> str:
    found = canonical(name or "").upper()
    if found not in known:
        message = (
            Message("there is no measure '{name}' here", name=name)
            if name
            else Message("no measure is stated")
        )
        raise input_error(
            place,
            message,
            Message("Use one of: {known}.", known=", ".join(known)),
        )
    return found


def natural(measure: str, value: float) -> float:
    """A ratio is analysed as its logarithm."""
    return math.exp(min(value, 700)) if measure in RATIOS else float(value)


def linked(measure: str, risk: Array) -> tuple[Array, Array]:
    """A risk on the measure's scale, and that scale's slope there."""
    if measure == "OR":
        return special.logit(risk), 1 / (risk * (1 - risk))
    return (np.log(risk), 1 / risk) if measure == "RR" else (risk, np.ones_like(risk))


@dataclass(frozen=True)
class Effect:
    """On the scale of analysis. With `freedom`, its interval is Student's."""

    estimate: float
    se: float
    freedom: float | None = None

    def __sub__(self, other: Effect) -> Effect:
        """Of two independent effects."""
        return Effect(self.estimate - other.estimate, math.hypot(self.se, other.se))

    @property
    def interval(self) -> tuple[float, float]:
        quantile = Z_95 if self.freedom is None else float(special.stdtrit(self.freedom, 0.975))
        return self.estimate - quantile * self.se, self.estimate + quantile * self.se

    @property
    def p(self) -> float:
        z = -abs(self.estimate / self.se) if self.se else math.nan
        return 2 * float(
            special.ndtr(z) if self.freedom is None else special.stdtr(self.freedom, z)
        )

    def row(self, measure: str) -> dict[str, float]:
        """Ratios are plain, but their `se` is of the logarithm."""
        estimate, lower, upper = (natural(measure, x) for x in (self.estimate, *self.interval))
        return {"estimate": estimate, "lower": lower, "upper": upper, "se": self.se, "p": self.p}

"""Find a distribution from what is reported: its parameters, an error, an interval or counts."""

from __future__ import annotations

import math
from dataclasses import fields

from tenbin.arrays import Z_95
from tenbin.errors import Location, input_error, suggest
from tenbin.formula.calls import bind
from tenbin.formula.evaluate import constant
from tenbin.formula.scope import Formula
from tenbin.formula.syntax import Call, FormulaError, Syntax, parse
from tenbin.messages import Message
from tenbin.model.parameters.distributions import (
    FAMILIES,
    Beta,
    Distribution,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Uniform,
)


def require_family(name: str, place: Location) -> None:
    if name not in FAMILIES:
        remedy = suggest(name, [*FAMILIES, "dirichlet", "table"])
        raise input_error(
            place,
            Message("there is no distribution '{name}'", name=name),
            remedy,
        )


def valid(distribution: Distribution, place: Location) -> Distribution:
    finite = all(math.isfinite(getattr(distribution, f.name)) for f in fields(distribution))
    if not (finite and distribution.is_valid):
        raise input_error(
            place,
            Message("{distribution} is impossible", distribution=distribution),
            Message("Mend it: {needs}.", needs=distribution.needs),
        )
    return distribution


def own_parameters(written: str, place: Location) -> tuple[type[Distribution], list[Syntax], bool]:
    """A call's family and arguments, and whether it is a gamma given by its rate."""
    try:
        call = parse(written)
        if not isinstance(call, Call):
            raise FormulaError(
                Message("this is not a distribution"),
                Message("Write one such as beta(2, 98)."),
            )
        require_family(call.function, place)
        family = FAMILIES[call.function]
        names = [field.name for field in fields(family)]
        if family in (Gamma, Triangular) and call.arguments:
            raise FormulaError(
                Message(
                    "the parameters of {name}() must be named, since programs differ on them",
                    name=family.name,
                ),
                Message(
                    "Write {name}({names}).",
                    name=family.name,
                    names=", ".join(f"{name}=…" for name in names),
                ),
            )
        by_rate = family is Gamma and "rate" in dict(call.named)
        names = ["shape", "rate"] if by_rate else names
        return family, bind(family.name, names, call.arguments, call.named, {}), by_rate
    except FormulaError as error:
        raise input_error(place, error.message, error.remedy) from None


def from_own_parameters(written: str, place: Location) -> Distribution:
    """From a call such as `gamma(shape=30, rate=200)`."""
    family, trees, by_rate = own_parameters(written, place)
    values = [constant(Formula(tree, place)) for tree in trees]
    if by_rate and values[1]:
        values[1] = 1 / values[1]
    return valid(family(*values), place)


def error_from_cv(value: float, cv: float, place: Location) -> float:
    """The standard error that is the share `cv` of a value, whatever the value's sign."""
    if not cv > 0:
        remedy = Message("Give one above 0, or remove 'dist' to fix the value.")
        raise input_error(place, Message("'cv' is {cv:g}", cv=cv), remedy)
    if value == 0:
        remedy = Message("Give 'se' in its place, or remove 'dist' to fix the value.")
        raise input_error(
            place,
            Message("'cv' is a share of the value, and the value is 0"),
            remedy,
        )
    return cv * abs(value)


def from_error(family: str, value: float, se: float, place: Location) -> Distribution:
    """By the method of moments. `value` is the mean; for a lognormal, the median."""
    if not se > 0:
        remedy = Message("Give one above 0, or remove 'dist' to fix the value.")
        raise input_error(
            place,
            Message("the standard error is {se:g}", se=se),
            remedy,
        )
    require_inside(family, value, place)
    if family == "beta":
        limit = math.sqrt(value * (1 - value))
        if se >= limit:
            message = Message(
                "no beta distribution has mean {value:g} and standard error {se:g}",
                value=value,
                se=se,
            )
            raise input_error(
                place,
                message,
                Message("The standard error must be below {limit:.4g}.", limit=limit),
            )
        size = (limit / se) * (limit / se) - 1
        return Beta(value * size, (1 - value) * size)
    if family == "gamma":
        return Gamma((value / se) * (value / se), se * se / value)
    if family == "lognormal":
        # The variance is median² w (w - 1), with w = exp(sdlog²).
        w = (1 + math.hypot(1, 2 * se / value)) / 2
        return Lognormal(math.log(value), math.sqrt(math.log(w)))
    if family == "uniform":
        return Uniform(value - math.sqrt(3) * se, value + math.sqrt(3) * se)
    if family == "triangular":
        return Triangular(value - math.sqrt(6) * se, value, value + math.sqrt(6) * se)
    return Normal(value, se)


def from_interval(
    family: str, value: float, low: float, high: float, place: Location
) -> Distribution:
    """From a 95% interval, read as 2 × 1.96 standard errors wide (of the log, for a lognormal)."""
    least, most = FAMILIES[family].support
    if low < least or high > most or (family == "lognormal" and low == 0):
        message = Message(
            "a {family} distribution cannot have the interval {low:g} to {high:g}",
            family=family,
            low=low,
            high=high,
        )
        raise input_error(
            place,
            message,
            Message("Check the scale of the interval, or choose another 'dist'."),
        )
    if family == "lognormal":
        require_inside(family, value, place)
        return Lognormal(math.log(value), math.log(high / low) / (2 * Z_95))
    if family == "uniform":
        tail = (high - low) * 0.025 / 0.95
        return Uniform(low - tail, high + tail)
    if family == "triangular":
        least, most = low, high
        for _ in range(200):
            tail = 0.025 * (most - least)
            least = low - math.sqrt(tail * max(value - least, tail))
            most = high + math.sqrt(tail * max(most - value, tail))
        return Triangular(least, value, most)
    return from_error(family, value, (high - low) / (2 * Z_95), place)


def require_inside(family: str, value: float, place: Location) -> None:
    least, most = FAMILIES[family].support
    if not least < value < most:
        where = Message("between 0 and 1") if most == 1 else Message("above 0")
        raise input_error(
            place,
            Message(
                "a {family} distribution needs a value {where}, and this one is {value:g}",
                family=family,
                where=where,
                value=value,
            ),
            Message(
                "Check its scale and sign, choose another 'dist', or remove 'dist' to fix the "
                "value."
            ),
        )

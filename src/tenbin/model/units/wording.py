"""What a warning about units says: what the value is, what its place takes, and what to write."""

from __future__ import annotations

import math

from tenbin.curves.units import UNITS
from tenbin.messages import Message, Text, sentences
from tenbin.model.units.places import ExpectedUnit, Sort
from tenbin.model.units.terms import PER_CYCLE, PER_YEAR, InferredUnit, Unit

UNIT_NAMES = {
    "days": Message("days", context="unit of time"),
    "weeks": Message("weeks", context="unit of time"),
    "months": Message("months", context="unit of time"),
    "years": Message("years", context="unit of time"),
}
_NOUNS: dict[Sort, Text] = {
    "amount": Message("an amount"),
    "weight": Message("a weight"),
    "probability": Message("a probability"),
    "rate": Message("a rate"),
    "time": Message("a time"),
    "total": Message("a total"),
    "share": Message("a share of 1"),
}


def _length(years: float) -> tuple[float, str]:
    """A length of time as a count and a unit, in the longest unit that gives a whole number."""
    for name, length in reversed(UNITS.items()):
        count = years / float(length)
        if math.isclose(count, round(count), rel_tol=1e-6):
            return round(count), name
    return years, "years"


def unit_words(unit: Unit) -> Text:
    """A unit in words, such as 'per month', 'per 5 years' or 'in cycles'."""
    if unit.cycles:
        is_time = unit.power > 0
        return Message("in cycles") if is_time else Message("per cycle")
    count, name = _length(unit.size if unit.power > 0 else 1 / unit.size)
    if unit.power > 0 and count == 1:
        return Message("in {unit}", context="unit of time", unit=UNIT_NAMES[name])
    return _per_period(f"{count:.4g}", name)


def _per_period(count: str, unit: str) -> Text:
    if unit == "days":
        return Message("per day", context="unit of a value", plural="per {count} days", count=count)
    if unit == "weeks":
        return Message(
            "per week", context="unit of a value", plural="per {count} weeks", count=count
        )
    if unit == "months":
        return Message(
            "per month", context="unit of a value", plural="per {count} months", count=count
        )
    return Message("per year", context="unit of a value", plural="per {count} years", count=count)


def _dt_clause(power: int) -> Text:
    """What is done to a value that holds this power of dt."""
    if power > 1:
        return Message("is multiplied by dt twice (the cycle's length in years)")
    if power > 0:
        return Message("is multiplied by dt (the cycle's length in years)")
    if power < -1:
        return Message("is divided by dt twice (the cycle's length in years)")
    return Message("is divided by dt (the cycle's length in years)")


def known_unit(term: InferredUnit) -> Text:
    """What is known of a value's unit, as a sentence without its full stop."""
    by_dt = _dt_clause(term.dt_power)
    if term.origin is None:
        return Message("The value {use_of_dt}", use_of_dt=by_dt)
    known = term.origin.fact
    if not term.dt_power:
        return known
    return Message("{known_unit}, and the value {use_of_dt}", known_unit=known, use_of_dt=by_dt)


def _mismatch_sentence(term: InferredUnit, expected: ExpectedUnit) -> Text:
    known, noun, unit = known_unit(term), _NOUNS[expected.sort], unit_words(expected.unit)
    return Message(
        "{known_unit}, but {name} takes {noun} {unit}.",
        known_unit=known,
        name=expected.name,
        noun=noun,
        unit=unit,
    )


def _scaling(number: float) -> str:
    """What to write after a value to multiply it by a number, such as ' * 12' or ' / 12'."""
    if math.isclose(number, 1):
        return ""
    return f" * {number:.6g}" if number > 1 else f" / {1 / number:.6g}"


def _conversion(actual: Unit, expected: Unit) -> str:
    """What to write after a value, as in ' * 12 * dt'."""
    power = actual.cycles - expected.cycles
    by_dt = " * dt" if power > 0 else " / dt"
    return _scaling(actual.size / expected.size) + by_dt * abs(power)


def _write(form: str) -> Text:
    return Message("Write {formula}.", formula=form)


def _remedy(term: InferredUnit, expected: ExpectedUnit) -> Text:
    """The advice that takes a term to the expected unit."""
    is_argument = expected.key in ("per_cycle", "rate_to_prob", "prob_to_rate")
    is_per_cycle = term.unit.cycles < 0 and term.dt_power == 0
    if term.is_only_dt and expected.unit.cycles:
        if expected.sort == "time":
            return _write("years / dt")
        return Message("Multiply a yearly value by dt once, and leave a value per cycle as it is.")
    unit_without_dt = Unit(
        term.unit.years - term.dt_power, term.unit.cycles + term.dt_power, term.unit.size
    )
    if term.is_only_dt or (term.dt_power and unit_without_dt == expected.unit):
        return Message("Leave dt out, since the value needs no conversion here.")
    if is_per_cycle and (is_argument or expected.sort in ("probability", "rate")):
        return Message(
            "As it stands it is converted to the cycle twice. Give the yearly figure itself, or "
            "use the value per cycle in a move as {{probability: …}}."
        )
    if expected.sort == "probability" and term.kind == "rate" and not term.unit.cycles:
        return _write(f"{{rate: (…){_conversion(term.unit, PER_YEAR)}}}")
    if expected.sort == "probability" and not (term.unit.cycles or term.dt_power):
        years = _scaling(1 / term.unit.size).replace(" * ", "").replace(" / ", "1/") or "1"
        if expected.unit == PER_CYCLE or expected.key == "per_cycle":
            return _write(f"per_cycle(p, years={years})")
        return _write(f"{{rate: prob_to_rate(p, years={years})}}")
    form = f"{term.written}{_conversion(term.unit, expected.unit)}"
    if expected.key == "cost" and is_per_cycle:
        return Message("Put it in 'cycle_cost', or write {formula}.", formula=form)
    return _write(form)


def wrong_period(term: InferredUnit, expected: ExpectedUnit, cycle: Text) -> Text:
    """The warning for a value with another period or unit of time than its place takes.

    `cycle` is the cycle's length, which is named if the fault depends on it.
    """
    length = otherwise = None
    if term.unit.cycles != expected.unit.cycles:
        length = Message("A cycle is {cycle}.", cycle=cycle)
    if term.has_basis("presumed"):
        otherwise = Message(
            "If its input is per cycle already, state that as the parameter's 'unit'."
        )
    return sentences(_mismatch_sentence(term, expected), length, _remedy(term, expected), otherwise)


def inverted(term: InferredUnit, expected: ExpectedUnit) -> Text:
    """The warning for a rate in place of a duration, or the reverse."""
    form = f"1 / {term.written}{_conversion(term.unit.inverse, expected.unit)}"
    remedy = Message("A mean duration is 1 over a rate, so write {formula}.", formula=form)
    return sentences(_mismatch_sentence(term, expected), remedy)


def converted_again(term: InferredUnit, expected: ExpectedUnit, number: float) -> Text:
    """The warning for a value in the right unit that is still multiplied by `number`."""
    known, unit, times = known_unit(term), unit_words(expected.unit), _scaling(number).strip()
    return Message(
        "{known_unit}, which suits {name} ({unit}) as it is, so '{conversion}' converts it twice. "
        "Leave "
        "that out, or correct the unit.",
        known_unit=known,
        name=expected.name,
        unit=unit,
        conversion=times,
    )


def unscaled(term: InferredUnit, expected: ExpectedUnit, may_be_fraction: bool) -> Text:
    """The warning for a value in % or per so many people that is used as it stands."""
    assert term.scale_origin is not None
    known, form = term.scale_origin.fact, f"{term.scale_origin.written} / {1 / term.scale:.0f}"
    if may_be_fraction:
        return Message(
            "{known_unit}, but {name} uses the number as it stands, so that 0.3 is 30%. If that is "
            "meant, write the value with its sign, as in 30%; if not, write {formula}.",
            known_unit=known,
            name=expected.name,
            formula=form,
        )
    return Message(
        "{known_unit}, but {name} uses the number as it stands. Write {formula}, or correct the "
        "unit.",
        known_unit=known,
        name=expected.name,
        formula=form,
    )


def rate_or_probability(term: InferredUnit, expected: ExpectedUnit) -> Text:
    """The warning for a rate in place of a probability, or the reverse."""
    known = known_unit(term)
    if expected.sort == "rate":
        return Message(
            "{known_unit}, but {name} takes a rate, which is higher than the probability. Convert "
            "it "
            "with prob_to_rate(), or in a move write {{annual: …}}.",
            known_unit=known,
            name=expected.name,
        )
    return Message(
        "{known_unit}, but {name} takes a probability, which is lower than the rate. Convert it "
        "with "
        "rate_to_prob(), or in a move write {{rate: …}}.",
        known_unit=known,
        name=expected.name,
    )


def uncancelled_times(term: InferredUnit) -> Text:
    """The warning for a value per period that is multiplied by a time in another unit."""
    known, form = known_unit(term), f"{term.written}{_conversion(term.unit, Unit())}"
    return Message(
        "{known_unit}, but it is combined with a time in another unit. Write {formula}.",
        known_unit=known,
        formula=form,
    )


def unlike_times(term: InferredUnit, other: InferredUnit, is_compared: bool, cycle: Text) -> Text:
    """The warning for two times in different units that are compared or added."""
    use = (
        Message("compared", context="two times")
        if is_compared
        else Message("combined", context="two times")
    )
    return Message(
        "{first} and {second}, yet they are {compared_or_combined} as they stand. A cycle is "
        "{cycle}. Write the "
        "first as {formula}.",
        first=known_unit(term),
        second=known_unit(other).transformed(_uncapitalised),
        compared_or_combined=use,
        cycle=cycle,
        formula=f"{term.written}{_conversion(term.as_time.unit, other.as_time.unit)}",
    )


def _uncapitalised(sentence: str) -> str:
    """Only an article changes. Other sentences open with a name, which keeps its case."""
    if sentence.startswith(("The ", "A ")):
        return sentence[0].lower() + sentence[1:]
    return sentence

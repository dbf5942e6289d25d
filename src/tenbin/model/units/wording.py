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
    """In the longest unit that gives a whole number."""
    for name, length in reversed(UNITS.items()):
        count = years / float(length)
        if math.isclose(count, round(count), rel_tol=1e-6):
            return round(count), name
    return years, "years"


def unit_words(unit: Unit) -> Text:
    """As in 'per month', 'per 5 years' or 'in cycles'."""
    if unit.cycles:
        is_time = unit.power > 0
        return Message("in cycles") if is_time else Message("per cycle")
    count, name = _length(unit.size if unit.power > 0 else 1 / unit.size)
    if unit.power > 0 and count == 1:
        return Message("in {unit}", context="unit of time", unit=UNIT_NAMES[name])
    return _per(f"{count:.4g}", name)


def _per(count: str, unit: str) -> Text:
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


def _by_dt(power: int) -> Text:
    """What is done to a value that holds this power of dt."""
    if power > 1:
        return Message("is multiplied by dt twice (the cycle's length in years)")
    if power > 0:
        return Message("is multiplied by dt (the cycle's length in years)")
    if power < -1:
        return Message("is divided by dt twice (the cycle's length in years)")
    return Message("is divided by dt (the cycle's length in years)")


def fact(term: InferredUnit) -> Text:
    """What is known of a value's unit, as a sentence without its full stop."""
    by_dt = _by_dt(term.dt_power)
    if term.origin is None:
        return Message("The value {by_dt}", by_dt=by_dt)
    known = term.origin.fact
    if not term.dt_power:
        return known
    return Message("{known}, and the value {by_dt}", known=known, by_dt=by_dt)


def _takes(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    known, noun, unit = fact(term), _NOUNS[wanted.sort], unit_words(wanted.unit)
    return Message(
        "{known}, but {name} takes {noun} {unit}.",
        known=known,
        name=wanted.name,
        noun=noun,
        unit=unit,
    )


def _times(number: float) -> str:
    if math.isclose(number, 1):
        return ""
    return f" * {number:.6g}" if number > 1 else f" / {1 / number:.6g}"


def _conversion(actual: Unit, wanted: Unit) -> str:
    """What to write after a value, as in ' * 12 * dt'."""
    power = actual.cycles - wanted.cycles
    return _times(actual.size / wanted.size) + (" * dt" if power > 0 else " / dt") * abs(power)


def _write(form: str) -> Text:
    return Message("Write {form}.", form=form)


def _remedy(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    is_argument = wanted.key in ("per_cycle", "rate_to_prob", "prob_to_rate")
    is_per_cycle = term.unit.cycles < 0 and term.dt_power == 0
    if term.is_only_dt and wanted.unit.cycles:
        if wanted.sort == "time":
            return _write("years / dt")
        return Message("Multiply a yearly value by dt once, and leave a value per cycle as it is.")
    unit_without_dt = Unit(
        term.unit.years - term.dt_power, term.unit.cycles + term.dt_power, term.unit.size
    )
    if term.is_only_dt or (term.dt_power and unit_without_dt == wanted.unit):
        return Message("Leave dt out, since the value needs no conversion here.")
    if is_per_cycle and (is_argument or wanted.sort in ("probability", "rate")):
        return Message(
            "As it stands it is converted to the cycle twice. Give the yearly figure itself, or "
            "use the value per cycle in a move as {{probability: …}}."
        )
    if wanted.sort == "probability" and term.kind == "rate" and not term.unit.cycles:
        return _write(f"{{rate: (…){_conversion(term.unit, PER_YEAR)}}}")
    if wanted.sort == "probability" and not (term.unit.cycles or term.dt_power):
        years = _times(1 / term.unit.size).replace(" * ", "").replace(" / ", "1/") or "1"
        if wanted.unit == PER_CYCLE or wanted.key == "per_cycle":
            return _write(f"per_cycle(p, years={years})")
        return _write(f"{{rate: prob_to_rate(p, years={years})}}")
    form = f"{term.written}{_conversion(term.unit, wanted.unit)}"
    if wanted.key == "cost" and is_per_cycle:
        return Message("Put it in 'cycle_cost', or write {form}.", form=form)
    return _write(form)


def misplaced(term: InferredUnit, wanted: ExpectedUnit, cycle: Text) -> Text:
    """`cycle` is the cycle's length, which is named if the fault depends on it."""
    length = otherwise = None
    if term.unit.cycles != wanted.unit.cycles:
        length = Message("A cycle is {cycle}.", cycle=cycle)
    if term.has_basis("presumed"):
        otherwise = Message(
            "If its input is per cycle already, state that as the parameter's 'unit'."
        )
    return sentences(_takes(term, wanted), length, _remedy(term, wanted), otherwise)


def inverted(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    form = f"1 / {term.written}{_conversion(term.unit.inverse, wanted.unit)}"
    remedy = Message("A mean duration is 1 over a rate, so write {form}.", form=form)
    return sentences(_takes(term, wanted), remedy)


def converted_again(term: InferredUnit, wanted: ExpectedUnit, number: float) -> Text:
    known, unit, times = fact(term), unit_words(wanted.unit), _times(number).strip()
    return Message(
        "{known}, which suits {name} ({unit}) as it is, so '{times}' converts it twice. Leave "
        "that out, or correct the unit.",
        known=known,
        name=wanted.name,
        unit=unit,
        times=times,
    )


def unscaled(term: InferredUnit, wanted: ExpectedUnit, may_be_fraction: bool) -> Text:
    assert term.scale_origin is not None
    known, form = term.scale_origin.fact, f"{term.scale_origin.written} / {1 / term.scale:.0f}"
    if may_be_fraction:
        return Message(
            "{known}, but {name} uses the number as it stands, so that 0.3 is 30%. If that is "
            "meant, write the value with its sign, as in 30%; if not, write {form}.",
            known=known,
            name=wanted.name,
            form=form,
        )
    return Message(
        "{known}, but {name} uses the number as it stands. Write {form}, or correct the unit.",
        known=known,
        name=wanted.name,
        form=form,
    )


def confused(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    """A rate in place of a probability, or the reverse."""
    known = fact(term)
    if wanted.sort == "rate":
        return Message(
            "{known}, but {name} takes a rate, which is higher than the probability. Convert it "
            "with prob_to_rate(), or in a move write {{annual: …}}.",
            known=known,
            name=wanted.name,
        )
    return Message(
        "{known}, but {name} takes a probability, which is lower than the rate. Convert it with "
        "rate_to_prob(), or in a move write {{rate: …}}.",
        known=known,
        name=wanted.name,
    )


def mixed(term: InferredUnit) -> Text:
    """A value per period times a time in another unit."""
    known, form = fact(term), f"{term.written}{_conversion(term.unit, Unit())}"
    return Message(
        "{known}, but it is combined with a time in another unit. Write {form}.",
        known=known,
        form=form,
    )


def unlike(term: InferredUnit, other: InferredUnit, is_compared: bool, cycle: Text) -> Text:
    """Two times in different units."""
    use = (
        Message("compared", context="two times")
        if is_compared
        else Message("combined", context="two times")
    )
    return Message(
        "{first} and {second}, yet they are {used} as they stand. A cycle is {cycle}. Write the "
        "first as {form}.",
        first=fact(term),
        second=fact(other).transformed(_uncapitalised),
        used=use,
        cycle=cycle,
        form=f"{term.written}{_conversion(term.as_time.unit, other.as_time.unit)}",
    )


def _uncapitalised(sentence: str) -> str:
    """Only an article changes. Other sentences open with a name, which keeps its case."""
    if sentence.startswith(("The ", "A ")):
        return sentence[0].lower() + sentence[1:]
    return sentence

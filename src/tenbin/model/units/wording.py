"""What a warning about units says: what the value is, what its place takes, and what to write."""

from __future__ import annotations

import math

from tenbin.curves.units import UNITS
from tenbin.messages import Bilingual, Message, Text, Verbatim
from tenbin.model.units.places import ExpectedUnit, Sort
from tenbin.model.units.terms import PER_CYCLE, PER_YEAR, InferredUnit, Unit

JAPANESE_UNITS = {"days": "日", "weeks": "週", "months": "か月", "years": "年"}
_NOUNS: dict[Sort, Text] = {
    "amount": Message("an amount"),
    "weight": Message("a weight"),
    "probability": Message("a probability"),
    "rate": Message("a rate"),
    "time": Message("a time"),
    "total": Message("a total"),
    "share": Message("a share of 1"),
}


def sentences(*parts: Text) -> Text:
    return Bilingual(" ".join(p.english for p in parts if p.english), "".join(p.ja for p in parts))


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
        return Bilingual(f"in {name}", f"{JAPANESE_UNITS[name].removeprefix('か')}単位")
    period = name[:-1] if count == 1 else f"{count:.4g} {name}"
    return Message("per {period}", period=period, count=count, japanese_units=JAPANESE_UNITS[name])


def fact(term: InferredUnit) -> Text:
    """A sentence without its full stop."""
    is_multiplied = term.dt_power > 0
    use = Message("multiplied") if is_multiplied else Message("divided")
    twice = Message(" twice") if abs(term.dt_power) > 1 else Verbatim("")
    by_dt = Bilingual(
        f"is {use.english} by dt{twice.english} (the cycle's length in years)",
        f"dt（サイクルの年数）{('を' if is_multiplied else 'で')}{twice.ja}{use.ja}います",
    )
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


def _conversion(found: Unit, wanted: Unit) -> str:
    """What to write after a value, as in ' * 12 * dt'."""
    power = found.cycles - wanted.cycles
    return _times(found.size / wanted.size) + (" * dt" if power > 0 else " / dt") * abs(power)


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
    written = _write(f"{term.written}{_conversion(term.unit, wanted.unit)}")
    if wanted.key == "cost" and is_per_cycle:
        return Bilingual(
            f"Put it in 'cycle_cost', or w{written.english[1:]}",
            f"cycle_cost に移すか、{written.ja}",
        )
    return written


def misplaced(term: InferredUnit, wanted: ExpectedUnit, cycle: Text) -> Text:
    """`cycle` is the cycle's length, which is named if the fault depends on it."""
    length = Verbatim("")
    if term.unit.cycles != wanted.unit.cycles:
        length = Message("A cycle is {cycle}.", cycle=cycle)
    otherwise = Verbatim("")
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
    first, second = fact(term), fact(other)
    use = Message("compared") if is_compared else Message("combined")
    form = f"{term.written}{_conversion(term.as_time.unit, other.as_time.unit)}"
    return Bilingual(
        f"{first.english} and {second.english[0].lower()}{second.english[1:]}, yet they are "
        f"{use.english} as they stand. A cycle is {cycle.english}. Write the first as {form}.",
        f"{first.ja}。{second.ja}。この2つが換算されずに{use.ja}されています（1サイクルは{cycle.ja}）。前者を "
        f"{form} と書いてください。",
    )

"""What a warning about units says: what the value is, what its place takes, and what to write."""

from __future__ import annotations

import math

from tenbin.curves.units import UNITS
from tenbin.model.units.places import ExpectedUnit, Sort
from tenbin.model.units.terms import PER_CYCLE, PER_YEAR, InferredUnit, Unit
from tenbin.text import Text

JAPANESE_UNITS = {"days": "日", "weeks": "週", "months": "か月", "years": "年"}
_NOUNS: dict[Sort, Text] = {
    "amount": Text("an amount", "値"),
    "weight": Text("a weight", "重み"),
    "probability": Text("a probability", "確率"),
    "rate": Text("a rate", "率"),
    "time": Text("a time", "時間"),
    "total": Text("a total", "合計"),
    "share": Text("a share of 1", "割合"),
}


def sentences(*parts: Text) -> Text:
    return Text(" ".join(p.en for p in parts if p.en), "".join(p.ja for p in parts))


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
        return (
            Text("in cycles", "サイクル単位") if is_time else Text("per cycle", "1サイクルあたり")
        )
    count, name = _length(unit.size if unit.power > 0 else 1 / unit.size)
    if unit.power > 0 and count == 1:
        return Text(f"in {name}", f"{JAPANESE_UNITS[name].removeprefix('か')}単位")
    period = name[:-1] if count == 1 else f"{count:.4g} {name}"
    return Text(f"per {period}", f"{count:.4g}{JAPANESE_UNITS[name]}あたり")


def fact(term: InferredUnit) -> Text:
    """A sentence without its full stop."""
    is_multiplied = term.dt_power > 0
    use = Text("multiplied", "掛けて") if is_multiplied else Text("divided", "割って")
    twice = Text(" twice", "2回") if abs(term.dt_power) > 1 else Text.same("")
    by_dt = Text(
        f"is {use.en} by dt{twice.en} (the cycle's length in years)",
        f"dt（サイクルの年数）{'を' if is_multiplied else 'で'}{twice.ja}{use.ja}います",
    )
    if term.origin is None:
        return Text(f"The value {by_dt.en}", f"値に対して {by_dt.ja}")
    known = term.origin.fact
    if not term.dt_power:
        return known
    return Text(f"{known.en}, and the value {by_dt.en}", f"{known.ja}。さらに {by_dt.ja}")


def _takes(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    known, noun, unit = fact(term), _NOUNS[wanted.sort], unit_words(wanted.unit)
    return Text(
        f"{known.en}, but {wanted.name.en} takes {noun.en} {unit.en}.",
        f"{known.ja}が、{wanted.name.ja} には{unit.ja}の{noun.ja}が必要です。",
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
    return Text(f"Write {form}.", f"{form} と書いてください。")


def _remedy(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    is_argument = wanted.key in ("per_cycle", "rate_to_prob", "prob_to_rate")
    is_per_cycle = term.unit.cycles < 0 and term.dt_power == 0
    if term.is_only_dt and wanted.unit.cycles:
        if wanted.sort == "time":
            return _write("years / dt")
        return Text(
            "Multiply a yearly value by dt once, and leave a value per cycle as it is.",
            "年単位の値には dt を1回だけ掛け、サイクルあたりの値はそのまま書いてください。",
        )
    unit_without_dt = Unit(
        term.unit.years - term.dt_power, term.unit.cycles + term.dt_power, term.unit.size
    )
    if term.is_only_dt or (term.dt_power and unit_without_dt == wanted.unit):
        return Text(
            "Leave dt out, since the value needs no conversion here.",
            "ここでは換算は不要なので、dt を除いてください。",
        )
    if is_per_cycle and (is_argument or wanted.sort in ("probability", "rate")):
        return Text(
            "As it stands it is converted to the cycle twice. Give the yearly figure itself, or "
            "use the value per cycle in a move as {probability: …}.",
            "このままではサイクルへの換算が二重になります。年単位の値をそのまま書くか、"
            "サイクルあたりの値を推移の {probability: …} に書いてください。",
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
        return Text(
            f"Put it in 'cycle_cost', or w{written.en[1:]}", f"cycle_cost に移すか、{written.ja}"
        )
    return written


def misplaced(term: InferredUnit, wanted: ExpectedUnit, cycle: Text) -> Text:
    """`cycle` is the cycle's length, which is named if the fault depends on it."""
    length = Text.same("")
    if term.unit.cycles != wanted.unit.cycles:
        length = Text(f"A cycle is {cycle.en}.", f"1サイクルは{cycle.ja}です。")
    otherwise = Text.same("")
    if term.has_basis("presumed"):
        otherwise = Text(
            "If its input is per cycle already, state that as the parameter's 'unit'.",
            "入力値がすでにサイクルあたりであれば、パラメータの unit にその旨を指定してください。",
        )
    return sentences(_takes(term, wanted), length, _remedy(term, wanted), otherwise)


def inverted(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    form = f"1 / {term.written}{_conversion(term.unit.inverse, wanted.unit)}"
    remedy = Text(
        f"A mean duration is 1 over a rate, so write {form}.",
        f"平均期間は率の逆数なので、{form} と書いてください。",
    )
    return sentences(_takes(term, wanted), remedy)


def converted_again(term: InferredUnit, wanted: ExpectedUnit, number: float) -> Text:
    known, unit, times = fact(term), unit_words(wanted.unit), _times(number).strip()
    return Text(
        f"{known.en}, which suits {wanted.name.en} ({unit.en}) as it is, so '{times}' converts it "
        "twice. Leave that out, or correct the unit.",
        f"{known.ja}。{wanted.name.ja}（{unit.ja}）にはそのまま使えるため、「{times}」は二重の換算に"
        "なります。これを除くか、単位を修正してください。",
    )


def unscaled(term: InferredUnit, wanted: ExpectedUnit, may_be_fraction: bool) -> Text:
    assert term.scale_origin is not None
    known, form = term.scale_origin.fact, f"{term.scale_origin.written} / {1 / term.scale:.0f}"
    if may_be_fraction:
        return Text(
            f"{known.en}, but {wanted.name.en} uses the number as it stands, so that 0.3 is 30%. "
            f"If that is meant, write the value with its sign, as in 30%; if not, write {form}.",
            f"{known.ja}が、{wanted.name.ja} では数値がそのまま使われ、0.3 は30%になります。"
            f"その意図であれば値を 30% のように % 付きで書き、そうでなければ {form} と"
            "書いてください。",
        )
    return Text(
        f"{known.en}, but {wanted.name.en} uses the number as it stands. Write {form}, or correct "
        "the unit.",
        f"{known.ja}が、{wanted.name.ja} では数値がそのまま使われます。{form} と書くか、単位を"
        "修正してください。",
    )


def confused(term: InferredUnit, wanted: ExpectedUnit) -> Text:
    """A rate in place of a probability, or the reverse."""
    known = fact(term)
    if wanted.sort == "rate":
        return Text(
            f"{known.en}, but {wanted.name.en} takes a rate, which is higher than the probability. "
            "Convert it with prob_to_rate(), or in a move write {annual: …}.",
            f"{known.ja}が、{wanted.name.ja} には確率ではなく率が必要です。prob_to_rate() で換算"
            "するか、推移では {annual: …} と書いてください。",
        )
    return Text(
        f"{known.en}, but {wanted.name.en} takes a probability, which is lower than the rate. "
        "Convert it with rate_to_prob(), or in a move write {rate: …}.",
        f"{known.ja}が、{wanted.name.ja} には率ではなく確率が必要です。rate_to_prob() で換算"
        "するか、推移では {rate: …} と書いてください。",
    )


def mixed(term: InferredUnit) -> Text:
    """A value per period times a time in another unit."""
    known, form = fact(term), f"{term.written}{_conversion(term.unit, Unit())}"
    return Text(
        f"{known.en}, but it is combined with a time in another unit. Write {form}.",
        f"{known.ja}が、単位の異なる時間と組み合わされています。{form} と書いてください。",
    )


def unlike(term: InferredUnit, other: InferredUnit, is_compared: bool, cycle: Text) -> Text:
    """Two times in different units."""
    first, second = fact(term), fact(other)
    use = Text("compared", "比較") if is_compared else Text("combined", "加減算")
    form = f"{term.written}{_conversion(term.as_time.unit, other.as_time.unit)}"
    return Text(
        f"{first.en} and {second.en[0].lower()}{second.en[1:]}, yet they are {use.en} as they "
        f"stand. A cycle is {cycle.en}. Write the first as {form}.",
        f"{first.ja}。{second.ja}。この2つが換算されずに{use.ja}されています"
        f"（1サイクルは{cycle.ja}）。前者を {form} と書いてください。",
    )

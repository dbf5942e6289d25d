"""What figures call things: strategies, outcomes, money and the titles of axes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from matplotlib.axis import Axis

from tenbin.messages import Message, Text
from tenbin.model.parameters.reading import Parameter
from tenbin.report import formats
from tenbin.report.case_formatter import CaseFormatter
from tenbin.report.figures.scales import plain, set_scale


class _Multiple(NamedTuple):
    """An axis that reaches `least` is labelled in multiples of `size`."""

    least: float
    size: float
    name: Text


_THOUSANDS = (
    _Multiple(1e9, 1e9, Message("billions", context="multiple")),
    _Multiple(1e6, 1e6, Message("millions", context="multiple")),
    _Multiple(1e5, 1e3, Message("thousands", context="multiple")),
)
_MYRIADS = (
    _Multiple(1e9, 1e8, formats.HUNDRED_MILLIONS),
    _Multiple(1e6, 1e4, formats.TEN_THOUSANDS),
)
_MYRIADS_OF_YEN = (
    _Multiple(1e12, 1e12, formats.TRILLIONS),
    _Multiple(5e8, 1e8, formats.HUNDRED_MILLIONS),
    _Multiple(2e4, 1e4, formats.TEN_THOUSANDS),
)


@dataclass(frozen=True)
class FigureFormatter(CaseFormatter):
    """Adds the titles of axes, and writes money more briefly than a report's text does."""

    def strategies(self, positions: Iterable[int]) -> str:
        return self.listed(self.strategy_at(i) for i in positions)

    @property
    def against(self) -> str:
        """The title of a figure that sets every strategy against the comparator."""
        return self.translate("Comparator: {comparator}", comparator=self.comparator)

    def versus_at(self, position: int) -> str:
        """The title of a figure that sets one strategy against the comparator."""
        return self.translate(
            "{strategy} against {comparator}",
            strategy=self.strategy_at(position),
            comparator=self.comparator,
        )

    def effect(self, incremental: bool) -> str:
        """The title of an axis of the outcome: its totals, or its increments."""
        outcome = self.outcome
        if not incremental:
            return self.translate(
                "{outcome} {basis}", context="title of an axis", outcome=outcome, basis=self.basis
            )
        if self.case.settings.direction < 0:
            return self.translate("{outcome} averted", context="title of an axis", outcome=outcome)
        return self.translate("{outcome} gained", context="title of an axis", outcome=outcome)

    def cost(self, incremental: bool) -> str:
        """The title of an axis of costs: their totals, or their increments."""
        if incremental:
            return self.extra_cost
        return self.translate("Cost {basis}", basis=self.basis)

    @property
    def net_benefit(self) -> str:
        return self.translate("Incremental net monetary benefit")

    def money(self, value: float, exact: bool = False) -> str:
        """An amount, in 万円 or 億円 where those are usual; if `exact`, not rounded."""
        currency = self.case.settings.currency
        value = float(f"{value:.12g}")
        if currency == "JPY" and formats.counts_in_myriads(self.language) and abs(value) >= 1e5:
            if abs(value) >= 1e8:
                unit, name, decimals = 1e8, formats.HUNDRED_MILLIONS, 2
            else:
                unit, name, decimals = 1e4, formats.TEN_THOUSANDS, 1
            digits = formats.number(value / unit, 8 if exact else decimals)
            return self.translate(formats.yen_in_multiples(digits.rstrip("0").rstrip("."), name))
        places = len(plain(value, 12).partition(".")[2]) if exact else None
        return formats.money(value, currency, self.language, places)

    def ratio(self, value: float) -> str:
        return f"{self.money(value)}/{self.per}"

    def threshold(self, value: float) -> str:
        return self.aside(self.translate("Threshold"), self.ratio(value))

    def money_axis(
        self, axis: Axis, ends: tuple[float, float], title: str, is_ratio: bool = False
    ) -> float:
        """Scale and title an axis of money, whose data stay in single units. Returns its unit."""
        largest = max(abs(end) for end in ends)
        multiple = next((each for each in self._multiples if largest >= each.least), None)
        unit = self.text(formats.currency_name(self.case.settings.currency))
        if multiple:
            unit = self.translate(
                "{currency} {multiple}",
                context="unit of an axis",
                currency=unit,
                multiple=multiple.name,
            ).strip()
        if is_ratio:
            unit = self.per_outcome(unit)
        size = multiple.size if multiple else 1
        set_scale(axis, ends, self.aside(title, unit), size)
        return size

    def parameter_axis(self, axis: Axis, ends: tuple[float, float], parameter: Parameter) -> None:
        """Scale and title an axis of a parameter's values."""
        unit, size = self.text(parameter.unit), 1.0
        largest = max(abs(end) for end in ends)
        is_yen = unit.startswith(self.text(formats.currency_name("JPY")))
        if is_yen and formats.counts_in_myriads(self.language) and largest >= 2e4:
            unit, size = self.text(formats.TEN_THOUSANDS) + unit, 1e4
        elif largest >= 1e6 and unit:
            unit, size = self.translate("million {unit}", unit=unit), 1e6
        elif largest >= 1e6:
            unit, size = self.translate("millions", context="multiple"), 1e6
        set_scale(axis, ends, self.aside(self.text(parameter.label), unit), size, 6)

    @property
    def _multiples(self) -> tuple[_Multiple, ...]:
        if not formats.counts_in_myriads(self.language):
            return _THOUSANDS
        return _MYRIADS_OF_YEN if self.case.settings.currency == "JPY" else _MYRIADS

"""How the report speaks of one case: its strategies, its outcome and its money."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from tenbin.model.structure.elements import COST, LY
from tenbin.model.structure.strategy import MAIN
from tenbin.report import formats
from tenbin.report.document import Column
from tenbin.report.formatter import Speech
from tenbin.text import Text

Show = Callable[[float], str]


@dataclass(frozen=True)
class CaseFormatter(Speech):
    def years(self, years: float) -> str:
        digits = formats.significant(years, 4)
        return self.say(f"{digits} year{'s' * (digits != '1')}", f"{digits}年")

    def named(self, label: Text | None, name: str) -> str:
        """A label and, below it, the name by which formulas know the same thing."""
        words = self.text(label, name)
        return name if words == name else f"{words}\n{self.aside('', name).strip()}"

    def strategy(self, name: str) -> str:
        return self.strategy_at(self.case.names.index(name))

    def quoted(self, label: str) -> str:
        """A user's label within a sentence, where its ends would not be plain otherwise."""
        return self.say(f"“{label}”", f"「{label}」")

    def series(self, labels: Iterable[str]) -> str:
        """Users' labels within a sentence, the last after 'and'."""
        words = [self.quoted(label) for label in labels]
        return self.say(" and ", "、").join(filter(None, (self.listed(words[:-1]), *words[-1:])))

    def mention(self, *names: str) -> str:
        """Strategies within a sentence."""
        return self.series(map(self.strategy, names))

    @property
    def compares(self) -> bool:
        return len(self.case.strategies) > 1

    def versus(self, name: str) -> str:
        label, other = self.mention(name), self.quoted(self.comparator)
        return self.say(f"{label} against {other}", f"{label}と{other}の比較")

    def model(self, name: str) -> str:
        """The label of a model of states that some cohort enters."""
        main = self.case.file.spec.model
        if name == MAIN and main and main.type != "tree":
            return self.text(main.label, self.say("Main model", "主モデル"))
        cohorts = (cohort for strategy in self.case.strategies for cohort in strategy.cohorts)
        return next((self.text(cohort.label) for cohort in cohorts if cohort.model == name), name)

    @property
    def population(self) -> str:
        return self.text(self.case.population.label) if self.case.population else ""

    def measure(self, name: str) -> str:
        if name == COST:
            return self.say("Cost", "費用")
        return formats.outcome_name(name, self.language)

    @property
    def outcome(self) -> str:
        return self.measure(self.case.settings.outcome)

    @property
    def noun(self) -> str:
        """The outcome within a sentence."""
        return self.outcome.lower() if self.case.settings.outcome == LY else self.outcome

    @property
    def extra_cost(self) -> str:
        return self.say("Incremental cost", "増分費用")

    @property
    def gain(self) -> str:
        """The heading of an increment of effect."""
        if self.case.settings.direction < 0:
            return self.say(f"{self.outcome} averted", f"増分効果\n（{self.outcome}の回避）")
        return self.say(f"{self.outcome} gained", f"増分効果\n（{self.outcome}）")

    @property
    def ratio_unit(self) -> str:
        currency = self.case.settings.currency
        yen = "円" if currency == "JPY" else currency
        japanese = f"{yen}/{self.per}" if currency else f"1{self.per}あたり"
        return self.say(f"{currency} per {self.per}".strip(), japanese)

    def ratio_column(self, title: str = "ICER") -> Column:
        return Column(f"{title}\n{self.aside('', self.ratio_unit).strip()}", "verdict")

    @property
    def strategy_column(self) -> Column:
        return Column(self.say("Strategy", "戦略"), "text")

    def money(self, value: float) -> str:
        """An amount within a sentence."""
        return formats.spoken_money(value, self.case.settings.currency, self.language)

    def ratio(self, value: float) -> str:
        """A ratio within a sentence."""
        amount = self.money(value)
        return self.say(f"{amount} per {self.per}", f"{amount}/{self.per}")

    def bare_ratio(self, value: float) -> str:
        """A ratio under a heading that has its unit."""
        return formats.number(value, formats.money_decimals([value], self.case.settings.currency))

    def verdict(self, icer: float, quadrant: object) -> str:
        if not isinstance(quadrant, str):
            return self.not_computed
        return formats.verdict(icer, quadrant, self.case.settings.currency, self.language)

    @property
    def not_computed(self) -> str:
        return self.say("Not computed", "計算不能")

    def amounts(self, measure: str, values: Iterable[float]) -> Show:
        """The way to write a measure in a table, with the decimals that these values need."""
        sizes = [abs(value) for value in values if math.isfinite(value)]
        if measure == COST:
            currency = self.case.settings.currency
            # An amount that whole units would distort earns the column its cents.
            has_small = any(0.005 <= size < (0.5 if currency == "JPY" else 10) for size in sizes)
            cents = 2 if has_small else formats.money_decimals(sizes, currency)
            return lambda value: formats.money(value, currency, self.language, cents)
        # One vanishing value must not give a whole column ten decimals.
        most = formats.decimals_for([max(sizes, default=0)], 3) + 3
        decimals = min(formats.decimals_for(sizes, 3), most)
        if self.case.settings.is_whole_population:
            decimals = min(
                formats.decimals_for(sizes, 0), formats.decimals_for([max(sizes, default=0)], 0) + 1
            )
        return lambda value: formats.number(value, decimals)

    def discounting(self) -> str:
        """One sentence on what the totals are."""
        discount = self.case.settings.discount
        cost, effect = formats.rate(discount.cost), formats.rate(discount.effect)
        if discount.later:
            return self.say(
                f"{self.basis.capitalize()}, discounted at rates that change over time.",
                f"{self.basis}、時間とともに変わる割引率で割引後。",
            )
        if not (discount.cost or discount.effect):
            return self.say(
                f"{self.basis.capitalize()}, not discounted.", f"{self.basis}、割引なし。"
            )
        if cost == effect:
            return self.say(
                f"{self.basis.capitalize()}, discounted at {cost} a year.",
                f"{self.basis}、年率{cost}で割引後。",
            )
        return self.say(
            f"{self.basis.capitalize()}; costs are discounted at {cost} a year and effects at "
            f"{effect}.",
            f"{self.basis}、費用は年率{cost}、効果は年率{effect}で割引後。",
        )

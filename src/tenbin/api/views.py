"""A run as each analysis shows it. Every table is a fresh DataFrame, so a result never changes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from tenbin.analysis.population_results import by_population, variant_table
from tenbin.analysis.psa import PsaResult
from tenbin.api.shown import Shown, language_of
from tenbin.errors import Location, input_error, suggest
from tenbin.messages import Message
from tenbin.report.tables import LONG_TABLES, SUMMARIES, gathered, horizon_table
from tenbin.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = (
    *("population", "scenario", "horizon", "approach", "strategy", "cost", "ly", "qaly"),
    *("status", "icer", "icer_vs_comparator", "quadrant", "inmb"),
)


@dataclass(frozen=True, repr=False, eq=False)
class View(Shown):
    _run: Run
    _main: ClassVar[str] = "base"
    _figures: ClassVar[tuple[str, ...]] = ()

    def _table(self, name: str) -> pd.DataFrame:
        found = gathered(self._run, (SUMMARIES | LONG_TABLES)[name])
        return pd.DataFrame() if found is None else found

    @property
    def table(self) -> pd.DataFrame:
        """The main table, with the columns of the JSON."""
        return self._table(self._main)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(warning.say() for warning in self._run.warnings)

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        table = self.table
        if "status" in table.columns:
            outcomes = [part.case.settings.outcome for part in self._run.parts]
            table = table[[name for name in table.columns if name in (*_HEADLINE, *outcomes)]]
        return table, self.warnings


class _Drawn(View):
    def plot(
        self,
        kind: str | None = None,
        *,
        strategy: str | None = None,
        population: str | None = None,
        language: str | None = None,
    ) -> Figure:
        """One of the report's figures; by default this result's main one."""
        from tenbin.report.figures.catalogue import draw

        kind = kind or self._figures[0]
        if kind not in self._figures:
            raise input_error(
                Location("plot"),
                Message("there is no figure '{kind}'", kind=kind),
                suggest(kind, self._figures),
            )
        parts = {p.case.population.name: p for p in self._run.parts if p.case.population}
        if (population or len(parts) > 1) and population not in parts:
            remedy = suggest(population or "", parts)
            raise input_error(
                Location("plot"),
                Message("name one of the model's populations"),
                remedy,
            )
        part = parts[population] if population else self._run.parts[0]
        if strategy is not None and strategy not in part.case.names:
            remedy = suggest(strategy, part.case.names)
            raise input_error(
                Location("plot"),
                Message("there is no strategy '{strategy}'", strategy=strategy),
                remedy,
            )
        return draw(part, kind, language_of(language, self._run.language), strategy)


class BaseCase(_Drawn):
    """Totals and comparisons at the base values. Figures: plane, trace, costs, diagram, curves,
    incidence, infections_by_group."""

    _figures = ("plane", "trace", "costs", "diagram", "curves", "incidence", "infections_by_group")

    @property
    def by_state(self) -> pd.DataFrame:
        return self._table("by_state")

    @property
    def by_item(self) -> pd.DataFrame:
        return self._table("by_item")

    @property
    def by_cycle(self) -> pd.DataFrame:
        return self._table("by_cycle")

    @property
    def trace(self) -> pd.DataFrame:
        """The share in each state after each cycle; cycle 0 is the start."""
        return self._table("trace")

    @property
    def on_treatment(self) -> pd.DataFrame:
        """The share on each of a partitioned model's treatments after each cycle."""
        return self._table("on_treatment")

    @property
    def crossings(self) -> pd.DataFrame:
        """The curves that were capped, when, and in how many PSA draws."""
        return self._table("crossings")

    @property
    def flows(self) -> pd.DataFrame:
        """The share that moves between two states in each cycle."""
        return self._table("flows")

    @property
    def paths(self) -> pd.DataFrame:
        """The leaves of a decision tree."""
        return self._table("paths")

    @property
    def consequences(self) -> pd.DataFrame:
        """Every measure's change against the comparator, and the number needed to vaccinate."""
        return self._table("consequences")

    @property
    def cost_benefit(self) -> pd.DataFrame:
        return self._table("cost_benefit")

    @property
    def transmission(self) -> pd.DataFrame:
        """A transmission model's reproduction numbers, infections and ages at infection."""
        return self._table("transmission")

    @property
    def by_group(self) -> pd.DataFrame:
        return self._table("by_group")

    @property
    def compartments(self) -> pd.DataFrame:
        """The people in each state and group of a transmission model, over time."""
        return self._table("compartments")

    @property
    def herd_effects(self) -> pd.DataFrame:
        return self._table("herd_effects")


class BudgetImpact(View):
    """`table` is by option, year and payer."""

    _main = "budget"

    @property
    def by_item(self) -> pd.DataFrame:
        return self._table("budget_items")

    @property
    def affordability(self) -> pd.DataFrame:
        return self._table("affordability")


class OneWay(_Drawn):
    """Each input at both ends of its range. Figures: tornado, tornado_icer."""

    _main = "dsa"
    _figures = ("tornado", "tornado_icer")

    @property
    def totals(self) -> pd.DataFrame:
        """Each strategy's own cost and effect at each end."""
        return self._table("dsa_totals")

    @property
    def extremes(self) -> pd.DataFrame:
        """The best and the worst case."""
        return self._table("extremes")


class TwoWay(_Drawn):
    """A grid of two parameters. Figure: two_way."""

    _main = "two_way"
    _figures = ("two_way",)


class Thresholds(View):
    """The values at which a decision turns."""

    _main = "thresholds"


class Scenarios(View):
    """The base case under each scenario."""

    @property
    def table(self) -> pd.DataFrame:
        return variant_table(self._run.scenarios or (), "scenario")


class Horizons(_Drawn):
    """The base case under other horizons. Figure: horizons."""

    _figures = ("horizons",)

    @property
    def table(self) -> pd.DataFrame:
        found = horizon_table(self._run)
        return pd.DataFrame() if found is None else found


class CrossCheck(_Drawn):
    """A partitioned model beside a state-transition model. Figure: cross_check."""

    _main = "cross_check"
    _figures = ("cross_check",)

    @property
    def by_period(self) -> pd.DataFrame:
        """Amounts by state, in the trial's period and beyond it."""
        return self._table("cross_check_periods")

    @property
    def fits(self) -> pd.DataFrame:
        """The distribution of each transition."""
        return self._table("cross_check_fits")


class PSA(_Drawn):
    """`table` is for the means. Figures: psa_plane, acceptability, expected_loss, evpi."""

    _main = "psa"
    _figures = ("psa_plane", "acceptability", "expected_loss", "evpi")

    def _each(self, get: Callable[[PsaResult], pd.DataFrame]) -> pd.DataFrame:
        return by_population((part.case, get(part.psa)) for part in self._run.parts if part.psa)

    @property
    def summary(self) -> pd.DataFrame:
        """Means, 95% intervals and Monte Carlo errors."""
        return self._table("psa_summary")

    @property
    def quadrants(self) -> pd.DataFrame:
        return self._table("psa_quadrants")

    @property
    def outcomes(self) -> pd.DataFrame:
        """The totals of every draw and strategy."""
        return self._each(PsaResult.outcomes)

    @property
    def parameters(self) -> pd.DataFrame:
        """The parameter values of every draw."""
        return self._each(PsaResult.parameters)

    def acceptability(self, thresholds: Sequence[float] | None = None) -> pd.DataFrame:
        """Acceptability curves, their frontier, and expected losses."""
        if thresholds is None:
            return self._table("acceptability")
        return self._each(lambda psa: psa.acceptability_at(thresholds).curves)

    def evpi(self, thresholds: Sequence[float] | None = None) -> pd.DataFrame:
        """The expected value of perfect information, per person."""
        if thresholds is None:
            return self._table("evpi")
        return self._each(lambda psa: psa.acceptability_at(thresholds).evpi)


class Simulation(_Drawn):
    """`table` has the Monte Carlo errors. Figure: convergence."""

    _main = "simulation"
    _figures = ("convergence",)

    @property
    def convergence(self) -> pd.DataFrame:
        return self._table("convergence")

    @property
    def seeds(self) -> pd.DataFrame:
        return self._table("seeds")

    @property
    def attributes(self) -> pd.DataFrame:
        return self._table("attributes")

    @property
    def histories(self) -> pd.DataFrame:
        """The first patients' moves, under each strategy."""
        return self._table("histories")


class Information(_Drawn):
    """`table` has the EVPPI. Figures: evppi, evsi."""

    _main = "evppi"
    _figures = ("evppi", "evsi")

    @property
    def importance(self) -> pd.DataFrame:
        return self._table("importance")

    @property
    def nested(self) -> pd.DataFrame:
        return self._table("evppi_nested")

    @property
    def evsi(self) -> pd.DataFrame:
        return self._table("evsi")

    @property
    def population(self) -> pd.DataFrame:
        """The EVPI for everyone whom the decision is for."""
        return self._table("population_evpi")

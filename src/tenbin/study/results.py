"""What the Python API returns. Every table is a fresh DataFrame, so a result never changes."""

from __future__ import annotations

import html
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from tenbin.analysis.psa import Psa
from tenbin.analysis.run import Part, by_population, variant_table
from tenbin.errors import Place, refuse, suggest
from tenbin.report.data_files import csv_files, repricing_object, results_object, rows_of
from tenbin.report.tables import LONG_TABLES, SUMMARIES, gathered, horizon_table
from tenbin.run import Run
from tenbin.study.saving import save
from tenbin.text import Language
from tenbin.version import VERSION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADLINE = (
    *(
        "population",
        "scenario",
        "horizon",
        "approach",
        "strategy",
        "cost",
        "ly",
        "qaly",
        "status",
        "icer",
    ),
    *("icer_vs_comparator", "quadrant", "inmb"),
)


def language_of(language: str | None, default: Language) -> Language:
    if language not in (None, "en", "ja"):
        raise refuse(Place("language"), f"there is no language '{language}'", "Use ja or en.")
    return default if language is None else "ja" if language == "ja" else "en"


class Shown:
    """Shows a table and any warnings, in a terminal or a notebook."""

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        table, warnings = self._shown()
        text = table.dropna(axis=1, how="all").to_string(index=False, na_rep="", max_rows=60)
        return "\n".join([text, *(f"Warning: {warning}" for warning in warnings)])

    def _repr_html_(self) -> str:
        table, warnings = self._shown()
        notes = "".join(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in warnings)
        return table.dropna(axis=1, how="all").to_html(index=False, na_rep="", max_rows=60) + notes


@dataclass(frozen=True, repr=False, eq=False)
class _Result(Shown):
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
        return tuple(notice.say() for notice in self._run.notices)

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        table = self.table
        if "status" in table.columns:
            outcomes = [part.case.settings.outcome for part in self._run.parts]
            table = table[[name for name in table.columns if name in (*_HEADLINE, *outcomes)]]
        return table, self.warnings


class _Drawn(_Result):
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
            raise refuse(
                Place("plot"), f"there is no figure '{kind}'", suggest(kind, self._figures)
            )
        parts = {p.case.population.name: p for p in self._run.parts if p.case.population}
        if (population or len(parts) > 1) and population not in parts:
            remedy = suggest(population or "", parts)
            raise refuse(Place("plot"), "name one of the model's populations", remedy)
        part = parts[population] if population else self._run.parts[0]
        if strategy is not None and strategy not in part.case.names:
            remedy = suggest(strategy, part.case.names)
            raise refuse(Place("plot"), f"there is no strategy '{strategy}'", remedy)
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


class BudgetImpact(_Result):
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


class Thresholds(_Result):
    """The values at which a decision turns."""

    _main = "thresholds"


class Scenarios(_Result):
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

    def _each(self, get: Callable[[Psa], pd.DataFrame]) -> pd.DataFrame:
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
        return self._each(Psa.outcomes)

    @property
    def parameters(self) -> pd.DataFrame:
        """The parameter values of every draw."""
        return self._each(Psa.parameters)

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


@dataclass(frozen=True, repr=False, eq=False)
class Results(_Result):
    """Everything from one run. An analysis that was not run is None."""

    _inputs: tuple[Path, ...]
    _decoy: Callable[[], Run | None] | None = None

    def _has(self, get: Callable[[Part], object]) -> bool:
        return any(get(part) is not None for part in self._run.parts)

    @property
    def base(self) -> BaseCase:
        return BaseCase(self._run)

    @property
    def one_way(self) -> OneWay | None:
        return OneWay(self._run) if self._has(lambda part: part.one_way) else None

    @property
    def two_way(self) -> TwoWay | None:
        return TwoWay(self._run) if self._has(lambda part: part.two_way) else None

    @property
    def thresholds(self) -> Thresholds | None:
        return Thresholds(self._run) if self._has(lambda part: part.thresholds) else None

    @property
    def scenarios(self) -> Scenarios | None:
        return None if self._run.scenarios is None else Scenarios(self._run)

    @property
    def horizons(self) -> Horizons | None:
        return Horizons(self._run) if self._has(lambda part: part.horizons) else None

    @property
    def cross_check(self) -> CrossCheck | None:
        return CrossCheck(self._run) if self._has(lambda part: part.cross_check) else None

    @property
    def psa(self) -> PSA | None:
        return PSA(self._run) if self._has(lambda part: part.psa) else None

    @property
    def simulation(self) -> Simulation | None:
        return Simulation(self._run) if self._has(lambda part: part.simulation) else None

    @property
    def information(self) -> Information | None:
        return Information(self._run) if self._has(lambda part: part.information) else None

    @property
    def budget(self) -> BudgetImpact | None:
        return BudgetImpact(self._run) if self._has(lambda part: part.budget) else None

    @property
    def marginal(self) -> pd.DataFrame:
        """Each step of the file's marginal analysis against the one before."""
        return self._table("marginal")

    @property
    def perspectives(self) -> pd.DataFrame:
        """The base case from each perspective, where there are several."""
        return variant_table((v for p in self._run.parts for v in p.perspectives), "perspective")

    @property
    def clauses(self) -> pd.DataFrame | None:
        """How the analysis stands against each clause of its guideline."""
        return self._run.checklist.table("en") if self._run.checklist else None

    @property
    def price(self) -> dict[str, Any] | None:
        """The price adjustment, as in the JSON."""
        return repricing_object(self._run.price)

    def to_dict(self, language: str = "en") -> dict[str, Any]:
        """What `tenbin run --json` prints."""
        return results_object(self._run, language_of(language, self._run.language))

    def save(
        self, folder: str | os.PathLike[str], language: str | None = None, *, progress: bool = True
    ) -> Path:
        """Write the report, `results.json`, tables and figures. Returns the report's path."""
        asked = None if language is None else language_of(language, self._run.language)
        from tenbin.report.compose import rendering_of

        # Unless a language is asked for, the report takes the model's and the JSON is in English.
        run, spoken = self._run, asked or self._run.language
        rendering = rendering_of(run, spoken)
        if decoy := self._decoy:
            from tenbin.report.public import public_document

            rendering.public = lambda: public_document(run, decoy(), rendering)
        files = csv_files(run, spoken), results_object(run, asked or "en")
        return save(Path(folder), rendering, *files, self._inputs, progress)


@dataclass(frozen=True, repr=False, eq=False)
class Check(Shown):
    """What `tenbin check` found."""

    _findings: pd.DataFrame

    @property
    def table(self) -> pd.DataFrame:
        """A row for each finding, and for each clause of the guideline."""
        return self._findings.copy()

    @property
    def ok(self) -> bool:
        """Whether the model runs and every test of its arithmetic holds. Warnings may remain."""
        return not self._findings["status"].isin(["error", "failed"]).any()

    def to_dict(self) -> dict[str, Any]:
        """What `tenbin check --json` prints."""
        return {"version": VERSION, "ok": self.ok, "findings": rows_of(self._findings)}

    def _shown(self) -> tuple[pd.DataFrame, Sequence[str]]:
        return self._findings, ()

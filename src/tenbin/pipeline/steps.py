"""The analyses of one population, as one list that both `run` and `check` go through."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from tenbin import limits
from tenbin.analysis import dry_run
from tenbin.analysis.base_case import BaseCaseResult
from tenbin.analysis.budget import run_budget
from tenbin.analysis.checks.register import FindingRegister
from tenbin.analysis.cross_check import run_cross_check
from tenbin.analysis.findings import Finding
from tenbin.analysis.marginal import run_marginal
from tenbin.analysis.one_way import run_one_way
from tenbin.analysis.perspectives import run_perspectives
from tenbin.analysis.population_results import PopulationResults
from tenbin.analysis.psa import PsaResult, is_uncertain, run_psa
from tenbin.analysis.scenarios import (
    ScenarioResult,
    of_population,
    run_discountings,
    run_horizons,
    shorter_horizons,
)
from tenbin.analysis.simulation import run_simulation
from tenbin.analysis.thresholds import run_thresholds
from tenbin.analysis.transmission import run_transmission
from tenbin.analysis.two_way import run_two_way
from tenbin.analysis.verification import verify
from tenbin.analysis.voi.tables import ENOUGH_DRAWS, run_information
from tenbin.errors import Location, input_error
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.settings import TimeSpan
from tenbin.pipeline.loading import LoadedModel


@dataclass(frozen=True)
class PsaOptions:
    """What the caller asks of a PSA; None leaves it to the file."""

    draws: int | None = None
    seed: int | None = None
    progress: bool = True
    patients: int | None = None

    def __post_init__(self) -> None:
        bounds = {"draws": (1, limits.DRAWS), "seed": (0, 2**128), "patients": (2, limits.PATIENTS)}
        for name, (least, most) in bounds.items():
            value = getattr(self, name)
            if value is not None and not (hasattr(value, "__index__") and least <= value <= most):
                remedy = Message("Give a whole number from {least}.", least=least)
                if least:
                    remedy = Message(
                        "Give a whole number from {least} to {most:,}.", least=least, most=most
                    )
                raise input_error(
                    Location(name),
                    Message("{value} is out of range", value=repr(value)),
                    remedy,
                )


@dataclass(frozen=True)
class Job:
    """One run of a model. `chosen` names its analyses; None is for all that the file asks for.

    A trial is what `check` runs: every analysis, but the slow ones at a smaller size.
    """

    loaded: LoadedModel
    chosen: frozenset[str] | None
    options: PsaOptions
    register: FindingRegister
    is_trial: bool = False

    def wants(self, name: str, by_default: bool = True) -> bool:
        return by_default if self.chosen is None else name in self.chosen


def _always(*_: object) -> bool:
    return True


@dataclass(frozen=True)
class Step:
    """One analysis. A warning that arises only in its runs says so in the words `where`.

    It runs if the model `has_inputs` for it, and it is chosen by `name` or else `is_default`.
    A step without a name is part of every run.
    """

    name: str | None
    add: Callable[[Job, PopulationResults], PopulationResults]
    where: Text | None = None
    has_inputs: Callable[[BaseCaseResult], object] = _always
    is_default: Callable[[Job, Case], bool] = _always


def psa(job: Job, base: BaseCaseResult) -> PsaResult:
    case, options = base.case, job.options
    if job.is_trial:
        return dry_run.try_psa(base)
    draws = case.settings.draws if options.draws is None else int(options.draws)
    seed = case.settings.seed if options.seed is None else int(options.seed)
    return run_psa(case, draws, seed, of_population(case, Message("PSA")))


def horizons(
    loaded: LoadedModel, base: BaseCaseResult, wanted: Sequence[TimeSpan]
) -> tuple[ScenarioResult, ...]:
    chosen = wanted or base.case.requests.horizons or shorter_horizons(base)
    return tuple(run_horizons(chosen, partial(loaded.patched, base.case)))


def _perspectives(job: Job, part: PopulationResults) -> PopulationResults:
    patched = partial(job.loaded.patched, part.case)
    return replace(part, perspectives=run_perspectives(part.base, patched))


def _verification(job: Job, part: PopulationResults) -> PopulationResults:
    loading = map(Finding.of_warning, job.loaded.warnings([part.case]))
    job.register.add(part.case, [*verify(part.base), *loading])
    return part


def _two_way(job: Job, part: PopulationResults) -> PopulationResults:
    grids = part.case.requests.two_way
    if job.is_trial and dry_run.is_slow(part.case):
        grids = tuple(replace(grid, steps=2) for grid in grids)
    return replace(part, two_way=run_two_way(part.case, grids))


def _thresholds(job: Job, part: PopulationResults) -> PopulationResults:
    """A search passes over values that the model cannot take, so it never refuses a model."""
    if job.is_trial and dry_run.is_slow(part.case):
        return part
    return replace(part, thresholds=run_thresholds(part.case, part.case.requests.searches))


def _wants_horizons(_: Job, case: Case) -> bool:
    """Herd effects build up over years, so a transmission model always shows them."""
    return bool(case.requests.horizons) or (case.settings.is_transmission and len(case.names) > 1)


def _simulation(job: Job, part: PopulationResults) -> PopulationResults:
    with_seeds = job.wants("seeds") and (not job.is_trial or dry_run.affords_seeds(part.base))
    return replace(part, simulation=run_simulation(part.base, with_seeds))


def _psa(job: Job, part: PopulationResults) -> PopulationResults:
    drawn = psa(job, part.base)
    job.register.add_psa(drawn)
    if job.is_trial:
        job.register.add(part.case, [dry_run.passed(drawn)])
    return replace(part, psa=drawn)


def _wants_information(job: Job, case: Case) -> bool:
    has_enough = (job.options.draws or case.settings.draws) >= ENOUGH_DRAWS
    return has_enough or case.file.spec.analyses.information is not None


def _information(job: Job, part: PopulationResults) -> PopulationResults:
    if part.psa is None and not job.is_trial:
        part = _psa(job, part)
    if part.psa is None:
        return part
    value = dry_run.try_information if job.is_trial else run_information
    return replace(part, information=value(part.psa))


# A checkpoint knows a block of work by its position in the run, so keep these in their order.
STEPS = (
    Step(None, _perspectives),
    Step(None, _verification),
    Step(
        None,
        lambda _, part: replace(
            part,
            discountings=run_discountings(
                part.base, part.case.settings.guideline.other_discount_rates
            ),
        ),
        Message("under other discount rates"),
        lambda base: bool(base.case.settings.guideline.other_discount_rates),
    ),
    Step(
        None,
        lambda _, part: replace(part, transmission=run_transmission(part.base)),
        has_inputs=lambda base: base.case.settings.is_transmission,
    ),
    Step(
        "dsa",
        lambda _, part: replace(part, one_way=run_one_way(part.base)),
        Message("in the one-way analysis"),
    ),
    Step("two-way", _two_way, has_inputs=lambda base: base.case.requests.two_way),
    Step("thresholds", _thresholds, has_inputs=lambda base: base.case.requests.searches),
    Step(
        "horizons",
        lambda job, part: replace(part, horizons=horizons(job.loaded, part.base, ())),
        has_inputs=lambda base: base.case.requests.horizons or base.years,
        is_default=_wants_horizons,
    ),
    Step(
        "cross-check",
        lambda _, part: replace(part, cross_check=run_cross_check(part.case)),
        Message("in the cross-check"),
        lambda base: base.case.illness_death_models,
    ),
    Step(
        "marginal",
        lambda _, part: replace(part, marginal=run_marginal(part.case)),
        Message("in the marginal analysis"),
        lambda base: base.case.file.spec.analyses.marginal,
    ),
    Step(
        "budget",
        lambda _, part: replace(part, budget=run_budget(part.base)),
        Message("in the budget impact"),
        lambda base: base.case.file.spec.analyses.budget,
    ),
    Step(
        None,
        _simulation,
        Message("with other seeds"),
        lambda base: base.case.settings.patients,
    ),
    # The step before runs the seeds. This one tells a caller who asks for them that there are none.
    Step("seeds", lambda _, part: part, has_inputs=lambda base: base.case.settings.patients),
    Step(
        "psa",
        _psa,
        is_default=lambda job, case: is_uncertain(case) or job.options.draws is not None,
    ),
    Step(
        "voi",
        _information,
        has_inputs=lambda base: is_uncertain(base.case) and len(base.case.names) > 1,
        is_default=_wants_information,
    ),
)

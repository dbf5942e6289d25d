"""Fit one distribution by maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tenbin.arrays import Array
from tenbin.curves.curve import Curve
from tenbin.evidence.newton import STEP, Maximum, Status, maximise
from tenbin.evidence.survival.forms import INVERSE_LINKS, CannotFitError, ParametricForm, form_of
from tenbin.evidence.survival.likelihood import Likelihood, natural_values
from tenbin.evidence.survival.nesting import has_one_maximum, special_cases, widened
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.messages import Message, Text

REASONS: dict[Status, Text] = {
    "flat_or_boundary": Message(
        "the maximum lies on a boundary or a flat ridge, so the estimates have no standard errors"
    ),
    "not_converged": Message("the search did not converge"),
    "failed": Message("the likelihood cannot be computed"),
}
# Log-likelihoods that differ by less than this are the same maximum.
_SAME_HEIGHT = 5e-7


class _FitSearch:
    """The search for a maximum of the likelihood.

    A point has the form's coordinates, followed by one for each covariate, centred and scaled.
    """

    def __init__(self, form: ParametricForm, sample: SurvivalSample) -> None:
        self.form = form
        self._size = len(form.bounds)
        self.centres = sample.x.mean(axis=0)
        self._spreads = sample.x.std(axis=0)
        self.bounds = np.array([*form.bounds, *[40.0] * len(self.centres)])
        self.starts = [np.array([*start, *0 * self.centres], dtype=float) for start in form.starts]

    def estimates(self, points: Array) -> Array:
        """Points of the search as estimates on their transformed scales, in the data's units."""
        base = self.form.reported(points[:, : self._size])
        if not len(self.centres):
            return base
        effects = points[:, self._size :] / np.where(self._spreads > 0, self._spreads, 1)
        base[:, self.form.location] -= (effects @ self.centres)[:, None]
        return np.hstack([base, effects])

    def point_of(self, estimates: Array) -> Array:
        """The inverse of `estimates`, kept within the bounds. Two steps of Newton's method are
        exact, since at most one coordinate bends another."""
        point = np.zeros(len(estimates))
        steps = np.eye(len(estimates))
        for _ in range(2):
            current = self.estimates(point[None])[0]
            jacobian = (self.estimates(point + steps) - current).T
            point = point + np.linalg.solve(jacobian, estimates - current)
        return np.clip(point, -self.bounds, self.bounds)

    def run(self, likelihood: Likelihood, start: Array, axes: Array) -> Maximum:
        try:
            return maximise(
                lambda points: likelihood(self.estimates(points)), start, axes, self.bounds
            )
        except np.linalg.LinAlgError:
            return Maximum(start, -math.inf, axes, "failed")

    def run_from(self, likelihood: Likelihood, estimates: Array, axes: Array) -> Maximum:
        """Search from these estimates.

        A search that starts on a bound and stays by it has found no regular maximum, whatever
        curvature the rounding errors there suggest.
        """
        start = self.point_of(estimates)
        maximum = self.run(likelihood, start, axes)
        stays = (np.abs(start) > self.bounds - 1e-6) & (np.abs(maximum.point) > self.bounds - 1)
        is_on_bound = stays.any() and maximum.status == "regular"
        return replace(maximum, status="flat_or_boundary") if is_on_bound else maximum


@dataclass(frozen=True, eq=False)
class Fit:
    """One distribution fitted to one sample, or the reason why it could not be.

    `estimates` are on their transformed scales, the covariates' last. Only a regular fit has a
    `covariance`, and any other has a `reason`.
    """

    name: str
    sample: SurvivalSample
    status: Status
    reason: Text | None
    loglik: float = math.nan
    estimates: Array | None = None
    covariance: Array | None = None
    _solution: tuple[_FitSearch, Maximum] | None = None

    @property
    def form(self) -> ParametricForm:
        assert self._solution is not None
        return self._solution[0].form

    @property
    def has_curve(self) -> bool:
        return self.status in ("regular", "flat_or_boundary")

    @property
    def size(self) -> int:
        """The number of estimated parameters."""
        return 0 if self.estimates is None else len(self.estimates)

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        """The BIC with the number of patients as the sample size."""
        return self.size * math.log(max(self.sample.size, 1)) - 2 * self.loglik

    @property
    def bic_events(self) -> float:
        """The BIC with the number of events as the sample size."""
        return self.size * math.log(self.sample.weight @ self.sample.event or 1) - 2 * self.loglik

    @property
    def coefficients(self) -> list[tuple[str, str]]:
        """The name of each estimate, and its transformation: log, logit or none."""
        of_distribution = zip(self.form.family.estimated, self.form.links, strict=True)
        return [*of_distribution, *((name, "") for name in self.sample.covariates)]

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters on their natural scales with every covariate at 0, then the covariates'
        effects.
        """
        if self.estimates is None:
            return {}
        with np.errstate(over="ignore"):
            pairs = zip(self.coefficients, self.estimates, strict=True)
            return {name: float(INVERSE_LINKS[link](value)) for (name, link), value in pairs}

    def curve(self, x: Sequence[float] = ()) -> Curve:
        """The survival curve of a patient who has the covariates `x`."""
        assert self.estimates is not None
        with np.errstate(over="ignore"):
            values = natural_values(self.form, self.estimates[None], np.array([x], dtype=float))
        return Curve(self.form.family, tuple(value.item() for value in values))

    def cumulative_hazards(self, times: Array) -> Array:
        """H at a time for each row of the sample, under that row's covariates."""
        assert self.estimates is not None
        with np.errstate(all="ignore"):
            values = natural_values(self.form, self.estimates[None], self.sample.x)
            return np.asarray(self.form.family.formula(times, *values)[0])

    def refitted(self, sample: SurvivalSample) -> Array | None:
        """The estimates from a resample, with the same knots or cuts; None if it fails."""
        assert self._solution is not None
        search, original = self._solution
        if not sample.weight[sample.event].any():
            return None
        with np.errstate(all="ignore"):
            likelihood = Likelihood(search.form, sample)
            maximum = search.run(likelihood, original.point, original.axes)
            is_usable = maximum.status in ("regular", "flat_or_boundary")
            return search.estimates(maximum.point[None])[0] if is_usable else None


def fit(
    name: str,
    sample: SurvivalSample,
    knots: Sequence[float] = (),
    cuts: Sequence[float] = (),
    robust: bool = False,
    known: dict[str, Fit] | None = None,
) -> Fit:
    """Fit the distribution `name` by maximum likelihood, with a sandwich variance if `robust`.

    It never raises for data that the distribution cannot fit: the result says so. `known` holds the
    fits to this sample with these options so far, and gains the new ones.
    """
    known = {} if known is None else known

    def named(name: str) -> Fit:
        if name not in known:
            known[name] = _fit(name, sample, knots, cuts, robust, named)
        return known[name]

    return named(name)


def _fit(
    name: str,
    sample: SurvivalSample,
    knots: Sequence[float],
    cuts: Sequence[float],
    robust: bool,
    fit_named: Callable[[str], Fit],
) -> Fit:
    if not sample.events:
        return Fit(name, sample, "failed", Message("there are no events"))
    try:
        search = _FitSearch(form_of(name, sample.select(sample.weight > 0), knots, cuts), sample)
    except CannotFitError as unfit:
        return Fit(name, sample, "failed", unfit.reason)
    # Weights are scaled to the number of rows, so that their size does not decide what is flat.
    weight_scale = 1.0 if sample.has_frequencies else float(sample.weight.mean())
    likelihood = Likelihood(search.form, replace(sample, weight=sample.weight / weight_scale))
    with np.errstate(all="ignore"):
        axes = np.eye(len(search.bounds)) / math.sqrt(sample.events)
        has_late_entry = sample.has_late_entry
        is_unimodal = not has_late_entry and sample.background is None and has_one_maximum(name)
        tries_all_starts = search.form.is_multimodal or has_late_entry
        best = _best_from_starts(search, likelihood, axes, tries_all_starts)
        if not (is_unimodal and best.status == "regular"):
            # A distribution fits no worse than its special cases, so search from their fits too.
            covariates = len(sample.covariates)
            for simpler in map(fit_named, special_cases(name, covariates > 0, bool(knots))):
                is_beaten = not _height(best) * weight_scale > simpler.loglik
                if simpler.estimates is not None and (is_beaten or has_late_entry):
                    start = widened(simpler.name, simpler.estimates, name, search.form, covariates)
                    maximum = search.run_from(likelihood, start, axes)
                    if _height(maximum) > _height(best) + _SAME_HEIGHT:
                        best = maximum
        if best.status in ("failed", "not_converged"):
            return Fit(name, sample, best.status, REASONS[best.status])
        estimates = search.estimates(best.point[None])[0]
        covariance = None
        if best.status == "regular":
            # The delta method, by central differences along the axes of the maximum.
            up = search.estimates(best.point + STEP * best.axes.T)
            down = search.estimates(best.point - STEP * best.axes.T)
            root = (up - down) / (2 * STEP * math.sqrt(weight_scale))
            if robust:
                scores = (likelihood.by_row(up) - likelihood.by_row(down)).T / (2 * STEP)
                root = sample.by_patient(scores) @ root / math.sqrt(weight_scale)
            covariance = root.T @ root
    loglik = best.value * weight_scale
    reason = REASONS.get(best.status)
    return Fit(name, sample, best.status, reason, loglik, estimates, covariance, (search, best))


def _best_from_starts(
    search: _FitSearch, likelihood: Likelihood, axes: Array, tries_all: bool
) -> Maximum:
    """The best maximum from the form's starts. Unless `tries_all`, a regular first one will do."""
    maxima = [search.run(likelihood, search.starts[0], axes)]
    if tries_all or maxima[0].status != "regular":
        maxima += (search.run(likelihood, start, axes) for start in search.starts[1:])
    return max(maxima, key=_height)


def _height(maximum: Maximum) -> float:
    """The log-likelihood by which maxima are ranked. A regular one wins a tie."""
    return maximum.value + {"regular": 2e-6, "flat_or_boundary": 1e-6}.get(maximum.status, 0)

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
_SAME_HEIGHT = 5e-7


class _FitSearch:
    """A form's coordinates, followed by one for each covariate, centred and scaled."""

    def __init__(self, form: ParametricForm, sample: SurvivalSample) -> None:
        self.form, self._size = form, len(form.bounds)
        self.centres, self._spreads = sample.x.mean(axis=0), sample.x.std(axis=0)
        self.bounds = np.array([*form.bounds, *[40.0] * len(self.centres)])
        self.starts = [np.array([*start, *0 * self.centres], dtype=float) for start in form.starts]

    def estimates(self, points: Array) -> Array:
        base = self.form.reported(points[:, : self._size])
        if not len(self.centres):
            return base
        effects = points[:, self._size :] / np.where(self._spreads > 0, self._spreads, 1)
        base[:, self.form.location] -= (effects @ self.centres)[:, None]
        return np.hstack([base, effects])

    def point_of(self, estimates: Array) -> Array:
        """The inverse of `estimates`, kept within the bounds. Two steps of Newton's method are
        exact, since at most one coordinate bends another."""
        point, steps = np.zeros(len(estimates)), np.eye(len(estimates))
        for _ in range(2):
            here = self.estimates(point[None])[0]
            slopes = (self.estimates(point + steps) - here).T
            point = point + np.linalg.solve(slopes, estimates - here)
        return np.clip(point, -self.bounds, self.bounds)

    def run(self, likelihood: Likelihood, start: Array, axes: Array) -> Maximum:
        try:
            return maximise(lambda at: likelihood(self.estimates(at)), start, axes, self.bounds)
        except np.linalg.LinAlgError:
            return Maximum(start, -math.inf, axes, "failed")

    def run_from(self, likelihood: Likelihood, estimates: Array, axes: Array) -> Maximum:
        """A search that starts on a bound and stays by it has found no regular maximum, whatever
        curvature the rounding errors there suggest."""
        start = self.point_of(estimates)
        found = self.run(likelihood, start, axes)
        stays = (np.abs(start) > self.bounds - 1e-6) & (np.abs(found.point) > self.bounds - 1)
        is_on_bound = stays.any() and found.status == "regular"
        return replace(found, status="flat_or_boundary") if is_on_bound else found


@dataclass(frozen=True, eq=False)
class Fit:
    """`estimates` are on their transformed scales, the covariates' last. Only a regular fit has a
    `covariance`, and any other has a `reason`."""

    name: str
    sample: SurvivalSample
    status: Status
    reason: Text | None
    loglik: float = math.nan
    estimates: Array | None = None
    covariance: Array | None = None
    _found: tuple[_FitSearch, Maximum] | None = None

    @property
    def form(self) -> ParametricForm:
        assert self._found is not None
        return self._found[0].form

    @property
    def has_curve(self) -> bool:
        return self.status in ("regular", "flat_or_boundary")

    @property
    def size(self) -> int:
        return 0 if self.estimates is None else len(self.estimates)

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.loglik

    @property
    def bic(self) -> float:
        return self.size * math.log(max(self.sample.size, 1)) - 2 * self.loglik

    @property
    def bic_events(self) -> float:
        return self.size * math.log(self.sample.weight @ self.sample.event or 1) - 2 * self.loglik

    @property
    def coefficients(self) -> list[tuple[str, str]]:
        """The name of each estimate, and its transformation: log, logit or none."""
        own = zip(self.form.family.estimated, self.form.links, strict=True)
        return [*own, *((name, "") for name in self.sample.covariates)]

    @property
    def parameters(self) -> dict[str, float]:
        """On their natural scales, with every covariate at 0; then the covariates' effects."""
        if self.estimates is None:
            return {}
        with np.errstate(over="ignore"):
            pairs = zip(self.coefficients, self.estimates, strict=True)
            return {name: float(INVERSE_LINKS[link](value)) for (name, link), value in pairs}

    def curve(self, x: Sequence[float] = ()) -> Curve:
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
        assert self._found is not None
        search, near = self._found
        if not sample.weight[sample.event].any():
            return None
        with np.errstate(all="ignore"):
            likelihood = Likelihood(search.form, sample)
            found = search.run(likelihood, near.point, near.axes)
            is_usable = found.status in ("regular", "flat_or_boundary")
            return search.estimates(found.point[None])[0] if is_usable else None


def fit(
    name: str,
    sample: SurvivalSample,
    knots: Sequence[float] = (),
    cuts: Sequence[float] = (),
    robust: bool = False,
    known: dict[str, Fit] | None = None,
) -> Fit:
    """Never raises for data that the distribution cannot fit: the result says so.

    `known` holds the fits to this sample with these options so far, and gains the new ones.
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
    other: Callable[[str], Fit],
) -> Fit:
    if not sample.events:
        return Fit(name, sample, "failed", Message("there are no events"))
    try:
        search = _FitSearch(form_of(name, sample.select(sample.weight > 0), knots, cuts), sample)
    except CannotFitError as unfit:
        return Fit(name, sample, "failed", unfit.reason)
    # Weights are scaled to the number of rows, so that their size does not decide what is flat.
    size = 1.0 if sample.has_frequencies else float(sample.weight.mean())
    likelihood = Likelihood(search.form, replace(sample, weight=sample.weight / size))
    with np.errstate(all="ignore"):
        axes, is_late = np.eye(len(search.bounds)) / math.sqrt(sample.events), sample.has_late_entry
        is_plain = not is_late and sample.background is None
        best = _best(search, likelihood, axes, search.form.is_multimodal or is_late)
        if not (is_plain and has_one_maximum(name) and best.status == "regular"):
            covariates = len(sample.covariates)
            for simpler in map(other, special_cases(name, covariates > 0, bool(knots))):
                is_beaten = not _height(best) * size > simpler.loglik
                if simpler.estimates is not None and (is_beaten or is_late):
                    same = widened(simpler.name, simpler.estimates, name, search.form, covariates)
                    found = search.run_from(likelihood, same, axes)
                    best = found if _height(found) > _height(best) + _SAME_HEIGHT else best
        if best.status in ("failed", "not_converged"):
            return Fit(name, sample, best.status, REASONS[best.status])
        estimates, covariance = search.estimates(best.point[None])[0], None
        if best.status == "regular":
            up, down = (search.estimates(best.point + s * best.axes.T) for s in (STEP, -STEP))
            root = (up - down) / (2 * STEP * math.sqrt(size))
            if robust:
                scores = (likelihood.by_row(up) - likelihood.by_row(down)).T / (2 * STEP)
                root = sample.by_patient(scores) @ root / math.sqrt(size)
            covariance = root.T @ root
    status, loglik = best.status, best.value * size
    return Fit(
        name, sample, status, REASONS.get(status), loglik, estimates, covariance, (search, best)
    )


def _best(search: _FitSearch, likelihood: Likelihood, axes: Array, tries_all: bool) -> Maximum:
    """From the form's own starts."""
    found = [search.run(likelihood, search.starts[0], axes)]
    if tries_all or found[0].status != "regular":
        found += (search.run(likelihood, start, axes) for start in search.starts[1:])
    return max(found, key=_height)


def _height(maximum: Maximum) -> float:
    """Of two that reach the same height, the one that is properly a maximum says more."""
    return maximum.value + {"regular": 2e-6, "flat_or_boundary": 1e-6}.get(maximum.status, 0)

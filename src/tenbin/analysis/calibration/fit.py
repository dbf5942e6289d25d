"""Calibrate a case: the best fit, the posterior sample, and what speaks against trusting them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy import special

from tenbin.analysis.calibration.influence import Predict, effects_of, influential
from tenbin.analysis.calibration.priors import Prior, joined, of_distributions, of_tied_set
from tenbin.analysis.calibration.sampler import Particles, sample
from tenbin.analysis.calibration.targets import expected, log_likelihood, log_prior
from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.parameters.calibration import (
    BEST,
    FIT,
    KIND,
    WIDTH,
    CalibrationSetup,
    CalibrationTarget,
    width_of,
)
from tenbin.model.parameters.sampling import BLOCK, stream

_POLISH_ROUNDS, _POLISH_POINTS = 60, 64
_MOVES_TARGETS = 0.2
"""Standard errors by which a parameter's 95% interval must move the targets for it to be sampled
too. Less adds under a hundredth to their variance."""


@dataclass(frozen=True)
class CalibrationResult:
    """In `values`, `fits` (the log posterior) and `predicted`, the best fit comes first.

    `others` has the prior's standard deviation of each further parameter that was sampled too.
    """

    case: Case
    spec: CalibrationSetup
    seed: int
    particles: Particles
    values: Mapping[str, Array]
    fits: Array
    predicted: Array
    others: Mapping[str, float]

    @cached_property
    def sample(self) -> pd.DataFrame:
        kinds = [BEST, *["posterior"] * (len(self.fits) - 1)]
        parameters = self.case.parameters.by_name
        widths = {WIDTH + name: pd.Series([width_of(parameters[name])]) for name in self.others}
        return pd.DataFrame({KIND: kinds, FIT: self.fits, **self.values}).assign(**widths)

    @cached_property
    def table(self) -> pd.DataFrame:
        """`narrowing` is the posterior's spread over the prior's: for a calibrated parameter, on
        the prior's normal scale."""
        rows, scores = [], dict(zip(self.spec.priors, self.particles.points, strict=False))
        for name, values in self.values.items():
            best, drawn = values[0], values[1:]
            spread = drawn.mean(), drawn.std(ddof=1), *np.quantile(drawn, [0.025, 0.975])
            if name in scores:
                prior, narrowing = str(self.spec.priors[name]), scores[name].std(ddof=1)
            else:
                prior = self.case.parameters.by_name[name].distribution or ""
                narrowing = spread[1] / self.others[name] if self.others[name] else 1.0
            rows.append((name, prior, best, *spread, narrowing))
        columns = ["parameter", "prior", "best_fit", "mean", "sd", "lower", "upper", "narrowing"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def targets(self) -> pd.DataFrame:
        """`lower` and `upper` bound the model's mean. `p_value` is the two-sided chance, over the
        posterior, of an observation as extreme."""
        rows, means = [], expected(self.spec.targets, self.predicted)
        for own, mean in zip(self.spec.targets, means, strict=True):
            where = own.label.english, ", ".join(own.groups) or None, own.since, own.time
            fitted = mean[0], *np.quantile(mean[1:], [0.025, 0.975])
            rows.append((*where, own.observed, own.n, *fitted, _p_value(own, mean[1:])))
        columns = ["target", "groups", "since", "time", "observed", "n", "best_fit"]
        return pd.DataFrame(rows, columns=[*columns, "lower", "upper", "p_value"])

    @cached_property
    def stages(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self.particles.stages))

    @cached_property
    def correlations(self) -> pd.DataFrame:
        matrix = pd.DataFrame(self.values).iloc[1:].corr("spearman")
        return matrix.rename_axis("parameter name").reset_index()

    @property
    def distinct(self) -> int:
        return len(np.unique(self.particles.points[0]))

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        return tuple(ModelWarning("calibration", text, self.spec.place) for text in self._doubts())

    def _doubts(self) -> Iterator[Text]:
        particles, missed = self.particles, self.targets["p_value"] < 0.01 / len(self.targets)
        if self.distinct < 0.8 * len(particles.values):
            yield Message(
                "Only {distinct:,} draws differ, so the sample may not cover the posterior. Use "
                "more draws, fewer parameters or narrower priors.",
                distinct=self.distinct,
            )
        if missed.any():
            names = ", ".join(dict.fromkeys(self.targets["target"][missed]))
            yield Message(
                "The model cannot match these targets, so its intervals are too narrow: {names}.",
                names=names,
            )
        if particles.possible < 1:
            share = f"{1 - particles.possible:.1%}"
            yield Message(
                "In {share} of the prior's draws the model fails or rules out the observations. "
                "They have no weight in the posterior.",
                share=share,
            )
        for name, scores in zip(self.spec.priors, particles.points, strict=False):
            if abs(scores.mean()) > 2.5:
                yield Message(
                    "The posterior of '{name}' lies at the edge of its prior. Widen the prior.",
                    name=name,
                )
            elif scores.std() > 0.9 and abs(scores.mean()) < 0.3:
                yield Message(
                    "The targets say little of '{name}': its posterior is much like its prior.",
                    name=name,
                )


def _p_value(own: CalibrationTarget, mean: Array) -> float:
    x, n = own.observed, own.n or 1
    below: np.ndarray
    above: np.ndarray
    if own.spec.likelihood == "binomial":
        share = np.clip(mean / n, 0, 1)
        below = 1 - special.betainc(x + 1, n - x, share) if x < n else np.ones(1)
        above = special.betainc(x, n - x + 1, share) if x else np.ones(1)
    elif own.spec.likelihood == "poisson":
        below, above = (
            special.gammaincc(x + 1, mean),
            special.gammainc(x, mean) if x else np.ones(1),
        )
    else:
        gap = np.log(x / mean) if own.spec.likelihood == "lognormal" else x - mean
        below, above = special.ndtr(gap / (own.se or 1)), special.ndtr(-gap / (own.se or 1))
    return min(1.0, 2 * float(min(below.mean(), above.mean())))


def calibrate(case: Case, predict: Predict, draws: int, seed: int) -> CalibrationResult:
    """The best fit has the other parameters at their base values, as the base case does. Those that
    are uncertain and move a target are then sampled together with the calibrated ones."""
    spec = case.calibration
    assert spec is not None
    for name in (name for name in spec.priors if name not in case.used):
        raise input_error(
            spec.place,
            Message("no result depends on '{name}'", name=name),
            Message("Remove it from the list."),
        )
    generator, prior = stream(seed, "calibration", 0), of_distributions(spec.priors)

    def likelihood(prior: Prior, points: Array) -> Array:
        return log_likelihood(spec.targets, predict(prior.values_at(points)))

    def posterior(prior: Prior) -> Particles:
        particles = sample(partial(likelihood, prior), prior.size, draws, generator)
        if particles is None or particles.stages[-1].power < 1:
            remedy = Message(
                "Check the targets' units and times, and that the priors hold the likely values."
            )
            raise input_error(
                spec.place,
                Message("no values from the priors come near the targets"),
                remedy,
            )
        return particles

    particles = posterior(prior)
    mode = _polished(
        lambda points: likelihood(prior, points) + log_prior(case, prior.values_at(points)),
        particles.points,
        particles.values + log_prior(case, prior.values_at(particles.points)),
        generator,
    )
    best = {name: float(value[0]) for name, value in prior.values_at(mode).items()}
    joint, spreads = prior, dict[str, float]()
    if others := influential(case, predict, best, spec.priors, _MOVES_TARGETS):
        effects, usual = partial(effects_of, case, predict, best), case.settings.seed
        joint = joined([prior, *(of_tied_set(sampler, usual, effects) for sampler in others)])
        particles = posterior(joint)
        for sampler in others:
            spreads |= {k: float(v.std()) for k, v in sampler.sample(usual, BLOCK).items()}
    values = {
        name: np.append(best.get(name, case.parameters.by_name[name].value), drawn)
        for name, drawn in joint.values_at(particles.points).items()
    }
    predicted = predict(values)
    fits = log_likelihood(spec.targets, predicted) + log_prior(case, values)
    return CalibrationResult(case, spec, seed, particles, values, fits, predicted, spreads)


def _polished(
    posterior: Callable[[Array], Array], points: Array, fits: Array, generator: np.random.Generator
) -> Array:
    """The mode, by a random search in batches that narrows round the best point so far."""
    root = np.linalg.cholesky(np.atleast_2d(np.cov(points)) + 1e-14 * np.eye(len(points)))
    best, most, scale = points[:, [np.argmax(fits)]], fits.max(), 0.5
    edge = max(np.abs(points).max(), 5)
    for _ in range(_POLISH_ROUNDS):
        noise = root @ generator.standard_normal((len(best), _POLISH_POINTS))
        tried = np.clip(best + scale * noise, -edge, edge)
        found = posterior(tried)
        scale *= 0.35 + min((found > most).mean() * 3, 1)
        if found.max() > most:
            best, most = tried[:, [np.argmax(found)]], found.max()
        if scale < 1e-3:
            break
    return best

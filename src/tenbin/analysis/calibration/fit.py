"""Calibrate a case: the best fit, the posterior sample, and what speaks against trusting them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from tenbin.analysis.calibration.influence import Predict, effects_of, influential
from tenbin.analysis.calibration.likelihood import (
    expected,
    log_likelihood,
    log_prior,
    predictive_p_value,
)
from tenbin.analysis.calibration.priors import Prior, joined, of_distributions, of_tied_set
from tenbin.analysis.calibration.sampler import Particles, sample
from tenbin.arrays import Array
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message, Text
from tenbin.model.case import Case
from tenbin.model.parameters.calibration import BEST, FIT, KIND, WIDTH, CalibrationSetup, width_of
from tenbin.model.parameters.sampling import BLOCK, stream

_POLISH_ROUNDS, _POLISH_POINTS = 60, 64
_MOVES_TARGETS = 0.2
"""Standard errors by which a parameter's 95% interval must move the targets for it to be sampled
too. Less adds under a hundredth to their variance."""


@dataclass(frozen=True)
class CalibrationResult:
    """A calibration's best fit and posterior sample.

    In `values`, `fits` (the log posterior) and `predicted`, the best fit comes first and the sample
    follows. `others` has the prior's standard deviation of each parameter that was not listed for
    calibration but was sampled too.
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
        """The table that is stored as the calibrated sample."""
        kinds = [BEST, *["posterior"] * (len(self.fits) - 1)]
        parameters = self.case.parameters.by_name
        widths = {WIDTH + name: pd.Series([width_of(parameters[name])]) for name in self.others}
        return pd.DataFrame({KIND: kinds, FIT: self.fits, **self.values}).assign(**widths)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Each parameter's prior, best fit and posterior.

        `narrowing` is the posterior's standard deviation over the prior's. For a calibrated
        parameter, both are on the prior's normal scale.
        """
        scores = dict(zip(self.spec.priors, self.particles.points, strict=False))
        rows = []
        for name, values in self.values.items():
            best, drawn = values[0], values[1:]
            sd = drawn.std(ddof=1)
            lower, upper = np.quantile(drawn, [0.025, 0.975])
            if name in scores:
                prior, narrowing = str(self.spec.priors[name]), scores[name].std(ddof=1)
            else:
                prior = self.case.parameters.by_name[name].distribution or ""
                narrowing = sd / self.others[name] if self.others[name] else 1.0
            rows.append((name, prior, best, drawn.mean(), sd, lower, upper, narrowing))
        columns = ["parameter", "prior", "best_fit", "mean", "sd", "lower", "upper", "narrowing"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def targets(self) -> pd.DataFrame:
        """Each target's observation beside the model's prediction.

        `lower` and `upper` bound the model's mean. `p_value` is the two-sided chance, over the
        posterior, of an observation as extreme.
        """
        rows, means = [], expected(self.spec.targets, self.predicted)
        for target, mean in zip(self.spec.targets, means, strict=True):
            where = (
                target.label.english,
                ", ".join(target.groups) or None,
                target.since,
                target.time,
            )
            fitted = mean[0], *np.quantile(mean[1:], [0.025, 0.975])
            rows.append(
                (*where, target.observed, target.n, *fitted, predictive_p_value(target, mean[1:]))
            )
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
        """The number of draws in the sample that differ from each other."""
        return len(np.unique(self.particles.points[0]))

    @cached_property
    def warnings(self) -> tuple[ModelWarning, ...]:
        return tuple(ModelWarning("calibration", text, self.spec.place) for text in self._doubts())

    def _doubts(self) -> Iterator[Text]:
        particles = self.particles
        # At 1% over all the targets, by Bonferroni's correction.
        missed = self.targets["p_value"] < 0.01 / len(self.targets)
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


def calibrate(case: Case, predict: Predict, draws: int, seed: int) -> CalibrationResult:
    """Find the best fit to a case's targets, and sample the posterior.

    The best fit has the other parameters at their base values, as the base case does. Those that
    are uncertain and move a target are then sampled together with the calibrated ones.
    """
    spec = case.calibration
    assert spec is not None
    for name in spec.priors:
        if name not in case.used:
            problem = Message("no result depends on '{name}'", name=name)
            raise input_error(spec.place, problem, Message("Remove it from the list."))
    generator = stream(seed, "calibration", 0)
    prior = of_distributions(spec.priors)

    def likelihood(prior: Prior, points: Array) -> Array:
        return log_likelihood(spec.targets, predict(prior.values_at(points)))

    def posterior(prior: Prior) -> Particles:
        particles = sample(partial(likelihood, prior), prior.size, draws, generator)
        if particles is None or particles.stages[-1].power < 1:
            remedy = Message(
                "Check the targets' units and times, and that the priors hold the likely values."
            )
            raise input_error(
                spec.place, Message("no values from the priors come near the targets"), remedy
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
    joint, prior_sds = prior, dict[str, float]()
    if others := influential(case, predict, best, spec.priors, _MOVES_TARGETS):
        effects = partial(effects_of, case, predict, best)
        model_seed = case.settings.seed
        joint = joined([prior, *(of_tied_set(sampler, model_seed, effects) for sampler in others)])
        particles = posterior(joint)
        for sampler in others:
            prior_sds |= {
                name: float(drawn.std())
                for name, drawn in sampler.sample(model_seed, BLOCK).items()
            }
    values = {
        name: np.append(best.get(name, case.parameters.by_name[name].value), drawn)
        for name, drawn in joint.values_at(particles.points).items()
    }
    predicted = predict(values)
    fits = log_likelihood(spec.targets, predicted) + log_prior(case, values)
    return CalibrationResult(case, spec, seed, particles, values, fits, predicted, prior_sds)


def _polished(
    posterior: Callable[[Array], Array], points: Array, fits: Array, generator: np.random.Generator
) -> Array:
    """The posterior's mode, by a random search that narrows round the best point so far."""
    cholesky = np.linalg.cholesky(np.atleast_2d(np.cov(points)) + 1e-14 * np.eye(len(points)))
    best, best_fit, scale = points[:, [np.argmax(fits)]], fits.max(), 0.5
    edge = max(np.abs(points).max(), 5)
    for _ in range(_POLISH_ROUNDS):
        noise = cholesky @ generator.standard_normal((len(best), _POLISH_POINTS))
        tried = np.clip(best + scale * noise, -edge, edge)
        tried_fits = posterior(tried)
        scale *= 0.35 + min((tried_fits > best_fit).mean() * 3, 1)
        if tried_fits.max() > best_fit:
            best, best_fit = tried[:, [np.argmax(tried_fits)]], tried_fits.max()
        if scale < 1e-3:
            break
    return best

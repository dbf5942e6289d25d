"""Calibrate a case: the best fit, the posterior sample, and what speaks against trusting them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from tenbin.analysis.calibration.sampler import Particles, sample
from tenbin.analysis.calibration.targets import expected, log_likelihood, log_prior
from tenbin.arrays import Array
from tenbin.errors import refuse
from tenbin.model.calibrated import BEST, FIT, KIND, Calibration, Target
from tenbin.model.case import Case
from tenbin.model.sampling import stream
from tenbin.text import Notice, Text

Predict = Callable[[Mapping[str, Array]], Array]
_POLISH_ROUNDS, _POLISH_POINTS = 60, 64


@dataclass(frozen=True)
class Calibrated:
    """In `values`, `fits` (the log posterior) and `predicted`, the best fit comes first."""

    case: Case
    spec: Calibration
    seed: int
    particles: Particles
    values: Mapping[str, Array]
    fits: Array
    predicted: Array

    @cached_property
    def sample(self) -> pd.DataFrame:
        kinds = [BEST, *["posterior"] * (len(self.fits) - 1)]
        return pd.DataFrame({KIND: kinds, FIT: self.fits, **self.values})

    @cached_property
    def table(self) -> pd.DataFrame:
        """`narrowing` is the posterior's spread over the prior's, on the prior's normal scale."""
        rows = []
        for (name, prior), scores in zip(
            self.spec.priors.items(), self.particles.points, strict=True
        ):
            best, own = self.values[name][0], self.values[name][1:]
            spread = own.mean(), own.std(ddof=1), *np.quantile(own, [0.025, 0.975])
            rows.append((name, str(prior), best, *spread, scores.std(ddof=1)))
        columns = ["parameter", "prior", "best_fit", "mean", "sd", "lower", "upper", "narrowing"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def targets(self) -> pd.DataFrame:
        """`lower` and `upper` bound the model's mean. `p_value` is the two-sided chance, over the
        posterior, of an observation as extreme."""
        rows, means = [], expected(self.spec.targets, self.predicted)
        for own, mean in zip(self.spec.targets, means, strict=True):
            where = own.label.en, ", ".join(own.groups) or None, own.since, own.time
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
    def notices(self) -> tuple[Notice, ...]:
        return tuple(Notice("calibration", text, self.spec.place) for text in self._doubts())

    def _doubts(self) -> Iterator[Text]:
        particles, missed = self.particles, self.targets["p_value"] < 0.01 / len(self.targets)
        if self.distinct < 0.8 * len(particles.values):
            yield Text(
                f"Only {self.distinct:,} draws differ, so the sample may not cover the posterior. "
                "Use more draws, fewer parameters or narrower priors.",
                f"異なる標本が{self.distinct:,}個しかなく、事後分布を十分に表していないおそれが"
                "あります。試行数を増やすか、パラメータや事前分布を絞ってください。",
            )
        if missed.any():
            names = ", ".join(dict.fromkeys(self.targets["target"][missed]))
            yield Text(
                f"The model cannot match these targets, so its intervals are too narrow: {names}.",
                f"次の目標値にモデルが適合せず、区間は過小です：{names}。",
            )
        if particles.possible < 1:
            share = f"{1 - particles.possible:.1%}"
            yield Text(
                f"In {share} of the prior's draws the model fails or rules out the observations. "
                "They have no weight in the posterior.",
                f"事前分布の{share}では、モデルが成り立たないか観測値が生じえず、重みを0としました。",
            )
        for name, scores in zip(self.spec.priors, particles.points, strict=True):
            if abs(scores.mean()) > 2.5:
                yield Text(
                    f"The posterior of '{name}' lies at the edge of its prior. Widen the prior.",
                    f"「{name}」の事後分布が事前分布の端にあります。事前分布を広げてください。",
                )
            elif scores.std() > 0.9 and abs(scores.mean()) < 0.3:
                yield Text(
                    f"The targets say little of '{name}': its posterior is much like its prior.",
                    f"目標値は「{name}」の情報をほとんど含まず、事後分布は事前分布とほぼ同じです。",
                )


def _p_value(own: Target, mean: Array) -> float:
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


def calibrate(case: Case, predict: Predict, draws: int, seed: int) -> Calibrated:
    """Parameters that are not calibrated keep their base values."""
    spec = case.calibration
    assert spec is not None
    for name in (name for name in spec.priors if name not in case.used):
        raise refuse(spec.place, f"no result depends on '{name}'", "Remove it from the list.")

    def values_at(points: Array) -> dict[str, Array]:
        chances = special.ndtr(np.clip(points, -8, 8)).tolist()
        return {
            name: np.array([prior.quantile(p) for p in own])
            for (name, prior), own in zip(spec.priors.items(), chances, strict=True)
        }

    def likelihood(points: Array) -> Array:
        return log_likelihood(spec.targets, predict(values_at(points)))

    generator = stream(seed, "calibration", 0)
    particles = sample(likelihood, len(spec.priors), draws, generator)
    if particles is None or particles.stages[-1].power < 1:
        remedy = "Check the targets' units and times, and that the priors hold the likely values."
        raise refuse(spec.place, "no values from the priors come near the targets", remedy)
    best = _polished(
        lambda points: likelihood(points) + log_prior(case, values_at(points)),
        particles.points,
        particles.values + log_prior(case, values_at(particles.points)),
        generator,
    )
    values = values_at(np.hstack([best, particles.points]))
    predicted = predict(values)
    fits = log_likelihood(spec.targets, predicted) + log_prior(case, values)
    return Calibrated(case, spec, seed, particles, values, fits, predicted)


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

"""Survival fits beside lifelines, and the PSA of a partitioned model."""

from __future__ import annotations

import warnings
from pathlib import Path

import lifelines
import numpy as np
import pandas as pd
from lifelines.datasets import load_gbsg2
from timing import alternating, command

import tenbin

FITTERS = {
    "exponential": lifelines.ExponentialFitter,
    "weibull": lifelines.WeibullFitter,
    "lognormal": lifelines.LogNormalFitter,
    "loglogistic": lifelines.LogLogisticFitter,
    "gengamma": lifelines.GeneralizedGammaFitter,
}


def gbsg() -> pd.DataFrame:
    """The copy of the trial that lifelines ships."""
    trial = load_gbsg2()
    arm = (trial["horTh"] == "yes").astype(int)
    return pd.DataFrame({"time": trial["time"] / 365, "event": trial["cens"], "arm": arm})


def ours(frame: pd.DataFrame) -> list[float]:
    fits = tenbin.survival.fit(frame, list(FITTERS), by="arm")
    assert not fits.covariances.empty
    return [own.fit.loglik for own in fits._trial.fitted]


def theirs(frame: pd.DataFrame) -> list[float]:
    with warnings.catch_warnings(action="ignore"):
        return [
            fitter().fit(rows["time"], rows["event"]).log_likelihood_
            for _, rows in frame.groupby("arm")
            for fitter in FITTERS.values()
        ]


def measure() -> None:
    frame = gbsg()
    np.testing.assert_allclose(ours(frame), theirs(frame), atol=1e-3)
    own, other = alternating(lambda: ours(frame), lambda: theirs(frame))
    print(
        f"Five distributions on both arms of gbsg: tenbin {1000 * own:.0f} ms, "
        f"lifelines {1000 * other:,.0f} ms: {other / own:.0f} times"
    )
    rng = np.random.default_rng(1)
    large = frame.sample(100_000, replace=True, random_state=rng)
    large["time"] *= rng.lognormal(0, 0.05, len(large))
    few, many = alternating(lambda: ours(large[:10_000]), lambda: ours(large))
    print(
        f"Ten times the patients (10,000 to 100,000): {many / few:.1f} times the time, {many:.1f} s"
    )


def commands(folder: Path) -> None:
    took, peak = command("run", tenbin.new("oncology", folder / "oncology"), "--draws", 10_000)
    print(f"The oncology example, 10,000 draws, report included: {took:.0f} s, peak {peak:,.0f} MB")

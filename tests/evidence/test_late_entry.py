"""Fits reach their maximum, and none is below a distribution that it contains."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from tenbin import survival
from tenbin.evidence.survival import fits, nesting
from tenbin.evidence.survival.forms import NAMES, form_of
from tenbin.evidence.survival.likelihood import Likelihood
from tenbin.evidence.survival.sample import SurvivalSample


def by_age(seed, size=200):
    """Weibull ages at death, of people who are followed for some years from 50 to 80."""
    rng = np.random.default_rng(seed)
    entry = rng.uniform(50, 80, size)
    death = 80 * ((entry / 80) ** 8 + rng.exponential(size=size)) ** (1 / 8)
    end = entry + rng.uniform(2, 10, size)
    return pd.DataFrame({"entry": entry, "time": np.minimum(death, end), "event": death <= end})


def sample_of(frame, covariates=0):
    sample = SurvivalSample.of(frame["time"].to_numpy(), frame["event"].to_numpy())
    x = np.random.default_rng(1).normal(0.4, 0.3, (len(frame), covariates))
    return replace(sample, entry=frame["entry"].to_numpy(), x=x, covariates=("x",) * covariates)


@pytest.mark.parametrize("covariates", [0, 1])
def test_a_special_case_keeps_its_likelihood_in_the_wider_familys_terms(covariates):
    sample = sample_of(by_age(1, 80).assign(entry=0.0), covariates)
    sample = replace(sample, time=sample.time / 40 - 0.9)
    rng, pairs = np.random.default_rng(2), 0
    for name in NAMES:
        wide = form_of(name, sample)
        for simpler in nesting.special_cases(name, covariates > 0, False):
            narrow = form_of(simpler, sample)
            spread = 0.001 if simpler.startswith("spline") else 0.2
            point = narrow.starts[0] + rng.uniform(0, spread, (1, len(narrow.links)))
            estimates = np.append(narrow.reported(point), [0.3] * covariates)
            same = nesting.widened(simpler, estimates, name, wide, covariates)
            with np.errstate(all="ignore"):
                expected = Likelihood(narrow, sample)(estimates[None])
                found = Likelihood(wide, sample)(same[None])
            assert found == pytest.approx(expected, abs=1e-4), (name, simpler)
            pairs += 1
    assert pairs > 60


def test_a_spline_with_late_entry_against_a_likelihood_written_out():
    frame = by_age(4, 300)
    entry, time, event = (frame[name].to_numpy() for name in ("entry", "time", "event"))
    low, middle, high = np.quantile(np.log(time[event]), [0, 0.5, 1])

    def basis(x, power):
        share = (high - middle) / (high - low)
        middles, lows, highs = (np.maximum(x - knot, 0) ** power for knot in (middle, low, high))
        return middles - share * lows - (1 - share) * highs

    def deviance(p):
        def hazard(t):
            return np.exp(p[0] + p[1] * np.log(t / 80) + p[2] * basis(np.log(t), 3))

        slopes = p[1] + 3 * p[2] * basis(np.log(time[event]), 2)
        if slopes.min() <= 0:
            return np.inf
        events = np.log(slopes * hazard(time[event]) / time[event]).sum()
        return (hazard(time) - hazard(entry)).sum() - events

    best = optimize.minimize(deviance, [0, 8, 1], method="Nelder-Mead", options={"fatol": 1e-7})
    row = survival.fit(frame, "spline_hazard_1", entry="entry", folds=0).table.iloc[0]
    assert row["loglik"] == pytest.approx(-best.fun, abs=1e-3)


@pytest.mark.parametrize("seed", [2, 3])
def test_no_fit_is_below_one_that_it_contains(seed):
    sample, known = sample_of(by_age(seed)), {}
    splines = [f"spline_{scale}_3" for scale in ("hazard", "odds", "normal")]
    for name in ("gompertz", "gengamma", "mixture_cure_weibull", *splines):
        fits.fit(name, sample, known=known)
    assert len(known) > 12
    for name, found in known.items():
        for simpler in nesting.special_cases(name, False, False):
            assert found.loglik > known[simpler].loglik - 1e-5, (name, simpler)


def test_a_curve_that_is_spent_before_anybody_enters_gets_a_warning():
    frame = by_age(1)
    found = survival.fit(frame, ["weibull", "piecewise_exponential"], entry="entry", folds=0)
    [warning] = found.warnings
    gone = -np.expm1(-found.table["parameters"][1]["rate1"] * frame["entry"].min())
    assert warning.startswith(f"piecewise_exponential: {gone:.0%} have the event before time 50")


def test_a_search_that_breaks_down_leaves_the_other_fits(monkeypatch):
    working = fits.maximise

    def breaking(objective, start, *rest):
        if len(start) == 3:
            raise np.linalg.LinAlgError
        return working(objective, start, *rest)

    monkeypatch.setattr(fits, "maximise", breaking)
    found = survival.fit(by_age(1), ["weibull", "spline_odds_1"], entry="entry", folds=0)
    assert list(found.table["status"]) == ["regular", "failed"]


def test_a_spline_that_loses_a_minority_before_anybody_enters_gets_a_warning():
    """The true mean is 80 Γ(7/6) = 74.2, and 1.5% die before 40."""
    rng = np.random.default_rng(2)
    entry = rng.uniform(40, 80, 500)
    death = 80 * ((entry / 80) ** 6 + rng.exponential(size=500)) ** (1 / 6)
    end = entry + rng.uniform(5, 15, 500)
    frame = pd.DataFrame({"entry": entry, "time": np.minimum(death, end), "event": death <= end})
    names = ["weibull", "gompertz", "gengamma", "spline_hazard_1", "spline_hazard_3"]
    found = survival.fit(frame, names, entry="entry", folds=0)
    is_far = abs(found.table["mean"] / 74.2 - 1) > 0.08
    warned = [warning.split(":")[0] for warning in found.warnings if "first patient" in warning]
    assert warned == list(found.table["distribution"][is_far]) == names[3:]

"""The RPSFTM bootstrap beside a root search around SciPy's log-rank test."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats
from timing import alternating, seconds

import tenbin

REFERENCE = Path(os.environ.get("TENBIN_REFERENCE", Path(__file__).parents[2] / "shared/reference"))
REPLICATES = 1000


def baseline_psi(data: pd.DataFrame) -> float:
    arm, event = (data[name].to_numpy() == 1 for name in ("arm", "event"))
    time, on, end = (data[name].to_numpy() for name in ("time", "time_on_treatment", "censor_time"))

    def z(psi: float) -> float:
        untreated = time - on + on * np.exp(psi)
        limit = np.where(arm, np.inf, end * min(1, np.exp(psi)))
        seen, censored = np.minimum(untreated, limit), ~event | (limit < untreated)
        both = (
            stats.CensoredData.right_censored(seen[rows], censored[rows]) for rows in (arm, ~arm)
        )
        return stats.logrank(*both).statistic

    return optimize.brentq(z, -2, 2, xtol=1e-5)


def baseline(data: pd.DataFrame) -> list[float]:
    resamples = (
        data.groupby("arm").sample(frac=1, replace=True, random_state=i) for i in range(REPLICATES)
    )
    return list(map(baseline_psi, resamples))


def measure() -> None:
    path = REFERENCE / "switching" / "immdef" / "patients.csv"
    if not path.exists():
        print("RPSFTM is not measured: set TENBIN_REFERENCE to the folder that has immdef.")
        return
    data = pd.read_csv(path)
    ours = partial(tenbin.switching, methods="rpsftm", bootstrap=REPLICATES)
    np.testing.assert_allclose(ours(data).table["psi"][1], baseline_psi(data), atol=1e-3)
    larger = data.sample(10 * len(data), replace=True, random_state=1)
    stretch = np.random.default_rng(1).uniform(0.9, 1.1, len(larger))
    for name in ("time", "censor_time", "switch_time", "time_on_treatment"):
        larger[name] *= stretch
    [own], other = alternating(lambda: ours(data).table), seconds(lambda: baseline(data))
    print(
        f"RPSFTM, 1,000 resamples: tenbin {own:.2f} s, SciPy {other:.0f} s: {other / own:.0f} times"
    )
    print(f"Ten times the patients: {seconds(lambda: ours(larger).table) / own:.1f} times the time")

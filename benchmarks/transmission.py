"""The PSA of an age-structured SEIRV model beside a loop of SciPy's LSODA, and a large model."""

from __future__ import annotations

import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from timing import command, seconds

import tenbin

ROOT = Path(__file__).parents[1]
CASE = Path(os.environ.get("TENBIN_REFERENCE", ROOT.parent / "shared" / "reference"))
CASE /= "transmission/seirv_age"
DRAWS = 1000
# The loosest that keep the totals within the reference's tolerance of 1e-6.
TOLERANCE, BURN_IN = 1e-7, 200

sys.path.insert(0, str(ROOT / "tests"))
import epidemics  # noqa: E402


class Loop:
    """The equations in NumPy. Each draw's burn-in starts from the base case's equilibrium."""

    def __init__(self) -> None:
        self.p = p = json.loads((CASE / "parameters.json").read_bytes())
        self.groups = groups = pd.read_csv(CASE / "age_groups.csv")
        self.ageing = np.nan_to_num(1 / groups["width_years"].to_numpy())
        self.out = self.ageing + groups["death_rate"].to_numpy()
        self.shift = np.diag(self.ageing[:-1], 1)
        self.born = np.eye(5)[0] * p["births_per_year"]
        leaving = np.diag(self.out) - self.shift.T
        self.size = size = np.linalg.solve(leaving, self.born)
        met = pd.read_csv(CASE / "contacts.csv", index_col=0).to_numpy() * size[:, None]
        mixing = groups[["susceptibility"]].to_numpy() * (met + met.T) / 2 / np.outer(size, size)
        self.s, self.g = 365 / p["latent_days"], 365 / p["infectious_days"]
        stay = [np.linalg.inv(rate * np.eye(5) + leaving) for rate in (self.g, self.s)]
        generations = size[:, None] * mixing @ stay[0] @ stay[1] * self.s
        self.mixing = mixing / np.abs(np.linalg.eigvals(generations)).max()
        self.start = np.outer([1 / 3, 0, 0, 1e-4, 2 / 3 - 1e-4], size).ravel()
        self.start = self.run(self.start, 1000, p["R0"], np.zeros(5), 0, 0, 0)[:25]

    def run(self, start, years, r0, coverage, take, left, price):
        p, mixing, taken = self.p, r0 * self.mixing, coverage * take
        s, g, w, x = self.s, self.g, p["natural_waning_rate"], p["vaccine_waning_rate"]
        worth = self.groups[["cost_per_case", "qaly_loss_per_case"]].to_numpy()
        doses = np.array([price * coverage @ (self.born + self.size @ self.shift), 0])
        forces = np.log1p([p["discount_costs"], p["discount_effects"]])
        linear = np.zeros((5, 5))
        linear[[0, 0, 1, 2, 3, 3, 4, 4], [1, 4, 1, 2, 2, 3, 3, 4]] = x, w, -x, -s, s, -g, g, -w
        matrix = np.kron(linear, np.eye(5)) + np.kron(np.eye(5), self.shift.T - np.diag(self.out))
        matrix[:10, :5] += np.kron([[-1], [1]], taken[:, None] * self.shift.T)
        born = np.concatenate([self.born * (1 - taken), self.born * taken, np.zeros(15)])

        def slope(y, t):
            foi, change = mixing @ y[15:20], np.empty(27)
            plain, partly = foi * y[:5], left * foi * y[5:10]
            change[:25] = matrix @ y[:25] + born
            change[:5] -= plain
            change[5:10] -= partly
            change[10:15] += plain + partly
            change[25:] = ((plain + partly) @ worth + doses) * np.exp(-forces * t)
            return change

        limits = {"rtol": TOLERANCE, "atol": 1e-6, "mxstep": 10**6}
        return odeint(slope, np.append(start, [0, 0]), [0, years], **limits)[-1]

    def totals(self, r0, efficacy, price):
        start = self.run(self.start, BURN_IN, r0, np.zeros(5), 0, 0, 0)[:25]
        options = [(np.zeros(5), 0, 0)]
        for coverage in map(np.array, self.p["strategies"].values()):
            options += [(coverage, 1, 1 - efficacy), (coverage, efficacy, 0)]
        return [self.run(start, 50, r0, *own, price)[25:] for own in options]


def measure() -> None:
    if not CASE.is_dir():
        print("The transmission benchmark needs the reference case seirv_age (TENBIN_REFERENCE)")
        return
    model = epidemics.seirv(CASE)
    model["parameters"] = {
        "r0": {"value": 3, "dist": "gamma", "se": 0.3},
        "efficacy": {"value": 0.8, "dist": "beta", "se": 0.05},
        "price": {"value": 120, "dist": "gamma", "se": 12},
    }
    loaded, loop, found = tenbin.load(model, folder=CASE), Loop(), []
    psa = loaded.psa(DRAWS, progress=False)
    drawn = psa.parameters[["r0", "efficacy", "price"]].to_numpy()
    ours = seconds(lambda: loaded.psa(DRAWS, progress=False))
    theirs = seconds(lambda: found.extend(loop.totals(*row) for row in drawn))
    gap = np.abs(np.reshape(found, (-1, 2)) / psa.outcomes[["cost", "qaly"]].abs() - 1).max().max()
    if gap > 1e-5:
        raise SystemExit(f"the two solvers differ by {gap:.1e}")
    print(
        f"SEIRV, {DRAWS:,} draws of five strategies: {ours:.1f} s, against LSODA's {theirs:.0f} s: "
        f"{theirs / ours:.1f} times; the totals differ by at most {gap:.0e}"
    )


def commands(folder: Path) -> None:
    (folder / "ages.yaml").write_text(json.dumps(epidemics.by_single_years()))
    took, peak = command("run", folder / "ages.yaml", "--only", "psa", "--json")
    print(f"100 age groups, 1,000 draws: {took:.0f} s, peak {peak:,.0f} MB")

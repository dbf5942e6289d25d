"""Over many simulated trials, the PSA of each kind of evidence covers the truth as it says.

Each kind writes a trial's files and returns its evidence. A model then has one formula of that
evidence as its outcome, whose true value follows from how the trial is simulated.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from trials import confounded_trial, switching_trial

import tenbin
from tenbin.evidence.survival.kaplan_meier import kaplan_meier
from tenbin.evidence.survival.sample import SurvivalSample
from tenbin.model.evidence import columns
from tenbin.tables.reader import frame_table

pytestmark = pytest.mark.slow

OS = {"type": "survival", "data": "trial.csv", "distribution": "weibull"}
BOOTSTRAP = {"uncertainty": "bootstrap", "resamples": 30}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    """Pandas parses the hundreds of files, which would otherwise take most of the time."""

    def read_table(folder, name, sheet, place):
        return folder.remember(name, lambda: frame_table(pd.read_csv(tmp_path / name), name))

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(columns, "read_table", read_table)


def write(name="trial.csv", **values):
    pd.DataFrame(values).to_csv(name, index=False, float_format="%.6g")


def hazard(t, arm=0):
    """Cumulative, of a Weibull with shape 1.3 and scale 2.5, and a hazard ratio of 0.6."""
    return (t / 2.5) ** 1.3 * 0.6**arm


def followed(rng, size=200, entry=0.0, frailty=1.0):
    arm, end = np.arange(size) % 2, entry + rng.uniform(1.5, 4, size)
    death = 2.5 * (hazard(entry) + rng.exponential(size=size) / 0.6**arm / frailty) ** (1 / 1.3)
    return {"arm": arm, "time": np.minimum(death, end), "event": (death <= end).astype(int)}


def separate(rng):
    write(**followed(rng))
    return {"os": OS | {"by": "arm"}}


def joint(rng):
    write(**followed(rng))
    return {"os": OS | {"covariates": "arm"}}


def observed(rng):
    write(**followed(rng))
    return {"os": OS | {"by": "arm", "distribution": "kaplan_meier"}}


def weighted(rng):
    """Those who die are sampled more often, and weighted back."""
    frame = pd.DataFrame(followed(rng, 400))
    chance = np.where(frame["event"], 0.8, 0.3)
    write(**frame.assign(w=1 / chance)[rng.random(400) < chance])
    return {"os": OS | {"by": "arm", "weight": "w"}}


def late_entry(rng):
    entry = rng.uniform(0, 1.5, 200)
    write(entry=entry, **followed(rng, entry=entry))
    return {"os": OS | {"by": "arm", "entry": "entry"}}


def relative(rng):
    frame, other = pd.DataFrame(followed(rng, 300)), rng.exponential(1 / 0.08, 300)
    write(
        **frame.assign(
            time=np.minimum(frame["time"], other),
            event=frame["event"] | (other < frame["time"]),
            b=0.08,
        )
    )
    return {"os": OS | {"by": "arm", "background": "b"}}


def reconstructed(rng):
    frame = pd.DataFrame(followed(rng, 240)).query("arm == 0")
    curve = kaplan_meier(
        SurvivalSample.of(frame["time"].to_numpy(), frame["event"].to_numpy() == 1)
    )
    times, marks = np.linspace(0, 3, 37), np.arange(0, 3.1, 0.5)
    write("points.csv", time=times, survival=curve.at(times).round(3))
    write("risk.csv", time=marks, n_risk=curve.number_at_risk(marks))
    digitised = {"points": "points.csv", "at_risk": "risk.csv"}
    return {"os": {"type": "survival", "distribution": "weibull", "reconstruct": digitised}}


def cox(rng):
    write(**followed(rng))
    return {"hr": {"type": "cox", "data": "trial.csv", "covariates": "arm"}}


def counted(rng):
    """Times of death to a tenth of a year."""
    time = np.round(rng.exponential(2.5, 300), 1).clip(0.05, 4)
    time, count = np.unique(time, return_counts=True)
    write(time=time, event=(time < 4).astype(int), n=count)
    return {"os": OS | BOOTSTRAP | {"distribution": "exponential", "weight": "n"}}


def paired(rng):
    """Exponential endpoints at 0.55 and 0.4 a year, which often coincide, in a long file."""
    os = rng.exponential(1 / 0.4, 150)
    time = np.append(np.minimum(os, rng.exponential(1 / 0.15, 150)), os)
    endpoint, ids = np.repeat(["PFS", "OS"], 150), np.tile(np.arange(150), 2)
    write(id=ids, endpoint=endpoint, time=np.minimum(time, 5), event=(time < 5).astype(int))
    each = OS | BOOTSTRAP | {"distribution": "exponential"}
    return {name.lower(): each | {"where": {"endpoint": name}} for name in ("PFS", "OS")}


def claims(rng):
    """Each patient's months are alike, with a mean of 50 a month."""
    months = rng.integers(1, 8, 120)
    cost = np.repeat(rng.gamma(2, 25, 120), months) * rng.gamma(2, 0.5, months.sum())
    write(id=np.repeat(np.arange(120), months), cost=cost)
    keys = {"id": "id", "cost": "cost", "exposure": "1 month", "outliers": "none"}
    return {"care": {"type": "claims", "data": "trial.csv", **keys}}


def answers(rng):
    """At 0 to 3 years, with a utility of 0.7 less 0.05 a year."""
    time = np.tile(np.arange(4), 80)
    score = np.repeat(rng.uniform(0.55, 0.85, 80), 4) - 0.05 * time + rng.uniform(-0.1, 0.1, 320)
    state = np.where(time < 2, "early", "late")
    write(id=np.repeat(np.arange(80), 4), time=time, state=state, score=score)
    return {"data": "trial.csv", "id": "id", "score": "score"}


def utilities(rng):
    return {"u": answers(rng) | {"type": "utility", "by": "state"}}


def qalys(rng):
    return {"q": answers(rng) | {"type": "auc", "unit": "years"}}


def serology(rng):
    age = np.arange(1.5, 30, 2)
    exposure = 0.12 * np.minimum(age, 10) + 0.05 * np.maximum(age - 10, 0)
    write(age=age, tested=60, positive=rng.binomial(60, -np.expm1(-exposure)))
    return {"force": {"type": "seroprevalence", "data": "trial.csv", "cuts": [10]}}


def switched(method, simulate, **keys):
    def evidence(rng):
        write(**simulate(150, rng.integers(2**32)))
        entry = {"type": "switching", "data": "trial.csv", "method": method}
        return {"hr": entry | keys}

    return evidence


def curve_of(adjustment):
    def evidence(rng):
        keys = BOOTSTRAP | {"by": "arm", "adjust": "hr", "distribution": "exponential"}
        return adjustment(rng) | {"os": OS | keys}

    return evidence


GAIN = "survival(os.1, 2) - survival(os.0, 2)", np.exp(-hazard(2, 1)) - np.exp(-hazard(2))
NARROW = {"psi_range": [-1.8, 0.5]}
ILL = {"covariates": "ill"}
KINDS = {
    "separate": (separate, *GAIN),
    "joint": (joint, *GAIN),
    "kaplan_meier": (observed, *GAIN),
    "weighted": (weighted, *GAIN),
    "late entry": (late_entry, *GAIN),
    "relative": (relative, *GAIN),
    "reconstructed": (reconstructed, "survival(os, 2)", np.exp(-hazard(2))),
    "cox": (cox, "log(hr)", np.log(0.6)),
    "claims": (claims, "care", 600),
    "utilities": (utilities, "u.early - u.late", 0.1),
    "qalys": (qalys, "q", 3 * 0.625),
    "serology": (serology, "10 * force.from_0 + 5 * force.from_10", 1.45),
    "rpsftm": (switched("rpsftm", confounded_trial, **NARROW, **ILL), "log(hr)", np.log(0.6)),
    "ipe": (switched("ipe", confounded_trial, **NARROW, **ILL), "log(hr)", np.log(0.6)),
    "ipcw": (switched("ipcw", confounded_trial, **ILL), "log(hr)", np.log(0.6)),
    "ipcw-logistic": (switched("ipcw-logistic", confounded_trial, **ILL), "log(hr)", np.log(0.6)),
}
STAGED = BOOTSTRAP | NARROW | {"predictors": "ill"}
RESAMPLED = {
    "counted": (counted, "os.log_rate"),
    "paired": (paired, "pfs.log_rate - os.log_rate"),
    "two-stage": (switched("two-stage", switching_trial, **STAGED), "log(hr)"),
    "two-stage-g": (switched("two-stage-g", switching_trial, **STAGED), "log(hr)"),
    "rpsftm curve": (curve_of(switched("rpsftm", confounded_trial, **NARROW)), "os.0_log_rate"),
    "ipcw curve": (curve_of(switched("ipcw-logistic", confounded_trial, **ILL)), "os.0_log_rate"),
}


def in_trial(seed, names, value):
    """With the files and the evidence that it names made those of one trial."""
    if isinstance(value, dict):
        return {key: in_trial(seed, names, each) for key, each in value.items()}
    if not isinstance(value, str):
        return value
    if value.endswith(".csv"):
        return f"{seed}/{value}"
    return re.sub(rf"\b({names})\b", rf"\1_{seed}", value)


def model_of(simulate, formula, trials):
    """A strategy for each trial, on evidence of its own in a folder of its own."""
    evidence, strategies = {}, {}
    for seed in range(trials):
        Path(str(seed)).mkdir(exist_ok=True)
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(str(seed))
            entries = simulate(np.random.default_rng(seed))
        names = "|".join(entries)
        evidence |= {f"{name}_{seed}": in_trial(seed, names, entries[name]) for name in entries}
        outcome = in_trial(seed, names, formula)
        strategies[f"trial_{seed}"] = {"model": {"type": "tree", "qaly": outcome}}
    return tenbin.load({"evidence": evidence, "strategies": strategies})


def draws_of(model, count):
    """As (trial, draw)."""
    outcomes = model.psa(count).outcomes
    return outcomes.pivot(index="strategy", columns="draw", values="qaly").to_numpy()


def spread_ratio(draws, estimates):
    """The drawn SD over that of the estimates, which must lie within its 99.9% interval."""
    ratio = np.sqrt(draws.var(axis=1, ddof=1).mean() / np.var(estimates, ddof=1))
    freedoms = draws.size - len(draws), len(estimates) - 1
    low, high = np.sqrt(stats.f.ppf([0.0005, 0.9995], *freedoms))
    assert low < ratio < high
    return round(ratio, 2)


@pytest.mark.parametrize("kind", KINDS)
def test_the_interval_covers_the_truth(kind, record_property):
    simulate, formula, truth = KINDS[kind]
    trials = 30 if formula == "log(hr)" and kind != "cox" else 80
    draws = draws_of(model_of(simulate, formula, trials), 500)
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=1)
    covered = ((lower < truth) & (truth < upper)).sum()
    record_property("covered", f"{covered} of {trials}")
    assert covered >= stats.binom.ppf(0.001, trials, 0.95)
    record_property("spread", float(spread_ratio(draws, draws.mean(axis=1))))


@pytest.mark.parametrize("kind", RESAMPLED)
def test_the_bootstrap_has_the_spread_of_repeated_trials(kind, record_property):
    trials, resampled = (80, 10) if kind in ("counted", "paired") else (20, 2)
    estimates = model_of(*RESAMPLED[kind], trials).base_case().table["qaly"]
    draws = draws_of(model_of(*RESAMPLED[kind], resampled), BOOTSTRAP["resamples"])
    record_property("spread", float(spread_ratio(draws, estimates)))

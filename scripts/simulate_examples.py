"""Write the simulated data of the examples. Every figure here is invented."""

from pathlib import Path

import numpy as np
import pandas as pd
from ruamel.yaml import YAML

import tenbin

EXAMPLES = Path(__file__).parents[1] / "src" / "tenbin" / "examples"


def trial(seed: int, size: int, slower: float) -> pd.DataFrame:
    """Illness and death in months. The drug stretches the time to progression `slower` times."""
    rng = np.random.default_rng(seed)
    drug = np.arange(2 * size) % 2 == 1
    frailty = rng.normal(0, 0.35, 2 * size)
    progression = 6.5 * np.where(drug, slower, 1) * np.exp(frailty + rng.logistic(0, 0.5, 2 * size))
    other_death = rng.exponential(90, 2 * size)
    afterwards = 13 * np.exp(frailty) * rng.weibull(1.25, 2 * size)
    pfs = np.minimum(progression, other_death)
    death = np.where(progression < other_death, progression + afterwards, other_death)
    stopping = np.minimum(pfs, rng.exponential(40, 2 * size))
    followed = np.minimum(rng.uniform(24, 42, 2 * size), rng.exponential(400, 2 * size))
    columns = {"patient": np.arange(1, 2 * size + 1), "arm": np.where(drug, "drug", "control")}
    for name, time in (("pfs", pfs), ("os", death), ("treatment", stopping)):
        columns[f"{name}_months"] = np.maximum(np.minimum(time, followed).round(2), 0.01)
        columns[f"{name}_event"] = (time <= followed).astype(int)
    return pd.DataFrame(columns)


def switching_trial(seed: int, size: int) -> pd.DataFrame:
    """The same kind of trial, in which control patients may take the drug soon after progression.

    The fitter do so more often, and it stretches the rest of their lives 1.3 times.
    """
    rng, n = np.random.default_rng(seed), 2 * size
    drug, unfit, own = np.arange(n) % 2 == 1, rng.random(n) < 0.4, rng.normal(0, 0.35, n)
    progression = 6.5 * np.where(drug, 1.7, 1) * np.exp(own + rng.logistic(0, 0.5, n))
    other_death, end = rng.exponential(90, n), rng.uniform(24, 42, n)
    afterwards = 15 * np.where(unfit, 0.65, 1) * np.exp(own) * rng.weibull(1.25, n)
    pfs, progresses = np.minimum(progression, other_death), progression < other_death
    offered = ~drug & progresses & (rng.random(n) < np.where(unfit, 0.3, 0.65))
    delay = rng.uniform(0.05, 0.5, n)
    afterwards += 0.3 * offered * np.maximum(afterwards - delay, 0)
    death = np.where(progresses, progression + afterwards, other_death)
    columns = {"patient": np.arange(1, n + 1), "arm": np.where(drug, "drug", "control")}
    for name, time in (
        ("pfs", pfs),
        ("os", death),
        ("treatment", np.minimum(pfs, rng.exponential(40, n))),
    ):
        columns[f"{name}_months"] = np.maximum(np.minimum(time, end).round(2), 0.01)
        columns[f"{name}_event"] = (time <= end).astype(int)
    seen, switch = progresses & (progression <= end), progression + delay
    return pd.DataFrame(columns).assign(
        censor_time=end.round(2),
        progression_time=np.where(seen, columns["pfs_months"], np.nan),
        switch_time=np.where(offered & (switch < np.minimum(death, end)), switch.round(2), np.nan),
        unfit_at_progression=pd.Series(unfit, dtype="Int64").where(seen),
    )


def _visits(patients: pd.DataFrame, every: float) -> pd.DataFrame:
    """A row for each patient and visit while they are followed, with the state at that time."""
    rows = patients.merge(pd.DataFrame({"month": np.arange(0, 24, every)}), how="cross")
    rows = rows[rows["month"] < rows["os_months"]]
    return rows.assign(state=np.where(rows["month"] < rows["pfs_months"], "free", "progressed"))


def answers(seed: int, patients: pd.DataFrame) -> pd.DataFrame:
    """EQ-5D-5L profiles every three months. Answers are worse after progression."""
    rng, rows = np.random.default_rng(seed), _visits(patients, 3)
    own = rng.normal(0, 0.7, len(patients))[rows["patient"] - 1]
    latent = (own + 0.9 * (rows["state"] == "progressed")).to_numpy()
    levels = 1 + np.digitize(latent + rng.normal(0, 0.8, (5, len(rows))), [0.2, 1.3, 2.2, 3])
    profile = 10 ** np.arange(4, -1, -1) @ levels
    return rows[["patient", "month", "state"]].astype({"month": int}).assign(eq5d=profile)


def claims(seed: int, patients: pd.DataFrame) -> pd.DataFrame:
    """Fee points for each patient and month, skewed as claims are."""
    rng, rows = np.random.default_rng(seed), _visits(patients, 1)
    level = np.where(rows["state"] == "free", 2600, 9500)
    own = rng.lognormal(0, 0.4, len(patients))[rows["patient"] - 1]
    points = level * own * rng.lognormal(0, 0.7, len(rows))
    year = 2022 + rows["month"] // 12
    return rows[["patient", "state"]].assign(year=year.astype(int), points=points.astype(int))


def survey(seed: int) -> pd.DataFrame:
    """Antibodies in 300 people of each group, in the model with R0 at 5 and immunity for 30
    years."""
    model = EXAMPLES / "herd-immunity" / "model.yaml"
    spec = YAML(typ="safe").load(model)
    del spec["calibration"]
    people = tenbin.load(spec, folder=model.parent).base_case().compartments
    people = people.query("strategy == 'none' and time == 0").set_index(["state", "group"])[
        "people"
    ]
    shares = people["R"] / people.groupby("group").sum()[people["R"].index]
    positive = np.random.default_rng(seed).binomial(300, shares)
    return pd.DataFrame({"group": shares.index, "n": 300, "observed": positive})


if __name__ == "__main__":
    submitted = trial(15, 250, 2)
    files = {
        "oncology/simulated-trial.csv": switching_trial(3, 300),
        "chuikyo/simulated-trial.csv": submitted,
        "chuikyo/simulated-eq5d.csv": answers(12, submitted.head(160)),
        "chuikyo/simulated-claims.csv": claims(13, trial(14, 60, 1)),
        "herd-immunity/simulated-survey.csv": survey(16),
    }
    for name, table in files.items():
        table.to_csv(EXAMPLES / name, index=False, lineterminator="\n")

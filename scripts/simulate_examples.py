"""Write the simulated data of the examples. Every figure here is invented."""

from pathlib import Path

import numpy as np
import pandas as pd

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


if __name__ == "__main__":
    path = EXAMPLES / "oncology" / "simulated-trial.csv"
    trial(3, 300, 1.7).to_csv(path, index=False, lineterminator="\n")

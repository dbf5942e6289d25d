"""Small simulated trials for the tests."""

import numpy as np
import pandas as pd

PITFALL_16 = pd.DataFrame({"time": [2, 3, 5, 8, 12], "event": [1, 1, 0, 1, 0]})


def trial(size=150, seed=1):
    """Two arms of exponential illness and death, in years."""
    rng = np.random.default_rng(seed)
    arm = np.arange(2 * size) % 2
    progression = rng.exponential(1 / np.where(arm, 0.35, 0.6))
    death, end = rng.exponential(10, 2 * size), rng.uniform(2, 5, 2 * size)
    pfs = np.minimum(progression, death)
    os = np.where(progression < death, progression + rng.exponential(1.5, 2 * size), death)
    return pd.DataFrame(
        {
            "arm": arm,
            "age": rng.integers(40, 80, 2 * size),
            "pfs_time": np.minimum(pfs, end),
            "pfs_event": (pfs <= end).astype(int),
            "time": np.minimum(os, end),
            "event": (os <= end).astype(int),
        }
    )


def exponential_rate(frame):
    """The closed form of the estimate."""
    return frame["event"].sum() / frame["time"].sum()

"""The Sick-Sicker model in heormodel, with each matrix built for all ages at once."""

from __future__ import annotations

import numpy as np
import pandas as pd
from heormodel.models import CohortSpec, MarkovModel
from heormodel.params import Beta, Gamma, LogNormal, ParameterSet
from heormodel.run import run_psa

STRATEGIES = ("SoC", "A", "B", "AB")
PARAMETERS = ParameterSet(
    {
        "onset": Gamma(30, 1 / 200),
        "recovery": Gamma(60, 1 / 120),
        "worsening": Gamma(84, 1 / 800),
        "hr_sick": LogNormal(np.log(3), 0.01),
        "hr_sicker": LogNormal(np.log(10), 0.02),
        "hr_b": LogNormal(np.log(0.6), 0.02),
        "c_healthy": Gamma(100, 20),
        "c_sick": Gamma(177.8, 22.5),
        "c_sicker": Gamma(225, 66.7),
        "c_a": Gamma(73.5, 163.3),
        "c_b": Gamma(86.2, 150.8),
        "u_healthy": Beta(200, 3),
        "u_sick": Beta(130, 45),
        "u_sicker": Beta(230, 230),
        "u_a": Beta(300, 15),
    }
)


def build(mortality: np.ndarray) -> MarkovModel:
    def specify(row: pd.Series, strategy: str) -> CohortSpec:
        has_a, has_b = "A" in strategy, "B" in strategy
        hazard_ratios = np.array([1, row["hr_sick"], row["hr_sicker"]])
        survive = np.exp(-np.outer(mortality, hazard_ratios))
        worsening = row["worsening"] * (row["hr_b"] if has_b else 1)
        onset, recover, worsen = -np.expm1([-row["onset"], -row["recovery"], -worsening])
        given_survival = np.array(
            [[1 - onset, onset, 0], [recover, 1 - recover - worsen, worsen], [0, 0, 1]]
        )
        matrices = np.zeros((len(mortality), 4, 4))
        matrices[:, :3, :3] = survive[:, :, None] * given_survival
        matrices[:, :3, 3] = 1 - survive
        matrices[:, 3, 3] = 1
        drugs = (row["c_a"] if has_a else 0) + (row["c_b"] if has_b else 0)
        costs = [row["c_healthy"], row["c_sick"] + drugs, row["c_sicker"] + drugs, 0]
        utilities = [row["u_healthy"], row["u_a" if has_a else "u_sick"], row["u_sicker"], 0]
        return CohortSpec(matrices, np.array(costs), np.array(utilities))

    return MarkovModel(
        states=("healthy", "sick", "sicker", "dead"),
        interventions=STRATEGIES,
        transitions_and_rewards=specify,
        n_cycles=len(mortality),
        discount_rate=0.03,
        cycle_correction="half_cycle",
    )


def evaluate(model: MarkovModel, draws: pd.DataFrame) -> pd.DataFrame:
    """Cost and QALYs by strategy and draw, on one core."""
    return run_psa(model, draws, sequential=True, progress=False).outcomes.data


def psa(model: MarkovModel, draws: int) -> pd.DataFrame:
    return evaluate(model, PARAMETERS.sample(draws, seed=1))

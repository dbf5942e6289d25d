"""Marginal cost-effectiveness: what each further step of a programme costs and gains."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import pandas as pd

from tenbin.analysis.decision import cost_and_gain, frame, verdict
from tenbin.analysis.dsa_batches import batch_of
from tenbin.analysis.frontier import difference, ratio
from tenbin.analysis.rows import columns_of, or_nan
from tenbin.engines.batch import Runner
from tenbin.errors import ModelWarning, input_error
from tenbin.messages import Message, Verbatim
from tenbin.model.case import Case


class MarginalRow(TypedDict):
    """One strategy at one value of the parameter, and its increments over the value before."""

    strategy: str
    parameter: str
    value: float
    cost: float
    effect: float
    incremental_cost: float
    incremental_effect: float
    icer: float
    quadrant: str | None


@dataclass(frozen=True)
class MarginalResult:
    """`table` has a row for each strategy and value, with its increments over the value before."""

    table: pd.DataFrame
    warnings: tuple[ModelWarning, ...] = ()


def run_marginal(case: Case) -> MarginalResult:
    """Each value against the one before it, for every strategy that the parameter changes."""
    spec, path = case.requests.marginal, ("analyses", "marginal")
    assert spec is not None
    name, values = spec.parameter, sorted({case.number(value, *path) for value in spec.values})
    if name not in case.used:
        message = Message("'{name}' is not a parameter that the results depend on", name=name)
        raise input_error(
            case.place(*path),
            message,
            Message("Name the parameter of the coverage."),
        )
    batch = batch_of(case, [{name: value} for value in values])
    totals = Runner(case).run(batch, lambda draw: Verbatim(f"{name} = {values[draw]:g}")).totals
    rows = []
    for strategy, costs, gains, effects in zip(
        case.names, *cost_and_gain(case, totals), totals[case.settings.outcome][0], strict=True
    ):
        extra = [
            np.append(np.nan, difference(values_by_step[1:], values_by_step[:-1]))
            for values_by_step in (costs, gains)
        ]
        if np.nan_to_num(extra).any():
            for value, cost, effect, extra_cost, gain in zip(
                values, costs, effects, *extra, strict=True
            ):
                rows.append(
                    MarginalRow(
                        strategy=strategy,
                        parameter=name,
                        value=value,
                        cost=cost,
                        effect=effect,
                        incremental_cost=extra_cost,
                        incremental_effect=gain,
                        icer=or_nan(ratio(extra_cost, gain)),
                        quadrant=verdict(case, extra_cost, gain),
                    )
                )
    return MarginalResult(frame(rows, columns_of(MarginalRow)))

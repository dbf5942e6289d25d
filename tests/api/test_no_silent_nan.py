"""A cell of results is empty only where the manual says that nothing exists, or with a warning."""

from dataclasses import replace

import numpy as np
import pytest
from building import options, two_states

import tenbin
from tenbin.pipeline.missing_values import missing_values
from tenbin.pipeline.outputs import long_tables, summary_tables

RISK = {"p": {"value": 0.3, "dist": "beta", "se": 0.05}}
TWINS = {"a": {}, "b": {}}
# The rows of "Empty cells" in docs/en/checks.md.
MAY_BE_EMPTY = {
    *("ly", "qaly", "ly_undiscounted", "qaly_undiscounted"),
    *("incremental_cost", "incremental_effect", "cost_vs_comparator", "effect_vs_comparator"),
    *("change", "change_undiscounted", "probability_vs_comparator"),
    *("icer", "icer_vs_comparator", "icer_base", "icer_low", "icer_high", "average_ratio"),
    *("needed_to_vaccinate", "share_of_evpi", "cost_share", "effect_share", "inmb_share", "prcc"),
    *("threshold", "nmb", "nhb", "inmb", "inhb", "value", "to", "low", "high"),
    *("population_evpi", "population_evppi", "population_evsi", "study_cost", "net_gain"),
    *("age", "mean_age_at_infection", "mean_age_at_end", "strain", "eliminated", "patient_share"),
}


def without_infection():
    infected = {"infectious": 1, "utility": 0.5, "cost": "p"}
    model = {
        "type": "transmission",
        "transmission": {"r0": 0, "size": 1000},
        "states": {"S": {"start": "rest"}, "I": infected, "R": {}},
        "transitions": {"S": {"I": {"rate": "foi"}}, "I": {"R": {"rate": 26}}},
    }
    settings = {"horizon": "2 years", "cycle": "1 year"}
    return {"settings": settings, "parameters": RISK, "strategies": TWINS, "model": model}


STUDY = {"studies": {"trial": {"type": "binary", "arms": "p", "sizes": 5}}}
DEGENERATE = {
    "all zero": options({"a": (0, 0), "b": ("0 * p", 0)}, 0, RISK),
    "no threshold": options({"a": (0, 1), "b": (5, "p")}, None, RISK)
    | {"analyses": {"thresholds": ["p"], "information": STUDY}},
    "everyone dies": two_states(1, {"cost": "p"}, parameters=RISK, strategies=TWINS, threshold=3)
    | {"analyses": {"horizons": ["1 year"], "budget": {"years": 2, "eligible": 0}}},
    "two patients": two_states(0, {"cost": "p"}, parameters=RISK, strategies=TWINS, patients=2),
    "no infection": without_infection(),
}


@pytest.mark.parametrize("name", DEGENERATE)
def test_only_what_does_not_exist_is_empty(name):
    run = tenbin.load(DEGENERATE[name]).run(draws=5, progress=False)._run
    for key, table in (summary_tables(run, "en") | long_tables(run)).items():
        if table is not None:
            numbers = table.select_dtypes("float")
            assert not np.isinf(numbers.to_numpy()).any(), key
            assert set(numbers.columns[numbers.isna().any()]) <= MAY_BE_EMPTY, key
    assert "result_missing" not in {warning.code for warning in run.warnings}


def test_an_infinite_ratio_is_named():
    [warning] = tenbin.load(options({"a": (0, -1e-300), "b": (1e20, 0)})).base_case().warnings
    assert "The table 'base' lacks results" in warning
    assert "icer, icer_vs_comparator" in warning


def test_a_lost_total_is_named():
    run = tenbin.load(two_states(scenarios={"s": {"settings": {"discount": 0.1}}})).run()._run
    [variant] = run.scenarios
    damaged = replace(variant, table=variant.table.assign(ly=np.nan))
    assert not list(missing_values(run))
    [warning] = missing_values(replace(run, scenarios=(damaged,)))
    assert "'scenarios'" in warning.text.english
    assert "computed: ly." in warning.text.english


def test_a_blank_end_of_a_range_has_its_own_warning():
    model = two_states("p", parameters={"p": {"value": 0.2, "range": [0, 2]}}, strategies=TWINS)
    [warning] = tenbin.load(model).one_way().warnings
    assert "at p = 2 could not be computed" in warning

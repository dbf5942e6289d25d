"""Cases 06 and 07, and the other cases simulated patient by patient."""

import json
from pathlib import Path

import numpy as np
import pytest
from peer_models import DARTH, hip, sick_sicker

import tenbin

pytestmark = pytest.mark.reference
MEMORY = Path(__file__).parents[2] / "benchmarks" / "memory.yaml"
GROUPS = [["c_trtA", "c_trtB"], ["u_S1", "u_trtA"], ["r_HS1", "r_S1H", "r_S1S2"]]


def expected(reference, case):
    return json.loads((reference / "models" / case / "expected.json").read_bytes())


@pytest.mark.parametrize("variant", ["with_memory", "without_memory"])
def test_case_06(reference, variant):
    known, patients = expected(reference, "06_sick_sicker_microsimulation"), 500_000
    exact, peer = known["exact"][variant], known["simulated"][variant]
    model = tenbin.load(MEMORY)
    if variant == "without_memory":
        model = tenbin.load(MEMORY, set={"n": 0, "x": 0.95 / 0.98})
    run = model.run(["base"], patients=patients)
    found = run.simulation.table.set_index(["strategy", "quantity"])
    pairs = {
        (name, own): (name, key)
        for name in exact["totals"]
        for own, key in (("cost", "cost"), ("qaly", "qalys"), ("ly", "life_years"))
    }
    wanted = {
        at: (exact["totals"][n][key], peer["totals"][n][key]) for at, (n, key) in pairs.items()
    }
    for own, key in (("cost_vs_comparator", "inc_cost"), ("effect_vs_comparator", "inc_qalys")):
        wanted["treatment", own] = exact[key], peer[key]
    for at, (mean, simulated) in wanted.items():
        assert found["mean"][at] == pytest.approx(mean, abs=4 * found["mcse"][at])
        assert found["sd"][at] == pytest.approx(simulated["sd"], rel=0.02)
    trace = run.base.trace.query("strategy == 'treatment'").set_index(["cycle", "state"])["share"]
    for row, shares in exact["trace"].items():
        for state, share in shares.items():
            assert trace[int(row), state] == pytest.approx(
                share, abs=4 * np.sqrt(share * (1 - share) / patients)
            )


@pytest.mark.parametrize("case", [*DARTH, "hip", "hiv.yaml", "migraine.yaml"])
def test_a_simulation_converges_on_the_cohort(reference, contract_models, case):
    if case.endswith("yaml"):
        model = tenbin.load(contract_models / case)
    else:
        model = hip(reference) if case == "hip" else sick_sicker(reference, case)
    exact = model.base_case().table.set_index("strategy")
    for row in (
        model.run(["base"], patients=100_000)
        .simulation.table.query("quantity != 'icer'")
        .itertuples()
    ):
        slack = 4 * row.mcse + 1e-9 * abs(row.mean)
        assert row.mean == pytest.approx(exact[row.quantity][row.strategy], abs=slack)


@pytest.mark.parametrize("threshold", [70_000, 120_000, None])
def test_case_07(reference, threshold):
    known = expected(reference, "07_psa_sample_voi")
    found = tenbin.analyse(
        reference / "models/07_psa_sample_voi/psa_sample.csv",
        threshold=threshold,
        thresholds=[own["threshold"] for own in known["by_threshold"]],
        groups={"+".join(own): own for own in GROUPS},
    ).tables
    curves = found["acceptability"].set_index(["threshold", "strategy"])
    for own, (_, row) in zip(known["by_threshold"], found["evpi"].iterrows(), strict=True):
        at = curves.loc[own["threshold"]]
        assert at["probability"].to_dict() == own["prob_best"]
        assert at["expected_loss"].to_dict() == pytest.approx(own["expected_loss"], abs=1e-6)
        assert (row["strategy"], row["evpi"]) == (
            own["frontier_strategy"],
            pytest.approx(own["evpi"], abs=1e-6),
        )
    evppi = found["evppi"].set_index(["name", "threshold"])
    for own in known["evppi"]:
        row = evppi.loc["+".join(own["parameters"]), own["threshold"]]
        # The peer gives no error for the group of three.
        error = row["se"] if own["voi_gam_se"] is None else own["voi_gam_se"]
        assert row["evppi"] == pytest.approx(own["voi_gam"], abs=2 * error + 1e-6), own


def test_the_evppi_of_a_large_sample_approaches_the_models(reference):
    psa, known = (
        sick_sicker(reference, DARTH[0]).psa(100_000),
        expected(reference, "07_psa_sample_voi"),
    )
    known = [own for own in known["evppi"] if own["model_value"] > 1000]
    groups = {
        str(own["parameters"]): [n.lower().replace("trt", "") for n in own["parameters"]]
        for own in known
    }
    inputs = psa.parameters[sorted({name for names in groups.values() for name in names})]
    found = tenbin.analyse(
        psa.outcomes, parameters=inputs, thresholds=[70_000, 120_000], groups=groups
    )
    table = found.tables["evppi"].set_index(["name", "threshold"])
    for own in known:
        row = table.loc[str(own["parameters"]), own["threshold"]]
        assert row["evppi"] == pytest.approx(own["model_value"], abs=4 * row["se"]), own
        assert row["se"] < 250

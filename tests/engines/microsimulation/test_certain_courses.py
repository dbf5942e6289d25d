"""Patients whose moves are certain, and so each give exactly what a cohort like them gives."""

import numpy as np
import pytest
from building import DEAD, case_of, exactly, markov, refusal, totals, two_states

import tenbin
from tenbin.engines.batch import Runner
from tenbin.engines.microsimulation import block_totals, engine, kernels, layout
from tenbin.engines.microsimulation import discrete_time as cycles
from tenbin.engines.microsimulation.patient_block import PatientBlock
from tenbin.engines.value_checks import InvalidDraws
from tenbin.model.parameters.supplied import PATIENT_SET

PEOPLE = np.array([1.0, 2, 4, 3, 2, 5, 1])
FEES = np.array([3.0, 7.0, 4.5])
STATES = {
    "well": {
        "start": 1,
        "utility": "0.9 - 0.01 * fee",
        "cost": "10 * fee",
        "cycle_cost": "x + time",
    },
    "sick": {
        "utility": "0.7 - 0.02 * x * state_cycle",
        "carer_utility": -0.05,
        "disability": 0.2,
        "cost": "fee * state_time + 3 * cycle * fee + x",
        "cycle_cost": "fee * state_cycle",
        "on_entry": {"cost": "50 * x + fee", "count": {"cases": 1}},
    },
    "off": {"utility": 0.5},
    "dead": DEAD,
}
MOVES = {
    "well": {"sick": {"probability": "cycle == 1 + (x > 2)", "cost": "2 * time + fee"}},
    "sick": {
        "dead": {"probability": "(state_cycle == 2) * (x > 2)", "cost": "11 * state_cycle"},
        "off": {"share": "(state_cycle == 3) * (x == 1)"},
    },
}
OUTCOMES = ("cost", "qaly", "ly", "daly", "cases")


def model_of(wait, horizon="to age 64", age=60, share="0.3 + 0.1 * x", **keys):
    discount = {"cost": 0.2, "effect": 0.07, "timing": "rows"}
    discount["later"] = [{"after": 3, "cost": 0.1, "effect": 0.01}]
    life = {"tables": {"life": {"life_table": "japan-2025"}}}
    life["life_table"] = {"table": "life", "sex": "male"}
    keys = {"outcome": "qaly", "discount": discount, "threshold": 900, **life, **keys}
    whole = markov(
        STATES, MOVES, cycle="6 months", horizon=horizon, age=age, initial={"cost": "x"}, **keys
    )
    branches = {
        "enters": {"probability": share, "duration": wait, "then": "course"},
        "leaves": {"probability": "rest", "cost": "8 * x", "qaly": "0.1 * x"},
    }
    return whole | {
        "model": {"type": "tree", "branches": branches},
        "submodels": {"course": whole["model"]},
        "define": {"fee": "price"},
        "parameters": {"price": 3},
        "strategies": {"usual": {}, "new": {"set": {"fee": "price + x^2"}}},
    }


MODELS = {
    "together": model_of(0, share=0.6, discount=0.1),
    "late": model_of("0.15 * x + 0.01 * price"),
    "own horizons": model_of("0.1 * (x > 2)", age="59 + x / 2 - price / 7", horizon="to age 65"),
    "scaled": model_of(0.2, cohorts={"size": 30, "years": 1}),
}


@pytest.fixture(scope="module", params=MODELS)
def cases(request, tmp_path_factory):
    """The model with x as an attribute, and with x as a parameter."""
    model, folder = MODELS[request.param], tmp_path_factory.mktemp("people")
    (folder / "people.csv").write_text("x\n" + "\n".join(map(str, PEOPLE)))
    people = {"attributes": {"x": {"file": "people.csv", "column": "x"}}}
    people["settings"] = model["settings"] | {"patients": len(PEOPLE)}
    simulated = tenbin.load(model | people, folder=folder)._loaded.cases[0]
    return simulated, case_of(model | {"parameters": model["parameters"] | {"x": 1}})


def by_patient(values):
    return values.reshape(*values.shape[:-1], len(FEES), len(PEOPLE))


def by_cycle(outcomes, measure):
    found = np.zeros((2, 2, 14, len(outcomes.invalid)))
    for entry in outcomes.detail.entries:
        if entry.amount.measure == measure:
            cycles = slice(entry.first_cycle, entry.first_cycle + entry.values.shape[1])
            found[entry.origin.strategy, :, cycles] += entry.values
    return found


@pytest.mark.parametrize("pieces", ["whole", "by cycle", "by patient", "by draw"])
def test_means_variances_and_traces_are_those_of_each_patients_cohort(cases, pieces, monkeypatch):
    if pieces == "by cycle":
        monkeypatch.setattr(cycles, "_CELLS", 300)
    elif pieces != "whole":
        for name in ("_LARGEST_BLOCK", "_SMALLEST_BLOCK"):
            monkeypatch.setattr(layout, name, 4 if pieces == "by patient" else 16)
        monkeypatch.setattr(engine, "_TASK", 40)
    values = {"price": np.repeat(FEES, len(PEOPLE)), "x": np.tile(PEOPLE, len(FEES))}
    runner, cohort = Runner(cases[0]), Runner(cases[1]).run(values, detailed=True)
    for detailed in (False, True):
        found = runner.run({"price": FEES}, detailed=detailed)
        for measure in OUTCOMES:
            assert found.totals[measure] == exactly(
                by_patient(cohort.totals[measure]).mean(axis=-1)
            )
        each = {measure: by_patient(values[0]) for measure, values in cohort.totals.items()}
        extra = [each[measure] - each[measure][0] for measure in ("cost", "qaly")]
        centred = [own - own.mean(axis=-1, keepdims=True) for own in extra]
        spreads = [own.var(axis=-1) for own in (*each.values(), *extra)]
        spreads.append(np.mean(centred[0] * centred[1], axis=-1))
        expected = np.array(spreads) / (len(PEOPLE) - 1)
        np.testing.assert_allclose(
            found.monte_carlo_error.variances, expected, rtol=1e-8, atol=1e-12
        )
    for measure in OUTCOMES:
        assert by_cycle(found, measure) == exactly(
            by_patient(by_cycle(cohort, measure)).mean(axis=-1)
        )
    course, known = found.detail.cohort_traces[1, 0], cohort.detail.cohort_traces[1, 0]
    assert course.trace == exactly(by_patient(known.trace).mean(axis=-1))
    for pair, flow in course.flows.items():
        assert flow == exactly(by_patient(known.flows[pair]).mean(axis=-1))
    patient_block = block_totals.first_patients(layout.SimulationLayout(runner.case), len(PEOPLE))
    order = patient_block.each(runner.case.strategies[0].attributes["x"]).ravel()
    in_turn = [PEOPLE.tolist().index(x) for x in order]
    running = np.array([each["cost"], each["qaly"]])[..., in_turn].cumsum(axis=-1) / np.arange(1, 8)
    assert found.monte_carlo_error.running == exactly(running.swapaxes(2, 3))


@pytest.mark.parametrize("cycle", [2, 4])
def test_the_exact_conversion_counts_the_expected_moves_of_a_whole_and_a_short_cycle(cycle):
    """Nobody moves in any other cycle, so all start this one in the same state."""
    states = {"a": {"start": 1}, "b": {"on_entry": {"cost": "5 + time"}}, "dead": DEAD}
    moves = {
        "a": {"b": {"rate": f"1.5 * (cycle == {cycle})", "cost": 70}},
        "b": {"dead": {"rate": f"0.8 * (cycle == {cycle})", "cost": 900}},
    }
    model = markov(
        states, moves, cycle="6 months", horizon="2 years", conversion="exact", patients=5
    )
    model |= {"submodels": {"course": model["model"]}}
    model["model"] = {"type": "tree", "duration": 0.2, "then": "course"}
    start, years = (0.7, 0.5) if cycle == 2 else (1.7, 0.3)
    fell_ill = -np.expm1(-1.5 * years)
    died = fell_ill - 1.5 / 0.7 * (np.exp(-0.8 * years) - np.exp(-1.5 * years))
    assert totals(model)["cost_undiscounted"] == exactly(fell_ill * (75 + start) + 900 * died)


@pytest.mark.parametrize(
    ("time", "words"),
    [("cycles", "cycle 2, patient 1,"), ("continuous", "after 1 years, patient 1,")],
)
def test_an_error_counts_patients_and_cycles_from_one(time, words):
    model = two_states({"rate": "x * (cycle < 2) - (cycle > 1)"}, time=time, patients=3)
    assert words in refusal(model | {"attributes": {"x": "uniform(1e-9, 2e-9)"}})


@pytest.mark.parametrize(("patients", "first"), [(300, 1), (50_000, 50), (3_000_000, 3000)])
def test_running_means_start_at_a_thousandth_of_the_patients(patients, first):
    marks = block_totals.marks_of(patients)
    assert (marks[0], marks[-1]) == (first, patients)


def test_an_update_reads_the_time_in_the_state_that_is_left():
    states = {"a": {"start": 1}, "b": {"cost": "stayed"}}
    move = {"probability": "cycle == 3", "update": {"stayed": "state_cycle"}}
    model = markov(states, {"a": {"b": move}}, horizon="5 years", counting="start", patients=2)
    model["memory"] = {"stayed": 0}
    assert Runner(case_of(model)).run().totals["cost"][1].item() == 2 * 3


def test_a_value_is_checked_only_in_the_cycles_that_some_patient_runs():
    def run(rate, cost="1"):
        model = two_states(
            {"rate": rate}, {"cost": cost}, horizon="to age 64", age="x", patients=20
        )
        model["attributes"] = {"x": {"shares": {"60": 0.5, "62": 0.5}}}
        return Runner(case_of(model)).run(strict=False).invalid.item()

    assert run("3.5 - cycle")
    assert not run("4.5 - cycle")
    assert not run(0, "log(64 - age)")
    assert run(0, "log(63 - age)")


def test_blocks_with_different_numbers_of_cycles_are_added_from_the_first():
    sums = {}
    for values, draws in (
        ([[1.0]], slice(0, 1)),
        ([[2.0], [3.0]], slice(1, 2)),
        ([[4.0]], slice(1, 2)),
    ):
        engine._add(sums, {"flow": np.array(values)}, draws, 2)
    assert sums["flow"].tolist() == [[1, 6], [0, 3]]


@pytest.mark.parametrize(
    ("keys", "draws"),
    [
        ({"horizon": "32 years", "patients": 2**10}, 2**9),
        ({"horizon": "2 years", "patients": 2**10}, 2**11),
        ({"horizon": "32 years", "patients": 2**18}, 2),
        ({"horizon": "8 years", "patients": 2**10, "time": "continuous"}, 2**7),
    ],
)
def test_a_task_holds_two_to_the_24th_patient_cycles(keys, draws):
    """At least 8 cycles are counted, and one in continuous time counts for 16."""
    assert Runner(case_of(two_states({"rate": 0.1}, **keys))).task_size == draws


def test_each_set_of_patients_follows_on_from_the_one_before():
    model = two_states("x", patients=10) | {"attributes": {"x": "uniform(0, 1)"}}
    case = case_of(model)

    def described(sets, patients):
        inputs = case.parameters.base | {PATIENT_SET: np.array(sets, float)}
        reading, faults = layout.SimulationLayout(case).constant, InvalidDraws(len(sets), str)
        patient_block = PatientBlock(case, reading, inputs, faults, patients, 5)
        numbers = kernels.exponentials(
            *patient_block.streams,
            patient_block.individuals,
            np.ones(len(patient_block.individuals), int),
        )
        return np.array([patient_block.each(case.strategies[0].attributes["x"]).ravel(), numbers])

    everyone = described([0], range(50))
    assert np.array_equal(described([4, 2], range(3, 6)), everyone[:, [43, 44, 45, 23, 24, 25]])

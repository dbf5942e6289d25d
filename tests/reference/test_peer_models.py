"""Cases 01 to 05 and 07 against heemod, hesim, rdecision, voi and the DARTH tutorials."""

import json

import numpy as np
import pandas as pd
import pytest
from peer_models import DARTH, hip, sick_sicker

import tenbin
from tenbin.analysis.acceptability import acceptability
from tenbin.analysis.frontier import frontier
from tenbin.engines.batch import Runner

pytestmark = pytest.mark.reference
COLUMNS = {"qalys": "qaly", "life_years": "ly", "cost": "cost"}


def expected(reference, case):
    return json.loads((reference / "models" / case / "expected.json").read_bytes())


def close(value):
    return pytest.approx(value, rel=1e-9, abs=1e-14)


def column(key):
    measure, suffix, _ = key.partition("_undiscounted")
    return COLUMNS[measure] + suffix


def assert_totals(table, answer):
    rows = table.set_index("strategy")
    for strategy, totals in answer["totals"].items():
        for key in totals.keys() - {"utility"}:
            assert rows.loc[strategy, column(key)] == close(totals[key]), (strategy, key)
    for row in answer["incremental"]:
        ours = rows.loc[row["strategy"]]
        assert ours["status"] == row["status"].replace("frontier", "efficient")
        assert np.isnan(ours["icer"]) if row["icer"] is None else ours["icer"] == close(row["icer"])


def assert_trace(base, answer, names=str):
    shares = base.trace.set_index(["strategy", "cycle", "state"])["share"]
    for strategy, rows in answer.items():
        for cycle, row in rows.items():
            for state, share in row.items():
                assert shares[strategy, int(cycle), names(state)] == close(share)


def assert_psa(draws, answer):
    """`draws` gives each strategy's values of each measure."""
    for strategy, measures in answer["totals"].items():
        for key, peer in measures.items():
            values = draws[strategy][column(key)]
            error = np.hypot(peer["mcse"], np.std(values, ddof=1) / np.sqrt(len(values)))
            assert abs(np.mean(values) - peer["mean"]) < 4 * error, (strategy, key)
    first = draws[next(iter(answer["totals"]))]
    effect = "qaly" if "qalys" in next(iter(answer["totals"].values())) else "ly"
    for strategy, increments in answer["versus_first"].items():
        for key, measure in (("inc_cost", "cost"), ("inc_effect", effect)):
            values = np.asarray(draws[strategy][measure]) - np.asarray(first[measure])
            error = np.hypot(increments[key]["mcse"], values.std(ddof=1) / np.sqrt(len(values)))
            assert abs(values.mean() - increments[key]["mean"]) < 4 * error, (strategy, key)


def by_strategy(psa):
    return dict(iter(psa.outcomes.groupby("strategy", observed=True)))


@pytest.mark.parametrize(
    ("variant", "counting"), [("end", "end"), ("beginning", "start"), ("life_table", "half-cycle")]
)
@pytest.mark.parametrize(("first", "timing"), [(1, "end"), (0, "start")])
def test_hiv_against_heemod(reference, contract_models, variant, counting, first, timing):
    answer = expected(reference, "01_hiv")
    rule = {"settings.counting": counting, "settings.discount.timing": timing}
    base = tenbin.load(contract_models / "hiv.yaml", set=rule).base_case()
    assert_totals(base.table, answer["results"][f"{variant}_discount_from_{first}"])
    assert_trace(base, answer["trace"], lambda state: state.lower().replace("d", "dead"))


def test_hiv_psa_against_hesim(reference, contract_models):
    answer = expected(reference, "01_hiv")["psa"]
    psa = tenbin.load(contract_models / "hiv.yaml").psa(20_000)
    assert_psa(by_strategy(psa), answer)
    for point in answer["by_threshold"]:
        for row in psa.acceptability([point["threshold"]]).itertuples():
            error = np.hypot(row.mcse, point["prob_best_mcse"][row.strategy])
            assert abs(row.probability - point["prob_best"][row.strategy]) <= 4 * error


def test_hip_replacement_against_heemod_and_hesim(reference):
    answer = expected(reference, "02_hip_replacement")
    for variant, result in answer["results"].items():
        sex, age = variant.split("_")
        assert_totals(hip(reference, sex, int(age)).base_case().table, result)
    assert_trace(hip(reference).base_case(), answer["trace"])
    assert_psa(by_strategy(hip(reference).psa(20_000)), answer["psa"])


def row_weights(variant):
    weights = np.ones(76)
    if variant == "half_cycle":
        weights[[0, 75]] = 1 / 2
    elif variant == "tutorial_weights":
        weights[1::2], weights[2::2], weights[[0, 75]] = 2 / 3, 4 / 3, 1 / 3
    elif variant.startswith("simpson"):
        weights[1::2], weights[2::2], weights[0], weights[74:] = 4 / 3, 2 / 3, 1 / 3, (1 / 3, 0)
        if variant == "simpson_75":
            weights[72:] = 1 / 3 + 3 / 8, 9 / 8, 9 / 8, 3 / 8
    return weights


def as_darth_counts(model, name, weights, values=None):
    """Our traces and flows under DARTH's weights, which also fall on the rewards of moves."""
    [case] = model._loaded.cases
    detail = Runner(case).run(values, detailed=True).detail
    p, found = case.parameters.base | (values or {}), {}
    for i, strategy in enumerate(case.names):
        course = detail.cohort_traces[i, 0]
        h, s1, s2, dead = course.trace
        onsets, deaths = np.zeros_like(h), np.zeros_like(h)
        if name != DARTH[0]:
            onsets[1:], deaths[1:] = course.flows[0, 1], sum(course.flows[s, 3] for s in range(3))
        drugs = p["c_a"] * ("A" in strategy) + p["c_b"] * ("B" in strategy)
        u_s1 = p["u_a"] if "A" in strategy else p["u_s1"]
        in_states = h * p["c_h"] + s1 * (p["c_s1"] + drugs) + s2 * (p["c_s2"] + drugs)
        rows = {
            "cost": in_states + onsets * p["ic_s1"] + deaths * p["ic_d"],
            "qaly": h * p["u_h"] + s1 * u_s1 + s2 * p["u_s2"] - onsets * p["du"],
            "ly": 1 - dead,
        }
        found[strategy] = {m: (weights / 1.03 ** np.arange(76)) @ x for m, x in rows.items()}
        found[strategy] |= {f"{m}_undiscounted": weights @ x for m, x in rows.items()}
    return found


@pytest.mark.parametrize("case", DARTH)
def test_sick_sicker_against_darth_by_reweighting(reference, case):
    answer, model = expected(reference, case), sick_sicker(reference, case)
    if case == DARTH[2]:
        # The tutorial's printed trace for B repeats SoC's column H, so its rows do not add to 1.
        for row in answer["trace"]["B"].values():
            row["H"] = 1 - row["S1"] - row["S2"] - row["D"]
    assert_trace(model.base_case(), answer["trace"])
    for variant in (name for name in answer["results"] if not name.startswith("state_rewards")):
        found = as_darth_counts(model, case, row_weights(variant))
        table = pd.concat(
            pd.DataFrame(totals).assign(strategy=name) for name, totals in found.items()
        )
        standings = frontier(table["cost"].to_numpy(), table["qaly"].to_numpy())
        table["status"] = [standing.status for standing in standings]
        table["icer"] = [standing.icer or np.nan for standing in standings]
        assert_totals(table, answer["results"][variant])


@pytest.mark.parametrize("case", DARTH)
def test_sick_sicker_psa_against_darth_by_reweighting(reference, case):
    model = sick_sicker(reference, case)
    values = model._loaded.cases[0].parameters.sampler.sample(seed=1, draws=2000)
    values |= {name: np.exp(values[f"logs.{name}"]) for name in ("scale", "shape")}
    found = as_darth_counts(model, case, row_weights("tutorial_weights"), values)
    assert_psa(found, expected(reference, case)["psa"])


@pytest.mark.parametrize(
    ("variant", "counting", "years"),
    [
        ("half_cycle", "half-cycle", 75),
        ("simpson_74", "simpson", 74),
        ("simpson_75", "simpson", 75),
    ],
)
def test_our_own_counting_rules_against_darth(reference, variant, counting, years):
    rule = {"settings.counting": counting, "settings.horizon": f"{years} years"}
    table = sick_sicker(reference, DARTH[0]).vary(set=rule).base_case().table
    assert_totals(table, expected(reference, DARTH[0])["results"][variant])


@pytest.mark.parametrize("case", DARTH[1:])
def test_our_move_rewards_against_darth(reference, case):
    """DARTH halves the last row's rewards on moves; that half is taken off ours."""
    base = sick_sicker(reference, case).base_case()
    last = base.flows.query("cycle == 75 and strategy == 'SoC'")
    onsets = last.query("origin == 'H' and target == 'S1'")["share"].sum()
    half = (1000 * onsets + 2000 * last.query("target == 'D'")["share"].sum()) / 2 / 1.03**75
    peer = expected(reference, case)["results"]["half_cycle"]["totals"]["SoC"]
    assert base.table.loc[0, "cost"] - half == close(peer["cost"])
    assert base.table.loc[0, "qaly"] + 0.01 * onsets / 2 / 1.03**75 == close(peer["qalys"])


@pytest.mark.parametrize(("variant", "timing"), [("half_cycle", "rows"), ("life_table", "start")])
def test_the_benchmark_model_against_hesim_and_heemod(reference, contract_models, variant, timing):
    path = contract_models / "sick-sicker-age.yaml"
    table = tenbin.load(path, set={"settings.discount.timing": timing}).base_case().table
    assert_totals(table, expected(reference, DARTH[1])["results"][f"state_rewards_only_{variant}"])


def test_migraine_against_rdecision(reference, contract_models, tmp_path):
    answer = expected(reference, "05_sumatriptan_tree")
    path = contract_models / "migraine.yaml"
    base = tenbin.load(path).base_case()
    assert_totals(base.table, answer["results"]["base"])
    for strategy, paths in base.paths.groupby("strategy"):
        peer = [leaf for leaf in answer["paths"] if leaf["strategy"] == strategy]
        assert list(paths["probability"]) == close([leaf["probability"] for leaf in peer])
        assert list(paths["cost"]) == close([leaf["cost"] for leaf in peer])
        assert list(paths["qaly"] * 365.25) == close([leaf["utility"] for leaf in peer])
    for relief in ("0.647", "0.470"):
        varied = tmp_path / "varied.yaml"
        varied.write_text(path.read_text().replace("relief: 0.558", f"relief: {relief}"))
        assert_totals(tenbin.load(varied).base_case().table, answer["results"][f"relief_{relief}"])


def test_acceptability_and_evpi_against_hesim_and_voi(reference):
    sample = pd.read_csv(reference / "models" / "07_psa_sample_voi" / "psa_sample.csv")
    names = ["SoC", "A", "B", "AB"]
    costs, qalys = (sample[[f"{m}_{n}" for n in names]].to_numpy().T for m in ("cost", "qalys"))
    for point in expected(reference, "07_psa_sample_voi")["by_threshold"]:
        found = acceptability(names, costs, qalys, [point["threshold"]])
        assert list(found.curves["probability"]) == close([point["prob_best"][n] for n in names])
        assert list(found.curves["expected_loss"]) == close(
            [point["expected_loss"][n] for n in names]
        )
        assert found.evpi.loc[0, "evpi"] == close(point["evpi"])
        assert found.evpi.loc[0, "strategy"] == point["frontier_strategy"]

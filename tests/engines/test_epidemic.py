import numpy as np
import pytest
from building import base, by_strategy, refusal
from epidemics import YEAR, by_single_years, sir
from scipy import optimize

import tenbin
from tenbin.engines.batch import Runner

CASES = {"count": "cases", "better": "lower"}


def endemic(r0=8, coverage=0.0, take=1.0, horizon="10 years", transmission=(), **keys):
    """Constant population with a life expectancy of 75, and vaccination at birth."""
    dose = {"coverage": "covered", "take": take, "moves": {"S": "R"}, "cost": 10}
    return sir(
        r0,
        seed=1000,
        days=21,
        horizon=horizon,
        outcome=CASES,
        transmission={"deaths": 1 / 75, "births": "replace", "burn_in": "equilibrium"}
        | dict(transmission),
        model={"vaccination": {"infants": dose}},
        define={"covered": 0},
        strategies={"none": {}, "infants": {"set": {"covered": coverage}}},
        **keys,
    )


def people(model, strategy=None):
    table = base(model).compartments
    table = table[table["strategy"] == (strategy or table["strategy"].iloc[0])]
    return table.pivot_table("people", "time", "state", "sum")


@pytest.mark.parametrize("r0", [1.3, 2.5, 6])
def test_the_final_size_solves_its_equation(r0):
    left = optimize.brentq(lambda s: s - (1 - 1e-5) * np.exp(-r0 * (1 - s)), 0, 1 - 1e-4)
    assert people(sir(r0, horizon="5 years"))["S"].iloc[-1] == pytest.approx(1e6 * left, rel=1e-6)


def test_the_endemic_equilibrium_and_reproduction_number_have_closed_forms():
    found, g, m = base(endemic(coverage=0.5, take=0.9)), YEAR / 21, 1 / 75
    start = people(endemic()).iloc[0] / 1e6
    assert (start["S"], start["I"]) == pytest.approx((1 / 8, m * 7 / (8 * (g + m))), rel=1e-7)
    assert list(found.transmission["reproduction_number"]) == pytest.approx([8, 8 * 0.55])
    assert found.transmission["beta"][0] == pytest.approx(8 * (g + m))


def test_the_equilibrium_is_found_far_from_the_base_case():
    [case] = tenbin.load(endemic("r0", horizon="1 year", parameters={"r0": 8}))._loaded.cases
    r0 = np.geomspace(0.5, 60, 40)
    cases = Runner(case).run({"r0": r0}).totals["cases"][1, 0]
    assert cases == pytest.approx(1e6 / 75 * np.maximum(1 - 1 / r0, 0), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("dynamics", ["dynamic", "static", "stochastic"])
def test_a_vaccine_that_never_takes_averts_nothing(dynamics):
    table = by_strategy(endemic(coverage=0.9, take=0, horizon="2 years", dynamics=dynamics, runs=3))
    assert table["cases"].nunique() == 1
    assert table.loc["infants", "quadrant"] == "dominated"


def test_a_static_icer_does_not_depend_on_coverage_and_a_dynamic_one_does():
    def icers(dynamics):
        models = (endemic(coverage=c, dynamics=dynamics) for c in (0.2, 0.8))
        return [by_strategy(own).loc["infants", "icer_vs_comparator"] for own in models]

    (low, high), (dynamic, other) = icers("static"), icers("dynamic")
    assert low == pytest.approx(high, rel=1e-6)
    assert abs(dynamic / other - 1) > 1e-3
    assert dynamic < low


def test_direct_effects_are_those_of_a_constant_force_of_infection():
    force, leaving, births = 7 / 75, 8 / 75, 1e6 / 75
    direct = -0.5 * births * force / leaving * (10 + np.expm1(-10 * leaving) / leaving)
    row = base(endemic(coverage=0.5)).herd_effects.set_index("measure").loc["cases"]
    assert row["direct"] == pytest.approx(direct, rel=1e-6)
    assert row["herd"] < 0


def test_people_are_conserved_and_infection_moves_to_older_ages():
    model = by_single_years(20)
    assert np.ptp(people(model, "infants").sum(axis=1)) < 1e-2
    assert tenbin.check(model).ok
    before, after = base(model).transmission["mean_age_at_end"]
    assert after > before


def test_the_stochastic_mean_nears_the_deterministic_in_a_large_population():
    keys = {"people": 1e7, "seed": 1e4, "outcome": CASES, "cycle": "10 days", "horizon": "30 days"}
    exact, random = base(sir(**keys)), base(sir(**keys, dynamics="stochastic", runs=100))
    error = random.transmission["cases_mcse"][0]
    assert 0 < error < 0.003 * exact.table["cases"][0]
    assert random.table["cases"][0] == pytest.approx(exact.table["cases"][0], abs=4 * error)


def test_one_case_dies_out_with_a_chance_of_one_in_r0():
    model = sir(2.5, 1e5, 1, horizon="40 days", cycle="40 days", dynamics="stochastic", runs=2000)
    assert base(model).transmission["eliminated"][0] == pytest.approx(0.4, abs=4 * 0.011)


def test_the_fitter_strain_excludes_the_other():
    model = endemic(horizon="1 year")
    own = model["model"]
    del own["transmission"]["r0"]
    own["transmission"]["strains"] = {"a": {"r0": 3}, "b": {"r0": 5}}
    own["states"] |= {
        "I": {"start": 500, "infectious": {"a": 1}},
        "J": {"start": 500, "infectious": {"b": 1}},
    }
    own["transitions"] |= {"J": {"R": {"rate": 12}}}
    own["transitions"]["S"] = {
        "I": {"rate": "foi.a", "count": {"cases": 1}},
        "J": {"rate": "foi.b"},
    }
    start = people(model).iloc[0]
    assert (start["S"], start["I"]) == pytest.approx((2e5, 0), abs=0.1)


def test_stages_give_a_gamma_duration():
    model = sir(1e-9, 100, 100, days=YEAR)
    model["model"]["transitions"]["I"]["R"]["stages"] = 2
    assert people(model)["I"].iloc[-1] == pytest.approx(100 * 3 * np.exp(-2), rel=1e-6)


def test_seasons_repeat_and_peak_when_asked():
    seasons = {"seasonality": {"amplitude": 0.02, "peak": 0.25}}
    found = people(endemic(horizon="2 years", cycle="3 months", transmission=seasons))["I"]
    assert found[1.0] == pytest.approx(found[0.0], rel=1e-4)
    assert np.ptp(found) > 0.05 * found.mean()


def test_an_infection_leads_into_its_later_course():
    model = sir(horizon="3 years", age=40, outcome=CASES, discount=0)
    model["model"]["transitions"]["S"]["I"]["then"] = {"model": "later", "horizon": "2 years"}
    states = {"ill": {"start": 1, "cost": 100}, "dead": {"dead": True}}
    model["submodels"] = {
        "later": {"type": "markov", "states": states, "transitions": {"ill": {"dead": 0.5}}}
    }
    row = base(model).table.iloc[0]
    assert row["cost"] == pytest.approx(row["cases"] * 100 * (0.75 + 0.375), rel=1e-7)


def test_a_campaign_pays_for_everyone_covered_at_its_time():
    dose = {"coverage": 0.5, "take": 0.8, "at": "2 years", "moves": {"S": "R"}, "cost": 3}
    model = sir(1e-9, horizon="3 years", discount=0.05, model={"vaccination": {"once": dose}})
    assert base(model).table["cost"][0] == pytest.approx(1.5e6 / 1.05**2)
    assert people(model)["S"].iloc[-1] == pytest.approx(0.6 * (1e6 - 10))


def grouped(contacts):
    groups = {"young": {"n": 1000}, "old": {"n": 9000}}
    states = {"S": {"start": "rest"}, "I": {"start": 10, "infectious": 1}, "R": {}}
    keys = {"groups": groups, "size": "group.n", "contacts": contacts}
    return sir(transmission=keys, model={"states": states})


def test_a_contact_matrix_is_read_the_way_round_that_is_stated():
    one, other = [[5, 9], [1, 7]], [[5, 1], [9, 7]]
    a = base(grouped({"matrix": one, "rows": "participants"}))
    b = base(grouped({"matrix": other, "rows": "contacts"}))
    assert a.table["cases"][0] == b.table["cases"][0]
    assert a.warnings == ()
    assert "check 'rows'" in base(grouped({"matrix": other, "rows": "participants"})).warnings[0]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (grouped({"matrix": [[1, 2, 3], [1, 2, 3]], "rows": "contacts"}), "2 rows of 2 numbers"),
        (grouped({"matrix": [[1, 2], [1, 2]]}), "which way round"),
        (grouped({"matrix": [[1, -2], [1, 2]], "rows": "contacts"}), "negative"),
        (sir(model={"transitions": {"S": {"I": {"rate": "foi", "share": 0.5}}}}), "no 'share'"),
        (sir(days=-5), "the rate per year is -73"),
        (endemic(coverage=1.2), "the coverage is 1.2"),
        (endemic(transmission={"size": 1e6, "births": 0, "birth_rate": 0.05}), "no equilibrium"),
        (sir(model={"transitions": {"S": {"I": 0.1}}}), "takes a 'rate' per year"),
    ],
)
def test_bad_input_is_named(model, words):
    assert words in refusal(model)


def test_an_infection_that_circles_without_end_has_no_r0():
    moves = {"S": {"I": {"rate": "foi"}}, "I": {"J": {"rate": 2}}, "J": {"I": {"rate": 2}}}
    states = {"S": {"start": 990}, "I": {"start": 10, "infectious": 1}, "J": {"infectious": 1}}
    model = sir(outcome="ly", model={"states": states, "transitions": moves})
    assert "no beta gives this R0" in refusal(model)


def test_groups_that_nobody_enters_stay_empty_and_are_named(tmp_path):
    """Without widths, 100,000 births a year stay in the first group, and die at 0.004."""
    path = tenbin.new("herd-immunity", tmp_path)
    text = path.read_text(encoding="utf-8").replace("    width: group.width\n", "")
    path.write_text(text, encoding="utf-8")
    found = tenbin.load(path).base_case()
    assert any("nobody ever enters '5-14'" in warning for warning in found.warnings)
    living = found.compartments.query("time == 0 and strategy == 'none'")
    sizes = living.groupby("group")["people"].sum()
    assert sizes.pop("0-4") == pytest.approx(1e5 / 0.004, rel=0.01)
    assert list(sizes) == [0, 0, 0, 0]


def test_a_contact_file_may_have_a_column_of_totals(tmp_path):
    (tmp_path / "c.csv").write_text("group,young,old,total\nyoung,5,9,14\nold,1,7,8\n")
    found = base(grouped({"file": "c.csv", "rows": "participants"}), folder=tmp_path)
    plain = base(grouped({"matrix": [[5, 9], [1, 7]], "rows": "participants"}))
    assert found.table["cases"][0] == plain.table["cases"][0]


def test_a_contact_file_with_other_labels_is_named(tmp_path):
    (tmp_path / "c.csv").write_text("group,young,elderly\nyoung,1,2\nold,3,4\n")
    said = refusal(grouped({"file": "c.csv", "rows": "participants"}), folder=tmp_path)
    assert "c.csv" in said
    assert "elderly, old" in said


def test_a_draw_in_which_the_solver_fails_is_named_and_not_dropped():
    model = sir(
        parameters={"fast": {"value": 0, "dist": "uniform(0, 1)"}},
        horizon="3 years",
        cycle="3 years",
    )
    model["model"]["transitions"]["R"] = {"S": {"rate": "ifelse(fast > 0.5, 1e6, 0)"}}
    with pytest.raises(tenbin.InputError, match=r"the solver fails after .* PSA draw \d"):
        tenbin.load(model).psa(4)

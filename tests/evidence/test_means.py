"""Utilities, QALYs and claims, against published checks and hand sums."""

import numpy as np
import pandas as pd
import pytest
from building import exactly, printed, refusal

import tenbin

CHECKS = {
    "japan-5l": {11111: 1, 11121: 0.895, 21232: 0.685, 35341: 0.444, 55555: -0.025},
    "japan-3l": {11111: 1, 21111: 0.773, 33333: -0.111},
    "japan-y": {22222: 0.753},
    "uk-3l": {33333: -0.594},
    "us-5l": {55555: -0.573},
}


@pytest.mark.parametrize("name", CHECKS)
def test_each_value_set_gives_its_published_checks(name):
    found = tenbin.eq5d(list(CHECKS[name]), name).table["utility"]
    assert list(found) == printed(list(CHECKS[name].values()), 3)


def test_five_columns_with_japanese_headings_and_missing_answers():
    headings = ["不安", "移動", "身の回り", "ふだんの活動", "痛み"]
    rows = [[2, 2, 1, 2, 3], [9, 1, 1, 1, 1], [None, 1, 1, 1, 1]]
    found = tenbin.eq5d(pd.DataFrame(rows, columns=headings), "japan-5l")
    assert found.table["utility"][0] == printed(0.685, 3)
    assert found.table["utility"][1:].isna().all()
    assert "2 of 3 rows" in found.warnings[0]


@pytest.mark.parametrize(
    ("profile", "name", "message"),
    [
        (11141, "japan-3l", "level 4 of pain does not exist in the EQ-5D-3L"),
        (61111, "japan-5l", "level 6 of mobility"),
        (21101, "japan-5l", "level 0 of pain"),
        (1112, "japan-5l", "not an EQ-5D profile"),
        (11111, "japan", "no value set 'japan'"),
    ],
)
def test_an_impossible_answer_is_named(profile, name, message):
    with pytest.raises(tenbin.InputError, match=message):
        tenbin.eq5d([profile], name)


def test_a_value_set_of_ones_own_must_be_whole_and_say_what_it_is():
    terms = [f"{name}{level}" for name in ("mo", "sc", "ua", "pd", "ad") for level in (2, 3)]
    own = pd.DataFrame({"term": [*terms, "constant"], "decrement": [0.05, 0.1] * 5 + [0.02]})
    about = {"country": "X", "version": "3L", "method": "direct"}
    assert list(tenbin.eq5d([11111, 12113], own, **about).table["utility"]) == exactly([1, 0.83])
    with pytest.raises(tenbin.InputError, match="must say what it is"):
        tenbin.eq5d([11111], own)
    with pytest.raises(tenbin.InputError, match="lacks the term 'mo2'"):
        tenbin.eq5d([11111], own[1:], **about)


def test_a_mapping_is_the_sum_of_its_terms():
    terms = ["constant", "pf", "pf^2", "pf*age", "sex=f"]
    mapping = pd.DataFrame({"term": terms, "coefficient": [0.1, 0.2, 0.04, 0.001, -0.05]})
    data = pd.DataFrame({"pf": [1, 2], "age": [50, 60], "sex": ["f", "m"]})
    assert list(tenbin.eq5d(data, mapping=mapping).table["utility"]) == exactly([0.34, 0.78])


def estimates(folder, frame, **evidence):
    frame.to_csv(folder / "data.csv", index=False)
    model = {
        "settings": {"price_year": 2024, "outcome": "ly"},
        "tables": {"fees": {"revisions": {2024: 0.1}}},
        "evidence": {"x": {"data": "data.csv", "id": "id", **evidence}},
        "model": {"type": "tree", "ly": "x.a" if "by" in evidence else "x"},
    }
    return model, lambda: tenbin.load(model, folder=folder)


def test_repeating_each_answer_does_not_shrink_the_error(tmp_path):
    values = np.random.default_rng(1).uniform(0.4, 1, 40)
    frame = pd.DataFrame({"id": np.repeat(range(40), 5), "u": np.repeat(values, 5)})
    model = estimates(tmp_path, frame, type="utility", score="u")[1]()
    row, se = model.parameters.iloc[0], values.std(ddof=1) / 40**0.5
    assert (row["value"], row["high"] - row["value"]) == pytest.approx(
        (values.mean(), 1.959964 * se)
    )
    assert model.psa(20_000).parameters["x"].std() == pytest.approx(se, rel=0.02)


def test_states_of_the_same_patients_are_drawn_with_their_correlation(tmp_path):
    rng = np.random.default_rng(2)
    a = rng.uniform(0.5, 0.9, 50)
    b = a - rng.uniform(0, 0.3, 50)
    frame = pd.DataFrame({"id": [*range(50)] * 2, "s": np.repeat(["a", "b"], 50), "u": [*a, *b]})
    model, _ = estimates(tmp_path, frame, type="utility", score="u", by="s")
    model["model"]["ly"] = "x.a - x.b"
    drawn = tenbin.load(model, folder=tmp_path).psa(20_000).outcomes["ly"]
    assert drawn.std() == pytest.approx((a - b).std(ddof=1) / 50**0.5, rel=0.02)


def test_qalys_are_the_area_under_the_answers_and_fall_to_0_at_death(tmp_path):
    rows = [(1, 0, 0.8, None), (1, 6, 0.6, None), (1, 12, 1, None), (2, 0, 0.5, 3), (3, 0, 1, None)]
    frame = pd.DataFrame(rows, columns=["id", "time", "u", "died"])
    model = estimates(tmp_path, frame, type="auc", score="u", unit="months", death="died")[1]()
    assert model.parameters["value"][0] == exactly((0.75 + 0.5 * 0.25 / 2) / 2)
    assert any("1 of 3 patients" in warning for warning in model.base_case().warnings)


CLAIMS = {"type": "claims", "exposure": "1 month", "outliers": "none"}
MONTHS = pd.DataFrame({"id": [1, 1, 2, 2, 3], "month": [1, 2, 1, 1, 1], "n": [10, 20, 30, 40, 900]})


@pytest.mark.parametrize(
    ("keys", "yearly"),
    [
        ({"cost": "n"}, 12 * 1000 / 5),
        ({"points": "n", "year": 2023}, 12 * 1000 / 5 * 10 * 1.1),
        ({"cost": "n", "period": "month"}, 12 * 1000 / 4),
        ({"cost": "n", "outliers": {"rule": "drop", "above": 1200}}, 12 * 100 / 4),
        ({"cost": "n", "outliers": {"rule": "cap", "above": 1200}}, 12 * 200 / 5),
        ({"cost": "n", "outliers": {"rule": "cap", "quantile": 0.75}}, 12 * 140 / 5),
        ({"cost": "n", "exposure": "month", "unit": "months"}, 12 * 1000 / 6),
    ],
)
def test_a_states_cost_is_its_claims_over_its_time(tmp_path, keys, yearly):
    assert estimates(tmp_path, MONTHS, **CLAIMS | keys)[1]().parameters["value"][0] == exactly(
        yearly
    )


def test_the_error_of_claims_is_that_between_patients(tmp_path):
    own = np.random.default_rng(3).lognormal(9, 1, 60)
    frame = pd.DataFrame({"id": np.repeat(range(60), 12), "n": np.repeat(own, 12)})
    drawn = estimates(tmp_path, frame, **CLAIMS, cost="n")[1]().psa(20_000).parameters["x"]
    assert drawn.std() == pytest.approx(12 * own.std(ddof=1) / 60**0.5, rel=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "claims", "exposure": "1 month", "cost": "n"}, "stated rule for outliers"),
        (CLAIMS | {"cost": "n", "year": 2021}, "rate of 2023 is missing"),
        (CLAIMS | {"cost": "n", "outliers": "cap"}, "not complete"),
        ({"type": "utility", "score": "n"}, "10 is not a utility"),
    ],
)
def test_unsound_evidence_is_refused(tmp_path, keys, message):
    assert message in refusal(estimates(tmp_path, MONTHS, **keys)[0], folder=tmp_path)

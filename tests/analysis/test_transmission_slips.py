"""Rates per day and a negative price get a warning, and chronic infections none."""

import pytest
from building import base
from epidemics import sir

ENDEMIC = {"deaths": 0.0125, "births": "replace", "burn_in": "equilibrium"}
OPEN = {"deaths": 0.0125, "births": "replace"}


def said(model, words):
    return [warning for warning in base(model).warnings if words in warning]


def recovering(move, **keys):
    model = sir(**keys)
    model["model"]["transitions"]["I"]["R"] = move if isinstance(move, dict) else {"rate": move}
    return model


@pytest.mark.parametrize(
    ("move", "keys", "reason"),
    [
        ("1 / 7", {"transmission": OPEN}, "a much shorter time"),
        ("g", {"define": {"g": "1 / 7"}, "horizon": "10 years"}, "nobody is born or dies"),
        ("1 / 7", {"transmission": OPEN | {"seasonality": {"amplitude": 0.2}}}, "seasonal"),
        ("1 / ill_days", {"transmission": ENDEMIC, "parameters": {"ill_days": 7}}, "in days"),
        ("1 / 感染日数", {"transmission": ENDEMIC, "parameters": {"感染日数": 7}}, "in days"),
        ("daily", {"transmission": ENDEMIC, "parameters": {"daily": 1 / 7}}, "in days"),
    ],
)
def test_a_recovery_per_day_is_questioned(move, keys, reason):
    [warning] = said(recovering(move, **keys), "Rates are per year")
    assert "stay in 'I' for 7 years" in warning
    assert reason in warning


@pytest.mark.parametrize(
    ("move", "keys"),
    [
        ("365.25 / 7", {}),
        ("1 / 7", {"transmission": ENDEMIC}),
        ("1 / 7", {"transmission": OPEN, "horizon": "5 years"}),
        ("1 / 7", {"seed": 30_000}),
        (0.8, {}),
        (0, {"transmission": ENDEMIC}),
        ({"annual": 0.15}, {}),
        ("g", {"parameters": {"g": {"value": 0.15, "unit": "per year"}}}),
        ("1 / years_ill", {"parameters": {"years_ill": 7}}),
        ("365.25 / ill_days", {"transmission": ENDEMIC, "parameters": {"ill_days": 2000}}),
    ],
)
def test_a_chronic_infection_is_not(move, keys):
    assert not said(recovering(move, **keys), "Rates are per year")


@pytest.mark.parametrize(("price", "count"), [(-4, 1), ("3 - rebate", 1), (0, 0), (4, 0)])
def test_a_negative_price_of_a_vaccine(price, count):
    dose = {"vaccine": "jab", "at": 0, "moves": {"S": "R"}}
    vaccines = {"jab": {"coverage": 0.3, "price": price}}
    model = sir(model={"vaccination": {"all": dose}}, vaccines=vaccines, parameters={"rebate": 5})
    assert len(said(model, "is below 0")) == count

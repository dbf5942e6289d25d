"""Replacements, patches and perspectives apply in the order of the contract."""

import pytest
from building import base, options, totals, two_states

import tenbin


def costing(**sections):
    model = {"model": {"type": "tree", "cost": "total", "qaly": 1}, "define": {"total": "x"}}
    return model | {"parameters": {"x": {"value": 1, "range": [0, 2]}}} | sections


def test_layers_apply_in_order_each_on_the_one_before():
    model = costing(
        populations={"p": {"share": 1, "set": {"x": "x * 10 + 2"}}},
        scenarios={"s": {"set": {"x": "x * 10 + 3"}}},
        strategies={"a": {"set": {"x": "x * 10 + 5"}}, "b": {}},
    )
    loaded = tenbin.load(model, scenario="s", set={"x": "x * 10 + 4"})
    assert list(loaded.base_case().table["cost"]) == [12345, 1234]
    assert list(loaded.one_way().totals["cost"]) == [2345, 234, 22345, 2234]


def test_other_names_in_a_replacement_have_their_final_values():
    model = costing(
        scenarios={"s": {"set": {"total": "total + x"}}}, strategies={"a": {"set": {"x": 7}}}
    )
    assert totals(model, scenario="s")["cost"] == 14


def test_mappings_merge_moves_are_replaced_and_null_deletes():
    patch = {
        "states": {"alive": {"cost": {"a": None, "c": 4}}},
        "transitions": {"alive": {"dead": {"annual": 0}}},
    }
    model = two_states(
        {"rate": 1, "cost": 99}, {"cost": {"a": 1, "b": 2}}, scenarios={"s": {"model": patch}}
    )
    assert totals(model, scenario="s")["cost"] == 3 * (2 + 4)


@pytest.mark.parametrize(
    ("spec", "is_stale"),
    [({"dist": "gamma(shape=4, rate=4)"}, True), ({"dist": "gamma", "se": 0.001}, False)],
)
def test_a_new_value_under_a_distribution_with_its_own_parameters(spec, is_stale):
    model = costing(
        parameters={"x": {"value": 1, **spec}}, scenarios={"s": {"parameters": {"x": {"value": 9}}}}
    )
    loaded = tenbin.load(model, scenario="s")
    assert loaded.base_case().table.loc[0, "cost"] == 9
    if is_stale:
        with pytest.raises(tenbin.InputError, match="Restate the distribution"):
            loaded.psa()
    else:
        assert loaded.psa().table.loc[0, "cost"] == pytest.approx(9, abs=0.001)


@pytest.mark.parametrize(
    ("perspective", "cost"),
    [("payer", 1), ("payer_and_care", 11), ("societal", 111), (["unrelated"], 1000)],
)
def test_the_perspective_picks_the_categories(perspective, cost):
    model = options({"a": (1, 1)}, perspective=perspective)
    model["model"]["cost"] = {"drug": 1, "care": 10, "work": 100, "later": 1000}
    categories = {"care": "long_term_care", "work": "productivity", "later": "unrelated"}
    model["costs"] = {item: {"category": category} for item, category in categories.items()}
    assert totals(model)["cost"] == cost
    del model["settings"]["perspective"]
    assert "leaves out these costs: care, work, later" in base(model).warnings[0]


def test_patching_one_rate_keeps_the_other_of_a_short_form():
    model = tenbin.load(two_states(discount=0.03), set={"settings.discount.cost": 0.05})
    settings = model.run(["base"]).to_dict()["settings"][0]
    assert (settings["discount_cost"], settings["discount_effect"]) == (0.05, 0.03)

"""Prices of several populations, floors, ceilings and their warnings, worked out by hand."""

import pytest
from building import case_of, exactly, options

from tenbin.analysis.base_case import run_base
from tenbin.errors import InputError, Location
from tenbin.guidelines.price.doubts import warnings_of
from tenbin.guidelines.price.premium import Premium
from tenbin.guidelines.price.repricing import _root, reprice
from tenbin.guidelines.price.rule import Indication, Product, adjust

PRODUCT = Product(120_000, Premium(0.2))
"""Its premium is 20,000 yen, and its largest cut 12,000."""


def adjusted(*indications, product=PRODUCT):
    return adjust(product, indications, Location())


def codes(found):
    return [warning.code for warning in warnings_of(found, Location(), is_typed=True)]


def icer(value, share=1, **keys):
    return Indication(share, "icer", value, **keys)


def test_the_premium_and_the_profit_are_shares_of_the_price_before_all_premiums():
    product = Product(124_000, Premium(0.3, 0.6, 0.1), profit_rate=0.15, disclosure=0.3)
    parts = product.base_price, product.premium_part, product.profit_part
    assert parts == exactly((100_000, 18_000, 15_000))
    found = adjusted(icer(6e6), product=product)
    assert found.exact == exactly(124_000 - 0.3 * 18_000 - 0.17 * 15_000)
    assert (found.binding, found.unverified) == (None, ("other_premiums",))


def test_other_premiums_that_count_for_nothing_need_no_inference():
    product = Product(124_000, Premium(0.3, 0, 0.1), profit_rate=0.15)
    assert adjusted(icer(6e6), product=product).unverified == ()


@pytest.mark.parametrize(
    ("second", "exact", "binding", "unverified"),
    [
        (icer(6e6, 0.7, threshold_price=117_000), 0.3 * 119_000 + 0.7 * 117_000, "icer", ()),
        (icer(1e6, 0.7, threshold_price=300_000), 0.3 * 119_000 + 0.7 * 120_000, "icer", ()),
        (
            icer(6e6, 0.7, threshold_price=90_000),
            0.3 * 102_000 + 0.7 * 114_000,
            None,
            ("floors_after_average",),
        ),
    ],
)
def test_the_floor_is_the_mean_of_the_prices_at_the_threshold(second, exact, binding, unverified):
    found = adjusted(icer(11e6, 0.3, threshold_price=119_000), second)
    assert (found.exact, found.binding, found.unverified) == (exactly(exact), binding, unverified)


def test_a_rise_in_one_population_does_not_lift_the_floor_above_the_price():
    rising = Indication(0.4, "dominant", rise=True)
    found = adjusted(icer(11e6, 0.6, threshold_price=119_000), rising)
    assert found.averaged == exactly(0.6 * 102_000 + 0.4 * 130_000)
    assert found.exact == 120_000


def test_the_largest_cut_binds_and_rises_with_the_listed_premium():
    found = adjusted(icer(11e6), product=Product(170_000, Premium(0.7)))
    assert (found.exact, found.binding) == (exactly(170_000 * 0.87), "largest_cut")


@pytest.mark.parametrize(
    ("target", "new"), [(100_000, 115_000), (140_000, 125_000), (3e5, 132_000), (1, 102_000)]
)
def test_the_gap_rule_goes_a_quarter_of_the_way_within_its_limits(target, new):
    found = adjusted(icer(6e6, threshold_price=target), product=Product(120_000, rule="gap"))
    assert found.exact == exactly(new)


@pytest.mark.parametrize(
    ("old", "new"), [(999, 949.1), (1001, 951), (1001.5, 951.4), (30_010, 28_510)]
)
def test_another_strength_is_scaled_and_rounded_half_up(old, new):
    assert adjusted(icer(6e6)).price_for(old) == new


def test_an_icer_that_misses_an_edge_by_rounding_lies_on_it():
    assert [icer(5e6 - gap).band for gap in (1e-7, 1e-3)] == ["first_cut", "kept"]


def test_a_price_at_the_threshold_may_pass_the_price_by_rounding_alone():
    assert adjusted(icer(5e6, threshold_price=120_000.00001)).price == 120_000
    with pytest.raises(InputError, match="above the price"):
        adjusted(icer(5e6, threshold_price=120_001))


def test_a_negative_share_is_refused_although_the_shares_add_to_one():
    with pytest.raises(InputError, match="shares from 0 to 1"):
        adjusted(icer(6e6, 1.2), icer(6e6, -0.2))


@pytest.mark.parametrize(
    ("name", "usual", "unusual"),
    [
        ("threshold_price", 240, 239.9),
        ("threshold_price", 2.4e6, 2.41e6),
        ("ceiling", 120_000, 119_999),
        ("ceiling", 1.2e8, 1.2001e8),
    ],
)
def test_a_typed_price_far_from_the_products_is_questioned(name, usual, unusual):
    assert codes(adjusted(Indication(1, "equal", **{name: usual}))) == []
    assert codes(adjusted(Indication(1, "equal", **{name: unusual}))) == ["implausible_price"]


def test_only_a_cut_needs_its_floor_and_only_a_rise_its_ceiling():
    assert codes(adjusted(icer(3e6))) == []
    assert codes(adjusted(icer(6e6))) == ["floor_unknown"]
    assert codes(adjusted(icer(1e6, rise=True))) == ["unverified_rule", "ceiling_unknown"]


@pytest.mark.parametrize(
    ("zero", "found"), [(-1, None), (0.3, 0.3), (37, 37), (9e5, 9e5), (1.2e6, None)]
)
def test_a_price_is_looked_for_from_nothing_to_a_million_times_the_present_one(zero, found):
    assert _root(lambda multiple: multiple - zero) == (found and exactly(found))


def test_a_rise_without_a_ceiling_stops_at_its_largest_share_of_the_price():
    rising, product = Indication(1, "dominant", rise=True), Product(170_000, Premium(0.7))
    assert adjusted(rising, product=product).exact == exactly(187_000)


def repriced(cost, gain):
    points = {"old": (1e6, 1), "new": (f"1e6 + {cost}", 1 + gain)}
    model = options(points, parameters={"price": 100_000})
    model |= {"guideline": "c2h", "pricing": {"parameter": "price", "premium": 0.2}}
    [population] = reprice([(run_base(case_of(model)), None)]).populations
    return population


def test_the_prices_at_the_thresholds_of_a_model_that_gains_part_of_a_qaly():
    found = repriced("30 * price - 600000", 0.4)
    assert found.indication.icer == exactly(6e6)
    expected = {edge: (0.4 * edge + 600_000) / 30 for edge in (0, 5e6, 7.5e6, 10e6)}
    assert found.at_thresholds == exactly(expected)


@pytest.mark.parametrize(
    ("offset", "result"), [(2e6, "cost-increase"), (3e6, "equal"), (4e6, "cost-saving")]
)
def test_without_a_gain_the_sign_of_the_cost_decides(offset, result):
    assert repriced(f"30 * price - {offset}", 0).indication.result == result

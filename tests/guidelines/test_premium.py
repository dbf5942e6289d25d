"""The premium coefficient, the profit part, and inputs that are likely in another unit."""

import json

import pytest
from building import exactly, options

import tenbin

ARIKAYCE = {"price": 42_408.40, "profit_rate": 0.155, "result": "cost-increase"}
VYVGART = {"price": 421_455, "profit_rate": 0.155, "result": "cost-increase"}


@pytest.mark.parametrize(
    "stated",
    [
        {"premium": 0.1, "coefficient": 0.2},
        {"premium": 0.1, "listed": "2021-05", "disclosure": 0.3},
        {"premium": "10%", "listed": "令和3年5月19日"},
        {"premium": 0.1, "listed": 2021},
        {"premium": 0.1, "effective_premium": 0.02},
        {"effective_premium": 0.02},
        {"effective_premium": 0.02, "listed": "2021年度"},
    ],
)
def test_arikayce(stated):
    found = tenbin.price(**ARIKAYCE, **stated)
    assert (found.price, found.warnings) == (pytest.approx(38_437.90, abs=0.11), ())
    assert found.to_dict()["unrounded"] == pytest.approx(38_437.81, abs=0.005)


@pytest.mark.parametrize(
    "stated",
    [
        {"premium": 0.05, "listed": "2022-04-20", "disclosure": 0.3},
        {"premium": 0.05, "listed": "R4.4.20", "other_premiums": 0.1},
        {"premium": 0.05, "listed": "２０２２年４月"},
        {"premium": 0.05, "coefficient": 0},
        {"premium": 0.05, "effective_premium": 0},
        {"effective_premium": 0},
    ],
)
def test_vyvgart(stated):
    found = tenbin.price(**VYVGART, **stated)
    assert (found.price, found.warnings) == (388_792, ())


@pytest.mark.parametrize("date", [{}, {"listed": "2022"}])
def test_without_the_month_todays_coefficient_is_assumed_and_the_other_price_named(date):
    found = tenbin.price(**VYVGART, premium=0.05, disclosure=0.3, **date)
    earlier = round(421_455 * (1 - (0.9 * 0.01 + 0.5 * 0.155) / 1.01))
    assert found.price == 388_792
    assert f"coefficient of 0.2 gives {earlier:,} yen" in found.warnings[0]


@pytest.mark.parametrize("stated", [{}, {"disclosure": 0.3}])
def test_a_premium_that_may_be_effective_already_is_taken_so_aloud(stated):
    found = tenbin.price(**ARIKAYCE, premium=0.02, **stated)
    assert found.price == 38_437.8
    assert "taken as the effective rate" in found.warnings[0]


def test_an_assumption_that_changes_nothing_is_not_mentioned():
    assert tenbin.price(5000, 0.1, icer=3e6, profit_rate=0.155, disclosure=0.3).warnings == ()


@pytest.mark.parametrize(
    ("disclosure", "listed", "coefficient"),
    [
        (0.8, None, 1),
        (0.79, None, 0.6),
        (0.5, "2023-01", 0.6),
        (0.49, "2022-03", 0.2),
        (0.49, "2022/4", 0),
        (0.49, "2022年度", 0),
        (0.49, "令和元年9月", 0.2),
    ],
)
def test_the_coefficient(disclosure, listed, coefficient):
    stated = {"disclosure": disclosure, "listed": listed, "profit_rate": 0.14, "icer": 6e6}
    found = tenbin.price(73_000, 0.15, **stated).to_dict()
    base = 73_000 / (1 + 0.15 * coefficient)
    profit = 0.14 * base if disclosure < 0.5 else 0
    assert (found["premium"], found["effective_premium"]) == exactly((0.15, 0.15 * coefficient))
    assert found["unrounded"] == exactly(73_000 - 0.3 * (73_000 - base) - 0.17 * profit)


@pytest.mark.parametrize(
    ("listed", "effective", "warning"),
    [("2018-03", 0.1, "unverified"), ("2018", 0.06, "of 1 gives"), ("2018-04", 0.06, None)],
)
def test_the_coefficient_came_in_april_2018(listed, effective, warning):
    found = tenbin.price(73_000, 0.1, listed=listed, disclosure=0.6, result="cost-increase")
    assert found.price == round(73_000 * (1 - 0.9 * effective / (1 + effective)))
    assert [warning in text for text in found.warnings] == ([True] if warning else [])


@pytest.mark.parametrize("stated", [{"coefficient": 0.6}, {"effective_premium": 0.09}])
def test_the_middle_coefficient_means_that_the_profit_stays(stated):
    found = tenbin.price(109_000, 0.15, result="cost-increase", profit_rate=0.155, **stated)
    assert (found.price, found.warnings) == (109_000 - 0.9 * 9_000, ())


@pytest.mark.parametrize(
    ("stated", "warning"),
    [
        ({"coefficient": 0.2}, "Add 'profit_rate'"),
        ({"effective_premium": 0}, "Add 'profit_rate'"),
        ({"coefficient": 0.1}, "the rule gives"),
        ({"coefficient": 0.2, "disclosure": 0.5}, "the rule gives"),
        ({"coefficient": 0.6, "disclosure": 0.8}, "the rule gives"),
        ({"coefficient": 0.6, "disclosure": 0.49, "profit_rate": 0.15}, "the rule gives"),
        ({"premium": None}, "neither a premium"),
        ({"round_to": 1000}, "'round_to'"),
        ({"threshold_price": 41_000}, "is not used"),
        ({"result": None, "icer": 3e6, "threshold_price": 30_000}, "contradicts"),
        ({"result": None, "icer": 6e6, "threshold_price": 30_000, "special": True}, "contradicts"),
        ({"result": None, "icer": 6e6, "threshold_price": 50_000, "rule": "gap"}, "contradicts"),
    ],
)
def test_inputs_at_odds_or_left_out_are_named(stated, warning):
    [found] = tenbin.price(42_000, **{"premium": 0.1, "result": "cost-increase"} | stated).warnings
    assert warning in found


@pytest.mark.parametrize(
    "stated",
    [
        {"icer": 3e6},
        {"icer": 3e6, "premium": 0.1, "coefficient": 0.2, "threshold_price": 60_000},
        {"result": "費用増加", "premium": 0.1, "coefficient": 0.6, "disclosure": 0.5},
        {"result": "Cost increase", "premium": 0.1, "coefficient": 1, "disclosure": 1},
        {"icer": "600万円/QALY", "premium": 0.1, "threshold_price": 36_000, "round_to": 10},
    ],
)
def test_inputs_that_agree_pass(stated):
    assert tenbin.price(42_000, **stated).warnings == ()


def test_the_floor_goes_by_the_listed_rate():
    """70% gives a largest cut of 10 + 45/15 = 13%, though only 14% entered the price."""
    stated = {"result": "cost-increase", "profit_rate": 0.155}
    assert tenbin.price(200_000, 0.7, coefficient=0.2, **stated).price == 174_000
    assert tenbin.price(200_000, effective_premium=0.14, coefficient=0.2, **stated).price == 174_000
    unknown = tenbin.price(200_000, effective_premium=0.14, **stated)
    assert unknown.price == 180_000
    assert "may be larger" in unknown.warnings[0]


def test_other_premiums_share_the_base_and_are_called_an_inference():
    """The base is 100,000, with 2,000 of usefulness premium, 3,000 of others, 14,000 of profit."""
    stated = {"coefficient": 0.2, "other_premiums": 0.15, "profit_rate": 0.14}
    found = tenbin.price(105_000, 0.1, result="cost-increase", **stated)
    assert found.price == 105_000 - 1_800 - 7_000
    assert "inference" in found.warnings[0]


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"premium": 0.1, "effective_premium": 0.2}, "not the listed one"),
        ({"premium": 0.1, "effective_premium": 0.03, "coefficient": 0.2}, "not the listed one"),
        ({"effective_premium": 0.02, "listed": "2023", "profit_rate": 0.1}, "not the listed one"),
        ({"populations": [(6e6, 1)], "icer": None}, "Give a dict"),
        ({"coefficient": 20}, "Give a share"),
        ({"premium": 20}, "Give a share"),
        ({"disclosure": 30, "profit_rate": 0.1}, "Give a share"),
        ({"listed": "2022.1"}, "not a date"),
        ({"listed": "22-04"}, "not a date"),
        ({"threshold_price": "$300"}, "not in yen"),
    ],
)
def test_what_cannot_hold_is_refused(stated, message):
    with pytest.raises(tenbin.InputError, match=message):
        tenbin.price(1000, **{"icer": 6e6} | stated)


@pytest.mark.parametrize(
    "stated",
    [
        {"icer": 1200},
        {"icer": 12},
        {"icer": 99_999},
        {"icer": "3000000万"},
        {"populations": [{"share": 0.4, "icer": 3e6}, {"share": 0.6, "icer": 750}]},
        {"icer": 3e6, "premium": 2},
        {"icer": 3e6, "premium": "0.2%"},
        {"icer": 3e6, "profit_rate": "0.155%"},
        {"icer": 3e6, "profit_rate": 0.845},
        {"icer": 3e6, "profit_rate": 0.155, "disclosure": "0.6%"},
        {"icer": 6e6, "threshold_price": 3.8},
        {"rule": "gap", "threshold_price": "500万"},
        {"icer": 1e6, "rise": True, "ceiling": "5%"},
    ],
)
def test_an_implausible_input_is_questioned(stated):
    assert "implausible" in tenbin.price(42_000, **stated).warnings[0]


@pytest.mark.parametrize("icer", [190_503, 328_585, 483_056, 1_833_684])
def test_published_low_icers_pass(icer):
    assert tenbin.price(42_000, 0.1, icer=icer).warnings == ()


def priced(shared, extra, price=42_408.40, **pricing):
    model = options(
        {"old": (shared, 1), "new": (f"{shared} + {extra} * price / 42408.4", 1.5)},
        parameters={"price": price},
    )
    stated = {"guideline": "c2h", "pricing": {"parameter": "price"} | pricing}
    return tenbin.load(model | stated).run(["price"], progress=False)


def test_a_model_takes_the_same_keys_and_the_report_shows_both_rates(command):
    found = priced(1e6, 9e6, premium="10%", listed="2021-05", profit_rate="15.5%").to_dict()
    assert (found["price"]["price"], found["warnings"]) == (38_437.8, [])
    flags = ["--price=42,408.40円", "--premium=10%", "--listed=2021-05", "--profit-rate=15.5%"]
    assert "加算率10%×加算係数0.2＝2%" in command("price", *flags, "--icer=1200万", "--lang=ja").out
    assert json.loads(command("price", *flags, "--icer=1.2億", "--json").out)["price"] == 38_437.8


@pytest.mark.parametrize(
    ("shared", "extra", "is_doubted"),
    [(1e3, 6e3, True), (2e5, 4e4, True), (2e7, 2e4, False), (2e5, 95_251, False)],
    ids=["thousands", "dollars", "costs that offset", "a published low ICER"],
)
def test_a_models_costs_in_another_unit_are_questioned(shared, extra, is_doubted):
    assert any("implausible" in text for text in priced(shared, extra).warnings) == is_doubted


def test_a_price_whose_unit_is_not_yen_is_questioned():
    assert "千円" in priced(1e6, 2e6, {"value": 42_408.4, "unit": "千円"}).warnings[0]


@pytest.mark.parametrize(
    ("currency", "threshold", "is_doubted"),
    [("JPY", 500, True), (None, 500, True), ("JPY", "500万", False), ("USD", 500, False)],
)
def test_a_threshold_in_another_unit_is_questioned(tmp_path, currency, threshold, is_doubted):
    model = options({"old": (1e6, 1), "new": (3e6, 1.5)}) | {"currency": currency}
    model["settings"]["threshold"] = threshold
    rows = "".join(f"{1e6 + i},{3e6 - i},1.0{i},1.5{i}\n" for i in range(9))
    (tmp_path / "psa.csv").write_text("cost_old,cost_new,qaly_old,qaly_new\n" + rows)
    sample = tenbin.analyse(tmp_path / "psa.csv", threshold=threshold, currency=currency)
    for found in (tenbin.load(model).base_case(), sample):
        assert any("implausible" in text for text in found.warnings) == is_doubted

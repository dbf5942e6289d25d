"""Data on another clock or scale than they are read on, and sound data that look like them."""

import numpy as np
import pandas as pd
import pytest
from building import DEAD, markov, partitioned
from scipy import stats
from trials import switching_trial

import tenbin
from tenbin.evidence.synthesis import logarithms


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def said(result, words):
    return [warning for warning in map(str, result.warnings) if words in warning]


def direction(frame, **columns):
    return said(tenbin.switching(frame, "censor", **columns), "time since the switch")


@pytest.mark.parametrize("wait", [0, 0.3, 1])
@pytest.mark.parametrize("share_treated", [1, 0.7])
def test_the_time_since_the_switch_shows_against_progression(wait, share_treated):
    frame = switching_trial(200, wait=wait)
    since = (frame["time"] - frame["switch_time"]) * share_treated
    assert not direction(frame)
    [warning] = direction(frame.assign(switch_time=since))
    assert "progression" in warning


def test_the_time_since_the_switch_shows_against_exposure_or_its_heading():
    frame = switching_trial(100).drop(columns="progression_time")
    since = frame["time"] - frame["switch_time"]
    exposed = frame.assign(time_on_treatment=np.where(frame["arm"], frame["time"], since.fillna(0)))
    assert not direction(exposed)
    assert direction(exposed.assign(switch_time=since))
    for name in ("years_since_switch", "切り替え後期間", "time_on_new_drug"):
        assert direction(frame.assign(**{name: since}), switch_time=name)
    name = "years_from_entry_to_switch"
    assert not direction(frame.rename(columns={"switch_time": name}), switch_time=name)


def test_switches_that_do_not_wait_for_progression_are_sound():
    frame, rng = switching_trial(200), np.random.default_rng(4)
    chance = rng.uniform(0.05, 1, len(frame))
    for moment in (
        0.1 * chance,
        frame["time"] * chance,
        frame["progression_time"] * chance,
        frame["censor_time"] - 2.9,
    ):
        switch = np.where((frame["arm"] == 0) & (moment < frame["time"]), moment, np.nan)
        assert not direction(frame.assign(switch_time=switch))


def answers(means, worst=5):
    """Levels around these means, from one underlying health that the EQ VAS also follows."""
    rng = np.random.default_rng(5)
    illness = rng.normal(size=(120, 1))
    levels = np.round(means + worst / 5 * (0.8 * illness + rng.normal(0, 0.5, (120, 5))))
    frame = pd.DataFrame(levels.clip(1, worst), columns=["mo", "sc", "ua", "pd", "ad"])
    return frame, (55 - 12 * illness[:, 0]).round()


def reversal(frame, value_set="japan-5l"):
    return said(tenbin.eq5d(frame, value_set), "in reverse")


@pytest.mark.parametrize(
    ("means", "worst"),
    [((1.3, 1, 1.3, 1.7, 1.4), 5), ((2.6, 1.8, 2.7, 3, 2.1), 5), ((1.4, 1.1, 1.5, 1.8, 1.4), 3)],
)
def test_reversed_answers(means, worst):
    frame, _ = answers(means, worst)
    assert not reversal(frame, f"japan-{worst}l")
    [warning] = reversal(worst + 1 - frame, f"japan-{worst}l")
    assert f"{worst + 1} minus" in warning


def test_one_reversed_dimension_is_named():
    frame, _ = answers((2.2, 1.6, 2.3, 2.5, 2))
    [warning] = reversal(frame.assign(pd=6 - frame["pd"]))
    assert "'pain'" in warning


def test_very_ill_patients_are_told_from_reversed_answers():
    dependent, rating = answers((4.5, 4.4, 4.7, 3, 2.9))
    assert not reversal(dependent)
    assert "EQ VAS" in reversal((6 - dependent).assign(eq_vas=rating))[0]
    assert not reversal(answers((4.5, 4.4, 4.7, 4, 4))[0].assign(eq_vas=rating))


# Twenty patients from October 2018 to September 2020, who claim in 18 of those 24 months.
MONTHS = pd.DataFrame({"id": np.repeat(range(20), 24), "n": np.tile(range(24), 20)})
DATES = pd.DatetimeIndex(pd.date_range("2018-10", periods=24, freq="MS")[MONTHS["n"]])
CLAIMED = ~MONTHS["n"].isin([2, 5, 6, 11, 17, 20])
MONTHS["cost"] = np.random.default_rng(6).integers(100, 9000, len(MONTHS))
ERA_YEARS = np.where(DATES < "2019-05", 400 + DATES.year - 1988, 500 + DATES.year - 2018)


def gaps(frame, **keys):
    frame.drop(columns="n").to_csv("claims.csv", index=False)
    entry = {"type": "claims", "data": "claims.csv", "id": "id", "cost": "cost"}
    entry |= {"exposure": "1 month", "outliers": "none", **keys}
    model = {"model": {"type": "tree", "cost": "c", "qaly": 1}, "evidence": {"c": entry}}
    return said(tenbin.load(model).base_case(), "have no row")


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"month": MONTHS["n"] + 1}, {}),
        ({"t": MONTHS["n"]}, {"period": "t"}),
        ({"診療年月": DATES.strftime("%Y%m")}, {}),
        ({"診療年月": ERA_YEARS * 100 + DATES.month}, {}),
        ({"年月": [f"{date.year}年{date.month}月" for date in DATES]}, {}),
        ({"date": DATES.strftime("%Y-%m-%d")}, {}),
        ({"year": DATES.year, "month": DATES.month}, {"period": "month"}),
        ({"年度": DATES.year - (DATES.month < 4), "月": DATES.month}, {}),
        ({"month": MONTHS["n"], "days": DATES.days_in_month}, {"exposure": "days", "unit": "days"}),
    ],
)
def test_months_without_a_claim(columns, keys):
    frame = MONTHS.assign(**columns)
    assert not gaps(frame, **keys)
    [warning] = gaps(frame[CLAIMED], **keys)
    assert "120 months" in warning
    assert "33% too high" in warning


def test_gaps_that_are_no_missing_months():
    frame = MONTHS.assign(month=MONTHS["n"], state=np.where(CLAIMED, "stable", "relapse"))
    assert not gaps(frame, where={"state": "stable"})
    assert not gaps(frame[frame["n"] % 3 == 0])
    assert not gaps(frame.assign(cost=frame["cost"] * (frame["n"] % 4 > 0))[CLAIMED])
    winter = frame.assign(month=DATES.month)[frame["n"] < 6]
    assert not gaps(winter)
    assert "20 months" in gaps(winter[winter["n"] != 2])[0]


def studies(estimates, errors, **columns):
    names = [f"Trial {letter}" for letter in "ABCDEFGHIJ"[: len(errors)]]
    frame = {"study": names, "treatment": "drug", "comparator": "placebo"}
    return pd.DataFrame(frame | {"estimate": estimates, "se": errors} | columns)


def logs_doubted(frame):
    return said(tenbin.meta(frame, "HR", "placebo"), "head their column 'log_HR'")


def test_positive_logarithms_show_by_their_scatter():
    logs, errors = [0.22, 0.04, 0.35, 0.11, 0.27, 0.06], [0.11, 0.09, 0.14, 0.08, 0.12, 0.1]
    assert logs_doubted(studies(logs, errors))
    for sign in (1, -1):
        assert not logs_doubted(studies(np.exp(sign * np.array(logs)).round(2), errors))
    assert not logs_doubted(studies(logs, errors).rename(columns={"estimate": "log_HR"}))
    network = studies(logs, errors).assign(treatment=["drug"] * 3 + ["other"] * 3)
    assert said(tenbin.network(network, "HR", "placebo"), "log_HR")
    vaccines = studies([0.05, 0.06, 0.33, 0.34, 0.1, 0.08], [0.36, 0.31, 0.17, 0.11, 0.33, 0.28])
    assert not logs_doubted(vaccines)


def test_positive_logarithms_show_by_their_p_values():
    given, errors = np.array([0.31, 0.42, 0.27]), np.array([0.16, 0.21, 0.19])
    assert logs_doubted(studies(given, errors, p=(2 * stats.norm.sf(given / errors)).round(3)))
    assert not logs_doubted(studies(given, errors, z=(np.log(given) / errors).round(2)))


def test_the_density_of_effects_is_a_mixture_of_multivariate_normals():
    effects, errors, pair = (
        np.array([0.3, -0.2, 0.7]),
        np.array([0.1, 0.25, 0.4]),
        np.array([0, 1, 0]),
    )
    density = sum(
        first
        * second
        * stats.multivariate_normal.pdf(
            effects, cov=np.diag(errors**2 + tau**2) + size**2 * (pair == pair[:, None])
        )
        for tau, first in logarithms._HETEROGENEITY.items()
        for size, second in logarithms._EFFECTS.items()
    )
    found = logarithms._log_density(effects, errors, pair)
    assert found == pytest.approx(np.log(density) + 1.5 * np.log(2 * np.pi))


def moving(*causes, **keys):
    return markov({"alive": {"start": 1}, "dead": DEAD}, {"alive": {"dead": list(causes)}}, **keys)


def with_fit(model, frame, **keys):
    frame.to_csv("trial.csv", index=False)
    evidence = {"os": {"type": "survival", "data": "trial.csv", "unit": "years", **keys}}
    return tenbin.load(model | {"evidence": evidence}).base_case()


def by_age(youngest=50):
    rng = np.random.default_rng(7)
    entry = rng.uniform(youngest, 80, 200)
    death = 80 * ((entry / 80) ** 8 + rng.exponential(size=200)) ** (1 / 8)
    end = entry + rng.uniform(2, 10, 200)
    return pd.DataFrame(
        {"entry": entry, "time": np.minimum(death, end), "event": (death <= end) * 1}
    )


BY_AGE = "1 - survival(os, age + dt) / survival(os, age)"
ON_MODEL_CLOCK = {"curve": "os", "clock": "model"}


@pytest.mark.parametrize(
    ("distribution", "model", "words"),
    [
        ("weibull", moving({"curve": "os"}), "newborn"),
        ("weibull", moving(ON_MODEL_CLOCK, age=65), "newborn"),
        ("weibull", moving({"curve": "hazard_ratio(os, 0.7)"}, patients=20), "newborn"),
        ("gompertz", partitioned({"alive": "os"}, age=65), "newborn"),
        ("kaplan_meier", partitioned({"alive": "os"}, age=65), "newborn"),
        ("weibull", {"model": {"type": "tree", "qaly": "survival(os, 5)"}}, "newborn"),
        ("exponential", moving(ON_MODEL_CLOCK), "one hazard"),
        ("exponential", moving(ON_MODEL_CLOCK, age=0), "one hazard"),
        ("exponential", moving(ON_MODEL_CLOCK, age=65), None),
        ("weibull", moving(ON_MODEL_CLOCK, age=0), None),
        ("weibull", moving({"probability": BY_AGE}, age=65), None),
        ("weibull", moving({"curve": "splice(exponential(rate=0.001), os, 50)"}), None),
    ],
)
def test_a_curve_by_age_that_is_read_from_zero(distribution, model, words):
    found = with_fit(model, by_age(), distribution=distribution, entry="entry")
    assert [words in warning for warning in said(found, "age as its time")] == [True] * bool(words)


def test_age_is_told_from_other_late_entry_by_its_size_or_its_heading():
    model, keys = moving(ON_MODEL_CLOCK, age=65), {"distribution": "weibull", "entry": "entry"}
    assert not said(with_fit(model, by_age(), **keys, unit="months"), "age as its time")
    everyone = by_age(1).rename(columns={"entry": "age_in"})
    assert said(with_fit(model, everyone, **keys | {"entry": "age_in"}), "age as its time")


@pytest.mark.parametrize(
    ("model", "is_token"),
    [
        (moving({"curve": "add_hazards(os, 0.0001)"}), True),
        (moving({"curve": "add_hazards(os, other)"}, parameters={"other": 0.0029}), True),
        (moving({"curve": "add_hazards(os, other)"}, parameters={"other": 0.0031}), False),
        (moving({"curve": "os"}, {"rate": 0.002}, cycle="1 month"), True),
        (moving({"curve": "os"}, {"annual": 0.002}, cycle="1 month"), True),
        (moving({"curve": "os"}, {"annual": 0.004}, cycle="1 month"), False),
        (moving({"curve": "os"}, {"rate": 0.002}, {"rate": 0.0015}), False),
        (moving({"curve": "os"}, {"rate": "0.0001 * exp(time)"}), False),
        (moving({"rate": "exp(os.log_rate) + 0.0001"}), True),
        (partitioned({"alive": "add_hazards(os, exponential(rate=0.0001))"}), True),
        (partitioned({"alive": 'add_hazards(os, exponential(rate=0.002, unit="months"))'}), False),
        (partitioned({"alive": "add_hazards(add_hazards(os, 0.0001), 0.03)"}), False),
    ],
)
def test_a_token_background_is_none(model, is_token):
    deaths = np.random.default_rng(8).exponential(60, 150)
    frame = pd.DataFrame({"time": np.minimum(deaths, 72), "event": (deaths < 72) * 1})
    keys = {"distribution": "exponential", "background": "population", "unit": "months"}
    found = with_fit(model, frame.assign(population=0.03), **keys)
    assert ["0.03 a year" in w for w in said(found, "relative survival")] == [True] * is_token

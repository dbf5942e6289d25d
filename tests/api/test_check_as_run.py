"""`check` refuses whatever `run` would, in the same words."""

import pytest
from building import options, two_states

import tenbin

RISK = {"p": {"value": 0.3, "dist": "beta", "se": 0.05}, "q2": {"dist": "uniform(0, 1)"}}


def choice(**analyses):
    return options({"usual": (0, 0), "drug": ("300 * q2", "p")}, 1000, RISK) | {
        "analyses": analyses
    }


def study(arms):
    return choice(information={"studies": {"trial": {"type": "binary", "arms": arms, "sizes": 50}}})


def rarely_invalid(draws):
    """A probability is negative in about one draw of 30,000."""
    return two_states("p", parameters={"p": {"dist": "normal(0.2, 0.05)"}}, psa={"draws": draws})


def with_analyses(model, **analyses):
    return model | {"analyses": analyses}


REFUSED = {
    "study": study(["p", "p * 10"]),
    "certain study": study([0.2, 0.3]),
    "nested": choice(information={"nested": {"of": "d.x"}})
    | {
        "parameters": choice()["parameters"]
        | {"d": {"dist": "dirichlet", "counts": {"x": 1, "y": 2}}}
    },
    "marginal": with_analyses(
        two_states("p", parameters={"p": 0.2}), marginal={"parameter": "p", "values": [0.5, 2]}
    ),
    "horizon": with_analyses(two_states("cycle / 4"), horizons=["9 years"]),
    "scenario": two_states("p", parameters={"p": 0.2}, scenarios={"s": {"set": {"p": 2}}}),
    "perspective": two_states(
        alive={"cost": {"care": "log(0 - cycle)"}}, costs={"care": {"category": "long_term_care"}}
    ),
    "stale distribution": two_states(
        "p",
        parameters={"p": {"dist": "beta(2, 8)"}},
        populations={"all": {"share": 1, "parameters": {"p": {"value": 0.5}}}},
    ),
    # Of 50 patients, the base case's all have a valid probability, but those of some seed do not.
    "seeds": two_states("risk", patients=50) | {"attributes": {"risk": "uniform(0, 1.005)"}},
    "late draw": rarely_invalid(200_000),
}


def errors_of_check(model):
    return list(tenbin.check(model).table.query("status == 'error'")["message"])


def errors_of_run(model):
    with pytest.raises(tenbin.InputError) as caught:
        tenbin.load(model).run(progress=False)
    return [problem.message for problem in caught.value.problems]


@pytest.mark.parametrize("name", REFUSED)
def test_check_gives_the_error_of_a_run(name):
    assert errors_of_check(REFUSED[name]) == errors_of_run(REFUSED[name])


def test_extreme_draws_are_tried_where_all_would_take_long(monkeypatch):
    monkeypatch.setattr("tenbin.analysis.dry_run._WORK", 0)
    model = rarely_invalid(200_000)
    drawn = tenbin.load(model)._loaded.cases[0].parameters.sampler.sample(1, 200_000)["p"]
    assert drawn[:1000].min() > 0
    [error] = errors_of_check(model)
    assert f"PSA draw {drawn.argmin() + 1})" in error


def test_check_goes_on_after_an_error():
    model = REFUSED["study"] | {}
    model["analyses"] = model["analyses"] | {"marginal": {"parameter": "c", "values": [1, 2]}}
    assert len(errors_of_check(model)) == 2


def test_a_sound_study_passes():
    assert tenbin.check(study(["p", "p / 2"])).ok

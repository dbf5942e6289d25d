"""A percentage without its sign, or a fraction for a whole number, is told what to write."""

import pytest
from building import two_states

import tenbin
from tenbin.errors import InputError


def problem_of(model):
    with pytest.raises(InputError) as raised:
        tenbin.load(model).base_case()
    problem = raised.value.problems[0]
    assert not problem.text.say("ja").isascii()
    assert not problem.remedy_text.say("ja").isascii()
    return problem


def vaccinated(**jab):
    return {
        "vaccines": {"jab": {"coverage": 0.9, "price": 4, "take": [0.8]} | jab},
        "model": {"type": "tree", "vaccinate": "jab", "qaly": "jab.effective_coverage"},
    }


@pytest.mark.parametrize(
    ("model", "value", "remedy"),
    [
        (vaccinated(coverage=90), "90", "If 90% is meant, write 90% or 0.9."),
        (vaccinated(wastage=12.5), "12.5", "If 12.5% is meant, write 12.5% or 0.125."),
        (vaccinated(coverage=-0.1), "-0.1", "lie between 0 and 1."),
        (vaccinated(coverage=900), "900", "lie between 0 and 1."),
        (
            two_states(alive={"absence": 30}, productivity={"wage": 100}, perspective="societal"),
            "30",
            "If 30% is meant, write 30% or 0.3.",
        ),
    ],
)
def test_a_share_out_of_range(model, value, remedy):
    problem = problem_of(model)
    assert problem.message.startswith(f"a share lies between 0 and 1, but this is {value} ")
    assert problem.remedy.endswith(remedy)


@pytest.mark.parametrize(
    ("years", "remedy"),
    [
        (2.5, "Give a whole number, such as 2 or 3."),
        (0.5, "Give a whole number."),
        ("3 years", "Write it in digits"),
        ([3], "Check the indentation"),
    ],
)
def test_years_that_are_no_whole_number(years, remedy):
    model = two_states() | {
        "programme": {"store": {"capital": 1000, "life": 10, "years": years, "strategies": "base"}}
    }
    assert problem_of(model).remedy.startswith(remedy)


def test_a_word_for_true_or_false():
    assert problem_of(two_states(dead={"years_lost": "never"})).remedy == "Write true or false."


def test_a_life_table_as_a_rate_is_named_although_it_is_small_at_the_start():
    tables = {"life": {"life_table": "japan-2025"}}
    model = two_states({"rate": 'life(age, "male")'}, age=60, tables=tables)
    warnings = tenbin.load(model).base_case()._run.warnings
    assert [warning.code for warning in warnings] == ["life_table_unconverted"]

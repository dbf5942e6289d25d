"""Slips of unit that show in a formula's shape or a parameter's name, with no `unit` stated."""

import pytest
from building import case_of, two_states

LIFE = {"life": {"life_table": "japan-2025"}}
ANNUAL = {"p": {"value": 0.1, "label": "Annual probability of death"}}
MONTHLY = {"c": {"value": 900, "label": "月額薬剤費"}}


def notices(alive=None, die=None, cycle="1 month", **keys):
    model = two_states(die or {"rate": 0.1}, alive, cycle=cycle, **keys)
    return [n.text.english for n in case_of(model).warnings if n.code in ("units", "percent_error")]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"alive": {"utility": "0.8 / 12"}}, "by hand"),
        ({"alive": {"utility": "0.8 * (1 / 52)"}, "cycle": "1 week"}, "by hand"),
        ({"alive": {"cost": "c / 12"}, "parameters": {"c": 900}}, "by hand"),
        ({"die": {"annual": "1 - (1 - 0.2)^(1 / 12)"}}, "by hand"),
        ({"die": {"annual": "life(age + time, 'male')"}, "age": 60, "tables": LIFE}, "ages people"),
        ({"alive": {"cost": "900 / 1.03^time"}, "discount": 0.03}, "discounts at 3.0%"),
        ({"die": "p", "parameters": ANNUAL}, "per_cycle(p"),
        ({"die": "p", "parameters": {"p": {"value": 0.1, "label": "年間死亡率"}}}, "年間死亡率"),
        ({"die": "p_death_annual", "parameters": {"p_death_annual": 0.1}}, "gives a period"),
        ({"alive": {"cost": "c"}, "parameters": MONTHLY}, "c * 12"),
        ({"parameters": {"c": {"value": 5000, "dist": "gamma", "se": 0.2}}}, "use 'cv'"),
    ],
)
def test_a_slip(keys, words):
    [found] = notices(**keys)
    assert words in found


@pytest.mark.parametrize(
    "keys",
    [
        {"die": {"rate": "1 / 12"}},
        {"alive": {"cost": "p_weekly * 900"}, "parameters": {"p_weekly": 0.4}},
        {"die": "1 - (1 - 0.2)^(1 / 12)"},
        {"alive": {"cycle_cost": "c / 12"}, "parameters": {"c": 900}},
        {"alive": {"cost": "c / 12"}, "parameters": {"c": 900}, "cycle": "1 year"},
        {"alive": {"utility": "0.8 - 0.1 / 12"}},
        {"die": {"annual": "life(60 + time, 'male')"}, "age": 60, "tables": LIFE},
        {"alive": {"cost": "900 / 1.05^time"}, "discount": 0.03},
        {"die": {"annual": "p"}, "parameters": ANNUAL},
        {"die": "per_cycle(p)", "parameters": ANNUAL},
        {"die": "1 - (1 - p)^(1 / 12)", "parameters": ANNUAL},
        {"die": "p", "parameters": ANNUAL, "cycle": "1 year"},
        {"alive": {"cost": "c * 12", "cycle_cost": "c"}, "parameters": MONTHLY},
        {
            "alive": {"cost": "c"},
            "parameters": {"c": {"value": 9, "label": "Cost of monthly visits"}},
        },
        {"die": {"annual": "annual_mortality_rate"}, "parameters": {"annual_mortality_rate": 0.3}},
        {"parameters": {"weight": {"value": 62, "dist": "normal", "se": 0.2}}},
    ],
)
def test_its_sound_twin(keys):
    assert notices(**keys) == []

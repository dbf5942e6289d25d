"""Transmission models for the tests."""

import json

YEAR = 365.25


def sir(r0=2.5, people=1e6, seed=10, days=5, horizon="1 year", **keys):
    """A closed epidemic that counts its cases. Keys that are not settings go at the top."""
    sections = ("parameters", "define", "strategies", "vaccines", "analyses", "calibration")
    top = {key: keys.pop(key) for key in (*sections, "guideline", "tables") if key in keys}
    model = {
        "type": "transmission",
        "transmission": {"r0": r0, **keys.pop("transmission", {})},
        "states": {"S": {"start": people - seed}, "I": {"start": seed, "infectious": 1}, "R": {}},
        "transitions": {
            "S": {"I": {"rate": "foi", "count": {"cases": 1}}},
            "I": {"R": {"rate": f"{YEAR} / {days}"}},
        },
    }
    model |= keys.pop("model", {})
    return {"settings": {"horizon": horizon, **keys}, "model": model, **top}


def seirv(folder):
    """The reference cases `seirv_age` and `seirv_age_shift`, whose year has 365 days."""
    p = json.loads((folder / "parameters.json").read_bytes())
    names = [
        line.split(",")[0] for line in (folder / "age_groups.csv").read_text().splitlines()[1:]
    ]
    strategies, vaccination = {"none": {}}, {}
    for name, coverages in p["strategies"].items():
        covered = {f"c{g}": coverage for g, coverage in enumerate(coverages)}
        strategies[f"{name} leaky"] = {"set": covered | {"r": "1 - efficacy"}}
        strategies[f"{name} all_or_nothing"] = {"set": covered | {"k": "efficacy"}}
    for g, name in enumerate(names):
        dose = {"coverage": f"c{g}", "take": "k", "groups": name, "moves": {"S": "V"}}
        vaccination[f"at_{g}"] = dose | {"cost": {"vaccine": "price"}}
    case = {"cost": {"disease": "group.cost_per_case"}, "qaly": "-group.qaly_loss_per_case"}
    case["count"] = {"cases": 1}
    discount = {"cost": p["discount_costs"], "effect": p["discount_effects"]}
    return {
        "settings": {"horizon": f"{p['horizon_years']} years", "discount": discount},
        "parameters": {"r0": p["R0"], "efficacy": p["efficacy"], "price": p["cost_per_dose"]},
        "define": {"k": 1, "r": 0} | {f"c{g}": 0 for g in range(len(names))},
        "strategies": strategies,
        "model": {
            "type": "transmission",
            "transmission": {
                "r0": "r0",
                "groups": "age_groups.csv",
                "width": "group.width_years",
                "births": p["births_per_year"],
                "deaths": "group.death_rate",
                "susceptibility": "group.susceptibility",
                "contacts": {"file": "contacts.csv", "rows": "participants"},
                "burn_in": "equilibrium",
            },
            "states": {
                "S": {"start": "people / r0"},
                "V": {},
                "E": {},
                "I": {"start": "people / 10000", "infectious": 1},
                "R": {"start": "rest"},
            },
            "transitions": {
                "S": {"E": {"rate": "foi"} | case},
                "V": {"E": {"rate": "r * foi"} | case, "S": {"rate": p["vaccine_waning_rate"]}},
                "E": {"I": {"rate": 365 / p["latent_days"]}},
                "I": {"R": {"rate": 365 / p["infectious_days"]}},
                "R": {"S": {"rate": p["natural_waning_rate"]}},
            },
            "vaccination": vaccination,
        },
    }


def by_single_years(groups=100):
    """An endemic SIR model with a group for each year of age, and vaccination at birth."""
    ages = range(groups)
    matrix = [[round(1 + 9 * 0.8 ** abs(i - j), 3) for j in ages] for i in ages]
    transmission = {
        "groups": {f"age {age}": {"deaths": 2e-4 * 1.08**age} for age in ages},
        "width": 1,
        "births": 10_000,
        "deaths": "group.deaths",
        "contacts": {"matrix": matrix, "rows": "participants"},
        "burn_in": "equilibrium",
    }
    states = {"S": {"start": "people / 4"}, "I": {"start": "people / 1000", "infectious": 1}}
    dose = {"coverage": "coverage", "moves": {"S": "R"}, "cost": 30}
    return sir(
        "r0",
        days=21,
        horizon="20 years",
        outcome={"count": "cases", "better": "lower"},
        transmission=transmission,
        model={"states": states | {"R": {"start": "rest"}}, "vaccination": {"infants": dose}},
        parameters={"r0": {"value": 4, "dist": "gamma", "se": 0.4}},
        define={"coverage": 0},
        strategies={"none": {}, "infants": {"set": {"coverage": 0.6}}},
    )

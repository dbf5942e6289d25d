"""The reference cases that the contract has no model file for."""

from building import DEAD, markov

import tenbin

DARTH = ("03_sick_sicker", "04a_sick_sicker_age", "04b_sick_sicker_tunnels")


def hip(reference, sex="female", age=60):
    coefficients = {"ln_gamma": 0.3740968, "constant": -5.490935, "age": -0.0367022}
    coefficients |= {"male": 0.768536, "np1": -1.344474}
    model = markov(
        {
            "primary": {"start": 1, "utility": 0},
            "success_primary": {"utility": "u_primary"},
            "revision": {"utility": "u_revision", "cost": "c_revision"},
            "success_revision": {"utility": "u_revised"},
            "dead": DEAD,
        },
        {
            "primary": {"dead": "omr_p", "success_primary": "rest"},
            "success_primary": {"revision": "fail", "dead": "die"},
            "revision": {"dead": "omr_r + die", "success_revision": "rest"},
            "success_revision": {"revision": "rrr", "dead": "die"},
        },
        initial={"cost": "ifelse(new, 579, 394)"},
        horizon="60 years",
        age=age,
        outcome="qaly",
        counting="end",
        discount={"cost": 0.06, "effect": 0.015, "timing": "end"},
        tables={"mortality": {"file": "mortality.csv", "key": "age_from", "extend": True}},
        parameters={
            "omr_p": {"dist": "beta(2, 98)"},
            "omr_r": {"dist": "beta", "events": 2, "n": 100},
            "rrr": {"dist": "beta(4, 96)"},
            "b": {"dist": "normal", "values": coefficients, "covariance": "weibull_covariance.csv"},
            "u_primary": {"value": 0.85, "dist": "beta", "se": 0.03},
            "u_revision": {"value": 0.3, "dist": "beta", "se": 0.03},
            "u_revised": {"value": 0.75, "dist": "beta", "se": 0.04},
            "c_revision": {"value": 5294, "dist": "gamma", "se": 1487},
        },
        define={
            "new": 0,
            "die": f'mortality(age + 1, "{sex}")',
            "risk": f"b.constant + b.age * {age} + b.male * {int(sex == 'male')} + b.np1 * new",
            "hip": "weibull_ph(shape=exp(b.ln_gamma), scale=exp(risk))",
            "fail": "1 - survival(hip, cycle) / survival(hip, cycle - 1)",
        },
        strategies={"standard": {}, "np1": {"set": {"new": 1}}},
    )
    return tenbin.load(model, folder=reference / "models" / "02_hip_replacement")


def sick_sicker(reference, case):
    drawn = {
        "r_hd": (0.002, "gamma(shape=20, rate=10000)"),
        "r_hs1": (0.15, "gamma(shape=30, rate=200)"),
        "r_s1h": (0.5, "gamma(shape=60, rate=120)"),
        "r_s1s2": (0.105, "gamma(shape=84, rate=800)"),
        "hr_s1": (3, "lognormal(log(3), 0.01)"),
        "hr_s2": (10, "lognormal(log(10), 0.02)"),
        "hr_b": (0.6, "lognormal(log(0.6), 0.02)"),
        "c_h": (2000, "gamma(shape=100, scale=20)"),
        "c_s1": (4000, "gamma(shape=177.8, scale=22.5)"),
        "c_s2": (15000, "gamma(shape=225, scale=66.7)"),
        "c_a": (12000, "gamma(shape=73.5, scale=163.3)"),
        "c_b": (13000, "gamma(shape=86.2, scale=150.8)"),
        "u_h": (1, "beta(200, 3)"),
        "u_s1": (0.75, "beta(130, 45)"),
        "u_s2": (0.5, "beta(230, 230)"),
        "u_a": (0.95, "beta(300, 15)"),
        "du": (0.01, "beta(11, 1088)"),
        "ic_s1": (1000, "gamma(shape=25, scale=40)"),
        "ic_d": (2000, "gamma(shape=100, scale=20)"),
    }
    parameters = {name: {"value": value, "dist": dist} for name, (value, dist) in drawn.items()}
    parameters |= {"scale": 0.08, "shape": 1.1}
    parameters["logs"] = {
        "dist": "normal",
        "values": {"scale": -2.5560409552, "shape": 0.0942781877},
        "covariance": [[0.0606246218, 0.0056657375], [0.0056657375, 0.0020639842]],
    }
    by_age, tunnel = case != DARTH[0], case == DARTH[2]
    worsen = (
        "(scale * state_cycle)^shape - (scale * (state_cycle - 1))^shape" if tunnel else "r_s1s2"
    )
    a, b = {"u_s1": "u_a"}, {"b": "hr_b"}
    onset = {"probability": "(1 - d0) * rate_to_prob(r_hs1)"}
    model = markov(
        {
            "H": {"start": 1, "utility": "u_h", "cost": "c_h"},
            "S1": {"utility": "u_s1", "cost": "c_s1 + drugs"},
            "S2": {"utility": "u_s2", "cost": "c_s2 + drugs"},
            "D": DEAD | ({"on_entry": {"cost": "ic_d"}} if by_age else {}),
        },
        {
            "H": {"S1": onset | ({"cost": "ic_s1", "qaly": "-du"} if by_age else {}), "D": "d0"},
            "S1": {
                "H": "(1 - d1) * rate_to_prob(r_s1h)",
                "S2": f"(1 - d1) * rate_to_prob(b * ({worsen}))",
                "D": "d1",
            },
            "S2": {"D": "rate_to_prob(mu * hr_s2)"},
        },
        horizon="75 years",
        age=25,
        outcome="qaly",
        discount={"cost": 0.03, "effect": 0.03, "timing": "rows"},
        tables={"mortality": {"file": "mortality.csv", "key": "age"}} if by_age else {},
        parameters=parameters,
        define={
            "drugs": 0,
            "b": 1,
            "mu": "mortality(age)" if by_age else "r_hd",
            "d0": "rate_to_prob(mu)",
            "d1": "rate_to_prob(mu * hr_s1)",
        },
        strategies={
            "SoC": {},
            "A": {"set": a | {"drugs": "c_a"}},
            "B": {"set": b | {"drugs": "c_b"}},
            "AB": {"set": a | b | {"drugs": "c_a + c_b"}},
        },
    )
    return tenbin.load(model, folder=reference / "models" / case)

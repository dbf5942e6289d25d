"""Random models against a slow, plain reading of the rules, and what must hold for any model."""

import math
import random
from collections import defaultdict

import pytest
from building import base, exactly, markov, totals

from tenbin.engines.cohort import engine as cohort

SHAPES = (
    "{x}",
    "{x} * (age - 40) / 60",
    "{x} / state_cycle",
    "ifelse(state_cycle <= 2, {x}, {x} / 3)",
    "{x} / (cycle + state_time)",
    "ifelse(time < 1.1, {x}, 0)",
)


def random_model(seed):
    pick = random.Random(seed)
    names = [f"s{i}" for i in range(pick.randint(2, 4))]

    def formula(most):
        return pick.choice(SHAPES).format(x=round(pick.uniform(0, most), 4))

    def move(forms):
        form = pick.choice(forms)
        entry = {form: formula(0.12 if form != "rate" else 2), "cost": formula(500)}
        if form == "curve":
            entry |= {
                "curve": "weibull(shape=1.7, scale=3)",
                "clock": pick.choice(["state", "model"]),
            }
        return entry

    states, rows = {}, {}
    for name in names:
        states[name] = {"start": 1 / len(names), "utility": formula(1), "cost": formula(900)}
        states[name] |= {"cycle_cost": formula(90), "on_entry": {"cost": formula(70)}}
        forms = pick.choice([["probability"], ["annual", "rate", "curve"]])
        others = [other for other in (*names, "dead") if other != name]
        targets = pick.sample(others, pick.randint(1, len(others)))
        rows[name] = {t: [move(forms) for _ in range(pick.randint(1, 2))] for t in targets}
        if len(targets) > 1 and pick.random() < 0.2:
            rows[name][targets[0]] = [{"probability": "rest", "cost": "11"}]
    months = pick.choice([1, 3, 12])
    timing = pick.choice(["start", "middle", "end", "rows", "year"])
    return markov(
        states | {"dead": {"dead": True, "on_entry": {"cost": formula(70)}}},
        rows,
        cycle=f"{months} months",
        horizon=f"{months * pick.randint(2, 15)} months",
        age=50,
        outcome="qaly",
        counting=pick.choice(["start", "end", "half-cycle", "simpson"]),
        discount={"cost": 0.05, "effect": 0.02, "timing": timing},
    )


def later_weights(counting, cycles):
    if counting != "simpson":
        return [{"start": 0, "end": 1, "half-cycle": 0.5}[counting]] * cycles
    if cycles % 2:
        return [2 / 3, 1 / 3] * ((cycles - 3) // 2) + [5 / 8, 1 / 2, 3 / 8]
    return [2 / 3, 1 / 3] * (cycles // 2)


def plainly(model):
    """Cost and QALYs, following each (state, cycles in it) by itself."""
    settings, states, rows = (
        model["settings"],
        model["model"]["states"],
        model["model"]["transitions"],
    )
    months, discount = int(settings["cycle"].split()[0]), settings["discount"]
    cycles, dt = int(settings["horizon"].split()[0]) // months, months / 12
    people = {(name, 1): state["start"] for name, state in states.items() if "start" in state}
    cost = qaly = 0
    for k, weight in enumerate(later_weights(settings["counting"], cycles), start=1):
        time = (k - 1) * months / 12

        def value(text, j, k=k, time=time):
            names = {"cycle": k, "time": time, "age": 50 + time, "state_cycle": j}
            names |= {"state_time": (j - 1) * dt, "ifelse": lambda test, a, b: a if test else b}
            return eval(str(text), names)  # noqa: S307 - Python is the independent evaluator here.

        whole = math.floor(time)
        when = {"start": time, "middle": time + dt / 2, "end": time + dt, "year": whole}
        early, late = (when.get(discount["timing"], t) for t in (time, time + dt))
        after = defaultdict(float)
        for (name, j), share in people.items():
            moves = [(t, m) for t, causes in rows.get(name, {}).items() for m in causes]
            paid = whole if discount["timing"] == "year" else time
            cost += share * value(states[name].get("cycle_cost", 0), j) / 1.05**paid
            chances = chances_of([m for _, m in moves], value, j, time, dt)
            after[name, j + 1] += share * (1 - sum(chances))
            for (target, move), chance in zip(moves, chances, strict=True):
                after[target, 1] += share * chance
                amount = value(move["cost"], j) + value(states[target]["on_entry"]["cost"], 1)
                cost += share * chance * amount / 1.05**late
        for row, part, t in ((people, 1 - weight, early), (after, weight, late)):
            for (name, j), share in row.items():
                cost += share * part * dt * value(states[name].get("cost", 0), j) / 1.05**t
                qaly += share * part * dt * value(states[name].get("utility", 0), j) / 1.02**t
        people = after
    return cost, qaly


def chances_of(moves, value, j, time, dt):
    annual = sum(value(move["annual"], j) for move in moves if "annual" in move)

    def hazard(move):
        if "curve" in move:
            t = time if move["clock"] == "model" else (j - 1) * dt
            return ((t + dt) / 3) ** 1.7 - (t / 3) ** 1.7
        if "annual" in move:
            return annual and -math.log(1 - annual) * dt * value(move["annual"], j) / annual
        return value(move.get("rate", 0), j) * dt

    total = sum(map(hazard, moves))
    rests = [move.get("probability") == "rest" for move in moves]
    chances = [
        0
        if rest
        else value(move.get("probability", 0), j)
        + (total and -math.expm1(-total) * hazard(move) / total)
        for move, rest in zip(moves, rests, strict=True)
    ]
    return [
        1 - sum(chances) if rest else chance for chance, rest in zip(chances, rests, strict=True)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_against_a_plain_implementation_with_everyone_conserved(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(cohort, "_CELLS", 3)  # Many short runs of cycles instead of one.
    model = random_model(seed)
    result = base(model)
    assert tuple(result.table.loc[0, ["cost", "qaly"]]) == exactly(plainly(model))
    assert list(result.trace.groupby("cycle")["share"].sum()) == exactly(
        [1] * (result.trace["cycle"].max() + 1)
    )
    assert result.trace["share"].min() >= 0
    assert not any("does not hold" in warning for warning in result.warnings)


def renamed_and_shuffled(data, pick):
    if isinstance(data, list):
        return [renamed_and_shuffled(item, pick) for item in pick.sample(data, len(data))]
    if not isinstance(data, dict):
        return data
    names = {"s0": "寛解", "s1": "no", "s2": "A1", "s3": "age"}
    keys = pick.sample(list(data), len(data))
    return {names.get(key, key): renamed_and_shuffled(data[key], pick) for key in keys}


@pytest.mark.parametrize("seed", range(100, 112))
def test_order_and_names_do_not_matter(seed):
    model, measures = random_model(seed), ["cost", "ly", "qaly"]
    other = renamed_and_shuffled(model, random.Random(seed))
    assert list(totals(other)[measures]) == exactly(list(totals(model)[measures]))


@pytest.mark.parametrize("seed", range(200, 206))
def test_strategies_that_share_work_give_what_each_gives_alone(seed):
    model = random_model(seed)
    model["model"]["states"]["s0"]["cost"] = "price"
    model["model"]["transitions"]["s1"] = {"dead": {"rate": "risk"}}
    changes = [{}, {"price": "9 * state_cycle"}, {"risk": "0.3 / state_cycle"}, {"price": "age"}]
    model["define"] = {"price": 1, "risk": 0.1}
    together = base(
        model | {"strategies": {f"x{i}": {"set": c} for i, c in enumerate(changes)}}
    ).table
    assert list(together["cost"]) == exactly([totals(model, set=c)["cost"] for c in changes])

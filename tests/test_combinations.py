"""Every type of model with populations, scenarios, DALYs, a budget, export and both languages."""

import copy
import re

import pytest
from building import DEAD

import tenbin
from tenbin.pipeline.outputs import rendering_of
from tenbin.report.document import Paragraph, Section, Table, walk

ILL = {"utility": 0.6, "disability": 0.3, "cost": "500 + fee"}
MOVES = {"well": {"ill": {"rate": "risk * hr"}}, "ill": {"dead": {"rate": 0.3}}}
MARKOV = {
    "type": "markov",
    "states": {"well": {"start": 1, "utility": 1, "cost": "fee"}, "ill": ILL, "dead": DEAD},
    "transitions": MOVES,
}
LEAVES = {
    "ill": {"probability": "risk * hr", "cost": 900, "daly": 2, "qaly": 1},
    "well": {"probability": "rest", "qaly": 3},
}
KINDS = {
    "tree": {"model": {"type": "tree", "cost": "fee", "branches": LEAVES}},
    "markov": {"model": MARKOV},
    "tree into markov": {
        "model": {
            "type": "tree",
            "branches": {
                "a": {"probability": 0.5, "duration": 1, "then": "course"},
                "b": {"probability": "rest"},
            },
        },
        "submodels": {"course": MARKOV},
    },
    "partitioned": {
        "model": {
            "type": "partitioned",
            "states": {
                "well": {"curve": "exponential(risk * hr + 0.1)", "utility": 1, "cost": "fee"},
                "ill": ILL | {"curve": "exponential(0.1 * hr)"},
                "dead": DEAD,
            },
        }
    },
    "transmission": {
        "model": {
            "type": "transmission",
            "transmission": {"r0": "10 * risk * hr"},
            "states": {
                "well": {"start": 990, "cost": "fee"},
                "ill": ILL | {"start": 10, "infectious": 1},
                "dead": DEAD,
            },
            "transitions": {
                "well": {"ill": {"rate": "foi"}},
                "ill": {"well": {"rate": 2}, "dead": {"rate": 0.1}},
            },
        }
    },
    "patients": {
        "model": MARKOV,
        "attributes": {"own": "uniform(0.5, 1.5)"},
        "settings": {"patients": 300, "age": "60 * own"},
    },
    "continuous": {"model": MARKOV, "settings": {"patients": 100, "time": "continuous"}},
}
VALUES_ONLY = ("transmission", "patients", "continuous")


def combined(kind, outcome):
    own = copy.deepcopy(KINDS[kind])
    settings = {
        "cycle": "1 year",
        "horizon": "4 years",
        "age": 60,
        "outcome": outcome,
        "threshold": 5000,
    }
    settings |= {
        "life_table": {"table": "life", "sex": "male"},
        "discount": 0.03,
        "psa": {"draws": 6},
    }
    settings |= (
        {}
        if kind == "transmission"
        else {"cohorts": {"size": 1000, "years": 1}}
        if outcome == "daly"
        else {}
    )
    budget = {"years": 3} | (
        {} if kind == "transmission" or outcome == "daly" else {"eligible": 1000}
    )
    return own | {
        "settings": settings | own.get("settings", {}),
        "tables": {"life": {"life_table": "japan-2025"}},
        "parameters": {"risk": {"value": 0.2, "dist": "beta", "se": 0.03}},
        "define": {"hr": 1, "fee": 0},
        "strategies": {"usual": {}, "new": {"set": {"hr": 0.5, "fee": 100}}},
        "populations": {
            "low": {"share": 0.4},
            "high": {"share": 0.6, "set": {"risk": "1.5 * risk"}},
        },
        "scenarios": {"as_high": {"set": {"risk": 0.3}}},
        "analyses": {"budget": budget, "information": {}},
    }


def words_of(document):
    for block in walk(document.blocks):
        if isinstance(block, Section | Paragraph):
            yield block.title if isinstance(block, Section) else block.text
        elif isinstance(block, Table):
            yield from (block.caption, *block.notes)


@pytest.mark.parametrize("outcome", ["qaly", "daly"])
@pytest.mark.parametrize("kind", KINDS)
def test_they_work_together(kind, outcome, tmp_path):
    model = tenbin.load(combined(kind, outcome))
    run = model.run(["scenarios", "budget", "voi"])
    base, varied = run.base.table.set_index(["population", "strategy"]), run.scenarios.table
    # The scenario gives everyone the risk of the second population. Totals for people, unlike
    # those per person, go by each population's share.
    counts_people = kind == "transmission" or outcome == "daly"
    for population, share in (("low", 0.4), ("high", 0.6)):
        found = varied[varied["population"] == population][outcome]
        expected = base.loc["high"][outcome] * (share / 0.6 if counts_people else 1)
        assert list(found) == pytest.approx(list(expected), rel=1e-6)
    assert (base["effect_vs_comparator"].dropna() > 0).all()
    assert set(run.budget.table["population"]) == {"low", "high"}
    assert "failed" not in {own["status"] for own in run.to_dict()["findings"]}
    for language in ("en", "ja"):
        texts = set(words_of(rendering_of(run._run, language).document)) - {"low", "high"}
        in_japanese = [bool(re.search("[\u3040-\u9fff]", own)) for own in texts]
        assert not re.search(r"\b(nan|None)\b", " ".join(texts))
        assert sum(in_japanese) > 0.95 * len(texts) if language == "ja" else not any(in_japanese)
    exported = model._export(
        tmp_path / "m.xlsx", "ja" if outcome == "daly" else "en", None, 0, None, False
    )
    is_live = all(own.code != "not_live" for own in exported.warnings)
    assert is_live == (kind not in VALUES_ONLY and outcome == "qaly")


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "language"), [*zip(KINDS, ["en", "ja"] * 4, strict=False)])
def test_a_whole_report_is_written(kind, language, tmp_path):
    report = tenbin.load(combined(kind, "daly")).run().save(tmp_path, language)
    assert "DALY" in report.read_text(encoding="utf-8")

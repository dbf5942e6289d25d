"""Problems come back from workers and checkpoints as plain arrays, in every language."""

import json

import numpy as np
import pytest
from building import DEAD, markov

import tenbin
from tenbin.engines.serialisation import marked, packed_faults, unpack_faults
from tenbin.engines.value_checks import InvalidDraws
from tenbin.errors import InputError, Location, Problem
from tenbin.messages import Message
from tenbin.workers.checkpoint import Checkpoint

PLACE = Location("model.yaml", 7, ("model", 2))
INVALID = np.array([False, False, True])
ENGLISH_ONLY = {
    '["invalid"]': INVALID,
    json.dumps(["problem", ["model.yaml", 7, ["model", 2]], "\x002\x00 is 1.5", "Keep one."]): (
        np.empty(0)
    ),
    "total 0": np.ones(3),
}
"""A block as the first release stored it."""


def block():
    text = Message("{subject} is {value:.10g}", subject=marked(2), value=1.5)
    problem = Problem(PLACE, text, Message("Keep one."))
    return packed_faults(INVALID, [problem], {}) | {"total 0": np.ones(3)}


def resumed(path, arrays):
    checkpoint = Checkpoint(path, "run", resume=False)
    checkpoint.put("psa 0", arrays)
    checkpoint.flush()
    return Checkpoint(path, "run", resume=True)


def unpacked(arrays):
    faults = InvalidDraws(13, lambda draw: Message("PSA draw {draw}", draw=draw + 1))
    assert list(unpack_faults(arrays, faults, 10)) == ["total 0"]
    assert np.flatnonzero(faults.invalid).tolist() == [12]
    return faults.problems[PLACE]


def test_a_problem_from_a_checkpoint_is_shown_in_each_language(tmp_path):
    problem = unpacked(resumed(tmp_path / "kept", block()).get("psa 0"))
    assert (problem.message, problem.remedy) == ("PSA draw 13 is 1.5", "Keep one.")
    assert problem.text.say("ja") == "PSAの試行13が1.5です"
    assert problem.remedy_text.say("ja") == Message("Keep one.").say("ja") != "Keep one."


def test_a_checkpoint_that_holds_english_alone_resumes(tmp_path):
    checkpoint = resumed(tmp_path / "kept", ENGLISH_ONLY)
    checkpoint.confirm("psa 0", block())
    problem = unpacked(checkpoint.get("psa 0"))
    assert problem.message == problem.text.say("ja") == "PSA draw 13 is 1.5"


@pytest.mark.parametrize(("settings", "patient"), [({}, ""), ({"patients": 3}, "患者1、")])
def test_a_fault_names_its_place_in_japanese(settings, patient):
    states = {"a": {"start": 1, "cost": 1}, "dead": DEAD}
    model = markov(states, {"a": {"dead": "0.1 - 0.2 * (state_cycle == 1)"}}, horizon="3 years")
    with pytest.raises(InputError) as caught:
        tenbin.load(model).base_case(**settings)
    clock = "" if patient else "状態内の第1サイクル、"
    where = f"状態「a」、第1サイクル、{clock}{patient}基本分析）"
    assert caught.value.problems[0].text.say("ja").endswith(where)

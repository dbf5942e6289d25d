import numpy as np
import pytest

from tenbin.pipeline.outputs import draw


def test_cohorts_that_enter_at_different_times_add_up_and_small_states_get_a_panel(kit):
    def into(state):
        return {"model": "course", "start": {state: 1}}

    later = {
        "probability": 0.002,
        "duration": 2,
        "branches": {"x": {"probability": 1, "then": into("sick")}},
    }
    states = {"well": {"start": 1, "utility": 1}, "sick": {"utility": 0.5}, "dead": {"dead": True}}
    model = {
        "settings": {"cycle": "1 year", "horizon": "4 years"},
        "submodels": {
            "course": {"type": "markov", "states": states, "transitions": {"sick": {"dead": 0.5}}}
        },
        "model": {
            "type": "tree",
            "branches": {
                "now": {"probability": 0.004, "then": into("sick")},
                "later": later,
                "never": {"probability": "rest", "then": into("well")},
            },
        },
    }
    large, small = draw(kit.part(model, ["base"]), "trace", "en").axes
    assert [text.get_text() for text in large.get_legend().get_texts()] == ["well"]
    assert [text.get_text() for text in small.get_legend().get_texts()] == ["sick", "dead"]
    sick = np.interp([0, 1, 2 - 1e-9, 2, 3, 4], *small.lines[0].get_data())
    assert sick == pytest.approx([0.004, 0.002, 0.001, 0.003, 0.0015, 0.00075])
    assert small.get_ylim()[1] < 0.01

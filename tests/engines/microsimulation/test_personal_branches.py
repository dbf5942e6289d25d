"""A tree whose branches differ between patients."""

from building import DEAD, exactly

import tenbin


def test_only_those_who_take_a_branch_earn_in_its_submodel(tmp_path):
    """Three of each five rows are treated, for 4 years at 700 a year, and nobody dies."""
    (tmp_path / "people.csv").write_text("treated\n1\n0\n1\n1\n0\n")
    states = {"well": {"start": 1, "utility": 0.8, "cost": 700}, "dead": DEAD}
    branches = {
        "yes": {"probability": "treated", "then": "course"},
        "no": {"probability": "rest", "qaly": 1.5, "ly": 2},
    }
    model = {
        "settings": {"cycle": "1 year", "horizon": "4 years", "patients": 50},
        "attributes": {"treated": {"file": "people.csv", "column": "treated"}},
        "model": {"type": "tree", "branches": branches},
        "submodels": {"course": {"type": "markov", "states": states}},
    }
    totals = tenbin.load(model, folder=tmp_path).base_case().table.iloc[0]
    assert totals["cost"] == exactly(0.6 * 4 * 700)
    assert totals["qaly"] == exactly(0.6 * 4 * 0.8 + 0.4 * 1.5)

"""Each population has its own comparator, and the analysis that its finding calls for."""

import pytest
from building import options, refusal

import tenbin


def model(**populations):
    points = {"a": (100, 1), "b": (400, 1.5), "new": (300, 2)}
    return options(points, technology="new") | {"guideline": "c2h", "populations": populations}


def test_findings_decide_the_analysis():
    third = {"share": 0.25}
    results = tenbin.load(
        model(
            ratio=third | {"comparator": "a", "added_benefit": "shown"},
            dominant=third | {"comparator": "b", "added_benefit": "shown"},
            dearer={"share": 0.2, "comparator": "a", "added_benefit": "equivalent"},
            cheaper={"share": 0.2, "comparator": "b", "added_benefit": "equivalent"},
            worse={"share": 0.1, "added_benefit": "inferior"},
        )
    ).run(["base"])
    found = results.to_dict()
    rows = [row for row in found["base"] if row["strategy"] == "new"]
    assert [(row["quadrant"], row["icer_vs_comparator"]) for row in rows] == [
        *(("northeast", 200), ("dominant", None)),
        *(("cost_increase", None), ("cost_saving", None)),
    ]
    assert found["not_analysed"] == ["worse"]


@pytest.mark.parametrize(
    ("populations", "message"),
    [
        ({"x": {"share": 0.5}, "y": {"share": 0.4}}, "add to 0.9"),
        ({"x": {"share": 1, "comparator": "c"}}, "no strategy 'c'"),
        ({"x": {"share": 1, "added_benefit": "inferior"}}, "inferior for everyone"),
    ],
)
def test_unsound_populations_are_refused(populations, message):
    assert message in refusal(model(**populations))

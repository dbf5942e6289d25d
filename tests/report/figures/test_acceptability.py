from dataclasses import replace

import numpy as np
import pytest

from tenbin.pipeline.outputs import draw


@pytest.fixture(scope="module")
def pitfall_12(kit):
    """The net benefit of A is always 0, and of B −100, −100, −100 and 700."""
    model = kit.payoffs(
        {"A": (0, 0), "B": ("x", 0)},
        parameters={"x": {"value": 1, "dist": "gamma", "se": 0.3}},
        settings={"threshold": 1000},
    )
    part = kit.part(model, draws=4)
    costs = np.array([[[0, 0, 0, 0], [100, 100, 100, -700.0]]] * 2)
    return part.with_results(psa=replace(part.psa, totals=part.psa.totals | {"cost": costs}))


def test_the_frontier_is_not_the_highest_curve(kit, pitfall_12):
    figure = draw(pitfall_12, "acceptability", "en")
    assert set(kit.one(figure, "strategy-0").get_ydata()) == {0.75}
    assert set(kit.one(figure, "frontier").get_ydata()) == {0.25}


def test_expected_loss_and_evpi(kit, pitfall_12):
    figure = draw(pitfall_12, "expected_loss", "en")
    assert set(kit.one(figure, "strategy-0").get_ydata()) == {175}
    assert set(kit.one(figure, "frontier").get_ydata()) == {75}
    figure = draw(pitfall_12, "evpi", "en")
    assert set(kit.one(figure, "evpi").get_ydata()) == {75}
    assert "EVPI at the threshold: $75.00" in kit.texts(figure)

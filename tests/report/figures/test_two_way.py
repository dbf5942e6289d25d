import numpy as np
import pytest

from tenbin.pipeline.outputs import charts, draw


@pytest.fixture
def model(kit):
    return kit.payoffs(
        {"old": (0, 0), "new": ("price", "gain")},
        parameters={
            "price": {"value": 300, "range": [-200, 1000]},
            "gain": {"value": 2, "range": [1, 5]},
        },
        analyses={"two_way": [["price", "gain"]]},
    )


def test_regions_meet_where_net_benefits_are_equal(kit, model):
    figure = draw(kit.part(model | {"settings": {"threshold": 100}}), "two_way", "en")
    old, new = (region.get_paths()[0] for region in kit.all(figure, "region"))
    for gain in (1.3, 2.71, 4.9):
        assert old.contains_point((100 * gain + 1, gain))
        assert not old.contains_point((100 * gain - 1, gain))
        assert new.contains_point((100 * gain - 1, gain))
    assert kit.one(figure, "base").get_xydata().tolist() == [[300, 2]]


def test_without_a_threshold_lines_of_equal_icer_are_drawn(kit, model):
    figure = draw(kit.part(model), "two_way", "en")
    lines = kit.one(figure, "isolines")
    assert len(lines.levels) > 2
    for level, path in zip(lines.levels, lines.get_paths(), strict=True):
        assert np.divide(*path.vertices.T) == pytest.approx(level, rel=1e-3)
    assert "Dominant" in kit.texts(figure)
    kit.assert_legible(figure)


def test_the_same_pair_twice_gives_two_figures(kit, model):
    again = {"parameters": ["price", "gain"], "ranges": {"gain": [1, 9]}, "steps": 2}
    model["analyses"]["two_way"].insert(0, again)
    found = [chart.draw() for chart in charts(kit.part(model), "en") if chart.kind == "two_way"]
    assert [figure.axes[0].get_ylim() for figure in found] == [(1, 9), (1, 5)]

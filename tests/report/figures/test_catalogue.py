import re

import pytest

from tenbin.errors import InputError
from tenbin.pipeline.outputs import charts, draw

KINDS = {
    *("diagram", "plane", "trace", "costs", "tornado", "tornado_icer", "two_way", "horizons"),
    *("psa_plane", "acceptability", "expected_loss", "evpi"),
}
UNCERTAIN = {
    "parameters": {
        "x": {"value": 10, "dist": "gamma", "se": 1},
        "y": {"value": 1, "range": [0, 2]},
    },
    "analyses": {"two_way": [["x", "y"]]},
}


def test_names_are_unique_file_stems_without_users_text(full):
    found = charts(full, "ja")
    assert {chart.kind for chart in found} == KINDS
    assert len({chart.name for chart in found}) == len(found)
    assert all(re.fullmatch(rf"{chart.kind}(_\d+)*", chart.name) for chart in found)
    assert [chart.strategy for chart in found if chart.kind == "tornado"] == ["../new", "long"]
    assert [chart.name for chart in found] == [chart.name for chart in charts(full, "en")]


def test_captions_name_the_comparator(full):
    compared = {"plane", "tornado", "tornado_icer", "horizons", "psa_plane"}
    for language, words in (("en", "against usual"), ("ja", "比較対照：usual")):
        assert {c.kind for c in charts(full, language) if words in c.caption} == compared


@pytest.mark.parametrize("language", ["en", "ja"])
@pytest.mark.parametrize("kind", sorted(KINDS))
def test_every_figure_is_legible_with_awkward_labels(kit, full, kind, language):
    kit.assert_legible(draw(full, kind, language, "long"))


def test_users_text_stays_text(kit, full):
    assert "_new $1 or $2" in kit.texts(draw(full, "acceptability", "en"))
    assert "_well $" in kit.texts(draw(full, "trace", "en"))
    assert r"$\frac{$ □ ≥ <b> [3,000,000]" in kit.texts(draw(full, "tornado", "en"))


def test_a_strategy_has_one_colour(kit, full):
    places = {"plane": "strategy-1", "psa_plane": "mean-1", "horizons": "icer-1"}
    places |= {"acceptability": "strategy-1", "expected_loss": "strategy-1"}
    assert len({kit.one(draw(full, k, "en"), gid).get_color() for k, gid in places.items()}) == 1


def test_one_strategy_has_no_comparisons(kit):
    part = kit.part(kit.payoffs({"only": ("x * y", 2)}, **UNCERTAIN), draws=1)
    found = charts(part, "en")
    assert [chart.kind for chart in found] == ["diagram", "costs", "two_way", "psa_plane"]
    for chart in found:
        kit.assert_legible(chart.draw())
    assert kit.one(draw(part, "plane", "en"), "strategy-0").get_xydata().tolist() == [[2, 10]]


@pytest.mark.parametrize("settings", [{}, {"threshold": 0}, {"threshold": 100}])
def test_identical_strategies_are_drawn(kit, settings):
    model = kit.payoffs({"a": ("x * y", 1), "b": ("x * y", 1)}, settings=settings, **UNCERTAIN)
    part = kit.part(model, draws=1)
    assert "a = b" in kit.texts(draw(part, "plane", "en"))
    assert ("a = b" if settings else "No difference") in kit.texts(draw(part, "two_way", "en"))
    for chart in charts(part, "en"):
        assert not chart.kind.startswith("tornado")
        kit.assert_legible(chart.draw())


@pytest.mark.parametrize(
    ("kind", "strategy", "remedy"),
    [("tornado", "usual", "../new, long"), ("tornadoe", None, "Did you mean 'tornado'")],
)
def test_a_missing_figure_is_refused_with_a_remedy(full, kind, strategy, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        draw(full, kind, "en", strategy)

import pytest

from tenbin.errors import InputError
from tenbin.pipeline.outputs import draw


def compared(kit, cost, gain, /, **parameters):
    ranges = {name: {"value": v, "range": [lo, hi]} for name, (lo, v, hi) in parameters.items()}
    strategies = {"old": (0, 0), "new": (cost, gain)}
    return kit.part(kit.payoffs(strategies, parameters=ranges, settings={"threshold": 20000}))


def span(bar):
    return pytest.approx((bar.get_x(), bar.get_x() + bar.get_width()))


def test_pitfall_11_keeps_the_bar_and_flags_the_quadrant(kit):
    part = compared(kit, 2000, "gain", gain=(-0.05, 0.05, 0.15))
    figure = draw(part, "tornado", "en")
    assert span(kit.one(figure, "low-0")) == (-1000, -3000)
    assert span(kit.one(figure, "high-0")) == (-1000, 1000)
    assert list(kit.one(figure, "reference").get_xdata()) == [0, 0]
    assert {"−0.05 †", "0.15", "gain [0.05]"} <= set(kit.texts(figure))
    assert any("† Dominated" in text for text in kit.texts(figure))

    figure = draw(part, "tornado_icer", "ja")
    assert not kit.all(figure, "low-0")
    assert span(kit.one(figure, "high-0")) == (40000, 40000 / 3)
    assert "−0.05：劣位" in kit.texts(figure)


def test_ends_on_one_side_do_not_hide_each_other(kit):
    figure = draw(compared(kit, "100 + 100 * x^2", 1, x=(-1, 0, 2)), "tornado", "en")
    low, high = kit.one(figure, "low-0"), kit.one(figure, "high-0")
    assert (span(low), span(high)) == ((19900, 19800), (19900, 19500))
    assert low.get_y() + low.get_height() <= high.get_y()
    kit.assert_legible(figure)


@pytest.mark.parametrize("kind", ["tornado", "tornado_icer"])
def test_an_end_that_cannot_be_computed_says_so(kit, kind):
    figure = draw(compared(kit, "sqrt(x)", 1, x=(-1, 4, 9)), kind, "en")
    assert "−1: not computed" in kit.texts(figure)
    assert not kit.all(figure, "low-0")


def test_the_widest_fifteen_come_first(kit):
    inputs = {f"x{i}": (100 - i, 100, 100 + i) for i in range(1, 21)}
    figure = draw(compared(kit, " + ".join(inputs), 1, **inputs), "tornado", "en")
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels == [f"x{i} [100]" for i in range(20, 5, -1)]
    assert any("15 most influential of 20" in text for text in kit.texts(figure))
    kit.assert_legible(figure)


def test_an_exploding_ratio_is_cut_and_written_out(kit):
    figure = draw(compared(kit, 2000, "gain", gain=(0.0001, 0.1, 0.2)), "tornado_icer", "en")
    assert "0.0001 → $20,000,000" in kit.texts(figure)
    assert figure.axes[0].get_xlim()[1] < 1e6


def test_a_dominant_strategy_has_no_icer_tornado(kit):
    with pytest.raises(InputError, match="use 'tornado'"):
        draw(compared(kit, -10, "gain", gain=(1, 2, 3)), "tornado_icer", "en")

import pytest

from tenbin.pipeline.outputs import draw


def costing(kit, items):
    model = kit.payoffs({"a": (0, 1)})
    model["model"]["branches"]["all"]["cost"] = items
    return draw(kit.part(model), "costs", "en")


def test_savings_stack_to_the_left(kit):
    figure = costing(kit, {"drug": 5000, "rebate": -3000, "care": 2000, "refund": -500})
    bars = [(bar.get_x(), bar.get_width()) for bar in figure.axes[0].patches]
    assert bars == [(0, 5000), (0, -3000), (5000, 2000), (-3000, -500)]
    assert "Net $3,500" in kit.texts(figure)


def test_small_items_are_added_together(kit):
    figure = costing(kit, {f"item{i}": i for i in range(1, 13)})
    assert sum(bar.get_width() for bar in figure.axes[0].patches) == pytest.approx(78)
    assert "4 smaller items" in kit.texts(figure)

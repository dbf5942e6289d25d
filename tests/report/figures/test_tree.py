import pytest

from tenbin.pipeline.outputs import charts, draw


def tree(kit, depth, chances, label=None):
    def node(level):
        if level == depth:
            return {"qaly": 1}
        yes = {"probability": "p", **node(level + 1), **({"label": label} if label else {})}
        return {"branches": {"yes": yes, "no": {"probability": "rest", **node(level + 1)}}}

    strategies = {f"arm {i}": {"set": {"p": p}} for i, p in enumerate(chances)}
    model = {"define": {"p": 0}, "strategies": strategies, "model": {"type": "tree", **node(0)}}
    return kit.part(model, ["base"])


def test_a_small_tree_shows_every_strategy(kit):
    figure = draw(tree(kit, 2, [0.25, 0.99999]), "diagram", "en")
    counts = [len(kit.one(figure, kind).get_xdata()) for kind in ("decision", "chance", "terminal")]
    assert counts == [1, 6, 8]
    assert {"arm 0", "arm 1", "0.25", "0.75", "0.99999", "0.00001"} <= set(kit.texts(figure))


def test_a_larger_shared_tree_is_drawn_once(kit):
    part = tree(kit, 4, [0.25, 0.4])
    [chart] = (chart for chart in charts(part, "en") if chart.kind == "diagram")
    assert {"0.25 / 0.4", "0.75 / 0.6"} <= set(kit.texts(chart.draw()))


def test_a_huge_tree_is_cut_and_says_so(kit):
    assert kit.texts(draw(tree(kit, 7, [0.5]), "diagram", "en")).count("4 paths") == 32


@pytest.mark.parametrize("depth", [1, 4])
def test_long_labels_do_not_collide(kit, depth):
    label = "The test is positive and the patient is referred to a specialist"
    kit.assert_legible(draw(tree(kit, depth, [0.5], label), "diagram", "en"))

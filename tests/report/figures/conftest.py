"""Small models whose answers are known, and ways to read a figure."""

from itertools import combinations
from types import SimpleNamespace

import pytest
from matplotlib.text import Text

import tenbin


def _part(model, only=None, **options):
    loaded = tenbin.load({"format": 1, "title": "Test", "currency": "USD", **model})
    return loaded.run(only, progress=False, **options)._run.parts[0]


def _payoffs(strategies, measure="qaly", **more):
    """A model in which each strategy has this cost and effect for certain."""
    return {
        "define": {"spent": 0, "earned": 0},
        "strategies": {n: {"set": {"spent": c, "earned": e}} for n, (c, e) in strategies.items()},
        "model": {
            "type": "tree",
            "branches": {"all": {"probability": 1, "cost": "spent", measure: "earned"}},
        },
        **more,
    }


def _shown(figure):
    """The texts that are drawn: matplotlib also keeps ticks that lie beyond an axis."""
    figure.canvas.draw()
    ticks, drawn = set(), set()
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            ticks |= {tick.label1 for tick in axis.majorTicks + axis.minorTicks}
            low, high = sorted(axis.get_view_interval())
            within = (t for t in axis.get_major_ticks() if low <= t.get_loc() <= high)
            drawn |= {tick.label1 for tick in within if axes.axison}
    texts = (text for text in figure.findobj(Text) if text.get_visible() and text.get_text())
    return [text for text in texts if text not in ticks or text in drawn]


def _assert_legible(figure):
    """No text leaves the sheet or covers another."""
    boxes = [
        (text.get_text(), Text.get_window_extent(text).padded(-1.5)) for text in _shown(figure)
    ]
    for words, box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), words
    for (one, a), (other, b) in combinations(boxes, 2):
        assert not a.overlaps(b), (one, other)


@pytest.fixture(scope="session")
def kit():
    return SimpleNamespace(
        part=_part,
        payoffs=_payoffs,
        texts=lambda figure: [text.get_text().replace("\n", " ") for text in _shown(figure)],
        all=lambda figure, gid: figure.findobj(lambda artist: artist.get_gid() == gid),
        one=lambda figure, gid: figure.findobj(lambda artist: artist.get_gid() == gid)[0],
        assert_legible=_assert_legible,
    )


@pytest.fixture(scope="session")
def full():
    """A part with every analysis, in yen, whose labels are as awkward as users' can be."""
    long = "とても長い名前をもつペグインターフェロンとリバビリンの併用療法（48週間） " * 2
    return _part(
        {
            "guideline": "c2h",
            "currency": "JPY",
            "settings": {"cycle": "1 year", "horizon": "10 years"},
            "parameters": {
                "price": {"value": 3e6, "dist": "gamma", "se": 5e5, "label": r"$\frac{$ 한 ≥ <b>"},
                "hr": {"value": 0.4, "dist": "lognormal", "ci": [0.2, 0.8], "label": long},
            },
            "define": {"drug": 0, "effect": 1},
            "strategies": {
                "usual": {},
                "../new": {"label": "_new $1 or $2", "set": {"drug": "price", "effect": "hr"}},
                "long": {"label": long, "set": {"drug": "2 * price", "effect": "0.9 * hr"}},
            },
            "analyses": {"two_way": [["price", "hr"]], "horizons": ["2 years", "5 years"]},
            "model": {
                "type": "markov",
                "initial": {"cost": {"drug": "drug"}},
                "states": {
                    "well": {"start": 1, "utility": 1, "cost": 1e4, "label": "_well $"},
                    "sick": {"utility": 0.5, "cost": 2e5, "label": long},
                    "dead": {"dead": True},
                },
                "transitions": {"well": {"sick": "0.2 * effect"}, "sick": {"dead": 0.2}},
            },
        },
        draws=200,
    )

import numpy as np
import pytest

from tenbin.pipeline.outputs import draw


def test_the_ratio_stops_where_the_strategy_becomes_dominant(kit):
    """1,000 at the start saves 200 and gains 0.1 QALYs a year."""
    model = {
        "settings": {"cycle": "1 year", "horizon": "10 years", "threshold": 5000},
        "define": {"new": 0},
        "strategies": {"old": {}, "new": {"set": {"new": 1}}},
        "analyses": {"horizons": ["2 years", "1 year"]},
        "model": {
            "type": "markov",
            "initial": {"cost": "1000 * new"},
            "states": {"a": {"start": 1, "utility": "0.5 + 0.1 * new", "cost": "300 - 200 * new"}},
        },
    }
    figure = draw(kit.part(model), "horizons", "en")
    years, ratios = kit.one(figure, "icer-1").get_data()
    assert list(years) == [1, 2, 10]
    assert ratios == pytest.approx([8000, 3000, np.nan], nan_ok=True)
    assert kit.one(figure, "inmb-1").get_ydata() == pytest.approx([-300, 400, 6000])

import math

import numpy as np
import pytest

from tenbin.report import formats


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (0, "0円"),
        (9_876, "9,876円"),
        (50_000, "5万円"),
        (123_456, "約12.3万円"),
        (1_234_567, "約123万円"),
        (5_000_000, "500万円"),
        (5_003_000, "約500万円"),
        (11_250_000, "1,125万円"),
        (99_999_999, "約1億円"),
        (150_000_000, "1.5億円"),
        (123_456_789_000, "約1,235億円"),
        (2e12, "2兆円"),
        (-1_234_567, "約−123万円"),
        (math.nan, "–"),
    ],
)
def test_yen_in_prose_say_when_they_are_rounded(value, words):
    assert formats.spoken_money(value, "JPY", "ja") == words
    assert formats.spoken_money(np.float64(value), "JPY", "ja") == words


def test_money_in_tables_and_in_english_is_in_full():
    assert formats.money(1_234_567.4, "JPY", "ja") == "1,234,567円"
    assert formats.spoken_money(1_234_567, "JPY", "en") == "¥1,234,567"
    assert formats.spoken_money(-12.5, "CAD", "ja") == "−CAD 12.50"


@pytest.mark.parametrize(
    ("value", "shown"),
    [(0, "0"), (1200, "1,200"), (12_345_678, "12,345,678"), (-0.25, "−0.25"), (2e-9, "2e−09")],
)
def test_significant_figures_keep_the_whole_part(value, shown):
    assert formats.significant(value, 3) == shown


def test_a_near_certainty_is_not_shown_as_certain():
    shares = [0, 0.0001, 0.25, 0.9999, 1]
    assert list(map(formats.percent, shares)) == ["0.0%", "<0.1%", "25.0%", ">99.9%", "100.0%"]

from hypothesis import given
from hypothesis import strategies as st

from tenbin.report.figures.fonts import clean, width_of, wrap


@given(st.text("aW _-/()（）「、。ーカタ漢$≥", max_size=60), st.floats(0.3, 3))
def test_wrapping_fits_and_loses_nothing(text, width):
    wrapped = wrap(text, width, most_lines=100)
    assert width_of(wrapped) <= width
    assert "".join(wrapped.split()) == "".join(text.split())


def test_a_katakana_word_stays_whole():
    assert wrap("ペグインターフェロン＋リバビリン", 1.5).startswith("ペグインターフェロン")


def test_a_shortened_label_keeps_its_end():
    lines = wrap("word " * 100 + "arm B", 1.5, most_lines=2).split("\n")
    assert len(lines) == 2
    assert lines[1].startswith("…") and lines[1].endswith("arm B")


def test_only_what_the_fonts_have_is_kept():
    assert clean("葛\U000e0100 ≤\t한\x00\u202e") == "葛 ≤ □"

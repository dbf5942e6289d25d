import io
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import pytest
from PIL import Image

from tenbin.pipeline.outputs import draw
from tenbin.report.figures.export import as_png, as_svg

THEIRS = {
    "font.family": "serif",
    "font.size": 30,
    "text.usetex": True,
    "axes.facecolor": "black",
    "svg.fonttype": "none",
    "savefig.bbox": "tight",
    "figure.constrained_layout.use": True,
}


@pytest.mark.parametrize("kind", ["psa_plane", "two_way"])
def test_svg_is_the_same_under_any_style_and_needs_no_font(full, kind):
    ours = as_svg(draw(full, kind, "ja"))
    with matplotlib.rc_context(THEIRS):
        assert as_svg(draw(full, kind, "ja")) == ours
        assert matplotlib.rcParams["font.size"] == 30
    tags = {element.tag.rpartition("}")[2] for element in ElementTree.fromstring(ours).iter()}
    assert "path" in tags
    assert not tags & {"text", "date", "b"}
    assert ("image" in tags) == (kind == "psa_plane")


def test_png_is_300_dpi_and_as_the_user_would_save_it(full):
    ours = Image.open(io.BytesIO(as_png(draw(full, "evpi", "ja"))))
    assert ours.info["dpi"] == pytest.approx((300, 300), abs=0.01)
    theirs = io.BytesIO()
    draw(full, "evpi", "ja").savefig(theirs, dpi=300)
    assert Image.open(theirs).tobytes() == ours.tobytes()


def test_a_figure_shows_in_a_notebook(full):
    assert draw(full, "costs", "ja")._repr_png_().startswith(b"\x89PNG")


def test_matplotlib_is_left_as_it_was():
    script = """
import sys, matplotlib
before = dict(dict.items(matplotlib.rcParams))
from tenbin.report.figures import canvas, catalogue, export
export.as_png(canvas.new_sheet()[0])
assert dict(dict.items(matplotlib.rcParams)) == before
assert not {"matplotlib.pyplot", "matplotlib_fontja"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

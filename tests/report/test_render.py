"""The page and its files: offline, inert, and readable in a browser."""

import base64
import hashlib
import os
import re
import subprocess
from html.parser import HTMLParser

import pytest
from report_reading import options

import tenbin
from tenbin.pipeline.outputs import rendering_of

MARKUP = "</title></style><script>x()</script><img src=\"a.png\" onerror='x()'> {{ 7*7 }} &amp;"
TAGS = {
    *("html", "head", "meta", "title", "style", "body", "header", "main", "nav", "section"),
    *("h1", "h2", "h3", "h4", "p", "b", "span", "a", "ul", "li", "aside", "div"),
    *("table", "caption", "thead", "tbody", "tr", "th", "td", "figure", "figcaption", "img"),
}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    def values(self, attribute):
        return [found[attribute] for _, found in self.tags if attribute in found]


@pytest.fixture(scope="module")
def run():
    model = options(**{"a": (0, 1), "../b<i>": ("price", 2)})
    model |= {"title": MARKUP, "description": MARKUP, "assumptions": [MARKUP, "1\u202e23"]}
    model["parameters"] = {"price": {"value": 1, "label": MARKUP, "source": MARKUP, "unit": MARKUP}}
    model["strategies"]["a"]["label"] = MARKUP
    return tenbin.load(model).run(["base"], progress=False)._run


@pytest.fixture(scope="module")
def files(run):
    steps, rendering = [], rendering_of(run, "ja")
    found = dict(rendering.files(steps.append))
    assert sum(steps) == rendering.steps
    return found


def test_the_files_are_the_page_and_each_of_its_figures_twice(files):
    pictures = [name for name in files if name not in ("report.html", "report.docx")]
    assert all(re.fullmatch(r"figures/[a-z0-9_]+\.(svg|png)", name) for name in pictures)
    svgs = [name for name in pictures if name.endswith(".svg")]
    assert svgs
    assert all(files[name.replace(".svg", ".png")].startswith(b"\x89PNG") for name in svgs)
    embedded = Page(files["report.html"].decode()).values("src")
    expected = [f"data:image/svg+xml;base64,{base64.b64encode(files[n]).decode()}" for n in svgs]
    assert sorted(embedded) == sorted(expected)


def test_users_text_stays_text(files):
    page = Page(files["report.html"].decode())
    assert {tag for tag, _ in page.tags} <= TAGS
    assert not [name for _, found in page.tags for name in found if name.startswith("on")]
    assert page.text.count(MARKUP) >= 5
    assert any(MARKUP in alt for alt in page.values("alt"))
    assert "\u202e" not in "".join(page.text)


def test_the_page_needs_nothing_outside_itself_and_allows_nothing(files):
    html = files["report.html"].decode()
    page, [style] = Page(html), re.findall("<style>(.*?)</style>", html, re.DOTALL)
    assert html.startswith('<!DOCTYPE html>\n<html lang="ja">')
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    assert not re.search(r"url\(|@import", style)
    digest = base64.b64encode(hashlib.sha256(style.encode()).digest()).decode()
    [policy] = [found["content"] for _, found in page.tags if "http-equiv" in found]
    assert policy.startswith(f"default-src 'none'; img-src data:; style-src 'sha256-{digest}'")


def test_the_same_run_gives_the_same_bytes(run, files):
    assert dict(rendering_of(run, "ja").files(lambda _: None)) == files


@pytest.mark.browser
def test_chromium_prints_it_on_a4_and_blocks_nothing(chromium, files, tmp_path):
    page, pdf = tmp_path / "report.html", tmp_path / "report.pdf"
    page.write_bytes(files["report.html"])
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--enable-logging=stderr"),
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
    ]
    command = [chromium, *flags, f"--print-to-pdf={pdf}", page.as_uri()]
    done = subprocess.run(command, capture_output=True, timeout=120, check=True)
    assert b"Content Security Policy" not in done.stderr
    # The paper is A4, and not the browser's Letter, only if the style sheet was allowed.
    sizes = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf.read_bytes())
    assert len(sizes) > 1
    assert {(round(float(w)), round(float(h))) for w, h in sizes} == {(595, 842)}

"""The public version gives away no confidential input."""

import zipfile

import pytest
import small_model
from small_model import TEXT, icer, life_years

import tenbin

SECRET = (
    TEXT.replace("value: 100000, range: [50000, 200000]", "value: 123457, confidential: true")
    + "  cheaper: {set: {price: 98761}}\nassumptions: ['The price is 123,457 yen.']\n"
)
GIVEAWAYS = [123_457, 98_761, icer(123_457), 123_457 * life_years(0.1)]


def pages(folder, text, **keys):
    tenbin.load(small_model.write(folder, text), **keys).run(draws=20).save(folder / "out")
    with zipfile.ZipFile(folder / "out/public/report.docx") as file:
        word = "".join(file.read(n).decode() for n in file.namelist() if n.endswith(".xml"))
    full, public = (folder / "out" / name for name in ("report.html", "public/report.html"))
    return full.read_text("utf-8"), public.read_text("utf-8"), word


def shows(page, value):
    return f"{value:,.0f}" in page or f" {value:.0f}" in page


def test_the_input_and_what_rests_on_it_go_and_the_rest_stays(tmp_path):
    full, *public = pages(tmp_path, SECRET)
    assert all(shows(full, value) for value in GIVEAWAYS)
    for page in public:
        assert not any(shows(page, value) for value in GIVEAWAYS)
        assert f"{life_years(0.1):.3f}" in page
    assert 0 < public[0].count("<img") < full.count("<img")


def test_the_author_may_publish_the_icer(tmp_path):
    _, page, _ = pages(tmp_path, SECRET, set={"settings.publish": "icer", "price": 111_119})
    assert shows(page, icer(111_119))
    assert not shows(page, 111_119)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["table", "evidence"])
def test_confidential_data_files_stay_secret_too(tmp_path, kind):
    (tmp_path / "t.csv").write_text("k,v\n0,123456\n1,123458\n")
    entry = {
        "table": "tables: {t: {file: t.csv, key: k, lookup: linear, confidential: true}}",
        "evidence": "evidence: {t: {type: claims, data: t.csv, id: k, cost: v, exposure: 1 year, "
        "outliers: none, confidential: true}}",
    }[kind]
    text = TEXT.replace("drug: price}", "drug: t(0.5)}" if kind == "table" else "drug: t}") + entry
    full, *public = pages(tmp_path, text)
    assert shows(full, icer(123_457))
    assert not any(shows(page, value) for page in public for value in GIVEAWAYS)


def test_without_a_secret_there_is_no_public_version_and_a_stale_one_goes(tmp_path):
    pages(tmp_path, SECRET)
    tenbin.load(small_model.write(tmp_path)).run(["base"]).save(tmp_path / "out")
    assert not list((tmp_path / "out").glob("public/*"))

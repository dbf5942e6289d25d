import dataclasses
import io
import itertools
import sys

import pytest
import small_model
from small_model import TEXT, icer, life_years

import tenbin
from tenbin import progress


@pytest.fixture
def model(tmp_path):
    return tenbin.load(small_model.write(tmp_path))


def test_every_public_name_exists():
    assert all(getattr(tenbin, name) for name in tenbin.__all__)


def test_a_result_cannot_be_changed_through_its_tables(model):
    base = model.base_case()
    table = base.table
    table.loc[0, "ly"] = 0
    assert base.table.loc[0, "ly"] == pytest.approx(2.196)
    with pytest.raises(dataclasses.FrozenInstanceError):
        base._run = None


def test_varying_leaves_the_model_as_it_was(model):
    cheaper = model.vary(set={"price": 10}).base_case().table
    assert cheaper.loc[1, "icer"] == pytest.approx(icer(price=10))
    assert model.base_case().table.loc[1, "icer"] == pytest.approx(icer())


def test_variations_add_up_but_never_silently_undo_each_other(model):
    dearer = model.vary(set={"price": "price * 2"})
    both = dearer.vary(set={"die": 0.4})
    assert both.base_case().table.loc[1, "icer"] == pytest.approx(icer(200_000, 0.4))
    assert both.parameters.loc[1, "replaced_by"] == "price * 2"
    with pytest.raises(tenbin.InputError, match="replaced already"):
        dearer.vary(set={"price": "price + 5"})


def test_each_analysis_is_one_call(model):
    at_threshold = 100_000 * 5e6 / icer()
    found = model.thresholds("price", (0, 1e6)).table
    assert found.loc[0, "value"] == pytest.approx(at_threshold)
    assert list(model.one_way(["price"]).table["icer_high"]) == pytest.approx([icer(200_000)])
    assert len(model.two_way("price", "die", steps=3).table) == 3 * 3 * 2
    assert model.horizons(["2 years"]).table.loc[0, "ly"] == pytest.approx(life_years(0.2, 2))
    assert model.scenarios().table.loc[0, "ly"] == pytest.approx(0.9)
    assert model.check().ok


def test_psa_outcomes_belong_to_the_parameters_of_the_same_draw(model):
    psa = model.psa(5000)
    usual = psa.outcomes.query("strategy == 'usual'")
    assert list(usual["ly"]) == pytest.approx(list(life_years(psa.parameters["die"])))


def test_a_bad_argument_is_an_input_error(model):
    with pytest.raises(tenbin.InputError, match="Did you mean 'price'"):
        model.thresholds("prise")
    with pytest.raises(tenbin.InputError, match="not a whole number"):
        model.psa(1.5)
    with pytest.raises(tenbin.InputError, match="out of range"):
        model.psa(0)
    with pytest.raises(tenbin.InputError, match="no figure"):
        model.base_case().plot("tornado")


def test_results_draw_their_own_figures(model):
    assert model.base_case().plot().axes
    assert model.psa().plot("acceptability", language="ja").axes


def test_a_notebook_shows_users_text_and_warnings_as_text(tmp_path, caplog):
    text = TEXT.replace("usual:", '"<i>":').replace("parameters:", "parameters:\n  spare: 1")
    base = tenbin.load(small_model.write(tmp_path, text)).base_case()
    assert "&lt;i&gt;" in base._repr_html_()
    assert "<i>" not in base._repr_html_()
    assert "'spare' is unused" in repr(base)
    assert "'spare' is unused" in caplog.text


class _Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "shown"), [(_Terminal, True), (io.StringIO, False)])
def test_long_work_shows_a_bar_only_to_a_person(model, monkeypatch, stream, shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "monotonic", itertools.count().__next__)
    model.psa(5000)
    assert ("5000/5000" in sys.stderr.getvalue()) == shown


def test_a_parameter_that_only_a_scenario_uses_is_not_called_unused(tmp_path):
    text = TEXT.replace("parameters:", "parameters:\n  generic: {value: 5, range: [1, 9]}")
    model = tenbin.load(small_model.write(tmp_path, text + "  cheap: {set: {price: generic}}\n"))
    assert model.run().warnings == ()
    assert model.vary(scenario="short").run().warnings == ()


def test_an_unused_joint_parameter_is_named_once(tmp_path):
    joint = "parameters:\n  split: {dist: dirichlet, counts: {a: 1, b: 2}}"
    model = tenbin.load(small_model.write(tmp_path, TEXT.replace("parameters:", joint)))
    [warning] = model.run().warnings
    assert "'split' is unused" in warning

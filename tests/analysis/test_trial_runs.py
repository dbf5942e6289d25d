"""How much of a slow analysis `check` tries."""

from dataclasses import replace

import numpy as np
import pytest
from building import case_of, two_states

from tenbin.analysis import dry_run
from tenbin.analysis.base_case import run_base
from tenbin.errors import InputError
from tenbin.model.parameters.sampling import BLOCK


def uncertain(die="0.2 + 0 * x", draws=50, **settings):
    parameters = {"x": {"dist": "normal(0, 1)"}, "y": {"dist": "normal(0, 1)"}}
    psa = {"draws": draws, "seed": 4}
    return case_of(two_states(die, {"cost": "5 + y"}, parameters=parameters, psa=psa, **settings))


@pytest.mark.parametrize(("time", "steps"), [({}, 8), ({"time": "continuous"}, 8 * 16)])
def test_other_seeds_are_tried_while_they_take_a_quarter_of_the_work(time, steps):
    base = run_base(case_of(two_states({"rate": 0.2}, strategies={"a": {}, "b": {}})))
    settings = case_of(two_states({"rate": 0.2}, patients=5, **time)).settings

    def affords(patients):
        case = base.case.with_settings(replace(settings, patients=patients))
        return dry_run.affords_seeds(replace(base, case=case))

    most = 50_000_000 // (5 * steps)
    assert (affords(most), affords(most + 1)) == (True, False)


@pytest.mark.parametrize(("affordable", "tried"), [(5, 10), (30, 30), (80, 50)])
def test_a_psa_is_tried_as_far_as_the_work_allows(monkeypatch, affordable, tried):
    """A draw costs its 8 cells of trace, 10 for each of its two amounts, and 100 besides."""
    monkeypatch.setattr(dry_run, "_FEWEST_DRAWS", 10)
    monkeypatch.setattr(dry_run, "_WORK", 128 * affordable)
    psa = dry_run.try_psa(run_base(uncertain()))
    assert psa.draws == tried
    assert dry_run.passed(psa).text.english.startswith(
        "All 50" if tried == 50 else f"The first {tried}"
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_most_extreme_later_draw_is_tried_and_named(monkeypatch, sign):
    draws = 3 * BLOCK
    values = sign * uncertain().parameters.sampler.sample(4, draws)["x"]
    worst, limit = int(values.argmax()), np.sort(values)[-2:].mean()
    case = uncertain(f"ifelse({sign} * x > {limit}, 2, 0.2)", draws)
    with pytest.raises(InputError, match=f"PSA draw {worst + 1}\\b"):
        dry_run._try_extreme_draws(case, 7)
    dry_run._try_extreme_draws(case, worst + 1)
    # Only so many values are drawn, of the two parameters together.
    monkeypatch.setattr(dry_run, "_DRAWN_VALUES", 2 * worst)
    dry_run._try_extreme_draws(case, 7)

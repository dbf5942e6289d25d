"""The thresholds of a transmission model's warnings, and its split of direct and herd effects."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from building import case_of
from epidemics import sir

from tenbin.analysis import transmission
from tenbin.analysis.base_case import run_base
from tenbin.errors import Location


def reciprocity(one, other):
    plan = SimpleNamespace(is_reciprocal=True, place=Location())
    return transmission._reciprocity(plan, np.array([[2, one], [other, 1]]), np.array([100, 300]))


@pytest.mark.parametrize(
    ("one", "other", "status", "said"),
    [
        # The sides report 100 × one and 300 × other contacts, and 500 are within the groups.
        (6, 2, "passed", "differ by 0% between"),
        (7.9, 2, "passed", "differ by 20% between"),
        (8.3, 2, "passed", "differ by 24% between"),
        (8.6, 2, "warning", "differ by 27% between"),
    ],
)
def test_contacts_may_differ_by_a_quarter_between_the_two_sides(one, other, status, said):
    found = reciprocity(one, other)
    assert (found.status, said in found.text.english, "'rows'" in found.text.english) == (
        status,
        True,
        False,
    )


@pytest.mark.parametrize(
    ("one", "other", "turned"),
    [
        # As given and turned round, these differ by 5.3% and 0, and by 4.8% and 0; ...
        (0.017, 0.051, ["0%"]),
        (0.0155, 0.0465, []),
        # ... by 58% and 24%, and by 55% and 31%.
        (0.7, 1.1, ["24%"]),
        (0.8, 1.1, []),
    ],
)
def test_a_matrix_that_is_twice_as_even_when_turned_round_is_doubted(one, other, turned):
    said = reciprocity(one, other).text.english
    assert re.findall(r"Turned round they differ by (.*):", said) == turned


@pytest.fixture(scope="module")
def found():
    outcome = {"count": "cases", "better": "lower"}
    return run_base(case_of(sir(days=90, outcome=outcome, strategies={"old": {}, "new": {}})))


def with_cases(base, old, new):
    return replace(base, totals=base.totals | {"cases": np.array([[old, new]] * 2, float)})


@pytest.mark.parametrize(("direct", "herd"), [(-120, -180), (-299.9996, -4e-4), (-299.9998, 0)])
def test_the_herd_effect_is_the_rest_unless_that_is_under_a_millionth(found, direct, herd):
    both = transmission.TransmissionResult(
        with_cases(found, 900, 600), with_cases(found, 800, 800 + direct)
    )
    row = both.herd_effects.set_index("measure").loc["cases", ["change", "direct", "herd"]]
    assert list(row) == pytest.approx([-300, direct, herd])


@pytest.mark.parametrize(("gap", "warnings"), [(0, 0), (-9.9, 1), (9.9, 1), (10.1, 0)])
def test_an_effect_within_two_monte_carlo_errors_is_doubted(found, monkeypatch, gap, warnings):
    spreads = [(None, None, SimpleNamespace(errors={"cases": [error]})) for error in (3, 4)]
    monkeypatch.setattr(transmission, "spreads", lambda _: spreads)
    assert len(list(transmission._chance(with_cases(found, 900, 900 + gap)))) == warnings


@pytest.mark.parametrize(("r0", "is_doubted"), [(1e-9, True), (1e-6, False)])
def test_nobody_is_infected_only_if_the_force_is_always_next_to_none(r0, is_doubted):
    # The force starts at R0 × 73 × 1e-5, and soon falls far below 1e-12.
    findings = transmission.doubts(run_base(case_of(sir(r0))))
    assert [finding.check for finding in findings] == ["no_infection"] * is_doubted

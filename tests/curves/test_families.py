import json

import numpy as np
import pytest
from scipy import stats

from tenbin.curves.families import FAMILIES

TIMES = np.array([0.0, 0.01, 0.7, 3, 25])


def hazard(name, *values, times=TIMES):
    with np.errstate(all="ignore"):
        return FAMILIES[name].cumulative_hazard(times, *(np.array([float(v)]) for v in values))


@pytest.mark.parametrize(
    ("name", "values", "peer"),
    [
        ("exponential", [0.3], stats.expon(scale=1 / 0.3)),
        ("weibull", [1.5, 10], stats.weibull_min(1.5, scale=10)),
        ("weibull_ph", [2, 0.04], stats.weibull_min(2, scale=5)),
        ("gompertz", [0.1, 0.02], stats.gompertz(0.2, scale=10)),
        ("gompertz", [0, 0.5], stats.expon(scale=2)),
        ("lognormal", [1, 0.6], stats.lognorm(0.6, scale=np.e)),
        ("loglogistic", [1.4, 3], stats.fisk(1.4, scale=3)),
        ("gamma", [2.5, 0.5], stats.gamma(2.5, scale=2)),
        ("gengamma", [0, 0.5, 0.5], stats.gengamma(4, 1, scale=0.25)),
        ("gengamma", [0, 0.5, -0.5], stats.gengamma(4, -1, scale=4)),
        ("gengamma", [1, 0.6, 0], stats.lognorm(0.6, scale=np.e)),
        ("genf", [0, 1, 0, 1], stats.fisk(np.sqrt(2))),
    ],
)
def test_against_scipy(name, values, peer):
    assert np.exp(-hazard(name, *values)) == pytest.approx(peer.sf(TIMES), rel=1e-10)


def test_the_gamma_tail_past_underflow_against_its_closed_form():
    t = np.array([600.0, 900, 5000])
    assert hazard("gamma", 2, 1, times=t) == pytest.approx(t - np.log1p(t), rel=1e-12)


@pytest.mark.parametrize("q", [1e-4, -1e-4])
def test_the_generalised_gamma_is_continuous_near_the_lognormal(q):
    inside, outside = (np.exp(-hazard("gengamma", 1, 0.6, q * k)) for k in (0.99999, 1.00001))
    assert inside == pytest.approx(outside, abs=1e-8)


def test_a_parameter_outside_its_range_gives_no_value():
    assert np.isnan(hazard("weibull", -1, 2)).all()


@pytest.mark.reference
def test_against_flexsurv(reference):
    answer = json.loads((reference / "survival" / "gbsg" / "expected.json").read_bytes())
    fits = {name: fit for name, fit in answer["fits"]["arm0"].items() if name in FAMILIES}
    assert len(fits) == 9
    for name, fit in fits.items():
        values = [fit["estimates"][parameter] for parameter in FAMILIES[name].parameters]
        [peer] = fit["predictions"].values()
        found = np.exp(-hazard(name, *values, times=np.array(answer["times"], dtype=float)))
        assert found == pytest.approx(peer["survival"], rel=1e-6), name

import json

import mpmath
import numpy as np
import pytest
from building import printed
from scipy import stats

from tenbin.curves.curve import Curve
from tenbin.curves.families import FAMILIES
from tenbin.curves.flexible import spline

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


@pytest.mark.parametrize("q", [1e-12, 1e-6, 1e-3, 0.0199, 0.0201, 0.3, 12])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_generalised_gamma_against_the_integral_of_its_density(q, sign):
    """In both tails too, where the incomplete gamma function fails for a small Q."""
    q, family = q * sign, FAMILIES["gengamma"]

    def density(w):
        with mpmath.workdps(60):
            k = 1 / mpmath.mpf(q) ** 2
            power = k * (mpmath.log(k) + q * w - mpmath.exp(q * w)) - mpmath.loggamma(k)
            return abs(q) * mpmath.exp(power) if q * w < 60 else 0

    for w in (-7, -1, 0, 0.2, 7) if abs(q) < 1 else (-0.2, 0, 0.2):
        t, side = np.exp(np.array([1 + 0.6 * w])), 1 if w > 0 else -1
        edges = [w + side * 2.0**i - side / 256 for i in range(-8, 11)]
        tail = float(abs(mpmath.quad(density, edges)))
        expected = -np.log(tail) if w > 0 else -np.log1p(-tail)
        assert hazard("gengamma", 1, 0.6, q, times=t) == pytest.approx(expected, rel=1e-9)
        with np.errstate(all="ignore"):
            found = family.density(t, *np.array([[1], [0.6], [q]]))
        assert np.exp(found) * 0.6 * t == pytest.approx(float(density(w)), rel=1e-9)


def test_the_generalised_gammas_mean_meets_the_lognormals():
    means = [Curve(FAMILIES["gengamma"], (1, 0.6, q)).mean for q in (-1e-10, 0, 1e-10)]
    assert means == pytest.approx([np.exp(1.18)] * 3, rel=1e-9)


def test_pitfall_15_one_weibull_in_three_forms():
    aft, ph = Curve(FAMILIES["weibull"], (1.5, 10)), Curve(FAMILIES["weibull_ph"], (1.5, 10**-1.5))
    for curve in (aft, ph, Curve(FAMILIES["gengamma"], (np.log(10), 1 / 1.5, 1))):
        assert (curve.survival(5)[0], curve.mean) == printed((0.702189, 9.027453))


def test_pitfall_17_a_gompertz_plateau():
    curve = Curve(FAMILIES["gompertz"], (-0.2, 0.3))
    assert (curve.survival(1e6)[0], curve.median) == printed((0.223130, 3.100396))
    assert (curve.mean, curve.restricted_means(40)[0]) == printed((np.inf, 11.511398))
    assert curve.times_at(np.array([2.0])) == np.inf


def test_the_mean_of_a_spline_with_a_very_heavy_tail_against_the_loglogistic():
    assert Curve(spline("odds", 0), (0, 1.004, -1, 1)).mean == pytest.approx(1 / np.sinc(1 / 1.004))
    assert Curve(spline("odds", 0), (0, 1, -1, 1)).mean == np.inf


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

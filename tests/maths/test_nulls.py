import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import comb, hyp2f1

from burnthrough.maths.nulls import Null, false_alarm_probability, threshold

PFAS = st.floats(-12, -1).map(lambda exponent: 10**exponent)


def test_published_thresholds():
    assert threshold(Null("amf", 8, 16), 1e-4) == pytest.approx(57.886, abs=1e-3)
    assert threshold(Null("amf", 7, 16), 1e-4) == pytest.approx(43.088, abs=1e-3)
    assert threshold(Null("kelly", 8, 16), 1e-4) == pytest.approx(0.64062, abs=1e-5)


@given(channels=st.integers(2, 256), spare=st.integers(2, 256), pfa=PFAS)
def test_against_hypergeometric_forms(channels, spare, pfa):
    k, freedom = channels + spare, spare + 1
    kelly, amf, ace = (threshold(Null(n, channels, k), pfa) for n in ("kelly", "amf", "ace"))
    assert (1 - kelly) ** freedom == pytest.approx(pfa, rel=1e-5)
    if k < 60:  # beyond that, SciPy's series loses its digits
        assert hyp2f1(freedom, freedom + 1, k + 1, -amf / k) == pytest.approx(pfa, rel=1e-4)
        odds = ace / (1 - ace)
        assert hyp2f1(freedom, channels - 1, k + 1, -odds) == pytest.approx(pfa, rel=1e-4)


@given(side=st.integers(1, 40), pfa=PFAS)
def test_greatest_and_smallest_of_against_their_series(side, pfa):
    def series(eta, terms):
        return 2 * np.sum(comb(side - 1 + terms, terms) * (2 + eta / side) ** -(side + terms))

    smallest, greatest = (threshold(Null(name, 1, 2 * side), pfa) for name in ("so", "go"))
    assert series(smallest, np.arange(float(side))) == pytest.approx(pfa, rel=1e-3)
    assert series(greatest, np.arange(side, 400.0)) == pytest.approx(pfa, rel=1e-3)


@given(pfa=PFAS)
def test_special_cases_meet(pfa):
    amf, kelly = (threshold(Null(name, 8, 16), pfa) for name in ("amf", "kelly"))
    assert threshold(Null("kalson", 8, 16, 0), pfa) == pytest.approx(amf / 16)
    assert threshold(Null("kalson", 8, 16, 1), pfa) == pytest.approx(kelly)
    assert threshold(Null("asb", 8, 16, 0), pfa) == pytest.approx(amf)
    assert threshold(Null("amf", 1, 16), pfa) == pytest.approx(threshold(Null("ca", 1, 16), pfa))
    assert false_alarm_probability(Null("exponential"), -np.log(pfa)) == pytest.approx(pfa)

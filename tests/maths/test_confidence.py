import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from burnthrough.maths.confidence import wilson


@given(st.integers(0, 1000), st.integers(0, 10**6))
def test_wilson_matches_scipy(hits, misses):
    trials = max(hits + misses, 1)
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert wilson(hits, trials) == pytest.approx(tuple(expected), rel=1e-6)

"""`inspect` on simulated scenes that are saved with their axes in random orders."""

import pytest

from tools.layout_trials import trials


@pytest.mark.slow
def test_most_are_right_and_none_is_sure_and_wrong(tmp_path):
    tally = trials(80, 0, tmp_path, most_values=2**18)
    assert tally["right"] >= 67  # at 92%, fewer would come once in 250 seeds
    assert tally["right, of the quarter with range bins"] >= 15
    assert tally["sure"] > 0
    assert tally["sure and wrong"] == 0

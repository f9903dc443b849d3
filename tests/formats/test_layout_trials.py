"""`inspect` on simulated scenes that are saved with their axes in random orders."""

import pytest

from tools.layout_trials import trials


def test_a_few_small_scenes(tmp_path):
    tally = trials(15, 0, tmp_path, most_values=2**17)
    assert tally["right"] >= 11  # at 90%, fewer would come once in 80 seeds
    assert tally["sure and wrong"] == 0


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_nine_in_ten_are_right_and_none_is_sure_and_wrong(tmp_path):
    tally = trials(400, 0, tmp_path)
    assert tally["right"] >= 360
    assert tally["sure"] > 0
    assert tally["sure and wrong"] == 0

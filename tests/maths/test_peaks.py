import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from burnthrough.maths.peaks import adjacent_pairs, peak_of_each


@given(
    st.integers(0, 10**6), st.tuples(*[st.integers(1, 7)] * 3), st.sampled_from([0, 0.2, 0.5, 9])
)
def test_peaks_are_the_points_that_top_their_own_flood(seed, shape, dip):
    random = np.random.default_rng(seed)
    grid, present = random.random(shape), random.random(shape) < 0.3
    present[0, 0, 0] = True
    points, heights = np.array(np.nonzero(present)), grid[present]
    owners = peak_of_each(heights, adjacent_pairs(points), dip)

    def islands(level):
        return ndimage.label(present & (grid >= level), np.ones((3, 3, 3)))[0][present]

    for index, height in enumerate(heights):
        flood = islands(height - dip)
        assert (owners[index] == index) == (heights[flood == flood[index]].max() == height)
    assert np.array_equal(islands(0)[owners], islands(0))
    assert (heights[owners] >= heights).all()

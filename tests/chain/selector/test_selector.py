import numpy as np
import pytest

import burnthrough
from burnthrough.chain.selector.selector import Selector
from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Compression, Stream
from burnthrough.maths.window import Window
from tests.reference import along, error, noise, scene


def select(cube, batch=None, stream=None, **parameters):
    stream, batch, notes = stream or Stream(channels=cube.shape[2]), batch or len(cube), []
    frames = [
        Frame(stream, {"samples": cube[first : first + batch]}, first_pulse=first)
        for first in range(0, len(cube), batch)
    ]
    context = Context(note=notes.append, warn=notes.append)
    out = list(run_chain({"selector": Selector(**parameters)}, frames, context))
    return out[0].stream.window, " ".join(notes)


@pytest.mark.parametrize(
    ("bins", "given", "expected"),
    [
        (47, {}, Window(10, 5, 8)),
        (46, {}, Window(10, 4, 8)),
        (30, {}, Window(6, 0, 8)),
        (30, {"guard": 2}, Window(4, 2, 8)),
        (41, {"neighbours": 10}, Window(10, 2, 8)),
    ],
)
def test_a_default_window_gives_up_guard_cells_then_neighbours(bins, given, expected):
    window, notes = select(scene(0, 4, bins), **given)
    assert window == expected
    assert ("too short" in notes) == (bins < 47)


@pytest.mark.parametrize(("bins", "given"), [(46, {"neighbours": 10, "guard": 5}), (18, {})])
def test_a_window_that_cannot_fit_is_refused(bins, given):
    with pytest.raises(burnthrough.InputError, match=f"profile of {bins} bins is shorter"):
        select(scene(0, 4, bins), **given)


@pytest.mark.parametrize(
    ("channels", "bins", "given", "expected"),
    [
        (2, 256, {}, Window(10, 5, 32, 2)),
        (16, 256, {}, Window(10, 5, 64, 2)),
        (16, 256, {"training": 20, "guard": 1}, Window(10, 1, 20, 2)),
        (8, 64, {}, Window(10, 0, 19, 2)),
        (8, 32, {}, Window(5, 0, 8, 2)),
    ],
)
def test_a_fair_window_trains_on_what_the_channels_need(channels, bins, given, expected):
    """With no taper, an echo that straddles two bins is within 10 dB two bins away."""
    cube = noise(np.random.default_rng(0), 1, bins, channels).astype(np.complex64)
    window, notes = select(cube, fair=True, stride=1, **given)
    assert window == expected
    assert f"{expected.guard} guard and {expected.training} training cells" in notes


def test_a_fair_window_keeps_an_echo_s_range_sidelobes_out_of_its_training_cells():
    pulse = {"sample_rate_hz": 5e6, "pulse_length_s": 20e-6, "slope_hz_per_s": 2e11}
    stream = Stream(channels=8, compression=Compression("matched-filter", "none", 100), **pulse)
    window, _ = select(scene(0, 1, 512), stream=stream, fair=True, stride=2)
    assert 100 < window.inner_guard + 2 * (window.neighbours + window.guard + 1) <= 104


def test_jammers_and_targets_do_not_look_like_correlated_bins():
    cube = scene(0, 8, 256, jammers=[(0, 256, 60, 20)], targets=[(b, 50) for b in range(90, 97)])
    assert select(cube)[0].stride == 1


def test_a_known_range_window_settles_the_stride():
    stream = Stream(channels=8, bin_correlation=(0.67, 0.17))
    window, notes = select(scene(0, 1, 256), stream=stream)
    assert (window.inner_guard, window.stride) == (1, 3)
    assert "Stride 3" in notes and "range window" in notes


@pytest.mark.parametrize("batch", [1, 7, 300])
def test_only_the_head_of_the_stream_counts(batch):
    cube = noise(np.random.default_rng(0), 300, 256, 8).astype(np.complex64)
    cube[64:] += np.roll(cube[64:], 1, axis=1)
    assert select(cube, batch)[0].stride == 1
    assert select(cube[::-1].copy(), batch)[0].stride == 2


def test_bins_that_never_decorrelate_are_named():
    cube = noise(np.random.default_rng(0), 64, 256, 4).astype(np.complex64) + 5
    assert "DC offset" in select(cube)[1]


@pytest.mark.parametrize("detector", ["amf", "pooled"])
def test_a_long_profile_is_cut_without_seams(detector):
    seam = burnthrough.core.frame.frame_cells(8)
    cube = scene(0, 1, 2 * seam + 1001, targets=[(seam - 2, 40), (2 * seam + 3, 40)])
    whole = burnthrough.sweep(cube, detector).statistic[0]
    for middle in seam, 2 * seam:
        alone = burnthrough.sweep(cube[:, middle - 256 : middle + 256], detector).statistic[0]
        assert np.array_equal(whole[middle - 100 : middle + 100], alone[156:356])
    end = [0, 1, cube.shape[1] - 30, cube.shape[1] - 1]
    assert error(whole[end], along(detector, cube[0], end, (10, 5, 8))) < 1e-2

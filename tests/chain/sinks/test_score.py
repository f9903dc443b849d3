import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from burnthrough.chain.sinks.score import Score
from burnthrough.core.block import Context
from burnthrough.core.frame import DETECTION, JAMMED, SKIRT, TARGET, Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError


def frames_of(label, statistic, truth=None, width=None):
    """One frame, or one for every `width` bins of each pulse. Statistics above 1 are detected."""
    _, pulses, bins = statistic.shape
    parts = [(0, pulses, 0, bins)]
    if width:
        parts = [(p, p + 1, b, b + width) for p in range(pulses) for b in range(0, bins, width)]
    for first, end, start, stop in parts:
        part = statistic[:, first:end, start:stop]
        places = np.argwhere(part.transpose(1, 2, 0) > 1) + np.array([first, start + 100, 0])
        arrays = {"statistic": part, "detections": np.array([(*p, 2) for p in places], DETECTION)}
        if truth is not None:
            arrays["truth"] = truth[first:end]
        stream = Stream(channels=1, detector=label)
        yield Frame(stream, arrays, first_pulse=first, first_bin=100, span=(start, min(stop, bins)))


def scored(frames, detectors=1):
    score = Score().fresh(Context(inputs=detectors))
    score.start()
    for frame in frames:
        score.process(frame)
    return score.results()


@given(st.integers(0, 1000), st.sampled_from([None, 1, 7]), st.integers(1, 3))
def test_scores_match_a_plain_count_however_frames_are_cut(seed, width, looks):
    rng = np.random.default_rng(seed)
    kinds = np.array([0, 0, JAMMED, SKIRT, SKIRT | JAMMED, TARGET, TARGET | JAMMED], np.uint8)
    truth = rng.choice(kinds, (4, 40))
    statistic = rng.exponential(0.6, (looks, 4, 40))
    statistic[:, rng.random((4, 40)) < 0.1] = np.nan
    everywhere = scored(frames_of("a", statistic, truth, width))["scores"]["a"]

    targets, count = ndimage.label(truth & TARGET, [[0, 0, 0], [1, 1, 1], [0, 0, 0]])
    cases = (everywhere, truth >= 0), (everywhere["jammed"], truth & JAMMED > 0)
    for score, where in cases:
        each = [targets == n for n in range(1, count + 1) if where[targets == n].any()]
        assert score["targets"] == len(each)
        assert score["pd"] == np.mean([(statistic[:, cells] > 1).any() for cells in each])
        free = where & np.isin(truth, [0, JAMMED]) & ~np.isnan(statistic[0])
        assert score["target_free_cells"] == free.sum()
        assert score["measured_pfa"] == pytest.approx(np.mean(statistic[:, free] > 1))
        assert score["pfa_interval"][0] <= score["measured_pfa"] < score["pfa_interval"][1]


def test_rates_of_nothing_are_left_empty():
    score = scored(frames_of("a", np.zeros((1, 2, 9)), np.zeros((2, 9), np.uint8)))["scores"]["a"]
    assert (score["pd"], score["measured_pfa"], score["jammed"]["measured_pfa"]) == (None, 0, None)


@pytest.mark.parametrize("in_turn", [False, True])
def test_agreement_does_not_depend_on_the_order_of_arrival(in_turn):
    statistics = np.random.default_rng(0).exponential(0.7, (3, 2, 5, 30))
    streams = [frames_of(label, s, width=8) for label, s in zip("abc", statistics, strict=True)]
    frames = itertools.chain(*(zip(*streams, strict=True) if in_turn else streams))
    agreement = scored(frames, detectors=3)["agreement"]
    a, _, c = (statistics > 1).any(axis=1)
    assert agreement["a"]["c"] == agreement["c"]["a"] == (a & c).sum() / (a | c).sum()
    assert agreement["b"]["b"] == 1


def test_two_detectors_cannot_share_a_label():
    with pytest.raises(InputError, match="own `label`"):
        scored(list(frames_of("a", np.zeros((1, 2, 9)))) * 2, detectors=2)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough import InputError
from burnthrough.core.block import Context
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import Driver
from burnthrough.core.frame import Frame
from burnthrough.core.records import as_records
from burnthrough.core.stream import Stream

RAW = Stream(channels=1, bins=50, pulses_per_frame=4, compressed=False)
MAP = RAW.changed(compressed=True, doppler=True, range_step_m=1.0, velocity_step_mps=1.0)


def rows(number, ranges_m):
    return as_records(
        {"frame": np.full(len(ranges_m), number), "range_m": np.array(ranges_m, "f8")}
    )


def truth():
    return [Frame(RAW, {"true_targets": rows(n, [10 * n])}, first_sample=200 * n) for n in range(5)]


def listed(label, ranges_m, stream=MAP):
    stream = stream.changed(detector=label)
    return [Frame(stream, {"targets": rows(n, m)}, first_pulse=4 * n) for n, m in ranges_m.items()]


def scored(frames, inputs=2):
    block = make_block("score", "target-score", {})
    with Driver({"score": block}, Context(inputs=inputs)) as driver:
        for frame in frames:
            list(driver.feed(frame))
        held = len(block.truth)
        list(driver.finish())
    return block.results()["by_target"], held


@given(st.permutations([0] * 5 + [1] * 5 + [2] * 3))
def test_the_order_in_which_the_inputs_come_makes_no_difference(turns):
    good = listed("good", {n: [10 * n + 0.5] for n in range(5)})
    poor = listed("poor", {0: [], 2: [20, 21, 45], 4: [10]})  # two radar frames never came
    inputs = iter(truth()), iter(good), iter(poor)
    scores, held = scored([next(inputs[turn]) for turn in turns], inputs=3)
    counts = {k: (v["frames"], v["found"], v["false_targets_per_frame"]) for k, v in scores.items()}
    assert counts == {"good": (5, 5, 0), "poor": (5, 1, 0.6)}
    assert scores["good"]["rms_error"] == {"range_m": 0.5, "range_bins": 0.5}
    assert held == 1  # so an endless run does not grow


@pytest.mark.parametrize(
    ("frames", "words"),
    [
        (truth(), "Connect an extractor"),
        (listed("a", {0: []}), "Connect the radar-emulator"),
        (listed("a", {0: [], 1: []}) * 2, "its own `label`"),
        (listed("a", {0: []}, MAP.changed(doppler=False)), "doppler-fft block"),
        (truth() + listed("a", {0: []}, MAP.changed(pulses_per_frame=2)), "different lengths"),
        ([Frame(MAP, {})], "gives neither"),
    ],
)
def test_a_score_that_would_mislead_is_refused(frames, words):
    with pytest.raises(InputError, match=words):
        scored(frames)

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.chain.frontend import framer
from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.frontend.range_fft import RangeFft
from burnthrough.core.catalogue import make_block
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from tests.chain.frontend.cubes import Output, noise

BINS = 16
CUBE = noise(20, BINS, 2)
FLAT = CUBE.reshape(-1, 2)
TRUTH = (np.arange(len(FLAT)) % 7).astype(np.uint8)


def chunks(spans, **facts):
    stream = Stream(**{"channels": 2, "bins": BINS} | facts)
    return [
        Frame(stream, {"chunk": FLAT[a:b], "chunk_truth": TRUTH[a:b]}, first_sample=a, born_s=b)
        for a, b in spans
    ]


cuts = st.lists(st.integers(0, len(FLAT)), max_size=30).map(lambda at: [0, *sorted(at), len(FLAT)])


@given(cuts, st.none() | st.integers(1, 25))
def test_any_chunks_and_batch_give_the_same_pulses(at, batch):
    out = Output(chunks(pairwise(at)), Framer(batch=batch))
    assert np.array_equal(out["samples"], CUBE)
    assert np.array_equal(out["truth"].ravel(), TRUTH)
    assert out.pulses == list(range(20))
    assert not out.warnings
    if batch:
        assert all(len(frame["samples"]) == batch for frame in out.frames[:-1])


@given(cuts, st.sets(st.integers(0, 30)), st.none() | st.integers(1, 5))
def test_lost_samples_cost_only_the_pulses_that_they_break(at, lost, batch):
    spans = [(a, b) for a, b in pairwise(at) if a < b]
    kept = [span for index, span in enumerate(spans[:-1]) if index not in lost] + spans[-1:]
    arrived = np.zeros(len(FLAT), bool)
    for a, b in kept:
        arrived[a:b] = True
    whole = np.flatnonzero(arrived.reshape(20, BINS).all(axis=1))
    block = Framer(batch=batch)
    out = Output(chunks(kept), block)
    assert out.pulses == whole.tolist()
    assert not out.frames or np.array_equal(out["samples"], CUBE[whole])
    assert block.results()["lost_samples"] == (~arrived).sum()
    assert block.results()["lost_pulses"] == 20 - len(whole)
    assert len(out.warnings) == (not arrived.all())


def test_whole_pulses_are_not_copied():
    (frame,) = Output(chunks([(0, 320)]), Framer()).frames
    assert np.shares_memory(frame["samples"], FLAT)


def test_a_partial_last_pulse_is_counted():
    out = Output(chunks([(0, 37)]), Framer())
    assert out.pulses == [0, 1]
    assert "last 5 samples" in out.warnings[0]


@pytest.mark.parametrize(("tick_s", "sizes"), [(1.0, [1] * 20), (0.0, [1, 19])])
def test_only_a_fast_stream_waits_for_a_full_batch(monkeypatch, tick_s, sizes):
    clock = iter(np.arange(1000) * tick_s)
    monkeypatch.setattr(framer, "time", type("Clock", (), {"monotonic": lambda: next(clock)}))
    out = Output(chunks((a, a + BINS) for a in range(0, 320, BINS)), Framer())
    assert [len(frame["samples"]) for frame in out.frames] == sizes
    assert out.frames[-1].born_s == 320


def test_a_source_that_does_not_number_its_chunks():
    frames = [Frame(Stream(channels=2), {"chunk": part}) for part in np.split(FLAT, 32)]
    assert np.array_equal(Output(frames, Framer(bins=BINS))["samples"], CUBE)


def test_the_gate_keeps_bin_numbers():
    out = Output(chunks([(0, 320)]), Framer(gate=(3, 99)))
    assert np.array_equal(out["samples"], CUBE[:, 3:])
    assert np.array_equal(out["truth"], TRUTH.reshape(20, BINS)[:, 3:])
    assert (out.frames[0].first_bin, out.stream.bins) == (3, 13)


def test_on_raw_samples_the_gate_still_counts_range_bins():
    raw = chunks([(0, 320)], compressed=False)
    out = Output(raw, Framer(gate=(3, 9)), RangeFft())
    assert np.array_equal(out["samples"], Output(raw, Framer(), RangeFft())["samples"][:, 3:9])
    assert (out.frames[0].first_bin, out.stream.bins, out.stream.gate) == (3, 6, None)


@pytest.mark.parametrize(
    ("parameters", "frames", "message"),
    [
        ({}, chunks([(0, 32)], bins=None), "Set framer.bins"),
        ({"bins": 2**30}, chunks([(0, 32)]), "over the limit"),
        ({"bins": 33}, chunks([(0, 32)]), "too few for one pulse"),
        ({"gate": [16, 20]}, chunks([(0, 32)]), "from bin 0 to 15"),
        ({"gate": [5, 5]}, [], "holds no bin"),
        ({}, chunks([(0, 32), (16, 48)]), "went back"),
    ],
)
def test_refusals(parameters, frames, message):
    with pytest.raises(InputError, match=message):
        Output(frames, make_block("framer", "framer", parameters))


def test_a_replay_of_gated_profiles_keeps_its_bin_numbers():
    replay = [replace(frame, first_bin=80) for frame in chunks([(0, 320)])]
    assert Output(replay, Framer()).frames[0].first_bin == 80
    out = Output(replay, Framer(gate=(84, 90)))
    assert out.frames[0].first_bin == 84
    assert np.array_equal(out["samples"], CUBE[:, 4:10])

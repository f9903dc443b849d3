import json
import re
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from burnthrough.core.block import Context
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError, RunError
from burnthrough.formats.gnuradio import decode
from tests.gnuradio_peer import free_address, gnuradio

CUBE = np.random.default_rng(0).normal(size=(60, 300, 8)).astype(np.float32).view(np.complex64)
STREAM = Stream(channels=4, bins=300)
FRAMES = [Frame(STREAM, {"samples": CUBE[at : at + 2]}, first_pulse=at) for at in range(0, 60, 2)]


def send(frames, context=None, **parameters):
    sink = make_block("out", "gnuradio-sink", parameters)
    list(run_chain({"out": sink}, frames, context))
    return sink.results()


def received(frames, kind=zmq.PULL, pause_s=0.0, address=None, **parameters):
    address = address or free_address()
    with ThreadPoolExecutor(1) as pool, zmq.Context() as context, context.socket(kind) as peer:
        sending = pool.submit(send, frames, address=address, wait_s=10, **parameters)
        time.sleep(0.05)
        peer.rcvtimeo, peer.rcvhwm, peer.rcvbuf = 10_000, 1, 2**16
        if kind == zmq.SUB:
            peer.subscribe(b"")
        peer.connect(address)
        messages = [time.sleep(pause_s) or peer.recv() for _ in frames]
        assert sending.result() == {"messages": len(frames), "unsent_messages": 0, "disconnects": 0}
    return messages


@pytest.mark.parametrize(("tags", "key"), [(False, None), (True, None), (True, "radar")])
def test_the_real_gnu_radio_gets_every_sample(tmp_path, tags, key):
    address, file = free_address(), tmp_path / "taken.npy"
    with gnuradio(file=file, address=address, vlen=4, tags=tags, items=18_000, key=key) as peer:
        send(FRAMES, address=address, tags=tags, **{"pattern": "pub", "key": key} if key else {})
        marks = json.loads(peer.communicate(timeout=20)[0].splitlines()[-1])
    np.testing.assert_array_equal(np.load(file), CUBE.ravel())
    assert marks == [[300 * pulse, "pulse", pulse] for pulse in range(60)] * tags


@pytest.mark.parametrize(("pattern", "kind"), [("push", zmq.PULL), ("pub", zmq.SUB)])
def test_a_late_and_slow_peer_loses_nothing(pattern, kind):
    frames = [Frame(STREAM, {"samples": CUBE + number}) for number in range(40)]
    messages = received(frames, kind, pause_s=0.005, pattern=pattern)
    assert messages == [frame["samples"].tobytes() for frame in frames]


@pytest.mark.parametrize("way", ["ipc", pytest.param("tcp", marks=pytest.mark.slow)])
def test_short_last_messages_reach_a_peer_that_is_behind(way):
    count = 200 if way == "ipc" else 3000  # enough to fill the system's buffers
    frames = [Frame(STREAM, {"samples": CUBE[:1, :64] + number}) for number in range(count)]
    with tempfile.TemporaryDirectory() as folder:
        address = f"ipc://{folder}/sink" if way == "ipc" else None
        messages = received(frames, pause_s=0.001, address=address)
    assert messages == [frame["samples"].tobytes() for frame in frames]


@pytest.mark.parametrize(
    ("kind", "parameters", "words"),
    [
        (zmq.SUB, {}, "no PULL source.*pattern = 'pub'"),
        (zmq.PULL, {"pattern": "pub"}, "no SUB source.*pattern = 'push'"),
        (zmq.SUB, {"pattern": "pub", "key": "radar"}, "'sonar', but the key here is 'radar'"),
    ],
)
def test_the_wrong_kind_of_peer_or_key_is_named_at_once(monkeypatch, kind, parameters, words):
    monkeypatch.setattr("burnthrough.chain.sinks.gnuradio._GRACE_S", 0.0)
    address, warnings, stopping = free_address(), [], threading.Event()
    stopping_at_a_warning = Context(warn=lambda text: warnings.append(text) or stopping.set())
    stopping_at_a_warning.stopping = stopping
    with zmq.Context() as context, context.socket(kind) as peer:
        peer.linger, peer.reconnect_ivl = 0, 10
        if kind == zmq.SUB:
            peer.subscribe(b"sonar")
        peer.connect(address)
        send(FRAMES, stopping_at_a_warning, address=address, wait_s=10, **parameters)
    assert re.search(words, warnings[0])


def test_a_peer_that_starts_again_is_counted():
    address, warnings = free_address(), []

    def frames():
        for frame in FRAMES[:2]:
            with zmq.Context() as context, context.socket(zmq.PULL) as peer:
                peer.connect(address)
                yield frame
                assert peer.poll(10_000)
            time.sleep(0.1)

    assert send(frames(), Context(warn=warnings.append), address=address)["disconnects"] == 1
    assert "hung up before pulse 2" in warnings[0]


def test_parts_of_a_pulse_are_sent_without_their_margins():
    parts = [
        Frame(STREAM, {"samples": CUBE[:1, :200]}, span=(0, 150)),
        Frame(STREAM, {"samples": CUBE[:1, 100:]}, first_bin=100, span=(50, 200)),
    ]
    messages = [decode(memoryview(each), 4, tags=True) for each in received(parts, tags=True)]
    np.testing.assert_array_equal(np.concatenate([m.values for m in messages]), CUBE[0].ravel())
    assert [(m.first_item, m.tags) for m in messages] == [(0, ((0, "pulse"),)), (150, ())]


@pytest.mark.parametrize("pattern", ["push", "pub"])
def test_with_no_peer_it_fails_and_does_not_hang(pattern):
    with pytest.raises(RunError, match=r"out\.wait_s"):
        send(FRAMES, address=free_address(), pattern=pattern, wait_s=0.05)


def test_a_stopped_run_counts_what_was_not_taken():
    warnings, stopping = [], threading.Event()
    stopping.set()
    context = Context(warn=warnings.append, stopping=stopping)
    assert send(FRAMES, context, address=free_address())["unsent_messages"] == 30
    assert "30 message(s)" in warnings[0]


@pytest.mark.parametrize("address", ["tcp://*:5556", "tcp://0.0.0.0:5556"])
def test_an_address_beyond_loopback_needs_the_open_flag(address):
    with pytest.raises(InputError, match="open = true"):
        make_block("out", "gnuradio-sink", {"address": address})
    assert make_block("out", "gnuradio-sink", {"address": address, "open": True}).open


def test_an_address_in_use_is_named():
    with zmq.Context() as context, context.socket(zmq.PUSH) as other:
        other.bind("tcp://127.0.0.1:*")
        with pytest.raises(InputError, match="Cannot bind"):
            send(FRAMES, address=other.last_endpoint.decode())

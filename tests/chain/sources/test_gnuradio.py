import socket
import struct
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from burnthrough.chain.sources import gnuradio as module
from burnthrough.chain.sources import gnuradio_inlet
from burnthrough.core.block import Context
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.errors import InputError, RunError
from burnthrough.formats.gnuradio import tag_header
from tests.gnuradio_peer import free_address, gnuradio
from tests.runtime.launching import wait_for

BINS, CHANNELS = 10, 4
PULSE = BINS * CHANNELS
VALUES = (np.arange(12 * PULSE) * (1 - 1j)).astype(np.complex64)
CUBE = VALUES.reshape(-1, BINS, CHANNELS)
SHAPE = {"channels": 8, "bins": 200, "pulses": 40, "idle_s": 10}


class Feed:
    """A source and a framer, run in a thread against a plain socket."""

    def __init__(self, pool, context):
        self.pool, self.context = pool, context
        self.warnings, self.stopping = [], threading.Event()

    def bind(self, address="tcp://127.0.0.1:*", kind=zmq.PUSH):
        self.socket = self.context.socket(kind)
        self.socket.sndtimeo = 10_000
        self.socket.bind(address)
        return self.socket.last_endpoint.decode()

    def restart(self):
        self.wait_for(messages=1)
        self.context.destroy()
        self.context = zmq.Context()
        self.bind(self.source.address)

    def start(self, kind=zmq.PUSH, **parameters):
        given = {"address": self.bind(kind=kind), "channels": CHANNELS, "bins": BINS} | parameters
        self.source = make_block("source", "gnuradio-source", given)
        blocks = {"source": self.source, "framer": make_block("framer", "framer", {})}
        context = Context(warn=self.warnings.append, stopping=self.stopping)
        self.frames = self.pool.submit(list, run_chain(blocks, context=context))

    def send(self, first, end, index=None):
        header = tag_header((first if index is None else index) // self.source.item_values, "", {})
        self.socket.send(header * self.source.tags + VALUES[first:end].tobytes())

    def wait_for(self, **counts):
        deadline_s = time.monotonic() + 10
        while not counts.items() <= self.source.results().items():
            assert time.monotonic() < deadline_s, self.source.results()
            time.sleep(0.01)

    def pulses(self):
        return {
            frame.first_pulse + row: profile.tolist()
            for frame in self.frames.result(20)
            for row, profile in enumerate(frame["samples"])
        }

    def warned(self, words):
        return any(words in text for text in self.warnings)


@pytest.fixture
def feed():
    with ThreadPoolExecutor(1) as pool:
        feed = Feed(pool, zmq.Context())
        yield feed
        feed.stopping.set()
        feed.context.destroy(linger=0)


def numbered(*numbers):
    return {number: CUBE[number].tolist() for number in numbers}


@pytest.mark.parametrize("tags", [False, True])
def test_messages_may_end_anywhere(feed, tags):
    feed.start(vlen=1, tags=tags, pulses=5)
    for first in range(0, 5 * PULSE, 35):
        feed.send(first, first + 35)
        time.sleep(0.015 * (first == 70))
    assert feed.pulses() == numbered(*range(5))
    assert not feed.warnings


def test_with_tags_a_gap_is_reported_and_later_pulses_keep_their_numbers(feed):
    feed.start(vlen=1, tags=True, pulses=6)
    feed.send(0, PULSE + 7)
    feed.send(3 * PULSE - 5, 6 * PULSE)
    assert feed.pulses() == numbered(0, 3, 4, 5)
    assert feed.source.results()["lost_items"] == 2 * PULSE - 12
    assert feed.warned("2 pulse(s) were left out")


def test_joining_late_finds_the_next_pulse(feed):
    feed.start(tags=True, pulses=2)
    feed.send(4 * PULSE + 8, 9 * PULSE)
    assert feed.pulses() == numbered(5, 6)


@pytest.mark.parametrize("tags", [False, True])
def test_malformed_messages_are_counted_and_the_run_goes_on(feed, tags):
    feed.start(tags=tags, pulses=3)
    feed.socket.send(b"junk")
    feed.send(0, 60)
    feed.socket.send_multipart([b"a", b"b", b"c"])
    feed.socket.send(tag_header(15, "", {}) * (not tags) + bytes(32))
    feed.send(60, 3 * PULSE)
    assert feed.pulses() == numbered(0, 1, 2)
    assert feed.source.results()["refused_messages"] == 3
    assert feed.warned("cut in the right place") != tags


def test_an_oversized_message_is_counted_and_the_link_comes_back(feed, monkeypatch):
    monkeypatch.setattr(module, "MAX_MESSAGE_BYTES", 2**12)
    feed.start(tags=True, pulses=4)
    feed.send(0, PULSE)
    feed.socket.send(bytes(2**13))
    feed.wait_for(refused_messages=1)
    feed.send(2 * PULSE, 4 * PULSE)
    assert feed.pulses() == numbered(0, 2, 3)
    assert feed.warned("over the limit")


def test_a_sender_that_starts_again_starts_a_pulse(feed):
    feed.start(tags=True, pulses=4)
    feed.send(0, PULSE + 8)
    feed.restart()
    feed.send(2 * PULSE, 4 * PULSE, index=0)
    assert feed.pulses() == numbered(0, 2, 3)
    assert feed.source.results() | {"refused_messages": 0, "restarts": 1} == feed.source.results()


@pytest.mark.parametrize("sending", [{"tags": True}, {"vlen": PULSE}])
def test_a_restart_is_measured_and_no_dwell_spans_it(feed, sending):
    feed.start(pulses=8, pulses_per_frame=4, prf_hz=1000, **sending)
    feed.send(0, 2 * PULSE)
    feed.restart()
    feed.send(4 * PULSE, 8 * PULSE, index=0)
    assert feed.pulses() == numbered(0, 1, 4, 5, 6, 7)
    outage_s = feed.source.results()["outage_s"]
    assert outage_s > 0 and feed.warned(f"about {1000 * outage_s:,.0f} pulse(s), is lost")


def test_without_tags_a_sender_that_comes_back_inside_a_pulse_ends_the_run(feed):
    feed.start(pulses=4)
    feed.send(0, PULSE + 8)
    feed.restart()
    feed.send(PULSE + 24, 6 * PULSE)
    with pytest.raises(RunError, match=r"broke after 1 pulse.*Pass Tags"):
        feed.pulses()


@pytest.mark.parametrize(
    ("kind", "pattern", "words"),
    [
        (zmq.PUB, "push", "ZeroMQ PUB socket.*Set pattern = 'pub'"),
        (zmq.PUSH, "pub", "ZeroMQ PUSH socket.*Set pattern = 'push'"),
        (zmq.REP, "push", "ZeroMQ REP socket.*ZMQ PUSH Sink"),
    ],
)
def test_the_wrong_kind_of_socket_is_named(feed, kind, pattern, words):
    feed.start(kind, pattern=pattern)
    with pytest.raises(InputError, match=words):
        feed.pulses()


def test_a_server_of_another_protocol_is_named(feed):
    with socket.create_server(("127.0.0.1", 0)) as server:
        feed.start(address=f"tcp://127.0.0.1:{server.getsockname()[1]}")
        server.settimeout(10)
        for _ in range(2):
            with server.accept()[0] as client:
                client.recv(64)
                client.sendall(b"HTTP/1.0 400 Bad Request\r\n\r\n")
        with pytest.raises(InputError, match="is no ZeroMQ socket"):
            feed.pulses()


@pytest.mark.parametrize(("theirs", "words"), [([b"sonar"], "the key 'sonar'"), ([], "no key")])
def test_the_wrong_key_is_named(feed, monkeypatch, theirs, words):
    monkeypatch.setattr(gnuradio_inlet, "_OTHER_KEYS_S", 0.05)
    feed.start(zmq.XPUB, pattern="pub", key="radar")
    while feed.socket.poll(10_000) and feed.socket.recv() != b"\x01":
        pass
    feed.socket.send_multipart([*theirs, VALUES.tobytes()])
    with pytest.raises(InputError, match=f"sends with {words}, but the key here is 'radar'"):
        feed.pulses()


def test_other_keys_beside_ours_are_left_out(feed):
    feed.start(zmq.XPUB, pattern="pub", key="radar", pulses=2)
    assert {feed.socket.recv(), feed.socket.recv()} == {b"\x01", b"\x01radar"}
    for key, pulse in (b"sonar", 5), (b"radar", 0), (b"sonar", 6), (b"radar", 1):
        feed.socket.send_multipart([key, CUBE[pulse].tobytes()])
    assert feed.pulses() == numbered(0, 1)


def test_the_real_gnu_radio_is_followed_through_a_restart(feed, tmp_path):
    np.save(first := tmp_path / "first.npy", VALUES[: 2 * PULSE + 12])
    np.save(second := tmp_path / "second.npy", VALUES[4 * PULSE : 8 * PULSE])
    address = free_address()
    feed.start(address=address, tags=True, pulses=8, pulses_per_frame=4)
    with gnuradio(file=first, address=address, vlen=CHANNELS, tags=True) as peer:
        print(file=peer.stdin, flush=True)
        wait_for(lambda: getattr(feed.source, "place", 0) == 2 * PULSE + 12)
    with gnuradio(file=second, address=address, vlen=CHANNELS, tags=True) as peer:
        print(file=peer.stdin, flush=True)
        assert feed.pulses() == numbered(0, 1, 4, 5, 6, 7)
    assert feed.source.results()["restarts"] == 1


@pytest.mark.parametrize("tags", [False, True])
def test_a_tags_mismatch_is_named(feed, tags):
    feed.start(tags=tags)
    feed.socket.send(tag_header(0, "", {}) * (not tags) + VALUES.tobytes())
    with pytest.raises(InputError, match=r"source\.tags to match Pass Tags"):
        feed.pulses()


def test_a_radio_overflow_is_named(feed):
    feed.start(tags=True, pulses=1)
    feed.socket.send(tag_header(0, "rx_time", {0: 0, 5: 1}) + VALUES.tobytes())
    assert feed.pulses() == numbered(0)
    assert feed.warned("overflowed")


def test_falling_idle_ends_the_stream_but_the_first_wait_does_not(feed):
    feed.start(idle_s=0.05, pulses=5)
    time.sleep(0.15)
    feed.send(0, 2 * PULSE)
    assert feed.pulses() == numbered(0, 1)
    assert feed.warned("3 pulse(s) short")


def test_a_stream_that_is_all_refused_is_an_error(feed):
    feed.start(idle_s=0.05)
    feed.socket.send(struct.pack("3f", 1, 2, 3))
    with pytest.raises(InputError, match="vlen"):
        feed.pulses()


def test_it_stops_when_asked_and_keeps_what_came(feed):
    feed.start()
    feed.send(0, PULSE)
    feed.wait_for(messages=1)
    feed.stopping.set()
    assert feed.pulses() == numbered(0)


def test_bad_settings_are_refused(feed):
    with pytest.raises(InputError, match="only a PUB sink has a key"):
        feed.start(key="radar")
    feed.start(address="5555")
    with pytest.raises(InputError, match="Cannot connect to '5555'"):
        feed.pulses()


@pytest.mark.parametrize(
    ("tags", "vlen", "key"), [(False, 8, None), (True, 1, None), (True, 8 * 200, "radar")]
)
def test_the_real_gnu_radio_gives_the_detections_of_the_file(tmp_path, tags, vlen, key):
    def detections(source):
        rest = ["framer", "selector", "sample-covariance", "amf", "cfar"]
        blocks = {"source": source} | {kind: make_block(kind, kind, {}) for kind in rest}
        return np.concatenate([frame["detections"] for frame in run_chain(blocks)])

    cube = np.random.default_rng(1).normal(size=(40, 200, 16)).view(complex).astype(np.complex64)
    cube[:, 77] += 10
    np.save(file := tmp_path / "cube.npy", cube)
    expected = detections(make_block("source", "file", {"path": file}))
    assert (expected["bin"] == 77).sum() == 40
    with gnuradio(file=file, address="tcp://127.0.0.1:*", vlen=vlen, tags=tags, key=key) as peer:
        given = {"address": peer.stdout.readline().strip(), "tags": tags, "vlen": vlen}
        given |= {"pattern": "pub", "key": key} if key else {}
        source = make_block("source", "gnuradio-source", given | SHAPE)

        def go():  # PUB drops what it has before a subscriber is in
            while not getattr(getattr(source, "inlet", None), "greeted", not key):
                time.sleep(0.01)
            time.sleep(0.2 * bool(key))
            print(file=peer.stdin, flush=True)

        threading.Thread(target=go, daemon=True).start()
        np.testing.assert_array_equal(detections(source), expected)
    assert source.results()["refused_messages"] == source.results()["lost_items"] == 0

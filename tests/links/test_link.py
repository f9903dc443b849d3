"""The two ends of a link over real loopback sockets, driven by hand."""

import random
import time
from contextlib import ExitStack, closing

import msgpack
import pytest
import zmq

from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.links import network, wire
from burnthrough.links.address import is_local
from burnthrough.links.link import MAX_FRAMES_IN_FLIGHT, LinkSettings
from burnthrough.links.network import Endpoint, Network
from burnthrough.links.receiver import Receiver
from burnthrough.links.sender import Sender
from burnthrough.links.state import RunState
from tests.runtime.launching import Relay
from tests.runtime.toys import values_of

ANY_PORT = "tcp://127.0.0.1:*"


class Bench:
    def __init__(self, stack):
        self.stack, self.links, self.warnings = stack, [], []

    def _link(self, kind, open_socket, endpoint, timeout_s=60.0, name="a -> b", digest=""):
        own = self.stack.enter_context(closing(Network()))
        socket = open_socket(own, endpoint, "It")
        socket.linger = 0
        settings = LinkSettings(name, "the peer", timeout_s, 2**16, digest)
        self.links.append(kind(own, socket, settings, RunState(), self.warnings.append))
        return self.links[-1]

    def sender(self, *keys, **settings):
        sender = self._link(Sender, Network.listen, Endpoint(ANY_PORT, *keys), **settings)
        self.address = sender.socket.last_endpoint.decode()
        self.port = int(self.address.rpartition(":")[2])
        return sender

    def receiver(self, *keys, address=None, **settings):
        return self._link(
            Receiver, Network.dial, Endpoint(address or self.address, *keys), **settings
        )

    def raw(self, kind):
        context = self.stack.enter_context(zmq.Context())
        socket = self.stack.enter_context(context.socket(kind))
        socket.linger = 0
        return socket

    def until(self, condition):
        deadline_s = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline_s, "it never happened"
            time.sleep(0.002)
            for link in self.links:
                link.tick(0.002)

    def stream(self, sender, receiver, count, size=4):
        """Send `count` frames, and return the numbers of those that arrive whole."""
        waiting, got = list(range(count)), []

        def through():
            while waiting and sender.has_room(8 * size):
                sender.send(*packed(waiting.pop(0), size))
            while receiver.frames:
                frame = receiver.take()
                assert (frame["values"] == values_of(frame.first_pulse, size)).all()
                got.append(frame.first_pulse)
            return len(got) >= count

        self.until(through)
        return got


def packed(number, size=4):
    frame = Frame(Stream(channels=1), {"values": values_of(number, size)}, first_pulse=number)
    return wire.pack(frame, ["values"])


def key_pair():
    return [key.decode() for key in zmq.curve_keypair()]


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)


def test_a_consumer_that_starts_late_gets_everything(bench):
    sender = bench.sender()
    for number in range(5):
        sender.send(*packed(number))
    receiver = bench.receiver()
    bench.until(lambda: len(receiver.frames) == 5)
    assert [frame.first_pulse for frame in receiver.frames] == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(("size", "fitting"), [(2**11, 4), (2**20, 1), (1, MAX_FRAMES_IN_FLIGHT)])
def test_what_is_in_flight_is_bounded_but_one_frame_always_fits(bench, size, fitting):
    sender, count = bench.sender(), 0
    while sender.has_room(8 * size):
        sender.send(*packed(count, size))
        count += 1
    assert count == fitting


@pytest.mark.slow
def test_a_hundred_cuts_lose_and_double_nothing(bench):
    sender, draw = bench.sender(), random.Random(1)
    with Relay(bench.port, [draw.randrange(1, 30_000) for _ in range(100)]) as relay:
        receiver = bench.receiver(address=relay.address)
        assert bench.stream(sender, receiver, 600, size=512) == list(range(600))
    assert relay.cuts_made == 100
    assert not receiver.frames and not bench.warnings


def test_a_connection_that_goes_dark_is_dialled_again(bench):
    sender = bench.sender()
    with Relay(bench.port) as relay:
        receiver = bench.receiver(address=relay.address, timeout_s=0.6)
        bench.until(lambda: receiver.peer_session)
        relay.dark = True
        assert bench.stream(sender, receiver, 10) == list(range(10))
    assert not receiver.broken


@pytest.mark.slow
@pytest.mark.parametrize("cut", [True, False])
def test_a_producer_that_is_lost_before_its_first_word_is_missed(bench, cut):
    bench.sender()
    bench.links.clear()  # it takes connections, but answers nothing
    with Relay(bench.port) as relay:
        receiver = bench.receiver(address=relay.address, timeout_s=1.0)
        bench.until(lambda: b"ack" in relay.passed)
        if not cut:
            end_s = time.monotonic() + 2.5
            bench.until(lambda: time.monotonic() > end_s)
            assert not receiver.broken
            return
    bench.until(lambda: receiver.broken)
    assert "Nothing has come from the peer" in receiver.state.failure.text


@pytest.mark.parametrize("silent", [0, 1])
def test_a_silent_peer_is_named(bench, silent):
    ends = [bench.sender(timeout_s=0.3), bench.receiver(timeout_s=0.3)]
    bench.until(lambda: all(end.peer_session for end in ends))
    del bench.links[silent]
    bench.until(lambda: bench.links[0].broken)
    assert "Nothing has come from the peer" in bench.links[0].state.failure.text


@pytest.mark.parametrize(("theirs", "warned"), [("", False), ("ours", False), ("other", True)])
def test_only_a_digest_that_is_given_and_differs_is_warned_of(bench, theirs, warned):
    sender = bench.sender(digest="ours")
    assert bench.stream(sender, bench.receiver(digest=theirs), 1) == [0]
    assert bool(bench.warnings) == warned


@pytest.mark.parametrize("bye_is_lost", [False, True])
def test_the_end_is_acknowledged(bench, bye_is_lost):
    sender, receiver = bench.sender(), bench.receiver(timeout_s=0.3)
    sender.end(wire.End(lost={"x -> y": 3}))
    bench.until(lambda: receiver.end)
    assert receiver.end.lost == {"x -> y": 3} and not sender.done
    if bye_is_lost:
        sender._post = lambda message: None
    receiver.confirm()
    bench.until(lambda: sender.done and receiver.done)
    assert sender.state.failure is receiver.state.failure is None


def test_rubbish_at_the_sender_is_counted_and_the_stream_goes_on(bench):
    sender, receiver, stranger = bench.sender(), bench.receiver(), bench.raw(zmq.DEALER)
    bench.until(lambda: sender.peer_session)
    stranger.connect(bench.address)
    ack = {"version": 1, "kind": "ack", "link": "a -> b", "session": sender.peer_session, "seq": 0}
    changes = {"version": 2}, {"link": "c"}, {"session": "second"}, {"seq": 99}, {"kind": "beat"}
    rubbish = [[b""], [b"\xc1"], [b"a", b"b"], [bytes(2**18 + 1)]]
    for message in rubbish + [[msgpack.packb(ack | change)] for change in changes]:
        stranger.send_multipart(message)
    bench.until(lambda: sender.tally.refused == 9)
    stranger.send(bytes(2**21))  # so large that ZeroMQ drops the connection unread
    bench.until(lambda: sender.tally.disconnects == 1)
    assert bench.stream(sender, receiver, 10) == list(range(10))
    assert len(bench.warnings) == 1


@pytest.mark.parametrize("oversized", [False, True])
def test_a_damaged_frame_is_counted_and_sent_again(bench, monkeypatch, oversized):
    monkeypatch.setattr(network, "MAX_FRAME_BYTES", 2**12)
    sender, receiver = bench.sender(), bench.receiver(timeout_s=0.6)
    bench.until(lambda: receiver.peer_session)
    transmit = sender._transmit
    sender._transmit = lambda parts: transmit([parts[0], bytes(2**13 if oversized else 3)])
    sender.send(*packed(0))
    sender._transmit = transmit
    bench.until(lambda: receiver.frames)
    assert receiver.take()["values"].tolist() == [0, 1, 2, 3]
    assert (receiver.tally.disconnects if oversized else receiver.tally.refused) >= 1


def test_only_a_listed_key_gets_data_or_can_send_any(bench):
    (server, server_secret), (listed, listed_secret) = key_pair(), key_pair()
    sender = bench.sender(server_secret, (listed,))
    sender.send(*packed(0))
    outsiders = []
    for keys in (key_pair()[1], (server,)), ():
        before = sender.tally.refused + sender.tally.disconnects
        outsiders.append(bench.receiver(*keys, timeout_s=0.5))  # so it soon tries again
        bench.until(lambda at=before: sender.tally.refused + sender.tally.disconnects > at + 1)
    assert sender.peer_session is None and sender.tally.refused
    with Relay(bench.port) as relay:
        insider = bench.receiver(listed_secret, (server,), address=relay.address)
        bench.until(lambda: insider.frames)
    assert b"CURVE" in relay.passed and b"values" not in relay.passed
    assert not any(outsider.frames or outsider.peer_session for outsider in outsiders)


@pytest.mark.parametrize("has_a_key", [True, False])
def test_a_server_without_the_expected_key_can_inject_nothing(bench, has_a_key):
    client, client_secret = key_pair()
    impostor = bench.sender(*((key_pair()[1], (client,)) if has_a_key else ()))
    impostor.send(*packed(0))
    receiver = bench.receiver(client_secret, (key_pair()[0],))
    bench.until(lambda: impostor.tally.disconnects)
    assert not receiver.frames and receiver.peer_session is impostor.peer_session is None


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "127.0.0.1.example"])
def test_listening_beyond_loopback_needs_keys_or_open(host):
    endpoint = Endpoint(f"tcp://{host}:5600")
    with pytest.raises(InputError, match="open = true"):
        network.check_exposure(endpoint, "It")
    network.check_exposure(Endpoint(endpoint.address, open=True), "It")
    network.check_exposure(Endpoint(endpoint.address, key_pair()[1]), "It")


def test_loopback_addresses_are_local():
    assert all(
        map(is_local, ["tcp://127.0.0.2:1", "tcp://[::1]:1", "tcp://localhost:1", "ipc://a"])
    )

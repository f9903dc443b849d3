"""A live search, against a stand-in for the card on loopback."""

import itertools
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import burnthrough
from burnthrough.errors import InputError, RunError
from burnthrough.formats.ti import card as commanding
from burnthrough.formats.ti.receiver import Assembler
from tools.mock_dca1000 import LOOPBACK, START, STOP, MockCard, Network, capture, cfg, packets

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # they are read from the summary

FRAMES, LOOPS, SAMPLES = 8, 32, 64
CAPTURE = capture(FRAMES, LOOPS, SAMPLES)
FRAME_BYTES, PULSE_BYTES = len(CAPTURE[0]), len(CAPTURE[0]) // LOOPS


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    path = tmp_path_factory.mktemp("live") / "profile.cfg"
    path.write_text(cfg(FRAMES, LOOPS, SAMPLES))
    return path


@pytest.fixture(scope="module")
def filed(profile):
    (path := profile.with_suffix(".bin")).write_bytes(b"".join(CAPTURE))
    targets = burnthrough.search(path, cfg=profile, report=False).targets
    assert targets["frame"].tolist() == sorted(2 * list(range(FRAMES)))
    return targets


def live(card, profile, options=(), **source):
    settings = {f"source.{name}": value for name, value in source.items()}
    settings["source.data_port"] = card.data_port
    return burnthrough.search(
        card.address, cfg=profile, settings=settings, report=False, **dict(options)
    )


def counts(found):
    return found.summary["blocks"]["source"]["results"]


def test_it_gives_the_rows_of_the_file_and_so_does_its_recording(profile, filed, tmp_path):
    with MockCard(packets(CAPTURE)) as card:
        found = live(card, profile, record=tmp_path / "kept.bin")
    assert found.targets.tolist() == filed.tolist() and not found.summary["warnings"]
    assert card.commands == [
        (9, b""),
        (14, b""),
        (11, bytes.fromhex("be05 e204 0000")),  # 1,470 bytes, and 10 µs in ticks of 8 ns
        (3, bytes([1, 2, 1, 2, 3, 30])),
        (9, b""),
        (START, b""),
        (STOP, b""),
    ]
    replayed = burnthrough.search(tmp_path / "kept.bin", cfg=profile, report=False)
    assert replayed.targets.tolist() == filed.tolist()


def test_faults_are_counted_exactly_and_leave_the_other_frames_as_they_were(profile, filed):
    network = Network(0.08, FRAME_BYTES)
    with MockCard(network.carry(packets(CAPTURE), loses_in=range(1, FRAMES - 1, 2))) as card:
        found = live(card, profile, idle_s=0.3)
    assert len(+network.counts) == 3 and network.counts.items() <= counts(found).items()
    assert counts(found)["damaged_frames"] == len(network.damaged)
    whole = [
        rows[~np.isin(rows["frame"], list(network.damaged))] for rows in (found.targets, filed)
    ]
    assert whole[0].tolist() == whole[1].tolist()
    assert f"{network.counts['lost_packets']} were lost" in " ".join(found.summary["warnings"])


def test_frames_that_are_lost_whole_shift_none(profile, filed):
    sent = [each for n, each in enumerate(packets(CAPTURE)) if not (n < 50 or 130 < n < 230)]
    with MockCard(sent) as card:
        rows = live(card, profile, idle_s=0.3).targets
    assert rows[np.isin(rows["frame"], [6, 7])].tolist() == filed[12:].tolist()
    assert not {0, 3, 4} & set(rows["frame"])


def test_a_card_that_falls_silent_keeps_its_frames(profile, filed):
    with MockCard(packets(CAPTURE[:3])) as card:
        found = live(card, profile, idle_s=0.3)
    assert found.targets.tolist() == filed[:6].tolist() and card.commands[-1][0] == STOP
    assert "fell silent after 3 of 8" in " ".join(found.summary["warnings"])


def test_a_card_that_sends_nothing_is_an_error_and_is_stopped(profile):
    with MockCard() as card, pytest.raises(InputError, match=r"sent no samples in 0\.2 s"):
        live(card, profile, wait_s=0.2)
    assert card.commands[-1][0] == STOP


def test_a_card_that_does_not_answer_or_refuses_is_an_error(profile, monkeypatch):
    monkeypatch.setattr(commanding, "_REPLY_WAIT_S", 0.05)
    with socket.socket(type=socket.SOCK_DGRAM) as mute:
        mute.bind((LOOPBACK, 0))
        with pytest.raises(InputError, match="No DCA1000 answers"):
            burnthrough.search(f"dca1000://{LOOPBACK}:{mute.getsockname()[1]}", cfg=profile)
    monkeypatch.undo()
    with MockCard(refuses=3) as card, pytest.raises(InputError, match="refused the command"):
        live(card, profile)
    assert START not in dict(card.commands)


def test_mistakes_are_named_before_the_card_is_started(profile, tmp_path):
    (tmp_path / "old.bin").write_bytes(b"kept")
    with MockCard() as card, socket.socket(type=socket.SOCK_DGRAM) as other:
        with pytest.raises(InputError, match="Give them as --cfg"):
            live(card, None)
        with pytest.raises(InputError, match="--axes does not apply"):
            live(card, profile, {"axes": "pulse,sample,channel"})
        with pytest.raises(InputError, match="never replaced"):
            live(card, profile, record=tmp_path / "old.bin")
        other.bind((LOOPBACK, card.data_port))
        with pytest.raises(InputError, match="Cannot listen"):
            live(card, profile)
    assert START not in dict(card.commands) and (tmp_path / "old.bin").read_bytes() == b"kept"
    with pytest.raises(InputError, match="names no card"):
        burnthrough.search("dca1000://", cfg=profile)


def failing(cut):
    raise ValueError("on purpose")


def test_the_card_is_stopped_when_a_block_fails(profile):
    options = {"frame_count": 0, "detector": failing, "set": ["cfar.threshold=1"]}
    with (
        MockCard(packets(itertools.cycle(CAPTURE))) as card,
        pytest.raises((InputError, RunError), match="on purpose"),
    ):
        live(card, profile, options)
    assert [code for code, _ in card.commands[-2:]] == [START, STOP]


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_card_is_stopped_when_the_program_is(ending, profile, tmp_path):
    with MockCard(packets(itertools.cycle(CAPTURE)), 1e6) as card:
        words = ["search", card.address, "--cfg", profile, "--frame-count", "0", "--no-report"]
        words += ["--set", f"source.data_port={card.data_port}"]
        with subprocess.Popen([sys.executable, "-m", "burnthrough", *words], cwd=tmp_path) as job:
            started = card.started.wait(60)
            time.sleep(0.2)
            job.send_signal(ending)
        assert started and card.stopped.wait(10)


@given(st.data())
def test_any_order_of_packets_puts_each_byte_in_its_place(data):
    sent = list(packets(CAPTURE[:2]))
    order = data.draw(st.permutations(range(len(sent))))
    lost = data.draw(st.sets(st.sampled_from(range(len(sent) - 1)), max_size=4))
    assembler, frames = Assembler(PULSE_BYTES, FRAME_BYTES), []
    for index in order:
        if index not in lost:
            assert assembler.add(memoryview(sent[index]))
            frames += assembler.ready()
    frames += assembler.ready(ended=True)
    expected = np.frombuffer(b"".join(CAPTURE[:2]), np.uint8).reshape(-1, PULSE_BYTES).copy()
    for index in lost:
        expected[index * 1456 // PULSE_BYTES : (index * 1456 + 1455) // PULSE_BYTES + 1] = 0
    assert b"".join(bytes(frame) for _, frame, _ in frames) == expected.tobytes()
    assert assembler.counts["lost_packets"] == len(lost)


@pytest.mark.parametrize("junk", [b"", bytes(10), bytes(40), b"\2\0\0\0" + b"\xff" * 30])
def test_a_malformed_packet_is_counted_and_placed_nowhere(junk):
    assembler = Assembler(PULSE_BYTES, FRAME_BYTES)
    assert not assembler.add(memoryview(junk)) and assembler.counts["refused_packets"] == 1
    assert not list(assembler.ready(ended=True))

"""DCA1000 captures as recorders leave them: in parts, in packets, and with bytes missing."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burnthrough.chain.frontend.doppler_fft import DopplerFft
from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.frontend.mimo import Mimo
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.driver import run_chain
from burnthrough.errors import InputError
from burnthrough.formats.ti import losses
from burnthrough.formats.ti.config import read_config
from tests.formats.saving import Read, cfg_text, four_lane_words, noise, two_lane_words
from tests.formats.ti_files import low_power_text, packets, studio_text

PULSE_BYTES, FRAME_BYTES = 2048, 16 * 2048


def mover(frames=3):
    """(pulse, sample, channel). The phase starts anew in each frame."""
    frame, pulse, sample, channel = np.ogrid[:frames, :16, :64, :8]
    cycles = 0.8 * frame + 0.21 * pulse + 9.3 * sample / 64 + 0.17 * channel
    echo = 300 * np.exp(2j * np.pi * cycles).reshape(-1, 64, 8)
    return (echo + noise(echo.shape, size=30)).round().astype(np.complex64)


CUBE = mover()
DATA = two_lane_words(CUBE).tobytes()


def capture(folder, *parts, **cfg):
    cfg = {"loops": 16, "frames": 3, "masks": (1, 4)} | cfg
    (folder / "a.cfg").write_text(cfg_text(**cfg), "utf-8")
    for number, part in enumerate(parts):
        (folder / f"a_Raw_{number}.bin").write_bytes(part)
    return folder / "a_Raw_0.bin"


def without(*lost):
    """The cube, with no pulse that one of these (start, stop) bytes touches."""
    cube = CUBE.copy()
    for start, stop in lost:
        cube[start // PULSE_BYTES : -(-stop // PULSE_BYTES)] = 0
    return cube


def test_parts_are_joined_where_one_does_not_fit(tmp_path):
    read = Read(capture(tmp_path, DATA[:40_002], DATA[40_002:50_000], DATA[50_000:]))
    np.testing.assert_array_equal(read.cube, CUBE)
    assert not read.warnings


def test_a_part_that_fits_is_read_alone_unless_asked(tmp_path):
    path = capture(tmp_path, DATA[:40_000], DATA[40_000:], frames=0)
    first = Read(path)
    np.testing.assert_array_equal(first.cube, CUBE[:19])
    assert "--join-parts" in first.said
    second = Read(tmp_path / "a_Raw_1.bin")  # from the start of the frame that it begins in
    np.testing.assert_array_equal(second.cube, without((0, 40_000))[16:])
    np.testing.assert_array_equal(Read(path, join_parts=True).cube, CUBE)


def test_whole_captures_with_the_names_of_parts_stay_apart(tmp_path):
    np.testing.assert_array_equal(Read(capture(tmp_path, DATA, DATA), join_parts=True).cube, CUBE)


def test_a_missing_part_is_never_bridged(tmp_path):
    path = capture(tmp_path, DATA[:40_000], b"", DATA[50_000:], frames=0)
    (tmp_path / "a_Raw_1.bin").unlink()
    read = Read(path, join_parts=True)
    np.testing.assert_array_equal(read.cube, CUBE[:19])
    assert "Part 1 is missing" in read.said


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.permutations(range(68)), st.sets(st.integers(0, 66), max_size=4), st.booleans())
def test_packets_in_any_order_with_some_lost_or_repeated(tmp_path_factory, order, lost, stated):
    sent = packets(DATA, stated=stated)
    order = order if stated else sorted(order, key=lambda n: n == 67)  # its length is not stated
    kept = [sent[n] for n in order if n not in lost]
    read = Read(capture(tmp_path_factory.mktemp("a"), b"".join([kept[5], *kept])))
    np.testing.assert_array_equal(read.cube, without(*((1456 * n, 1456 * n + 1456) for n in lost)))
    assert len(read.warnings) == bool(lost)
    assert not lost or f"{len(lost)} packet(s) were lost" in read.said


def test_packets_that_start_late_and_end_inside_one(tmp_path):
    read = Read(capture(tmp_path, b"".join(packets(DATA)[30:60])[:-100], frames=0))
    np.testing.assert_array_equal(read.cube, without((0, 30 * 1456))[16:42])
    assert "starts inside a frame" in read.said


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda sent: sent + packets(DATA[::-1]), "two captures"),
        (lambda sent: [*sent[:9], b"xyz", *sent[9:]], "damaged there"),
        (lambda sent: [*sent[:9], sent[9][:13] + b"\1" + sent[9][14:]], "headers count"),
    ],
)
def test_packets_that_make_no_sense(change, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Read(capture(tmp_path, b"".join(change(packets(DATA)))))


@pytest.mark.parametrize("surveyed", [2**24, 2**12])
def test_zero_filled_packets_are_counted_wherever_they_lie(surveyed, tmp_path, monkeypatch):
    monkeypatch.setattr(losses, "_SURVEYED_BYTES", surveyed)
    monkeypatch.setattr(losses, "_STEP_BYTES", 2**12)
    data, lost = bytearray(DATA), [(1456 * 8, 1456 * 9), (1456 * 50, 1456 * 52)]
    for start, stop in lost:
        data[start:stop] = bytes(stop - start)
    read = Read(capture(tmp_path, data))
    np.testing.assert_array_equal(read.cube, without(*lost))
    assert len(read.warnings) == 1 and "In the capture, 3 packet(s) were lost" in read.said


def test_a_dead_receiver_is_no_lost_packet(tmp_path):
    cube = noise((8, 512, 4)) * [1, 0, 1, 1]
    path = capture(tmp_path, two_lane_words(cube), samples=512, loops=8, frames=1, masks=(1,))
    read = Read(path, pulse_interval_s=200e-6)
    np.testing.assert_array_equal(read.cube, cube)
    assert not read.warnings


@pytest.mark.parametrize("missing", [1456, 7 * 1456, 1024, 5 * PULSE_BYTES])
@pytest.mark.parametrize(("words", "buffer"), [(two_lane_words, "1"), (four_lane_words, "0")])
def test_a_late_start_is_told_from_an_early_end(missing, words, buffer, tmp_path):
    data = words(CUBE.reshape(48, 64, 2, 4).swapaxes(1, 2).reshape(96, 64, 4)).tobytes()
    late = Read(capture(tmp_path, data[missing:], buffer=f"-1 0 0 {buffer} 1"))
    np.testing.assert_array_equal(late.cube, without((0, missing)))
    assert len(late.warnings) == 1 and "starts late" in late.said
    early = Read(capture(tmp_path, data[:-missing], buffer=f"-1 0 0 {buffer} 1"))
    np.testing.assert_array_equal(early.cube, CUBE[: (len(data) - missing) // PULSE_BYTES])
    assert "ends inside a frame" in early.said and "late" not in early.said


def test_a_capture_that_lacks_both_ends_draws_a_warning(tmp_path):
    assert "breaks off at sample 20" in Read(capture(tmp_path, DATA[1456:-3000])).said


@pytest.mark.parametrize(
    "cfg", [{"samples": 128}, {"samples": 96, "frames": 50}, {"masks": (1,)}, {"loops": 32}]
)
def test_a_wrong_cfg_draws_no_advice_to_read_on(cfg, tmp_path):
    with pytest.raises(InputError, match="Is it the right") as refusal:
        Read(capture(tmp_path, DATA, **cfg))
    assert "--" not in str(refusal.value).replace(str(tmp_path), "")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_mmwave_studio_says_what_a_cfg_says(encoding, tmp_path):
    plain = Read(capture(tmp_path, DATA))
    (tmp_path / "a.cfg").unlink()
    text = studio_text(loops=16, frames=3, masks=(1, 4))
    (tmp_path / "a.mmwave.json").write_text(text, encoding, newline="\r\n")
    studio = Read(tmp_path / "a_Raw_0.bin")
    assert studio.stream == plain.stream
    np.testing.assert_array_equal(studio.cube, CUBE)


@pytest.mark.parametrize(
    ("text", "old", "new", "words"),
    [
        (studio_text(), "legacyFrameChirp", "advancedFrameChirp", "advanced frames"),
        (studio_text(), 'Devices": [', 'Devices": [{},', "cascade"),
        (studio_text(), "[],", '[{"rlBpmChirpCfg_t": {"constBpmVal": "0xC"}}],', "phase-coded"),
        (studio_text(), "[]\n", '[{"rlRfPhaseShiftCfg_t": {"tx1PhaseShift": 16}}]', "Doppler-div"),
        (studio_text(), 'Pkt0": "0x1', 'Pkt0": "0x6', "other data"),
        (studio_text(), '"0x3"', '"0xF"', "4 lanes with"),
        (studio_text(), "numLoops", "loops", "at rlFrameCfg_t has no numLoops"),
        (studio_text(), "21.484", "21,484", "not valid JSON"),
        (low_power_text(), "64 1 30", "64 4 30", "phase-coded"),
        (low_power_text(), "frameCfg 2", "frameCfg 8", "unevenly spaced"),
        (low_power_text(), "adcLogging 1", "adcLogging 1 1 2 0 0", "sideband"),
        ("", "", "API:ProfileConfig,0,1435384036,", "Studio's log"),
    ],
    ids=lambda value: value[:24],
)
def test_settings_that_are_refused_by_name(text, old, new, words, tmp_path):
    (tmp_path / "settings").write_text(text.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=words):
        read_config(tmp_path / "settings")


def swizzled(samples):
    """Bit b of a group's sample s goes to word b % 4, at bit 3·(3 − s) + b // 4."""
    bits = samples.astype(int).reshape(-1, 4, 1) >> np.arange(12) & 1
    return (bits[:, ::-1].reshape(-1, 12, 4) << np.arange(12)[:, None]).sum(axis=1).astype("<i2")


@pytest.mark.parametrize("order", ["signed", "twelve bits", "rdif"])
def test_an_xwrl6432(order, tmp_path):
    """A mover at 20° and 10° up. The second transmitter fires 40 µs into each burst of 400 µs."""
    half_waves = 2.418e-3 / (299_792_458 / (60.5e9 + 40e12 * (28 + 32) / 5e6) / 2)
    rows, columns = np.array([[0, 1, 0, 0, 1, 0], [0, 1, 2, 1, 2, 3]]) * half_waves
    wave = np.exp(1j * np.pi * (columns * 0.3368 + rows * 0.1736))
    time_s = np.arange(16)[:, None, None] * 400e-6 + np.repeat([0, 40e-6], 3)
    echo = np.exp(2j * np.pi * (time_s * 5 / (16 * 400e-6) + np.arange(64)[:, None] * 9 / 64))
    cube = (900 * echo * wave * [1, -1, 1, -1, 1, -1] + noise((16, 64, 6), size=3)).real.round()
    words = cube.transpose(0, 2, 1).astype("<i2")
    if order == "rdif":
        words = swizzled(cube.reshape(16, 64, 2, 3).swapaxes(1, 2))
    (words if order == "signed" else words & 0xFFF).tofile(tmp_path / "a.bin")
    (tmp_path / "a.cfg").write_text(low_power_text(), "utf-8")
    blocks = {"source": FileSource(path=tmp_path / "a.bin"), "framer": Framer()}
    frames = list(run_chain(blocks | {"doppler": DopplerFft(), "mimo": Mimo()}))
    cell = np.fft.fft(np.concatenate([frame["samples"] for frame in frames]), axis=1)[8 + 5, 9]
    np.testing.assert_allclose(cell / cell[0], wave, atol=2e-3)
    stream = frames[0].stream
    places = np.column_stack([columns, 0 * rows, rows]) / 2
    np.testing.assert_allclose(stream.positions, places, atol=1e-6)
    assert (stream.real, stream.sample_rate_hz, stream.slope_hz_per_s) == (True, 5e6, 40e12)


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (b"mmwDemo:/>" + np.array([0x102, 0x304, 0x506, 0x708], "<u2").tobytes(), "point clouds"),
        (bytes.fromhex("d4c3b2a102000400"), "pcap"),
        (bytes.fromhex("dc0ada0cdc0ada0c"), "HSI headers"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"dtype": "int16"}, {"lanes": 2, "receivers": 1}])
def test_what_holds_no_plain_samples_is_named(start, words, options, tmp_path):
    with pytest.raises(InputError, match=words):
        Read(capture(tmp_path, start + DATA), **options)

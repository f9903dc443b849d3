import numpy as np
import pytest

from burnthrough.errors import InputError
from burnthrough.formats.ti.config import read_config
from tests.formats.saving import Read, cfg_text, chirps, four_lane_words, two_lane_words

CUBE = chirps()


def capture(folder, words, text):
    words.tofile(folder / "adc_data.bin")
    (folder / "radar.cfg").write_text(text, "utf-8")
    return {"path": folder / "adc_data.bin", "cfg": folder / "radar.cfg"}


def test_the_cfg_gives_the_radar_and_the_virtual_array(tmp_path):
    cube = chirps(channels=8)
    read = Read(**capture(tmp_path, two_lane_words(cube), cfg_text(masks=(1, 4))))
    np.testing.assert_array_equal(read.cube, cube)
    stream = read.stream
    assert (stream.transmitters, stream.pulses_per_frame, stream.positions) == (2, 8, None)
    assert stream.sample_rate_hz == 4e6
    assert stream.slope_hz_per_s == pytest.approx(445 * 48.2798e9)  # 21.5 MHz/µs, in whole steps
    assert stream.pulse_interval_s == pytest.approx(120e-6)
    assert stream.frame_interval_s == pytest.approx(33.5e-3)
    assert stream.carrier_hz == pytest.approx(77e9 + 21.4845e6 * (6 + 8))  # mid-way through
    assert not stream.compressed


@pytest.mark.parametrize(
    ("masks", "rx_mask", "halves"),
    [
        ((4, 1), 15, [4, 5, 6, 7, 0, 1, 2, 3]),
        ((1, 4, 2), 15, [0, 1, 2, 3, 4, 5, 6, 7, 2, 3, 4, 5]),
        ((1, 2), 3, [0, 1, 4, 5]),
        ((1,), 9, [0, 3]),
        ((1, 4, 1, 4), 1, [0, 4]),
    ],
)
def test_element_positions(masks, rx_mask, halves, tmp_path):
    (tmp_path / "a.cfg").write_text(cfg_text(masks=masks, rx_mask=rx_mask), "utf-8")
    positions = read_config(tmp_path / "a.cfg").stream.element_positions
    assert [2 * along for along, *_ in positions] == halves


def test_the_swap_flag_and_twelve_bits(tmp_path):
    words = two_lane_words(CUBE, q_first=True) & 0xFFF
    read = Read(**capture(tmp_path, words, cfg_text(bits=0, buffer="-1 0 1 1 1")))
    np.testing.assert_array_equal(read.cube, CUBE)
    assert not read.warnings


@pytest.mark.parametrize("lanes", [[0, 3], [0, 1]])
def test_four_lanes_with_two_receivers_and_an_early_sdk(lanes, tmp_path):
    spread = np.zeros_like(CUBE)
    spread[..., lanes] = CUBE[..., :2]
    read = Read(**capture(tmp_path, four_lane_words(spread), cfg_text(rx_mask=9, buffer="0 0 0 1")))
    np.testing.assert_array_equal(read.cube, CUBE[..., :2])


@pytest.mark.parametrize(
    ("buffer", "order"), [("-1 1 0 1 1", (0, 2, 1)), ("-1 1 0 0 1", (0, 1, 2))]
)
def test_real_samples(buffer, order, tmp_path):
    words = CUBE.real.transpose(order).astype("<i2")
    read = Read(**capture(tmp_path, words, cfg_text(buffer=buffer)))
    np.testing.assert_array_equal(read.cube, CUBE.real)
    assert read.stream.real


def test_an_odd_number_of_samples(tmp_path):
    cube = chirps(samples=33)
    two_lane_words(cube).tofile(tmp_path / "a.bin")
    read = Read(tmp_path / "a.bin", lanes=2, receivers=4, samples=33)
    np.testing.assert_array_equal(read.cube, cube)


@pytest.mark.parametrize("newline", ["\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("first_line", [0, 4])
def test_a_cfg_saved_on_windows(encoding, newline, first_line, tmp_path):
    text = cfg_text().split("\n", first_line)[-1]
    parameters = capture(tmp_path, two_lane_words(CUBE), text)
    plain = Read(**parameters)
    parameters["cfg"].write_text(text, encoding, newline=newline)
    assert Read(**parameters).stream == plain.stream


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("21.5", "21,5", r"line 8 \(profileCfg\): '21,5' is not a number"),
        ("channelCfg 15", "channelCfg 0", "the RX mask is 0"),
        ("frameCfg", "%frameCfg", "no frameCfg line"),
        ("frameCfg 0 0", "frameCfg 0 1", "uses chirp 1"),
        ("profileCfg 0", "profileCfg 1", "uses profile 0"),
        (" 4000 0 0 30", "", "has 10 values"),
        ("adcbufCfg", "%", "Give --lanes"),
        ("dfeDataOutputMode 1", "dfeDataOutputMode 3", "advanced frames"),
        ("sensorStart", "bpmCfg -1 1 0 1", "phase-coded"),
        ("sensorStart", "lvdsStreamCfg -1 1 1 0", "headers among the samples"),
    ],
)
def test_a_cfg_that_cannot_be_followed(old, new, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Read(**capture(tmp_path, two_lane_words(CUBE), cfg_text().replace(old, new)))


def test_a_real_capture_with_q_first(shared):
    path = shared / "recordings" / "one-channel-dca1000-swapped.bin"
    cube = Read(path, lanes=2, receivers=1, samples=256, swap_iq=True).cube
    assert cube.ravel()[4065] == 223 + 120j
    assert np.abs(np.fft.fft(cube[..., 0] * np.hanning(256))).sum(axis=0).argmax() == 59

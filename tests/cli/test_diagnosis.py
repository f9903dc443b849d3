"""What goes wrong with recorded data, each case through `detect` or `inspect`."""

import itertools
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burnthrough.errors import InputError
from burnthrough.formats.options import as_arguments
from burnthrough.inspection.integers import integer_fault
from tests.cli.detecting import Detected, burnthrough
from tests.formats.saving import (
    CHIRP_WRITERS,
    WRITERS,
    Read,
    cfg_text,
    chirps,
    noise,
    saved,
    two_lane_words,
    words,
)

RAW = "--axes pulse,sample,channel"
DCA = "--lanes 2 --receivers 4 --samples 64"
CHIRPS = chirps()
CUBE = noise((20, 200, 4))
CUBE[:, 77] += 1000 * np.array([1, 1j, -1, -1j])  # a target at 30°


@pytest.fixture
def detect(tmp_path):
    numbers = itertools.count()

    def run(data, flags=""):
        out = tmp_path / f"out{next(numbers)}"
        path = saved(out.with_suffix(".npy"), data) if isinstance(data, np.ndarray) else data
        return Detected(out, path, f"--detector amf --look 30 --pfa 0.01 {flags}")

    return run


def cells(result):
    table = result.table("detections")
    assert len(table["bin"]) > 5
    return set(zip(table["pulse"], table["bin"], strict=True))


def inspected(path, flags=""):
    return burnthrough("inspect", path, *flags.split()).output


def test_every_format_and_axis_order_gives_the_same_detections(detect, tmp_path):
    def found(write, cube):
        (tmp_path / write.__name__).mkdir()
        parameters = write(tmp_path / write.__name__, cube)
        result = detect(parameters.pop("path"), " ".join(as_arguments(parameters)))
        return result.table("detections")["statistic"].tolist(), cells(result)

    first, *others = (found(write, CUBE[:4]) for write in WRITERS.values())
    assert {(pulse, 77) for pulse in range(4)} <= first[1]
    assert all(each == first for each in others)
    plain = cells(detect(CHIRPS, RAW))
    assert all(found(write, CHIRPS)[1] == plain for write in CHIRP_WRITERS.values())


@pytest.mark.parametrize(
    ("stored", "option"),
    [
        (words(CUBE).view("<u2"), "--mend unsigned"),
        (words(CUBE).view("<u2").astype(float), "--mend unsigned"),
        (words(CUBE) & 0xFFF, "--mend unsigned --bits 12"),
        (words(CUBE + 32768 + 32768j, "<u2"), "--mend offset-binary"),
        (words(CUBE + 32768 + 32768j, "<u2").view("<i2"), "--mend offset-binary"),
        (words(CUBE + 8192 + 8192j), "--mend offset-binary --bits 14"),
    ],
)
def test_unsigned_and_offset_binary_are_named_with_their_mend(stored, option, detect, tmp_path):
    axes = "--axes pulse,range,channel,iq"
    assert f"Give {option}," in detect(stored, axes).warnings
    assert inspected(saved(tmp_path / "a.npy", stored)).rstrip().endswith(option)
    mended = detect(stored, f"{axes} {option}")
    assert not mended.warnings
    assert cells(mended) == cells(detect(CUBE))


@given(size=st.floats(0.5, 9000), offset=st.floats(-2, 2), tone=st.booleans())
def test_sound_integers_are_left_alone(size, offset, tone):
    shape = np.sin(np.arange(4000)) * 3.6 if tone else np.random.default_rng(0).normal(size=4000)
    values = ((shape + offset) * size).round().clip(-32768, 32767)
    assert integer_fault([values]) is None


def test_swapped_i_and_q(detect, tmp_path):
    path = tmp_path / "a.bin"
    two_lane_words(CHIRPS, q_first=True).tofile(path)
    assert "negative range" in inspected(path, DCA)
    assert "Give --swap-iq" in detect(path, DCA).warnings
    mended = detect(path, f"{DCA} --swap-iq")
    assert not mended.warnings
    assert cells(mended) == cells(detect(CHIRPS, RAW))


@pytest.mark.parametrize(
    "wrong",
    [
        DCA.replace("lanes 2", "lanes 4"),
        "--dtype ci16_le --shape=-1,4,64 --axes pulse,channel,sample",
    ],
)
def test_the_wrong_word_order(wrong, tmp_path):
    two_lane_words(CHIRPS).tofile(tmp_path / "a.bin")
    said, _, command = inspected(tmp_path / "a.bin", wrong).partition("Try:")
    assert "negative range" in said
    assert "--lanes 2" in command
    assert "--dtype" not in command


def test_the_wrong_word_order_once_it_has_been_saved_again(tmp_path):
    scrambled = two_lane_words(CHIRPS).reshape(16, 4, 64, 2)
    path = saved(tmp_path / "a.npy", scrambled)
    assert "word order" in inspected(path, "--axes pulse,channel,sample,iq")


@pytest.mark.parametrize(
    ("stored", "taken_for"), [("<i2", "ci16_be"), (">f4", "cf32_le"), ("<i2", "complex64")]
)
def test_the_wrong_type_or_byte_order(stored, taken_for, tmp_path):
    words(CUBE, stored).tofile(tmp_path / "a.dat")
    assert "byte order" in inspected(tmp_path / "a.dat", f"--dtype {taken_for} --shape=-1,200,4")


def test_a_file_that_ends_inside_a_frame(detect, tmp_path):
    parameters = CHIRP_WRITERS["dca1000_two_lanes"](tmp_path, CHIRPS)
    (tmp_path / "a.cfg").write_text(cfg_text(loops=8, frames=2), "utf-8")
    os.truncate(parameters["path"], 13 * 1024 + 50)
    result = detect(parameters["path"], "--no-doppler")
    assert "last 50 bytes" in result.warnings
    assert "13,362 bytes, and 2 frame(s) take 16,384" in result.warnings
    assert cells(result) == cells(detect(CHIRPS[:13], f"{RAW} --no-doppler"))

    (tmp_path / "a.dat").write_bytes(CUBE.tobytes()[: 13 * CUBE[0].nbytes + 50])
    axes = "frame,pulse,range,channel"
    read = Read(tmp_path / "a.dat", dtype="cf32_le", shape="-1,8,200,4", axes=axes)
    np.testing.assert_array_equal(read.cube, CUBE[:13])
    assert read.stream.pulses_per_frame == 8
    assert "last 50 bytes" in read.said


@pytest.mark.parametrize(
    ("change", "size"),
    [
        ({"samples": 32}, "8,192"),
        ({"samples": 128}, "32,768"),
        ({"frames": 100}, "819,200"),
        ({"frames": 1, "loops": 32}, "32,768"),
        ({"frames": 0, "loops": 32}, "32,768"),
    ],
)
def test_a_cfg_that_does_not_fit_gives_both_sizes(change, size, tmp_path):
    two_lane_words(CHIRPS).tofile(tmp_path / "a.bin")
    (tmp_path / "b.cfg").write_text(cfg_text(**change), "utf-8")
    out = tmp_path / "out"
    result = burnthrough("detect", tmp_path / "a.bin", "--cfg", tmp_path / "b.cfg", "--out", out)
    assert result.exit_code == 2
    assert size in result.output
    assert "16,384" in result.output
    assert not out.exists()


def test_a_capture_that_was_stopped_early(tmp_path):
    two_lane_words(CHIRPS).tofile(tmp_path / "a.bin")
    (tmp_path / "a.cfg").write_text(cfg_text(frames=100), "utf-8")
    with pytest.raises(InputError, match="--frame-count 0"):
        Read(tmp_path / "a.bin")
    np.testing.assert_array_equal(Read(tmp_path / "a.bin", frame_count=0).cube, CHIRPS)


@pytest.mark.parametrize(("gain", "named"), [(0, "4 is dead"), (-2, "4 is a copy of channel 1")])
def test_a_dead_or_duplicated_channel(gain, named, detect, tmp_path):
    clean = noise((100, 200, 4))
    cube = np.dstack([clean, gain * clean[..., 1]])
    assert named in inspected(saved(tmp_path / "a.npy", cube))
    result = detect(cube)
    assert named in result.warnings
    assert cells(result) == cells(detect(clean))
    assert result.pfa_ratio == pytest.approx(1, abs=4 / np.sqrt(200))


def test_padding_and_blanks_are_left_out_and_counted(detect, tmp_path):
    cube = CUBE.copy()
    cube[0], cube[19, 150:], cube[5, 10:14], cube[9, 3, 2] = 0, np.nan, 0, np.inf
    assert "51 hold NaN or infinity and 204 are all zero" in inspected(
        saved(tmp_path / "a.npy", cube)
    )
    result = detect(cube)
    assert result.summary["detectors"]["amf"]["untested_cells"] == 255

    def far_from_them(found):
        return {(n, b) for n, b in found if n not in (0, 5, 9, 19) or (n and 50 < b < 120)}

    assert far_from_them(cells(result)) == far_from_them(cells(detect(CUBE)))


def test_a_dc_offset(detect, tmp_path):
    shifted = CHIRPS + np.array([900, -700j, 0, 500], np.complex64)
    assert "--remove-dc" in inspected(saved(tmp_path / "a.npy", shifted))
    assert "--remove-dc" not in inspected(saved(tmp_path / "b.npy", CHIRPS))
    mended, plain = (cells(detect(each, f"{RAW} --remove-dc")) for each in (shifted, CHIRPS))
    assert mended == plain != cells(detect(shifted, RAW))


def test_channels_with_their_own_gain_phase_sign_and_order(detect, tmp_path):
    wired = (CUBE * np.array([1, 10, -1, 1j], np.complex64))[..., [2, 0, 1, 3]]
    assert "differ by 20 dB" in inspected(saved(tmp_path / "a.npy", wired))
    calibration = (
        "--set channels.gains_db=[0,0,-20,0] --set channels.phases_deg=[180,0,0,-90] "
        "--set channels.order=[1,2,0,3]"
    )
    assert cells(detect(wired, calibration)) == cells(detect(CUBE)) != cells(detect(wired))


@pytest.mark.parametrize("scale", [1e-15, 1e15, 1e-22, 1e24, 1e-60, 1e200])
def test_any_scale_gives_the_same_detections(scale, detect):
    for cube, flags in ((CUBE, ""), (CHIRPS, RAW)):
        result = detect(cube.astype(complex) * (scale / 100), flags)
        assert cells(result) == cells(detect(cube, flags))
        assert not result.warnings


@pytest.mark.parametrize("factor", [1e60, 1e-60])
def test_values_that_no_one_scale_suits_are_refused(factor, tmp_path):
    cube = CUBE.astype(complex)
    cube[-1] *= factor
    with pytest.raises(InputError, match="float32 cannot hold"):
        Read(saved(tmp_path / "a.npy", cube))


def test_a_negligible_part_of_a_cell_may_round_to_zero(tmp_path):
    cube = CUBE.astype(complex)
    cube[3, 4, 1] = 5 + 1e-70j
    assert Read(saved(tmp_path / "a.npy", cube)).cube[3, 4, 1] == 5

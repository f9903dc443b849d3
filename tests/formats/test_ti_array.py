"""A TI radar's array, checked by where a simulated plane wave comes out."""

import numpy as np
import pytest

from burnthrough.chain.frontend.channels import Channels
from burnthrough.chain.frontend.framer import Framer
from burnthrough.chain.sources.file import FileSource
from burnthrough.core.driver import run_chain
from burnthrough.errors import InputError
from burnthrough.formats.ti.config import read_config
from burnthrough.maths.steering import steering_vectors
from tests.formats.saving import Read, cfg_text, noise, saved, two_lane_words

U, V = np.sin(np.radians(20)) * np.cos(np.radians(10)), np.sin(np.radians(10))
# The lines of TI's people-counting configurations, for TX1, TX2 and TX3 in turn.
GEOMETRY = {
    "IWR6843ISK": ("0 -1 -2 -3 -2 -3 -4 -5 -4 -5 -6 -7", "-1 -1 -1 -1 0 0 0 0 -1 -1 -1 -1", "1"),
    "IWR6843ISK-ODS": (
        "0 0 -1 -1 -2 -2 -3 -3 -2 -2 -3 -3",
        "0 -1 -1 0 0 -1 -1 0 -2 -3 -3 -2",
        "1 -1 -1 1",
    ),
    "iwr6843 aop": (
        "-1 -1 0 0 -3 -3 -2 -2 -1 -1 0 0",
        "-1 0 -1 0 -3 -2 -3 -2 -3 -2 -3 -2",
        "1 -1",
    ),
}
ERRORS = np.random.default_rng(1).uniform(0.7, 1.3, 12) * np.exp(2.3j * np.arange(12) ** 2)


def antennas(board):
    """The plane wave on each channel, each channel's sign, and the lines that say so."""
    m, n, signs = (np.resize(np.array(text.split(), int), 12) for text in GEOMETRY[board])
    names = {"antGeometry0": m, "antGeometry1": n, "antPhaseRot": signs}
    lines = "".join(f"{name} {' '.join(map(str, each))}\n" for name, each in names.items())
    return np.exp(-1j * np.pi * (m * U + n * V)), signs, lines


def calibration(factors, bias_m=0):
    pairs = " ".join(f"{each.real:.6f} {each.imag:.6f}" for each in np.asarray(factors, complex))
    return f"compRangeBiasAndRxChanPhase {bias_m} {pairs}\n"


def capture(folder, wave, lines, masks=(1, 2, 4)):
    cube = noise((16, 64, 1), size=3000) * wave + noise((16, 64, len(wave)), 1, 3)
    two_lane_words(cube.round()).tofile(folder / "a.bin")
    (folder / "a.cfg").write_text(cfg_text(masks=masks) + lines, "utf-8")
    return folder / "a.bin"


def match(path, channels=None, **reading):
    """The share of the power that the beam at 20° bearing and 10° elevation takes."""
    blocks = {"source": FileSource(path=path, **reading), "framer": Framer()}
    frame = next(run_chain(blocks | ({"channels": Channels(**channels)} if channels else {})))
    (vector,) = steering_vectors(frame.stream.element_positions, [20], [10])
    return np.sum(np.abs(frame["samples"] @ vector.conj()) ** 2) / np.sum(
        np.abs(frame["samples"]) ** 2
    )


WHOLE = pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("board", GEOMETRY)
def test_the_geometry_lines_and_the_board_agree(board, tmp_path):
    wave, signs, lines = antennas(board)
    assert match(capture(tmp_path, wave * signs, lines)) == WHOLE
    assert match(capture(tmp_path, wave * signs, ""), board=board) == WHOLE
    path = saved(tmp_path / "a.npy", noise((4, 64, 1)) * wave * signs)
    assert match(path, board=board) == WHOLE


@pytest.mark.parametrize("errors", [np.ones(12), ERRORS])
@pytest.mark.parametrize("board", ["IWR6843ISK-ODS", "iwr6843 aop"])
def test_signs_in_the_calibration_are_not_applied_twice(board, errors, tmp_path):
    wave, signs, lines = antennas(board)
    measured = calibration(signs / errors)
    assert match(capture(tmp_path, wave * signs * errors, lines + measured)) == WHOLE
    assert match(capture(tmp_path, wave * signs * errors, measured), board=board) == WHOLE
    assert match(capture(tmp_path, wave * signs, lines + calibration(np.ones(12)))) == WHOLE


@pytest.mark.parametrize("masks", [(1, 4, 2), (1, 4), (4,)])
def test_a_full_calibration_is_in_the_order_of_the_chip(masks, tmp_path):
    used = [4 * (mask // 2) + rx for mask in masks for rx in range(4)]
    wave = (antennas("IWR6843ISK")[0] * ERRORS)[used]
    path = capture(tmp_path, wave, calibration(1 / ERRORS, 0.07), masks)
    assert match(path) == WHOLE
    assert Read(path).stream.range_start_m == -0.07
    assert Read(path, range_start_m=0).stream.range_start_m == 0


def test_own_settings_replace_those_of_the_cfg(tmp_path):
    wave = np.exp(1j * np.pi * U * np.arange(4))[::-1] * ERRORS[:4]
    lines = "antGeometry0 -3 -2 -1 0\nantGeometry1 0 0 0 0\n" + calibration(1 / ERRORS[:4])
    path = capture(tmp_path, wave, lines, (1,))
    own = {
        "gains_db": list(-20 * np.log10(np.abs(ERRORS[:4]))),
        "phases_deg": list(-np.angle(ERRORS[:4], deg=True)),
        "order": [3, 2, 1, 0],
        "leave_out": [1],
    }
    for name in own:
        assert match(path, {name: own[name]}) == WHOLE
    assert match(path, own) == WHOLE
    assert match(path, {"positions": [1.5, 1, 0.5, 0]}) == WHOLE
    assert match(path, {"phases_deg": [0, 0, 0, 0]}) < 0.7


def test_the_assumed_board_is_named(tmp_path):
    wave, signs, _ = antennas("iwr6843 aop")
    notes = " ".join(Read(capture(tmp_path, wave * signs, calibration(signs))).notes)
    assert "as on the xwr1843 board" in notes and "without --board iwr6843aop" in notes
    assert match(capture(tmp_path, wave * signs, "% Platform:xWR68xx_AOP\n")) == WHOLE


@pytest.mark.parametrize(("start", "step_khz"), [("77", 48.279), ("60", 36.210)])
def test_the_slope_is_rounded_towards_zero(start, step_khz, tmp_path):
    for slope in (2.4, -2.4):
        text = cfg_text().replace("0 77 20", f"0 {start} 20").replace("21.5", str(slope))
        (tmp_path / "a.cfg").write_text(text, "utf-8")
        steps = read_config(tmp_path / "a.cfg").stream.slope_hz_per_s / (step_khz * 1e9)
        assert steps == pytest.approx(int(slope * 1e3 / step_khz), rel=1e-4)


@pytest.mark.parametrize(
    ("lines", "board", "words"),
    [
        ("antGeometry0 0 -1\nantGeometry1 0 0", None, "describes 2 antennas"),
        ("antGeometry1" + " 0" * 12, None, "needs both"),
        ("antPhaseRot" + " 2" * 12, None, "only 1 and -1"),
        (calibration(np.zeros(12)), None, "by zero"),
        ("compRangeBiasAndRxChanPhase 0 1", None, "lacks a value"),
        ("", "IWR6843", "Choose from xwr1642"),
        ("", "AWR1642BOOST", "has no TX3"),
        ("chirpCfg 0 2 0 0 0 0 0 7\nddmPhaseShiftAntOrder 0 2 3 1", None, "Doppler-division"),
    ],
)
def test_an_array_that_cannot_be_followed(lines, board, words, tmp_path):
    with pytest.raises(InputError, match=words):
        Read(capture(tmp_path, np.ones(12), lines), board=board)

"""What the settings of a TI mmWave radar say about its capture."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from burnthrough.core.stream import Stream
from burnthrough.core.text import read_text
from burnthrough.errors import InputError
from burnthrough.formats.ti.array import board_in_text, with_array
from burnthrough.formats.ti.boards import board_named
from burnthrough.formats.ti.commands import Commands, Line, read_commands, unsupported
from burnthrough.formats.ti.studio import studio_commands

_MOST_CHIRPS = 512
_MOST_WARNINGS = 3
_MOST_SAMPLES = 2**16
_XWRL6844_RX_BITS = 0, 3, 4, 7  # its TX mask has two bits for each transmitter
# The fields of a profile that set a chirp's frequency, timing or phase. The others are its number,
# the transmitter's power and the receiver's gain.
_RAMP_FIELDS = slice(1, 5), slice(6, 13)


@dataclass
class TiConfig:
    """What a capture's layout and its physical units depend on."""

    stream: Stream
    receivers: list[int]  # those in use, from 0
    turns: list[int] = field(default_factory=list)  # the TX mask of each
    frames: int = 0  # 0 for an endless capture
    bits: int = 16
    swap_iq: bool = False
    lanes: int | None = None
    low_power: bool = False  # an xWRL6432 or its like
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_config(path: Path, board: str | None = None) -> TiConfig:
    text = read_text(path, ascii_syntax=True)
    if "API:ProfileConfig" in text:
        raise InputError(f"{path} is mmWave Studio's log. Give the .mmwave.json that it exports.")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    commands, misspelt = (studio_commands(text, path), []) if is_json else read_commands(text, path)
    _refuse_other_modes(commands)
    if commands["chirpComnCfg"]:
        _require(commands, path, "channelCfg", "chirpTimingCfg", "frameCfg")
        config = _with_bursts(commands)
    else:
        _require(commands, path, "channelCfg", "profileCfg", "chirpCfg", "frameCfg")
        config = _with_profiles(commands)
    known = board_named(board) if board else None
    if not (known or commands["antGeometry0"]) and (known := board_in_text(text)):
        config.notes.append(f"The board is the {known.name}, as {path.name} says.")
    config.stream, notes, config.warnings = with_array(
        config.stream, commands, config.turns, config.receivers, known
    )
    config.notes += notes
    config.warnings += misspelt[:_MOST_WARNINGS]
    return config


def _require(commands: Commands, path: Path, *names: str) -> None:
    if missing := [name for name in names if not commands[name]]:
        raise InputError(
            f"{path} has no {missing[0]} line. Give the .cfg that was sent to the radar, or "
            "leave it out and give --lanes, --receivers and --samples."
        )


def _with_profiles(commands: Commands) -> TiConfig:
    """The chips that take profileCfg and chirpCfg: all but the xWRL family."""
    frame, receivers = commands["frameCfg"][-1], _receivers(commands)
    profile, masks = _chirps(commands, frame)
    turns = _turns(masks, frame)
    if commands["ddmPhaseShiftAntOrder"] and any(mask.bit_count() > 1 for mask in turns):
        raise unsupported(commands["ddmPhaseShiftAntOrder"][-1].where, "Doppler-division MIMO")
    real, bits, swap_iq, lanes = False, 16, False, None
    for adc in commands["adcCfg"][-1:]:
        bits = 12 + 2 * adc.whole(0, 0, 2, "the number of bits")
        real = adc.whole(1, 0, 2, "the format") == 0
    for buffer in commands["adcbufCfg"][-1:]:  # counted from the end: early SDKs have no subframe
        real = real or buffer.whole(-4, 0, 1, "the format") == 1
        swap_iq = buffer.whole(-3, 0, 1, "the I/Q swap") == 1
        lanes = 2 if buffer.whole(-2, 0, 1, "the interleave") else 4

    samples = profile.whole(9, 1, _MOST_SAMPLES, "the number of samples")
    rate_hz = profile.positive(10, "the sample rate") * 1e3
    start_hz = profile.positive(1, "the start frequency") * 1e9
    step = _slope_step_hz_per_s(start_hz)
    slope_hz_per_s = math.trunc(profile.values[7] * 1e12 / step) * step
    middle_s = profile.values[3] * 1e-6 + samples / rate_hz / 2
    chirp_s = (abs(profile.values[2]) + profile.positive(4, "the ramp's end")) * 1e-6
    # Some files have the samples of a chirp as a fifth field, before the period.
    period_index = 5 if len(frame.values) == 8 else 4
    stream = Stream(
        channels=len(turns) * len(receivers),
        bins=samples,
        compressed=False,
        real=real,
        pulses_per_frame=frame.whole(2, 1, 2**16, "the loop count") * len(masks) // len(turns),
        transmitters=len(turns),
        carrier_hz=_carrier_hz(start_hz + slope_hz_per_s * middle_s, profile),
        sample_rate_hz=rate_hz,
        slope_hz_per_s=slope_hz_per_s or None,
        pulse_interval_s=chirp_s * len(turns),
        frame_interval_s=frame.positive(period_index, "the period") * 1e-3,
    )
    frames = frame.whole(3, 0, 2**32, "the frame count")
    return TiConfig(stream, receivers, turns, frames, bits, swap_iq, lanes)


def _with_bursts(commands: Commands) -> TiConfig:
    """The xWRL6432 and its like, whose samples are real and whose frames are made of bursts."""
    common, timing, frame = (
        commands[name][-1] for name in ("chirpComnCfg", "chirpTimingCfg", "frameCfg")
    )
    if len(frame.values) != 6:
        raise InputError(f"{frame.where} has {len(frame.values)} values. This chip takes 6.")
    receivers, enabled, clock_hz = _low_power_chip(commands)
    if (pattern := common.values[4]) not in (0, 1):
        raise unsupported(common.where, f"phase-coded transmitters (MIMO pattern {pattern:g})")
    for line in commands["adcLogging"][-1:]:
        if line.values[0] == 1 and any(line.values[1:2] + line.values[3:4]):
            raise unsupported(line.where, "sideband data or scrambling")
    turns = [1 << n for n in range(4) if pattern and enabled >> n & 1] or [enabled]
    samples = common.whole(3, 1, _MOST_SAMPLES, "the number of samples")
    rate_hz = clock_hz / common.whole(0, 1, 255, "the sample rate's divider")
    slope_hz_per_s = timing.values[3] * 1e12
    middle_hz = timing.positive(4, "the start frequency") * 1e9
    middle_hz += slope_hz_per_s * (timing.values[1] + samples / 2) / rate_hz
    summed = max(frame.whole(1, 0, 255, "the number of summed chirps"), 1)
    turn_s = (abs(timing.values[0]) + common.positive(5, "the ramp's end")) * 1e-6 * summed
    loops, spare = divmod(frame.whole(0, 1, 2**16, "the number of chirps"), len(turns))
    bursts = frame.whole(3, 1, 2**16, "the number of bursts")
    if spare:
        raise unsupported(frame.where, "transmitters that take unequal turns")
    interval_s, turn_share = turn_s * len(turns), None
    if bursts > 1:
        burst_s = frame.positive(2, "the bursts' period") * 1e-6
        if loops > 1 and not math.isclose(burst_s, loops * interval_s, rel_tol=1e-3):
            raise unsupported(frame.where, "bursts of several pulses, which are unevenly spaced")
        interval_s = burst_s / loops
        turn_share = turn_s / interval_s
    stream = Stream(
        channels=len(turns) * len(receivers),
        bins=samples,
        compressed=False,
        real=True,
        pulses_per_frame=loops * bursts,
        transmitters=len(turns),
        turn_share=turn_share,
        carrier_hz=_carrier_hz(middle_hz, timing),
        sample_rate_hz=rate_hz,
        slope_hz_per_s=slope_hz_per_s or None,
        pulse_interval_s=interval_s,
        frame_interval_s=frame.positive(4, "the period") * 1e-3,
    )
    frames = frame.whole(5, 0, 2**32, "the frame count")
    return TiConfig(stream, receivers, turns, frames, lanes=2, low_power=True)


def _low_power_chip(commands: Commands) -> tuple[list[int], int, float]:
    """The receivers, a mask with a bit for each transmitter, and the converter's clock."""
    line = commands["channelCfg"][-1]
    rx_mask, tx_mask = line.whole(0, 1, 255, "the RX mask"), line.whole(1, 0, 255, "the TX mask")
    if max(rx_mask, tx_mask) < 16 and not commands["antGeometryBoard"] + commands["antGeometryTX"]:
        return _receivers(commands), tx_mask, 100e6
    receivers = [n for n, bit in enumerate(_XWRL6844_RX_BITS) if rx_mask >> bit & 1]
    if len(receivers) < rx_mask.bit_count():
        raise unsupported(line.where, "receivers that the xWRL6844 lacks, as on the xWRL6888")
    return receivers, sum(1 << n for n in range(4) if tx_mask >> 2 * n & 3), 200e6


def _slope_step_hz_per_s(start_hz: float) -> float:
    """The synthesizer counts slopes in steps: 48.279 kHz/µs at 77 GHz, and 36.210 at 60 GHz."""
    return (3.6e9 if start_hz > 70e9 else 2.7e9) * 900e6 / 2**26


def _carrier_hz(middle_hz: float, line: Line) -> float:
    if middle_hz <= 0:
        raise InputError(f"{line.where}: the ramp runs below 0 Hz. Check its slope.")
    return middle_hz


def _receivers(commands: Commands) -> list[int]:
    mask = commands["channelCfg"][-1].whole(0, 1, 15, "the RX mask")
    return [n for n in range(4) if mask >> n & 1]


def _refuse_other_modes(commands: Commands) -> None:
    for name, index, allowed, what in (
        ("dfeDataOutputMode", 0, (1,), "continuous or advanced frames"),
        ("bpmCfg", 1, (0,), "phase-coded transmitters"),
        ("lvdsStreamCfg", 1, (0,), "headers among the samples"),
        ("lvdsStreamCfg", 2, (0, 1), "other data among the samples"),
    ):
        for line in commands[name][-1:]:
            if line.values[index] not in allowed:
                raise unsupported(line.where, what)


def _chirps(commands: Commands, frame: Line) -> tuple[Line, list[int]]:
    """The frame's profile, and the TX mask of each chirp in one loop."""
    table: dict[int, Line] = {}
    for line in commands["chirpCfg"]:
        first = line.whole(0, 0, _MOST_CHIRPS - 1, "the first index")
        last = line.whole(1, first, _MOST_CHIRPS - 1, "the last index")
        table |= dict.fromkeys(range(first, last + 1), line)
    first = frame.whole(0, 0, _MOST_CHIRPS - 1, "the first chirp")
    indices = range(first, frame.whole(1, first, _MOST_CHIRPS - 1, "the last chirp") + 1)
    if missing := [index for index in indices if index not in table]:
        raise InputError(
            f"{frame.where} uses chirp {missing[0]}, which the file does not define. Define it, "
            "or lower the frame's last chirp."
        )
    chirps = [table[index] for index in indices]
    defined = {line.values[0]: line for line in commands["profileCfg"]}
    profiles = []
    for chirp in chirps:
        if (wanted := chirp.values[2]) not in defined:
            raise InputError(
                f"{chirp.where} uses profile {wanted:g}, which the file does not define. Define it."
            )
        profiles.append(profile := defined[wanted])
        alike = all(profile.values[part] == profiles[0].values[part] for part in _RAMP_FIELDS)
        if not alike or any(chirp.values[3:7]):
            raise unsupported(chirp.where, "chirps that differ in their ramp or offsets")
    return profiles[0], [chirp.whole(7, 0, 15, "the TX mask") for chirp in chirps]


def _turns(masks: list[int], frame: Line) -> list[int]:
    turns = list(dict.fromkeys(masks))
    if masks != turns * (len(masks) // len(turns)):
        raise unsupported(frame.where, "transmitters that take unequal turns")
    return turns

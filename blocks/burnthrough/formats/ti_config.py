"""The .cfg file that sets up a TI mmWave radar."""

import math
from dataclasses import dataclass
from pathlib import Path

from burnthrough.core.stream import Stream
from burnthrough.core.text import read_text
from burnthrough.errors import InputError
from burnthrough.maths.steering import Positions

_MOST_CHIRPS = 512
_MOST_SAMPLES = 2**16
_FIELDS = {  # the fewest that each command takes
    "channelCfg": 2,
    "adcCfg": 2,
    "adcbufCfg": 4,
    "profileCfg": 11,
    "chirpCfg": 8,
    "frameCfg": 5,
    "dfeDataOutputMode": 1,
    "bpmCfg": 2,
    "lvdsStreamCfg": 3,
}
# Each transmitter's place on TI's boards, in wavelengths, by its bit in the mask.
_TWO_TRANSMITTERS = {1: 0.0, 2: 2.0}
_THREE_TRANSMITTERS = {1: 0.0, 2: 1.0, 4: 2.0}


@dataclass(frozen=True)
class TiConfig:
    """What a capture's layout and its physical units depend on."""

    stream: Stream
    receivers: list[int]  # those in use, from 0
    frames: int  # 0 for an endless capture
    bits: int
    swap_iq: bool
    lanes: int | None
    notes: list[str]


@dataclass(frozen=True)
class _Line:
    where: str
    values: list[float]

    def whole(self, index: int, lowest: int, highest: int, what: str) -> int:
        value = self.values[index]
        if not (value.is_integer() and lowest <= value <= highest):
            raise InputError(
                f"{self.where}: {what} is {value:g}. Make it a whole number from {lowest} "
                f"to {highest:,}."
            )
        return int(value)

    def positive(self, index: int, what: str) -> float:
        if not 1e-6 < self.values[index] < 1e9:
            raise InputError(f"{self.where}: {what} is {self.values[index]:g}. Make it positive.")
        return self.values[index]


def read_config(path: Path) -> TiConfig:
    lines = _commands(path)
    _refuse_other_modes(lines)
    if missing := [
        name for name in ("channelCfg", "profileCfg", "chirpCfg", "frameCfg") if not lines[name]
    ]:
        raise InputError(
            f"{path} has no {missing[0]} line. Give the .cfg that was sent to the radar, or "
            "leave it out and give --lanes, --receivers and --samples."
        )
    channel, frame = lines["channelCfg"][-1], lines["frameCfg"][-1]
    receiver_mask = channel.whole(0, 1, 15, "the RX mask")
    receivers = [n for n in range(4) if receiver_mask >> n & 1]
    profile, masks = _chirps(lines, frame)
    turns = _turns(masks, frame)
    real, bits, swap_iq, lanes = False, 16, False, None
    for adc in lines["adcCfg"][-1:]:
        bits = 12 + 2 * adc.whole(0, 0, 2, "the number of bits")
        real = adc.whole(1, 0, 2, "the format") == 0
    for buffer in lines["adcbufCfg"][-1:]:  # counted from the end: early SDKs have no subframe
        real = real or buffer.whole(-4, 0, 1, "the format") == 1
        swap_iq = buffer.whole(-3, 0, 1, "the I/Q swap") == 1
        lanes = 2 if buffer.whole(-2, 0, 1, "the interleave") else 4

    samples = profile.whole(9, 1, _MOST_SAMPLES, "the number of samples")
    rate_hz = profile.positive(10, "the sample rate") * 1e3
    slope_hz_per_s = profile.values[7] * 1e12
    middle_s = profile.values[3] * 1e-6 + samples / rate_hz / 2
    chirp_s = (abs(profile.values[2]) + profile.positive(4, "the ramp's end")) * 1e-6
    carrier_hz = profile.positive(1, "the start frequency") * 1e9 + slope_hz_per_s * middle_s
    if carrier_hz <= 0:
        raise InputError(f"{profile.where}: the ramp runs below 0 Hz. Check its slope.")
    # Some files have the samples of a chirp as a fifth field, before the period.
    period_index = 5 if len(frame.values) == 8 else 4
    positions, notes = _positions(turns, receivers, channel.whole(1, 0, 15, "the TX mask"))
    stream = Stream(
        channels=len(turns) * len(receivers),
        bins=samples,
        compressed=False,
        real=real,
        pulses_per_frame=frame.whole(2, 1, 2**16, "the loop count") * len(masks) // len(turns),
        positions=positions,
        transmitters=len(turns),
        carrier_hz=carrier_hz,
        sample_rate_hz=rate_hz,
        slope_hz_per_s=slope_hz_per_s or None,
        pulse_interval_s=chirp_s * len(turns),
        frame_interval_s=frame.positive(period_index, "the period") * 1e-3,
    )
    frames = frame.whole(3, 0, 2**32, "the frame count")
    return TiConfig(stream, receivers, frames, bits, swap_iq, lanes, notes)


def _commands(path: Path) -> dict[str, list[_Line]]:
    names = {name.lower(): name for name in _FIELDS}
    lines: dict[str, list[_Line]] = {name: [] for name in _FIELDS}
    for number, text in enumerate(read_text(path, ascii_syntax=True).split("\n"), 1):
        command, *words = text.partition("%")[0].partition("#")[0].split() or [""]
        if command.lower() == "flushcfg":
            lines = {name: [] for name in _FIELDS}
        if not (name := names.get(command.lower())):
            continue
        where = f"{path}, line {number} ({name})"
        if len(words) < _FIELDS[name]:
            raise InputError(f"{where} has {len(words)} values. It needs {_FIELDS[name]} or more.")
        lines[name].append(_Line(where, [_number(word, where) for word in words]))
    return lines


def _number(word: str, where: str) -> float:
    try:
        value = float(int(word, 16) if word.lower().startswith("0x") else word)
    except (ValueError, OverflowError):
        value = math.nan
    if not abs(value) < 1e12:
        raise InputError(f"{where}: '{word:.40}' is not a number. Write it as 12 or 57.14.")
    return value


def _refuse_other_modes(lines: dict[str, list[_Line]]) -> None:
    for name, index, allowed, what in (
        ("dfeDataOutputMode", 0, (1,), "continuous or advanced frames"),
        ("bpmCfg", 1, (0,), "phase-coded transmitters"),
        ("lvdsStreamCfg", 1, (0,), "headers among the samples"),
        ("lvdsStreamCfg", 2, (0, 1), "other data among the samples"),
    ):
        for line in lines[name][-1:]:
            if line.values[index] not in allowed:
                raise _unsupported(line, what)


def _chirps(lines: dict[str, list[_Line]], frame: _Line) -> tuple[_Line, list[int]]:
    """The frame's profile, and the TX mask of each chirp in one loop."""
    table: dict[int, _Line] = {}
    for line in lines["chirpCfg"]:
        first = line.whole(0, 0, _MOST_CHIRPS - 1, "the first index")
        last = line.whole(1, first, _MOST_CHIRPS - 1, "the last index")
        table |= dict.fromkeys(range(first, last + 1), line)
    first = frame.whole(0, 0, _MOST_CHIRPS - 1, "the first chirp")
    indices = range(first, frame.whole(1, first, _MOST_CHIRPS - 1, "the last chirp") + 1)
    if missing := [index for index in indices if index not in table]:
        raise InputError(f"{frame.where} uses chirp {missing[0]}. Add a chirpCfg line for it.")
    chirps = [table[index] for index in indices]
    for chirp in chirps:
        if chirp.values[2] != chirps[0].values[2] or any(chirp.values[3:7]):
            raise _unsupported(chirp, "chirps that differ in their profile or offsets")
    profiles = {line.values[0]: line for line in lines["profileCfg"]}
    if (wanted := chirps[0].values[2]) not in profiles:
        raise InputError(f"{chirps[0].where} uses profile {wanted:g}. Add its profileCfg line.")
    return profiles[wanted], [chirp.whole(7, 0, 15, "the TX mask") for chirp in chirps]


def _turns(masks: list[int], frame: _Line) -> list[int]:
    turns = list(dict.fromkeys(masks))
    if masks != turns * (len(masks) // len(turns)):
        raise _unsupported(frame, "transmitters that take unequal turns")
    return turns


def _positions(
    turns: list[int], receivers: list[int], enabled: int
) -> tuple[Positions | None, list[str]]:
    notes, offsets = [], [0.0]
    if len(turns) > 1:
        places = _THREE_TRANSMITTERS if enabled & 4 or 4 in turns else _TWO_TRANSMITTERS
        if not set(turns) <= set(places):
            return None, ["The transmitters' places are not known: give channels.positions."]
        offsets = [places[mask] for mask in turns]
        if 2 in turns:
            board = (
                "between TX1 and TX3 and raised, as on the xWR1843, so for targets at 0° elevation"
                if places is _THREE_TRANSMITTERS
                else "two wavelengths from TX1, as on the xWR1642"
            )
            notes = [f"Taking TX2 to be {board}. For another board, give channels.positions."]
    along = [offset + receiver / 2 for offset in offsets for receiver in receivers]
    is_plain_line = along == [n / 2 for n in range(len(along))]
    return None if is_plain_line else tuple((place, 0.0) for place in along), notes


def _unsupported(line: _Line, what: str) -> InputError:
    return InputError(
        f"{line.where} asks for {what}, which cannot be read from a .cfg. "
        "Leave it out and give --lanes, --receivers and --samples, or read the file as raw."
    )

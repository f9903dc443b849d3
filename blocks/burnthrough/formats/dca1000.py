"""Captures from TI's DCA1000 board: int16 words in the order of its LVDS lanes."""

from pathlib import Path

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.raw import after_header, left_over
from burnthrough.formats.stores import Flat, Region, Store
from burnthrough.formats.ti_config import TiConfig, read_config
from burnthrough.maths.arrays import Array

_WORD = np.dtype("<i2")
_LANES = 4
_HEAD_INSTANTS = 2**14


class TwoLanes(Store):
    """Turns I(n), I(n+1), Q(n), Q(n+1) into I and Q of one sample after another."""

    def __init__(self, words: Flat) -> None:
        self.words, self.dtype = words, _WORD

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        lead = start % 4
        groups = self.words.span(start - lead, -(-(lead + count) // 4) * 4).reshape(-1, 4)
        ordered = groups.copy()
        ordered[:, 1], ordered[:, 2] = groups[:, 2], groups[:, 1]
        return ordered.reshape(-1)[lead : lead + count]


class UsedLanes(Store):
    """Leaves out those of four lanes that carry no receiver."""

    def __init__(self, words: Flat, used: list[int]) -> None:
        self.words, self.used, self.dtype = words, used, _WORD

    def span(self, start: int, count: int, dense: bool = True) -> Array:
        first, lead = divmod(start, len(self.used))
        rows = -(-(lead + count) // len(self.used))
        lanes = self.words.span(first * _LANES, rows * _LANES).reshape(-1, _LANES)
        return lanes.take(self.used, axis=1).reshape(-1)[lead : lead + count]


def config_beside(path: Path) -> Path | None:
    """The .cfg file that has the capture's own name."""
    candidates = (path.with_suffix(suffix) for suffix in (".cfg", ".CFG", ".Cfg"))
    return next((each for each in candidates if each.is_file() and each != path), None)


def read_dca1000(whole: Region, reading: Reading, cfg: Path | None) -> Contents:
    data = after_header(whole, reading)
    config = read_config(cfg, reading.board) if cfg else _from_options(reading)
    stream, lanes = config.stream, reading.lanes or config.lanes
    if lanes is None:
        raise InputError(
            "Give --lanes: 2 for xWR16xx, 18xx and 68xx radars, or 4 for xWR12xx and 14xx."
        )
    assert stream.bins
    for name, value in (("samples", stream.bins), ("receivers", len(config.receivers))):
        if getattr(reading, name) not in (None, value):
            raise InputError(f"--{name} is not {value}, as {cfg} says. Leave one of them out.")
    contents = Contents(
        f"DCA1000, {lanes} lanes",
        [],
        {"cfg": str(cfg)} if cfg else {},
        notes=list(config.notes),
        shaped=True,
        stream=stream,
        calibrates=bool(cfg),
        lanes=lanes,
        swap_iq=config.swap_iq,
        bits=config.bits,
    )
    if not reading.lanes:
        contents.notes.append(f"Reading {lanes} lanes, as adcbufCfg implies; --lanes changes that.")
    words, parts = Flat(data, _WORD), 1 if stream.real else 2
    stored_receivers = _LANES if lanes == _LANES else len(config.receivers)
    pulse_bytes = stream.transmitters * stored_receivers * stream.bins * parts * _WORD.itemsize
    if cfg:
        frames = config.frames if reading.frame_count is None else reading.frame_count
        contents.warnings += _check_size(data.size, pulse_bytes, stream, frames, cfg)
    grouped = lanes == 2 and not stream.real
    pulses = (data.size // 8 * 8 if grouped else data.size) // pulse_bytes
    if not pulses:
        raise InputError(
            f"One pulse takes {pulse_bytes:,} bytes, but the file has {data.size:,}. "
            "Check --samples, --receivers and --transmitters."
        )
    if spare := data.size - pulses * pulse_bytes:
        contents.warnings.append(left_over(spare))
    sizes = {"pulse": pulses, "tx": stream.transmitters, "rx": len(config.receivers)}
    sizes |= {"sample": stream.bins, "iq": parts}
    store: Store
    if lanes == _LANES:
        names = ["pulse", "tx", "sample", "iq", "rx"]
        store = UsedLanes(words, _used_lanes(words, config.receivers))
    else:
        names = ["pulse", "tx", "rx", "sample", "iq"]
        store = TwoLanes(words) if grouped else words
    contents.axes = [name for name in names if name != "iq" or not stream.real]
    contents.variables.append(Variable("", tuple(sizes[name] for name in contents.axes), store))
    return contents


def _from_options(reading: Reading) -> TiConfig:
    if not (reading.samples and reading.receivers):
        raise InputError(
            "A DCA1000 capture needs its --cfg, or --lanes, --receivers and --samples."
        )
    transmitters = reading.transmitters or 1
    stream = Stream(
        channels=transmitters * reading.receivers, bins=reading.samples, transmitters=transmitters
    )
    return TiConfig(stream, list(range(reading.receivers)))


def _used_lanes(words: Flat, receivers: list[int]) -> list[int]:
    """Receivers may keep their own lanes or be packed into the first, so look."""
    rows = min(words.region.size // (_LANES * _WORD.itemsize), _HEAD_INSTANTS)
    live = np.flatnonzero(words.span(0, rows * _LANES).reshape(-1, _LANES).any(axis=0))
    if len(live) > len(receivers):
        raise InputError(
            f"{len(live)} lanes hold data, but there should be {len(receivers)} receiver(s). "
            "Check --lanes, and --receivers or the .cfg."
        )
    return live.tolist() if len(live) == len(receivers) else receivers


def _check_size(size: int, pulse_bytes: int, stream: Stream, frames: int, cfg: Path) -> list[str]:
    """Refuses a .cfg that belongs to another capture, and warns of a short last frame."""
    assert stream.pulses_per_frame
    frame_bytes = pulse_bytes * stream.pulses_per_frame
    expected = frames * frame_bytes
    # Half of a lone frame is more likely a wrong .cfg than a capture that stopped on a pulse.
    cut_short = size > frame_bytes or size % pulse_bytes
    if not frames and size >= frame_bytes:
        frames = -(-size // frame_bytes)
    elif size != expected and not (cut_short and expected - frame_bytes < size < expected):
        raise InputError(
            f"{cfg} describes {expected or frame_bytes:,} bytes "
            f"({f'{frames:,} frame(s) of {frame_bytes:,}' if frames else 'a frame'}), but the "
            f"capture has {size:,}. Is it the right .cfg?"
            + " If it is, give --frame-count 0."
            * (bool(frames) and size >= frame_bytes)
        )
    if size % frame_bytes:
        return [
            f"The file ends inside a frame: it has {size:,} bytes, and {frames:,} frame(s) take "
            f"{frames * frame_bytes:,}. The whole pulses among its last {size % frame_bytes:,} "
            "bytes are read."
        ]
    return []

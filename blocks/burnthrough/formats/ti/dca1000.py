"""Captures from TI's DCA1000 board."""

import math
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np

from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.raw import after_header, left_over
from burnthrough.formats.stores import BYTE, Flat, InMemory, Joined, Store, file_region
from burnthrough.formats.ti.alignment import break_inside_chirps, starts_late
from burnthrough.formats.ti.config import TiConfig, read_config
from burnthrough.formats.ti.losses import WholePulses
from burnthrough.formats.ti.packets import Payloads, packet_header
from burnthrough.formats.ti.parts import part_number, parts_beside
from burnthrough.formats.ti.words import WordLayout
from burnthrough.maths.arrays import Array


@dataclass
class _Capture:
    """The bytes that the radar sent, from the start of a frame."""

    data: Store
    size: int
    holes: Array = field(default_factory=lambda: np.empty((0, 2), int))  # lost, as (start, stop)
    placed: bool = False  # it is known where in a frame the file begins

    def delay(self, lead: int) -> None:
        """Put `lead` lost bytes before the first."""
        zeros = InMemory(np.broadcast_to(np.zeros(1, BYTE), lead))
        self.data = Joined([zeros, self.data], [lead, self.size])
        self.size, self.holes, self.placed = self.size + lead, np.array([[0, lead]]), True


def from_settings(reading: Reading) -> tuple[TiConfig, WordLayout, Contents]:
    """What the settings alone say of a capture. The contents have no array yet."""
    cfg = reading.cfg
    config = read_config(cfg, reading.board) if cfg else _from_options(reading)
    layout = _layout(config, reading)
    contents = Contents(
        f"DCA1000, {layout.lanes} lanes",
        [],
        {"cfg": str(cfg)} if cfg else {},
        notes=list(config.notes),
        warnings=list(config.warnings),
        shaped=True,
        stream=config.stream,
        calibrates=bool(cfg),
        board_applied=bool(cfg),
        lanes=layout.lanes,
        swap_iq=config.swap_iq,
    )
    _regroup(contents, config.stream, reading)
    return config, layout, contents


def read_dca1000(path: Path, reading: Reading, files: ExitStack) -> Contents:
    cfg = reading.cfg
    config, layout, contents = from_settings(reading)
    frames = config.frames if reading.frame_count is None else reading.frame_count
    paths, earlier = _chosen_parts(path, reading, layout, frames, contents)
    capture = _capture(paths, earlier, reading, layout, files, contents)
    layout = layout.fitted(capture.data, capture.size, config.low_power, reading)
    if config.low_power:
        order = "bits dealt to four lanes (RDIF)" if layout.swizzled else "plain 16-bit words"
        contents.notes.append(f"Reading the samples as {order}, which fits the data better.")
    elif not reading.lanes:
        contents.notes.append(f"Reading {layout.lanes} lanes, as the settings imply.")
    if layout.reordered and reading.reordered is None:
        contents.notes.append(
            "Reading the words as I, Q, I, Q, as TI's command-line recorder writes them, since "
            "that fits the data better. --no-reordered reads them as the radar sends them."
        )
    if layout.toggled:
        contents.notes.append("Turning over each word's top bit, as the recorder's MSBToggle did.")
    if cfg and not capture.placed and capture.size % layout.frame_bytes:
        _find_start(capture, layout, frames, contents)
    broken_at = break_inside_chirps(capture.data, capture.size, layout)
    if cfg:
        expected = 0 if earlier else frames
        contents.warnings += _check_size(capture.size, layout, expected, cfg, paths, broken_at)
    if not (pulses := layout.pulses_in(capture.size)):
        raise InputError(
            f"One pulse takes {layout.pulse_bytes:,} bytes, but the file has {capture.size:,}. "
            "Check --samples, --receivers and --transmitters."
        )
    if broken_at:
        contents.warnings.append(
            f"Every chirp breaks off at sample {broken_at}. Either a chirp does not have "
            f"{config.stream.bins} samples, or the capture starts inside one, and then ranges and "
            "bearings are wrong. --header-bytes skips to the first whole frame."
        )
    if spare := capture.size - pulses * layout.pulse_bytes:
        contents.warnings.append(left_over(spare))
    whole = WholePulses(capture.data, capture.size, layout.pulse_bytes, capture.holes)
    contents.warnings += whole.findings()
    contents.findings, contents.axes, contents.bits = whole.findings, layout.axes, layout.bits
    contents.variables.append(Variable("", layout.shape(pulses), layout.store(whole)))
    return contents


def _regroup(contents: Contents, stream: Stream, reading: Reading) -> None:
    """Give frames of --pulses-per-frame their times, where the radar's own have other loops."""
    loops, wanted = stream.pulses_per_frame or 1, reading.pulses_per_frame
    period_s, loop_s = stream.frame_interval_s, stream.pulse_interval_s
    if not (loops > 1 and wanted and period_s and loop_s):
        return
    contents.stream = stream.changed(frame_interval_s=period_s * (wanted / loops))
    if loops % wanted and not math.isclose(period_s, loops * loop_s, rel_tol=1e-3):
        contents.warnings.append(
            f"The radar pauses after every {loops} pulses, so frames of {wanted} have unevenly "
            "spaced pulses, and each mover shows at several speeds. Leave out --pulses-per-frame."
        )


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


def _layout(config: TiConfig, reading: Reading) -> WordLayout:
    if (lanes := reading.lanes or config.lanes) is None:
        raise InputError(
            "Give --lanes: 2 for xWR16xx, 18xx and 68xx radars, or 4 for xWR12xx and 14xx."
        )
    for name, value in (("samples", config.stream.bins), ("receivers", len(config.receivers))):
        if getattr(reading, name) not in (None, value):
            raise InputError(
                f"--{name} is not {value}, as {reading.cfg} says. Leave one of them out."
            )
    return WordLayout(config.stream, lanes, min(reading.bits or config.bits, 16), config.receivers)


def _chosen_parts(
    path: Path, reading: Reading, layout: WordLayout, frames: int, contents: Contents
) -> tuple[list[Path], int]:
    """The files to read, and the bytes in the parts before them."""
    parts, own = parts_beside(path), part_number(path)
    size = path.stat().st_size - (reading.header_bytes or 0)
    if own is None or (size == frames * layout.frame_bytes and reading.cfg):
        return [path], 0  # it is a whole capture, whatever its name
    unbroken = [each for count, (number, each) in enumerate(parts.items()) if count == number]
    if path not in unbroken:
        contents.warnings.append(
            f"Its name says that it is a later part of a capture, but part {len(unbroken)} is "
            "missing. If so, it may start inside a chirp: keep all the parts together."
        )
        return [path], 0
    fits_alone = not reading.cfg or _fits(size, layout, frames)
    if len(unbroken) > 1 and not (
        reading.join_parts or (reading.join_parts is None and not fits_alone)
    ):
        contents.warnings.append(
            f"There are more parts of this capture: it has {len(unbroken)}, and only {path.name} "
            "is read. --join-parts reads them all."
        )
        earlier = sum(each.stat().st_size for each in unbroken[:own])
        return [path], 0 if reading.header_bytes is not None else earlier
    if len(unbroken) > 1:
        contents.notes.append(f"Joining the parts {unbroken[0].name} to {unbroken[-1].name}.")
    if len(unbroken) < len(parts):
        contents.warnings.append(f"Part {len(unbroken)} is missing, so later parts are left out.")
    return unbroken, 0


def _capture(
    paths: list[Path],
    earlier: int,
    reading: Reading,
    layout: WordLayout,
    files: ExitStack,
    contents: Contents,
) -> _Capture:
    regions = [file_region(path, files) for path in paths]
    regions[0] = after_header(regions[0], reading)
    sizes = [region.size for region in regions]
    capture = _Capture(Joined([Flat(region, BYTE) for region in regions], sizes), sum(sizes))
    if (header := packet_header(capture.data, capture.size)) is None:
        if lead := earlier % layout.frame_bytes:
            capture.delay(lead)
        capture.placed |= bool(earlier) or reading.header_bytes is not None
        return capture
    packets = Payloads(capture.data, capture.size, header, layout.frame_bytes)
    order = ", and putting the packets in order" * packets.reordered
    contents.notes.append(f"Taking off the packet headers{order}.")
    if packets.lost_bytes:
        late = "The capture starts inside a frame. " * int(packets.holes[0, 0] == 0)
        contents.warnings.append(
            f"{late}{packets.lost_packets:,} packet(s) were lost ({packets.lost_bytes:,} bytes). "
            "The pulses that they touch are left out."
        )
    return _Capture(packets, packets.size, packets.holes, placed=True)


def _find_start(capture: _Capture, layout: WordLayout, frames: int, contents: Contents) -> None:
    lead = -capture.size % layout.frame_bytes
    if starts_late(capture.data, capture.size, layout):
        capture.delay(lead)
        contents.warnings.append(
            f"The capture starts late, inside a frame: the first {lead:,} bytes of that frame "
            "were lost. Its whole pulses are read."
        )
    elif capture.size > layout.frame_bytes and _fits(capture.size, layout, frames):
        contents.notes.append(
            "Taking the capture to start with a frame. If it started late instead, give "
            f"--header-bytes {capture.size % layout.frame_bytes} --frame-count 0."
        )


def _fits(size: int, layout: WordLayout, frames: int) -> bool:
    frame_bytes = layout.frame_bytes
    if not frames:
        return size >= frame_bytes
    # Half of a lone frame is more likely a wrong .cfg than a capture that stopped on a pulse.
    cut_short = size > frame_bytes or size % layout.pulse_bytes > 0
    missing = frames * frame_bytes - size
    return missing == 0 or (cut_short and 0 < missing < frame_bytes)


def _cure(size: int, frame_bytes: int, frames: int, last: Path) -> str:
    """What may help where the sizes differ. No option is advised that is likely to misread."""
    if not frames or size < frame_bytes:
        return ""
    ratio = Fraction(size, frames * frame_bytes)
    if ratio > 1 or ratio.denominator <= 4:
        return " Compare its receivers, chirps, samples and frames with those that were recorded."
    missing = f" Is a part after {last.name} missing?" * (part_number(last) is not None)
    return f"{missing} If the capture was only stopped early, give --frame-count 0."


def _check_size(
    size: int, layout: WordLayout, frames: int, cfg: Path, paths: list[Path], broken_at: int | None
) -> list[str]:
    """Refuses a .cfg that belongs to another capture, and warns of a short last frame."""
    frame_bytes = layout.frame_bytes
    if not _fits(size, layout, frames):
        cure = _cure(size, frame_bytes, frames, paths[-1])
        if broken_at:
            cure = f" Read with it, every chirp breaks off at sample {broken_at}."
        raise InputError(
            f"{cfg} describes {max(frames, 1) * frame_bytes:,} bytes "
            f"({f'{frames:,} frame(s) of {frame_bytes:,}' if frames else 'a frame'}), but the "
            f"capture has {size:,}. Is it the right .cfg?{cure}"
        )
    if size % frame_bytes:
        frames = frames or -(-size // frame_bytes)
        return [
            f"The file ends inside a frame: it has {size:,} bytes, and {frames:,} frame(s) take "
            f"{frames * frame_bytes:,}. The whole pulses among its last {size % frame_bytes:,} "
            "bytes are read."
        ]
    return []

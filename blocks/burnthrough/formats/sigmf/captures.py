"""What a SigMF recording's captures say: where samples were lost, and where the elements are."""

import re
from bisect import bisect_right
from datetime import UTC, datetime
from decimal import Decimal
from itertools import accumulate, pairwise
from typing import Annotated, Any

import numpy as np
from msgspec import Meta
from msgspec.structs import replace

from burnthrough.errors import InputError
from burnthrough.formats.options import Reading
from burnthrough.formats.sigmf.meta import Capture, Metadata, converted
from burnthrough.maths.steering import Positions

_Metres = Annotated[float, Meta(ge=-1e9, le=1e9)]


def stored_captures(meta: Metadata, size: int, sample_bytes: int) -> tuple[list[Capture], int, int]:
    """The captures that hold data, counted from the file's start; its samples; bytes to spare."""
    captures = meta.captures or [Capture(0)]
    offset = meta.overall.offset if captures[0].sample_start >= meta.overall.offset else 0
    if any(a.sample_start > b.sample_start for a, b in pairwise(captures)):
        raise InputError("The captures are not in the order of core:sample_start. Sort them.")
    room = size - meta.overall.trailing_bytes
    stored: list[Capture] = []
    for capture in captures:
        start = capture.sample_start - offset
        if start * sample_bytes + capture.header_bytes > room:
            if stored:  # the specification says to ignore captures past the end
                break
            raise InputError(
                f"A capture starts at byte {start * sample_bytes + capture.header_bytes:,} of the "
                f"samples, but there are only {max(room, 0):,}. Copy the data file again."
            )
        room -= capture.header_bytes
        stored.append(replace(capture, sample_start=start))
    return stored, *divmod(room, sample_bytes)


def counted_places(captures: list[Capture], absolute: bool) -> dict[int, int]:
    """Where the stream resumes after each gap. Others' recordings start at their first sample."""
    places: dict[int, int] = {}
    lost, origin = 0, 0 if absolute else None
    for capture in captures:
        if capture.global_index is None:
            origin = origin or 0
            continue
        ahead = capture.global_index - capture.sample_start
        origin = ahead if origin is None else origin
        if ahead - origin < lost:
            raise InputError(
                f"core:global_index goes back at sample {capture.sample_start:,}. "
                "Split the recording there."
            )
        if ahead - origin > lost:
            lost = ahead - origin
            places[capture.sample_start] = capture.sample_start + lost
    return places


def timed_places(
    captures: list[Capture], rate_hz: float | None, reading: Reading
) -> tuple[dict[int, int], list[str]]:
    """As `counted_places`, from core:datetime where no capture counts samples; and warnings."""
    stamps = {
        each.sample_start: stamp
        for each in captures
        if (stamp := _stamp(each.datetime)) is not None
    }
    if len(stamps) < 2 or not rate_hz or any(each.global_index is not None for each in captures):
        return {}, []
    starts, times_s = list(stamps), list(stamps.values())
    stored = np.diff(starts)
    elapsed = np.array([float(b - a) for a, b in pairwise(times_s)]) * rate_hz
    tick = rate_hz * 10.0 ** min(int(time_s.as_tuple().exponent) for time_s in times_s)
    # A clock that seems to go back shows how far its stamps wander.
    slack = max(tick, 0.5, 2 * (stored - elapsed).max())
    lost = np.where(elapsed - stored > slack, elapsed - stored, 0)
    if not lost.any():
        return {}, []
    said = (
        f"core:datetime shows {np.count_nonzero(lost):,} gap(s), of {lost.sum() / rate_hz:.6g} s."
    )
    if reading.shape or not reading.samples or lost.sum() > 2**53:
        return {}, [f"{said} They are ignored; with --samples and no --shape, pulses keep time."]
    units = reading.samples * (reading.pulses_per_frame or 1), reading.samples
    if len(stored) > 1 and lost.all() and len(set(stored)) == 1 and not stored[0] % units[1]:
        # The radar pauses after every capture, so only a longer pause is a loss.
        lost = (np.round(elapsed / elapsed.min()) - 1) * stored
    elif unit := next((unit for unit in units if not np.remainder(starts, unit).any()), None):
        lost = np.where(lost, np.maximum(np.round(lost / unit), 1) * unit, 0)
    elif tick > 1:
        said += f" Its stamps are {tick:.3g} samples apart, so later ranges may be off by as much."
    totals = np.cumsum(np.round(lost).astype(int)).tolist()
    places = {
        start: start + total for start, total, n in zip(starts[1:], totals, lost, strict=True) if n
    }
    return places, [said] * bool(places)


def scene_runs(captures: list[Capture], count: int) -> list[tuple[int, int, int]]:
    """For each capture of the scene: its first sample, its samples, and the header bytes so far.

    A recording that holds nothing but calibration signals is read whole.
    """
    starts = [0, *(each.sample_start for each in captures[1:]), count]
    headers = accumulate(each.header_bytes for each in captures)
    runs = [(a, b - a, skipped) for (a, b), skipped in zip(pairwise(starts), headers, strict=True)]
    scene = [run for run, each in zip(runs, captures, strict=True) if each.calibration is None]
    return scene or runs


def kept_places(runs: list[tuple[int, int, int]], places: dict[int, int]) -> dict[int, int]:
    """`places` for a stream of only these runs. What is left out between them becomes a gap."""
    kept: dict[int, int] = {}
    starts, done, lost = [0, *sorted(places)], 0, 0

    def place(sample: int) -> int:
        resumed = starts[bisect_right(starts, sample) - 1]
        return places.get(resumed, 0) + sample - resumed

    origin = place(runs[0][0]) if runs[0][0] else 0
    for start, count, _ in runs:
        if count and place(start) - origin - done > lost:
            lost = place(start) - origin - done
            kept[done] = done + lost
        done += count
    return kept


def late_starts(firsts: list[Capture], rate_hz: float | None) -> list[int] | None:
    """The samples to skip in each recording of a collection, if they say that they start apart."""
    counted = [each.global_index for each in firsts if each.global_index is not None]
    timed = [stamp for each in firsts if (stamp := _stamp(each.datetime)) is not None]
    if len(counted) == len(firsts):
        skipped = [max(counted) - each for each in counted]
    elif len(timed) == len(firsts) and rate_hz:
        skipped = [round(float(max(timed) - each) * rate_hz) for each in timed]
    else:
        return None
    return skipped if any(skipped) else None


def _stamp(text: Any) -> Decimal | None:
    """Seconds, with as many decimals as were written. `datetime` would keep only six."""
    match = re.fullmatch(r"(.{19})(\.\d{1,18})?(Z|[+-][\d:]+)?", str(text).upper())
    try:
        time = datetime.fromisoformat(match[1] + (match[3] or "") if match else "")
        whole_s = int(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
    except (ValueError, OverflowError):
        return None
    return whole_s + Decimal((match and match[2]) or 0)


def element_positions(geometry: Any, first: int, count: int) -> Positions | None:
    """Places in metres for `count` channels, from a list for just those or for the whole array.

    SigMF's x is the boresight, y is left and z is up. Its azimuths grow to the right.
    """
    entries = converted(geometry or [], list[Any])
    points = [each.get("point") if isinstance(each, dict) else each for each in entries]
    points = points if len(points) == count else points[first : first + count]
    if entries and len(points) != count:
        raise InputError(
            f"spatial:element_geometry has {len(entries)} points, and needs more. Mend it."
        )
    if not points or None in points:
        return None
    return tuple(
        (0.0 - y, x, z) for x, y, z in converted(points, list[tuple[_Metres, _Metres, _Metres]])
    )

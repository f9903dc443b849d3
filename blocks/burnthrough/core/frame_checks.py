"""Checking a frame that crosses a link, since compiled kernels trust its shapes and indices."""

import math
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from burnthrough.core.frame import ARRAYS, Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import Refused
from burnthrough.maths.tiles import LANES

_PLACES = {"first_sample": 2**62, "first_pulse": 2**62, "first_bin": 2**31 - 1}


def check_shapes(
    stream: Stream,
    arrays: Iterable[tuple[str, np.dtype[Any], tuple[int, ...]]],
    span: tuple[int, int] | None,
) -> None:
    sizes = {
        "channel": stream.channels,
        "look": len(stream.looks_deg),
        "entry": stream.channels**2,
        "lane": LANES,
    }
    for name, dtype, shape in arrays:
        if name not in ARRAYS:
            continue
        wanted, axes = ARRAYS[name]
        if dtype != wanted or len(shape) != len(axes):
            raise Refused(
                f"'{name}' is {dtype} with shape {shape}, but must be {wanted} "
                f"with the axes ({', '.join(axes)})"
            )
        for axis, size in zip(axes, shape, strict=True):
            if sizes.setdefault(axis, size) != size:
                raise Refused(f"the {axis} axis of '{name}' is {size} long, not {sizes[axis]}")
    if not sizes.get("group", 1) or stream.channels % sizes.get("group", 1):
        raise Refused(f"its {stream.channels} channels do not part into groups of {sizes['group']}")
    if stream.positions and len(stream.positions) != stream.channels:
        raise Refused(f"it has {len(stream.positions)} positions for {stream.channels} channels")
    if len(stream.elevations_deg) not in (0, sizes["look"]):
        raise Refused("its elevations do not match its looks")
    if len(stream.steering) not in (0, 16 * sizes["look"] * stream.channels):
        raise Refused("its steering vectors do not match its looks and channels")
    if span and not span[0] < span[1] <= sizes.get("range", span[1]):
        raise Refused(f"its span {span} is empty or outside its range axis")
    if stream.window and sizes.get("range", math.inf) < stream.window.shortest_profile:
        raise Refused(f"its window does not fit into {sizes['range']} range bins")
    width = span[1] - span[0] if span else sizes.get("range")
    if width is not None and sizes.get("cell", width) != width:
        raise Refused(f"it has {sizes['cell']} statistics a pulse for {width} cells")
    if width is not None and stream.window and "tile" in sizes and "pulse" in sizes:
        tiles = stream.window.covariance_tiles(sizes["pulse"], width)
        if sizes["tile"] != tiles:
            raise Refused(f"it has {sizes['tile']} tiles of covariances, not {tiles}")


def check_place(frame: Frame) -> None:
    """Refuse, before it is sent, a frame whose place or time no header can hold."""
    for name, most in _PLACES.items():
        value = getattr(frame, name)
        if not (_is_scalar(value, "iu") and 0 <= value <= most):
            raise Refused(f"its {name} is {value!r:.40}, but must be an integer from 0 to {most:,}")
    if not _is_scalar(frame.born_s, "iuf"):
        raise Refused(f"its born_s is {frame.born_s!r:.40}, but must be a number of seconds")
    if frame.span and not all(0 <= end < 2**31 for end in frame.span):
        raise Refused(f"its span {frame.span} is outside its range axis")


def _is_scalar(value: Any, kinds: str) -> bool:
    array = np.asarray(value)
    return not array.ndim and array.dtype.kind in kinds


def check_indices(frame: Frame, names: Container[str] = ARRAYS) -> None:
    """Refuse detections, in the arrays `names`, whose pulse, bin or look is outside the stream."""
    for name in "screen.candidates", "detections":
        if name in names and name in frame.arrays and len(rows := frame[name]):
            lowest = min(rows[field].min() for field in ("pulse", "bin", "look"))
            if lowest < 0 or rows["look"].max() >= len(frame.stream.looks_deg):
                raise Refused(f"a detection lies outside the stream: see the indices in '{name}'")

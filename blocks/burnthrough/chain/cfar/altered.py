"""Carrying a threshold through blocks that change the statistic after the detector.

Copies of those blocks are given made-up statistics around the threshold. If they keep the cells
above it apart from the others, as a gain or a change to decibels does, the value that they give
the threshold itself declares the same cells, and so has the same Pfa.
"""

import tempfile
from pathlib import Path

import numpy as np

from burnthrough.core.block import Context, silent_context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.screening import single_levels
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

_PULSES = 4
_MOST_VALUES = 2**20  # in one frame
_CLOSEST = 1e-3  # of the threshold; rounding may merge values that are closer to it


def carried_through(stream: Stream, context: Context, levels: Array) -> Array | None:
    """What `levels` (look,) become in the blocks of `stream.altered_by`; None if none will do."""
    single = single_levels(levels)
    frames = [_made_up(stream, single, number) for number in range(2)]
    try:
        with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
            blocks = {name: context.upstream[name].fresh() for name in stream.altered_by}
            quiet = silent_context(out_dir=Path(folder))
            after = np.hstack([frame["statistic"] for frame in run_chain(blocks, frames, quiet)])
    except Exception:  # they are users' blocks, which may need more than these frames hold
        return None
    before = np.hstack([frame["statistic"] for frame in frames])
    if after.shape != before.shape:
        return None
    passes = before > single[:, None, None]
    blanked = (after == 0) | ~(after > -np.inf)  # a cell that is ruled out raises no false alarm
    at_level = np.where(passes | np.isnan(after), -np.inf, after).max(axis=(1, 2))
    just_above = np.where(passes & ~blanked, after, np.inf).min(axis=(1, 2))
    if not ((-np.inf < at_level) & (at_level < just_above) & (just_above < np.inf)).all():
        return None
    return np.where(at_level == single, levels, at_level)


def _made_up(stream: Stream, levels: Array, number: int) -> Frame:
    """Frames differ in power and in their share of passing cells, to expose a gain that adapts."""
    rng = np.random.default_rng(number)
    bins = min(stream.bins or _MOST_VALUES, _MOST_VALUES // (_PULSES * len(levels)))
    shape = len(levels), _PULSES, bins
    steps = np.exp(rng.uniform(np.log(_CLOSEST), np.log(0.5), shape))
    passing = 0.2 + 0.5 * number
    steps *= rng.choice([-1, 0, 1], shape, p=[0.9 - passing, 0.1, passing])
    level = levels[:, None, None]
    samples = 10**number * rng.standard_normal((_PULSES, bins, 2 * stream.channels), np.float32)
    arrays = {
        "statistic": (level + np.where(level, np.abs(level), 1) * steps).astype(np.float32),
        "samples": samples.view(np.complex64),
        "usable": np.ones((_PULSES, bins), bool),
    }
    return Frame(stream, arrays, first_pulse=number * _PULSES, first_bin=stream.first_bin)

"""Feeding cubes through front-end blocks, with no runtime."""

import numpy as np

from burnthrough.core.block import Context
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream


def noise(*shape, seed=0):
    pairs = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return pairs.view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def frames_of(cube, batch=None, *, skip=(), truth=None, **facts):
    """`cube` as a framer sends it, but for the frames that start at a pulse in `skip`."""
    pulses, bins, channels = cube.shape
    stream = Stream(**{"channels": channels, "bins": bins, "pulses": pulses} | facts)
    arrays = {"samples": np.array(cube, np.complex64, order="C")}
    arrays |= {} if truth is None else {"truth": truth}
    arrays["samples"].flags.writeable = False
    batch = batch or pulses
    return [
        Frame(stream, {k: v[first : first + batch] for k, v in arrays.items()}, first_pulse=first)
        for first in range(0, pulses, batch)
        if first not in skip
    ]


class Output:
    """What `blocks` make of `frames`, and what they say."""

    def __init__(self, frames, *blocks, **context):
        self.notes, self.warnings = [], []
        shared = Context(note=self.notes.append, warn=self.warnings.append, **context)
        named = {type(block).__name__.lower(): block for block in blocks}
        self.frames = list(run_chain(named, frames, shared))

    def __getitem__(self, name):
        assert all(frame[name].flags.c_contiguous for frame in self.frames)
        return np.concatenate([frame[name] for frame in self.frames])

    @property
    def stream(self):
        return self.frames[0].stream

    @property
    def pulses(self):
        return [f.first_pulse + n for f in self.frames for n in range(len(f["samples"]))]

"""The range gate, which applies as soon as a pulse holds range bins."""

import numpy as np

from burnthrough.core.frame import Frame, Stream
from burnthrough.errors import InputError


def gated_stream(stream: Stream, bins: int) -> Stream:
    """`stream` once its pulses are range profiles of `bins` bins and have been gated."""
    first, end = stream.gate or (0, bins)
    if first >= bins:
        raise InputError(
            f"The range gate starts at bin {first}, but a profile has only {bins} bins. "
            "Lower framer.gate."
        )
    return stream.changed(compressed=True, real=False, gate=None, bins=min(end, bins) - first)


def gated(frame: Frame, stream: Stream) -> Frame:
    """`frame`'s whole profiles cut to its stream's gate; `stream` is from `gated_stream`."""
    first, end = frame.stream.gate or (0, None)
    arrays = {name: np.ascontiguousarray(each[:, first:end]) for name, each in frame.arrays.items()}
    return Frame(
        stream, arrays, first_pulse=frame.first_pulse, first_bin=first, born_s=frame.born_s
    )

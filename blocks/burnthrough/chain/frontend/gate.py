"""The range gate, which applies as soon as a pulse holds range bins."""

from dataclasses import replace

import numpy as np

from burnthrough.core.dwell import has_cells
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError


class Gate:
    """Cuts a stream's profiles to its gate."""

    def __init__(self, stream: Stream) -> None:
        first_bin, bins = stream.first_bin, stream.profile_bins
        first, end = stream.gate or (first_bin, first_bin + bins)
        self.first_bin, kept_end = max(first, first_bin), min(end, first_bin + bins)
        if self.first_bin >= kept_end:
            raise InputError(
                f"The range gate {first}:{end} misses the profile, which runs from bin "
                f"{first_bin} to {first_bin + bins - 1}. Change the gate."
            )
        self.kept = slice(self.first_bin - first_bin, kept_end - first_bin)
        self.stream = stream.changed(
            compressed=True, gate=None, bins=kept_end - self.first_bin, first_bin=self.first_bin
        )

    def __call__(self, frame: Frame, given: Frame | None = None) -> Frame:
        """`given` is the frame as it was before compression, which changes the count of bins."""
        by_cell = [name for name in (given or frame).arrays if has_cells(given or frame, name)]
        arrays = {
            name: np.ascontiguousarray(each[:, self.kept]) if name in by_cell else each
            for name, each in frame.arrays.items()
        }
        return replace(frame, stream=self.stream, arrays=arrays, first_bin=self.first_bin)

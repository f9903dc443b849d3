"""Reading a recording."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from burnthrough.core.block import Source, discard
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import REQUIRED, Parameters, param
from burnthrough.formats.contents import Contents
from burnthrough.formats.opening import opened
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.inspection.diagnosis import misreadings
from burnthrough.inspection.guessing.advice import recording_in
from burnthrough.maths.steering import placed, spacing_doubts


class _Located(Parameters):
    """A base of its own, so that `path` is listed first."""

    path: Path = param(REQUIRED, "The recording, as in --set source.path=FILE.")


class FileSource(Source, Reading, _Located):
    """Reads a recording: NumPy, MATLAB, HDF5, SigMF, WAV, text, a TI DCA1000 capture or raw I/Q.

    The format is told from the file's first bytes. Memory use does not grow with its size.
    A folder or a pattern stands for a file for each frame or channel.
    Integers that look misread, and I and Q that look swapped, are named in a warning.
    """

    adds = ("chunk", "chunk_truth")
    waits = False

    chunk: int | None = param(
        None, "Samples a channel in each chunk; by default whole pulses.", ge=1, le=2**24
    )

    def open(self) -> AbstractContextManager[Contents]:
        return opened(self.path, self)

    def recording(self, contents: Contents) -> Recording:
        """The samples, once the user has been told how they are read."""
        recording = recording_in(contents, self)
        for text in recording.notes:
            self.context.note(text)
        if self.context.warn is not discard:  # a look at the first frame needs no checks
            doubts = spacing_doubts(placed(self.positions)) if self.positions else []
            for text in contents.warnings + doubts + misreadings(self.path, recording):
                self.context.warn(text)
        if (scale := recording.decoder.scale) != (self.scale or 1):
            self.context.note(f"Scaling the values by {scale:.3g}, to suit float32.")
        return recording

    def is_cube(self) -> bool:
        """Whether it is an array with an axis of pulses, and not a capture that runs on and on."""
        with self.open() as contents:
            return not (recording_in(contents, self).unbroken or self.lanes or self.cfg)

    def frames(self) -> Iterator[Frame]:
        with self.open() as contents:
            yield from self.recording(contents).frames(self.chunk)
            for text in contents.findings():
                if text not in contents.warnings:
                    self.context.warn(text)

"""Saving a stream of samples as SigMF."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.chain.sinks.files import FileName, append_whole
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.whole_files import write_whole
from burnthrough.errors import InputError
from burnthrough.formats.contents import MAX_HEADER_BYTES
from burnthrough.formats.sigmf.meta import CLOSING, DATA, META, TRUTH, capture_line, opening
from burnthrough.maths.arrays import Array


class Recorder(Block):
    """Saves the samples as a SigMF recording, which replays with the same detections.

    It can follow the framer or any later block. Pulse and bin numbers, the radar's description
    and any truth are kept. What was written before a crash or a full disk still opens.
    """

    sink = True
    waits = True
    wants = ("truth",)

    name: FileName = param("recording", "The files' name in the results folder, with no extension.")

    def files(self) -> tuple[str, ...]:
        return tuple(self.name + suffix for suffix in (META, DATA, TRUTH))

    def start(self) -> None:
        self.outputs: dict[str, io.FileIO] = {}
        self.samples, self.expected = 0, -1

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        if not self.outputs:
            self._open(frame)
        samples = frame["samples"][:, frame.tested]
        bins = frame.stream.bins or samples.shape[1]
        if len(samples) > 1 and samples.shape[1] != bins:
            raise InputError("Parts of several pulses cannot be recorded. Record after the framer.")
        place = frame.first_pulse * bins + frame.first_tested_bin - self.first_bin
        if place < self.expected:
            raise InputError("Pulses came out of order. Connect the recorder to the framer.")
        if place > self.expected:  # noted first, so that no sample is ever misplaced
            self._add_capture(frame, place)
        if TRUTH in self.outputs:  # first too, so that it always covers the data
            self._append(TRUTH, frame["truth"][:, frame.tested])
        self._append(DATA, samples)
        count = samples.shape[0] * samples.shape[1]
        self.samples, self.expected = self.samples + count, place + count
        return ()

    def close(self) -> None:
        for output in self.outputs.values():
            output.close()

    def results(self) -> dict[str, Any]:
        return {"samples": self.samples}

    def _path(self, suffix: str) -> Path:
        return self.context.out_dir / (self.name + suffix)

    def _open(self, frame: Frame) -> None:
        paths = [self._path(suffix) for suffix in (META, DATA, TRUTH)]
        self.context.out_dir.mkdir(parents=True, exist_ok=True)
        for path in paths:  # the run has leave to replace them; old and new must never mix
            path.unlink(missing_ok=True)
        self.first_bin = frame.first_tested_bin
        for suffix in (DATA, TRUTH) if "truth" in frame.arrays else (DATA,):
            self.outputs[suffix] = self._path(suffix).open("xb", buffering=0)

    def _add_capture(self, frame: Frame, place: int) -> None:
        line = capture_line(frame.stream, self.samples, place)
        if META not in self.outputs:
            self._start_metadata(
                opening(frame.stream, self.first_bin, TRUTH in self.outputs) + line
            )
            return
        # Spaces make the room first, so that a full disk cannot leave half a capture.
        file, line = self.outputs[META], b"," + line
        append_whole(file, b" " * len(line))
        file.seek(-len(line + CLOSING), io.SEEK_END)
        file.write(line + CLOSING)
        if file.tell() - len(line) <= MAX_HEADER_BYTES < file.tell():
            self.context.warn(
                f"The stream has so many gaps that {self.name}{META} is over the "
                f"{MAX_HEADER_BYTES >> 20} MB that burnthrough reads. Record shorter runs."
            )

    def _start_metadata(self, text: bytes) -> None:
        write_whole(self._path(META), text + CLOSING)
        self.outputs[META] = self._path(META).open("r+b", buffering=0)
        self.outputs[META].seek(0, io.SEEK_END)

    def _append(self, suffix: str, values: Array) -> None:
        append_whole(self.outputs[suffix], np.ascontiguousarray(values).view(np.uint8).data)

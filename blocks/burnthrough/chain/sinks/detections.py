"""Writing every detection as the run goes."""

from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.sinks.files import FileName
from burnthrough.chain.sinks.table import LABEL, Table
from burnthrough.core.block import Block
from burnthrough.core.coordinates import coordinates
from burnthrough.core.frame import Frame, Stream
from burnthrough.core.parameters import param
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import snr_db


class CsvSink(Block):
    """A sink with one table, for any number of detectors."""

    sink = True
    fan_in = True
    leading_columns: ClassVar[tuple[str, ...]] = (
        "pulse",
        "bin",
        "look_deg",
        LABEL,
        "statistic",
        "threshold",
    )

    file: FileName

    def files(self) -> tuple[str, ...]:
        return (self.file,)

    def start(self) -> None:
        self.table: Table | None = None

    def write(self, stream: Stream, detections: Array, threshold: Array, /, **more: Array) -> None:
        """Append DETECTION rows, with all that `stream` tells of them and `more` columns."""
        if self.table and not len(detections):
            return
        looks, statistic = detections["look"], detections["statistic"]
        values = {
            "pulse": detections["pulse"],
            "bin": detections["bin"],
            "look_deg": np.array(stream.looks_deg, float)[looks],
            "statistic": statistic,
            "threshold": threshold[looks],
        } | coordinates(stream, detections["pulse"], detections["bin"])
        if stream.null and (snr := snr_db(stream.null, statistic)) is not None:
            values["snr_db"] = snr
        elif sum("detections" in block.adds for block in self.context.upstream.values()) > 1:
            values["snr_db"] = np.full(len(detections), np.nan)  # another detector may know it
        values |= more
        self._opened(*values).add(stream.detector or "", values)

    def finish(self) -> tuple[Frame, ...]:
        self._opened()
        return ()

    def close(self) -> None:
        if table := getattr(self, "table", None):
            table.close()

    def results(self) -> dict[str, Any]:
        table = getattr(self, "table", None)
        return {"rows": table.rows if table else 0}

    def _opened(self, *columns: str) -> Table:
        if self.table is None:
            names = list(dict.fromkeys(self.leading_columns + columns))
            self.table = Table(self.context.out_dir / self.file, names)
        return self.table


class DetectionsCsv(CsvSink):
    """Writes each detection to detections.csv as the run goes.

    The columns are pulse, bin, look_deg, detector, statistic and threshold, then those of
    frame, doppler_bin, time_s, range_m, velocity_mps and snr_db that are known. The file
    holds whole rows only, even after a crash or a full disk.
    """

    needs = ("detections", "threshold")

    file: FileName = param("detections.csv", "The file's name in the results folder.")

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        self.write(frame.stream, frame["detections"], frame["threshold"])
        return ()

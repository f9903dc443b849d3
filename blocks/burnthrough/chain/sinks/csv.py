"""Writing records to a CSV file as the run goes."""

from collections.abc import Iterator
from typing import Any, ClassVar

from burnthrough.chain.sinks.files import FileName
from burnthrough.chain.sinks.table import LABEL, Table
from burnthrough.chain.targets.extractor import Extractor
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.records import arrays_for, detection_columns, rows_in
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array

_CELL_COLUMNS = ("pulse", "bin", "look_deg", LABEL, "statistic", "threshold")


class _Writer(Block):
    """A sink with one table, for any number of inputs."""

    sink = True
    fan_in = True

    def start(self) -> None:
        self.table = Table(self.context.out_dir / self.files()[0])

    def write(self, frame: Frame, records: str) -> None:
        rows, several = rows_in(frame, records), self.context.inputs > 1
        if not len(rows) and (frame.stream, rows.dtype) in self.table.kinds:
            return
        if records == "detections":
            values = detection_columns(frame.stream, rows, frame["threshold"])
        else:
            values = _fields(records, rows)
        names = list(values)
        if "statistic" in names:  # the rows are a detector's
            if several and "snr_db" not in names:  # another detector may know it
                later = [name for name in ("power_db", "look") if name in names]
                names.insert(min(map(names.index, later), default=len(names)), "snr_db")
            names.insert(names.index("statistic"), LABEL)
        elif several and frame.stream.detector:
            names.append(LABEL)
        self.table.expect((frame.stream, rows.dtype), names)
        self.table.add(frame.stream.detector or "", values)

    def leave_header(self, records: str) -> None:
        """Write a header even if no frame came."""
        if not self.table.kinds:
            self.table.expect(None, _CELL_COLUMNS if records in ("detections", "targets") else ())

    def close(self) -> None:
        self.table.close()

    def results(self) -> dict[str, Any]:
        return {"rows": self.table.rows}


class Csv(_Writer):
    """Writes any records to a CSV file as the run goes, with a column for each field.

    With several inputs it has the columns of all, and `detector` says whose each row is. The
    file holds whole rows only, even after a crash or a full disk.
    """

    needs: ClassVar[tuple[str, ...]] = ("targets",)

    records: str = param("targets", "The structured array to write.", pattern=r"^[\w-]{1,64}$")
    file: FileName | None = param(None, "Its name in the results folder; RECORDS.csv if unset.")

    def model_post_init(self, _: Any) -> None:
        vars(self).update(arrays_for(self.records))

    def files(self) -> tuple[str, ...]:
        return (self.file or f"{self.records}.csv",)

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        self.write(frame, self.records)
        return ()

    def finish(self) -> tuple[Frame, ...]:
        self.leave_header(self.records)
        return ()


class DetectionsCsv(_Writer):
    """Writes each detection to detections.csv as the run goes.

    The columns are pulse, bin, look_deg, detector, statistic and threshold, then those of
    frame, doppler_bin, time_s, range_m, velocity_mps and snr_db that are known. With `steering`,
    look is the number of the vector. The file holds whole rows only, even after a crash or a
    full disk.
    """

    needs = ("detections", "threshold")

    file: FileName = param("detections.csv", "The file's name in the results folder.")

    def files(self) -> tuple[str, ...]:
        return (self.file,)

    def process(self, frame: Frame) -> tuple[Frame, ...]:
        self.write(frame, "detections")
        return ()

    def finish(self) -> tuple[Frame, ...]:
        self.leave_header("detections")
        return ()


class TargetsCsv(_Writer, Extractor):
    """An `extractor` and a `csv` sink in one block, which writes targets.csv."""

    needs = Extractor.needs
    adds = ()

    file: FileName = param("targets.csv", "The file's name in the results folder.")

    def files(self) -> tuple[str, ...]:
        return (self.file,)

    def start(self) -> None:
        _Writer.start(self)
        Extractor.start(self)

    def process(self, frame: Frame) -> Iterator[Frame]:
        for found in super().process(frame):
            self.write(found, "targets")
        return iter(())

    def finish(self) -> Iterator[Frame]:
        for found in super().finish():
            self.write(found, "targets")
        self.leave_header("targets")
        return iter(())


def _fields(name: str, rows: Array) -> dict[str, Array]:
    fields = rows.dtype.names or ()
    plain = all(rows.dtype[field].kind in "biufU" for field in fields)
    if not (fields and plain and rows.ndim == 1) or LABEL in fields:
        raise InputError(
            f"'{name}' is {rows.dtype} of shape {rows.shape}. Records are a structured array "
            f"with one axis, whose fields are real numbers or text and do not include '{LABEL}'."
        )
    return {field: rows[field] for field in fields}

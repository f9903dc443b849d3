"""The classical baselines: a beam, then a CFAR average along range."""

import math
from typing import ClassVar, Literal

from burnthrough.chain.detectors.base import DetectorBlock
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.kernels.beams import AVERAGES, beam_statistic
from burnthrough.kernels.cells import Cells, Part
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.tiles import LANES
from burnthrough.maths.window import Window


class _Averaged(DetectorBlock):
    reference: ClassVar[Part]

    average: Literal["ca", "go", "so", "os"] = param(
        "ca", "Cell-averaging, greatest-of, smallest-of or ordered-statistic CFAR"
    )
    quantile: float = param(0.75, "Which ordered reference cell `os` takes", gt=0, le=1)
    blanker_db: float | None = param(
        None, "Blank cells whose beam is less than this far above an average channel", unit="dB"
    )

    def _count_and_rank(self, window: Window) -> tuple[int, int]:
        count = 2 * getattr(window, self.reference)
        return count, math.ceil(self.quantile * count)

    def idle_parameters(self) -> dict[str, str]:
        ordered = {} if self.average == "os" else {"quantile": "average=os"}
        return super().idle_parameters() | ordered

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        count, rank = self._count_and_rank(cells.window)
        out = cells.new(len(self.vectors))
        work = cells.new_tiles(1), buffers.empty((count, LANES), cells.dtype)
        inputs = covariance, cells.samples, cells.index, cells.members(self.reference), self.vectors
        blanker = 0.0 if self.blanker_db is None else 10 ** (self.blanker_db / 10)
        options = AVERAGES.index(self.average), rank, blanker
        beam_statistic(cells.channels, cells.dtype, out, *work, *inputs, *options)
        return out

    def null(self, channels: int, window: Window) -> Null:
        return Null(self.average, 1, *self._count_and_rank(window))

    def null_holds(self, stream: Stream) -> bool:
        # The weights owe nothing to the reference cells, so any estimator will do.
        return self.blanker_db is None


class Beam(_Averaged):
    """A plain beam, whose power is set against its level in the training cells."""

    title = "beam"
    needs = ("samples", "usable")
    reference = "training"


class SidelobeCanceller(_Averaged):
    """A sidelobe canceller adapted on the training cells, against its level in the neighbours."""

    title = "slc"
    uses_neighbours = True
    reference = "neighbours"

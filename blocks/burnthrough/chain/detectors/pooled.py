"""Kelly's test on training cells and neighbours together, with targets left out of the pool."""

import numpy as np

from burnthrough.chain.detectors.base import DetectorBlock
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import param
from burnthrough.core.stream import Estimator
from burnthrough.kernels.cells import Cells, LeftOut
from burnthrough.kernels.pooled import pooled_kelly, stands_out
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.nulls import Null
from burnthrough.maths.tiles import LANES, in_tiles
from burnthrough.maths.window import Window

_SUSPECT_FACTOR = 8.0  # of the median adaptive-beam power around a cell
_MAX_ROUNDS = 6
_ROUNDING = 0.01  # far more than the error of a statistic, or the relative error of K + |x|²
_BATCH_ENTRIES = 2**19  # of the covariances that are estimated again at a time


class Pooled(DetectorBlock):
    """Kelly's test with the neighbours as further training cells, so that it learns any jammers.

    A target among the pooled cells would mask the cell under test, so cells that pass
    `censor_pfa` are left out, and the cells near them are tested again.
    """

    title = "pooled"

    censor_pfa: float = param(
        1e-4, "Cells that pass at this Pfa are left out of the pool; 0 leaves all in", ge=0, le=0.01
    )

    def null(self, channels: int, window: Window) -> Null:
        return Null("kelly", channels, 2 * (window.training + window.neighbours))

    def evaluate(self, cells: Cells, covariance: Array) -> Array:
        """The statistics of the looks, then their adaptive-beam powers, then K + |x|².

        Where cells are left out, each cell has a single look of its own.
        """
        own_looks = cells.left_out.looks
        out = cells.new(3 if own_looks.size else 2 * len(self.vectors) + 1)
        inputs = cells.new_tiles(1), covariance, cells.samples, cells.index
        options = self.vectors.astype(np.complex64), own_looks, 2.0 * cells.window.training
        apart = cells.window.neighbours and not self._sums_whole_pool(cells)
        for batch in cells.neighbour_scatter() if apart else [(0, covariance[:0])]:
            pooled_kelly(cells.channels, cells.dtype, out, *inputs, *options, *batch)
        if own_looks.size:
            out[0] = _as_if_whole(out[0], cells)
        return out

    def covariance_of(self, cells: Cells) -> Array:
        if self._sums_whole_pool(cells):
            return cells.scatter("pool", 0.5 / cells.window.training)
        return super().covariance_of(cells)

    def _sums_whole_pool(self, cells: Cells) -> bool:
        """A plain estimate is a sum too, so a retest adds up all of its pool in one pass."""
        return bool(cells.left_out.looks.size) and self.incoming.estimator == Estimator()

    def statistics(self, frame: Frame, cells: Cells) -> Array:
        cells = cells.tabled()
        tested = super().statistics(frame, cells)
        if not self.censor_pfa:
            return tested[: len(self.vectors)]
        everywhere = self._with_margins(tested, cells, frame.tested)
        kelly, power = np.split(everywhere[:-1], 2)
        suspect = _suspects(power, cells.window)
        self._censor(kelly.reshape(len(kelly), -1), everywhere[-1].ravel(), suspect, cells)
        return np.ascontiguousarray(kelly[..., frame.tested])

    def _with_margins(self, tested: Array, cells: Cells, span: slice) -> Array:
        """A target may lie beside the cells under test, in a part of a profile or in a trial."""
        if tested.shape[1:] == cells.usable.shape:
            return tested
        everywhere = np.empty((len(tested), *cells.usable.shape), np.float32)
        everywhere[..., span] = tested
        beside = np.ones(cells.usable.shape, bool)
        beside[:, span] = False
        index = np.flatnonzero(beside)
        everywhere[:, beside] = self._test(cells.chosen(index))[:, : index.size]
        return everywhere

    def _test(self, cells: Cells) -> Array:
        with np.errstate(all="ignore"):
            values = self.evaluate(cells, self.covariance_of(cells))
            return self.mended(values, cells, self.evaluate)

    def _retest(self, cells: Cells, cell: Array, look: Array, targets: Array) -> Array:
        """`evaluate` for some cells, each in one look, with that look's targets left out."""
        values = np.empty((3, len(cell)), np.float32)
        batch = max(_BATCH_ENTRIES // cells.channels**2, LANES)
        for first in range(0, len(cell), batch):
            part = slice(first, first + batch)
            chosen = cells.chosen(cell[part], LeftOut(targets, in_tiles(look[part])))
            values[:, part] = self._test(chosen)[:, : len(cell[part])]
        return values

    def _screened_retest(
        self, cells: Cells, cell: Array, look: Array, targets: Array, rest: Array, level: float
    ) -> Array:
        """The statistics of `_retest`, or a bound where that is below `level`.

        Kelly's statistic is 1 − rest/(K + |x|²), where `rest` is K plus the energy across the look.
        Both parts only grow as the pool shrinks. So take `rest` from the whole pool, and |x|² from
        the pool that lacks the targets of every look, which takes only one test for each cell.
        """
        firsts = np.diff(cell, prepend=-1) != 0
        if 2 * np.count_nonzero(firsts) >= len(cell):
            return np.asarray(self._retest(cells, cell, look, targets)[0])
        distinct, any_look = cell[firsts], (targets != 0).astype(np.int64)
        total = self._retest(cells, distinct, np.zeros_like(distinct), any_look)[2]
        values: Array = 1 + _ROUNDING - (1 - _ROUNDING) * rest / total[firsts.cumsum() - 1]
        left = np.flatnonzero(~(values < level))
        values[left] = self._retest(cells, cell[left], look[left], targets)[0]
        return values

    def _censor(self, kelly: Array, total: Array, suspect: Array, cells: Cells) -> None:
        """Bring `kelly` (look, cell) to what it is with each look's targets left out."""
        pool = self.null(cells.channels, cells.window).training
        level = 1 - self.censor_pfa ** (1 / max(pool - cells.channels + 1, 1))
        estimator = self.incoming.estimator
        screens = self._levels is not None and estimator is not None and estimator.kind == "sample"

        def retest(cell: Array, look: Array, targets: Array) -> Array:
            if self._levels is None or not screens:  # other estimates may grow as the pool shrinks
                return np.asarray(self._retest(cells, cell, look, targets)[0])
            rest = (1 - kelly.take(look * len(total) + cell)) * total.take(cell)
            lowest = min(level, float(self._levels.min()))
            return self._screened_retest(cells, cell, look, targets, rest, lowest)

        targets = _marked(cells, *_places(kelly > level))
        # Equal targets mask each other, so the cells whose beam power stands out are tried too.
        # Those that pass with all of them left out are targets. The others go back into the pool.
        suspects = _marked(cells, *_places(suspect)) & ~targets
        cell, look = _unmarked(suspects, len(kelly))
        passes = retest(cell, look, targets | suspects) > level
        changed = targets = targets | _marked(cells, cell[passes], look[passes])
        rounds = []
        for _ in range(_MAX_ROUNDS):
            if not changed.any():
                break
            cell, look = _unmarked(cells.near(changed), len(kelly))
            again = retest(cell, look, targets)
            rounds.append((look * len(total) + cell, again))
            passes = np.flatnonzero(again > level)
            changed = _marked(cells, cell[passes], look[passes]) & ~targets
            targets = targets | changed
        for places, again in rounds:
            # Where too few cells are left for an estimate, the last value stands.
            known = ~np.isnan(again) if np.isnan(again).any() else slice(None)
            kelly.put(places[known], again[known])


def _as_if_whole(kelly: Array, cells: Cells) -> Array:
    """The value that is as rare with a whole pool, so that one threshold serves every cell."""
    whole = 2 * (cells.window.neighbours + cells.window.training) - cells.channels + 1
    if whole < 1:  # a loaded estimate; the threshold is simulated anyway
        return kelly
    freedom = cells.pool_sizes() - (cells.channels - 1)
    rarity = np.log1p(-np.minimum(kelly, 1 - 1e-7)) * np.maximum(freedom, 1).astype(kelly.dtype)
    equivalent: Array = -np.expm1(rarity / whole)
    return equivalent


def _suspects(power: Array, window: Window) -> Array:
    """Marks (look, cell) where `power` (look, pulse, range) is far above the median around it."""
    rows = power.reshape(-1, power.shape[2])
    votes = buffers.empty((power.size + LANES,), np.float32)
    work = np.full(rows.shape[1] + 2 * window.reach + LANES, np.nan, np.float32)
    stands_out(1, np.float32, votes, work, rows, window.counts, _SUSPECT_FACTOR)
    return votes[: power.size].reshape(len(power), -1) > 0


def _places(flags: Array) -> tuple[Array, Array]:
    """The cells and the looks that are set in `flags` (look, cell)."""
    look, cell = np.divmod(np.flatnonzero(flags), flags.shape[1])
    return cell, look


def _marked(cells: Cells, cell: Array, look: Array) -> Array:
    """(pulse, range), with the bit of each given look set in its cell."""
    marks = np.zeros(cells.usable.size, np.int64)
    np.add.at(marks, cell, np.int64(1) << look)
    return marks.reshape(cells.usable.shape)


def _unmarked(marks: Array, looks: int) -> tuple[Array, Array]:
    """The cells and the looks whose bits are set, in the order of the cells."""
    cell = np.flatnonzero(marks != 0)
    octets = marks.ravel()[cell].astype("<i8").view(np.uint8).reshape(-1, 8)
    bits = np.unpackbits(octets, axis=1, count=looks, bitorder="little")
    row, look = np.divmod(np.flatnonzero(bits.view(bool)), looks)
    return cell[row], look

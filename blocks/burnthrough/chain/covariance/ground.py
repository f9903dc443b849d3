"""The ground's clutter in each Doppler row and its neighbours, learnt along range.

The rows are stacked, and turned into components that are independent, with noise of power 1.
Jamming changes from bin to bin, so its directions stay out of the stack. They give the last
components: what the ground in the stack does not foretell of them.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.gram import gram, planar
from burnthrough.maths.nulls import energy_quantile
from burnthrough.maths.responses import Response

# A direction with this much more power than most, in every row, is a jammer's. The ground alone
# raises some by half as much, but no plane wave, so for one of those less will do.
_JAMMED, _FAINTLY_JAMMED = 30.0, 2.0
_OUTLIER = 1e-4  # the share of cells with no mover that is left out
_ROUNDS, _FITS = 4, 6
_BESIDE = np.arange(-12, 13)
_SPIKE = 6.0  # times its median, which a power seldom passes
_RARE = 16.0  # the exponential variable that comes once in ten million cells


class RowStack:
    """A row and its neighbours, and a `mix` of them whose noise is white. The row comes first."""

    def __init__(self, taper: Array, count: int) -> None:
        rows = len(taper)
        self.taper, self.turns = taper, 2j * np.pi * np.arange(rows) / rows
        self.offsets = np.arange(count) - count // 2
        order = np.eye(count)[np.argsort(abs(self.offsets))]
        filters = order @ (taper * np.exp(-np.outer(self.offsets, self.turns)))
        self.mix = np.linalg.inv(np.linalg.cholesky(filters @ filters.conj().T)) @ order
        self.around = (np.arange(rows)[:, None] + self.offsets) % rows

    def echo(self, beyond_rows: Array) -> Array:
        """What an echo so far beyond a row puts into that row, if it is 1 at its peak."""
        response: Array = np.exp(beyond_rows[..., None] * self.turns) @ self.taper
        return response / float(self.taper.sum())

    def stacked(self, samples: Array) -> tuple[Array, Array]:
        """A dwell as (row, stacked channel, bin), and as `planar` parts. Rows share memory."""
        rows, bins, channels = samples.shape
        count, side = len(self.offsets), len(self.offsets) // 2
        padded = buffers.empty((rows + 2 * side, channels, bins), np.complex64)
        padded[side : side + rows] = samples.mT
        padded[:side], padded[side + rows :] = padded[rows : rows + side], padded[side : 2 * side]
        cells, parts = (
            sliding_window_view(each.reshape(-1, bins), count * size, axis=0)[::size].mT
            for each, size in ((padded, channels), (planar(padded), 2 * channels))
        )
        return cells, parts


class Ground:
    """Of the samples (row, bin, channel) of a stretch of range in which the ridge stays put.

    `analysis` (row, component, stacked channel) makes `components` (row, component, bin). The first
    `size` of those have the `powers` (row, component), which are 1 where there is only noise.
    """

    def __init__(
        self, samples: Array, usable: Array, stack: RowStack, along_range: Response, looks: Array
    ) -> None:
        rows, bins, channels = samples.shape
        self.stack, self.envelope = stack, along_range.envelope(bins)
        self.share = along_range.independent_share(bins)
        cells, parts = stack.stacked(samples)
        sums, first = gram(parts), len(stack.offsets) // 2 * channels
        centre = slice(first, first + channels)
        self.axes, jammers = _axes(sums[:, centre, centre], looks)
        self.free = channels - jammers
        self.size = size = self.free * len(stack.offsets)

        self.analysis = np.zeros((rows, size + jammers, cells.shape[1]), complex)
        self.analysis[:, size:, centre] = self.axes[self.free :]
        self.components = buffers.empty((rows, size + jammers, bins), np.complex64)
        self.trained = usable.copy()
        energy = self._train(cells, parts, sums)
        self.rank = max(int((self.powers > 1).sum(axis=1).max()), 1)
        self.spikiness = self._spikiness()
        self.clutter_precision = 1 / (1 + (self.powers - 1) * self.spikiness)
        if self.spikiness > 1:
            energy = _energy(self.components[:, :size], self.clutter_precision)
        self.jamming_power, self.crossing_power = np.ones(bins), np.zeros(rows)
        if jammers:
            self._foretell(sums)
            jammed = _energy(self.components[:, size:], np.ones((rows, jammers)))
            energy += jammed / (self.jamming_power + self.crossing_power[:, None])
        self.energy = energy  # of each cell's components, times their precision

    def precision(self, rows: Array | int, bins: Array) -> Array:
        """(component, cell): one over the power that each may have with no mover there."""
        precision = np.empty((self.components.shape[1], len(bins)), np.float32)
        precision[: self.size] = self.clutter_precision[np.atleast_1d(rows)].T
        precision[self.size :] = 1 / (self.jamming_power[bins] + self.crossing_power[rows])
        return precision

    def doubt(self) -> Array:
        """By (row, bin), how far above its power in this model a filter's output may be."""
        cells = np.maximum(self.share * self.trained.sum(axis=1, keepdims=True), self.size + 1)
        kept = 1 - (self.powers > 1).sum(axis=1, keepdims=True) / cells
        # A filter cancels the cells that trained it better than it does any other.
        return np.where(self.trained, 1, kept**-2)

    def own_power(self, bin_: int) -> Array:
        """What the `components` of one bin leave in each row itself, off the jammed axes."""
        cells = self.vectors[:, : self.free] @ self.components[:, : self.size, bin_, None]
        power: Array = np.square(np.abs(cells)).sum(axis=(1, 2))
        return power

    def reach(self, snr: Array) -> Array:
        """How many bins to each side an echo may stay above the noise."""
        bins: Array = np.maximum(np.searchsorted(-self.envelope, -1 / snr) - 1, 1)
        return bins

    def clutter(self) -> Array:
        """What to take from the samples, so that their `components` are like noise and jamming.

        Each cell's clutter is turned down to the power of noise, whatever its texture. Taking it
        all would take noise too, and the noise would then seem weaker than it is.
        """
        strong, powers = self.components[:, : self.rank], self.powers[:, : self.rank]
        rows, _, bins = strong.shape
        cluttered, back = powers > 1, self.axes.conj() * self.noise_rms
        synthesis = self.vectors[:, : self.free, : self.rank].mT @ back[: self.free]
        synthesis *= cluttered[..., None]
        clutter, kept = (buffers.empty((rows, bins, len(back)), np.complex64) for _ in range(2))
        weights = cluttered / powers / np.maximum(cluttered.sum(axis=1, keepdims=True), 1)
        np.matmul(strong.mT, (synthesis / np.sqrt(powers)[..., None]).astype("c8"), out=kept)
        texture = _energy(strong, weights)
        kept *= 1 / np.sqrt(texture + 1e-30)[..., None]
        if self.free < len(back):
            synthesis += self.foretold.mT @ back[self.free :]
        np.matmul(strong.mT, synthesis.astype("c8"), out=clutter)
        clutter -= kept
        if self.free < len(back):
            left = self._not_foretold(texture.sum(axis=0) / max(cluttered[:, 0].sum(), 1))
            clutter += np.matmul(left, back[self.free :].astype("c8"), out=kept)
        return clutter

    def _not_foretold(self, texture: Array) -> Array:
        """(row, bin, axis): what whitens the ground that is left where the ridge meets a jammer."""
        jammed = self.components[:, self.size :].mT
        left, precision = np.zeros(jammed.shape, np.complex64), np.linalg.inv(self.jamming)
        powers, vectors = np.linalg.eigh(self.crossing)
        for power, vector in zip(powers.T[::-1], vectors.transpose(2, 0, 1)[::-1], strict=True):
            weights = np.tensordot(vector, precision, (1, 2))
            gains = np.einsum("rbi,ri->rb", weights, vector.conj()).real
            shares = 1 - 1 / np.sqrt(1 + np.maximum(power, 0)[:, None] * texture * gains)
            along = np.einsum("rbi,rbi->rb", weights.conj(), jammed - left) * (shares / gains)
            left += along[..., None] * vector[:, None]
        return left

    def _train(self, cells: Array, parts: Array, sums: Array) -> Array:
        """Find the components, in rounds that take the movers found so far out of the `sums`."""
        (rows, _, bins), size = cells.shape, self.size
        unjammed = np.kron(self.stack.mix, self.axes[: self.free])
        self.vectors, self.powers = np.empty((rows, size, size), complex), np.empty((rows, size))
        changed, energy = np.arange(rows), np.empty((rows, bins), np.float32)
        for round_ in range(_ROUNDS):
            counts = np.maximum(self.trained[changed].sum(axis=1), 1)[:, None]
            values, vectors = np.linalg.eigh(unjammed @ sums[changed] @ unjammed.conj().T)
            values, self.vectors[changed] = values[:, ::-1] / counts, vectors[..., ::-1]
            # The most that an eigenvalue of noise reaches, by Marchenko and Pastur's law.
            edges = (1 + np.sqrt(size / (self.share * counts))) ** 2
            if not round_:
                noise = _noise_power(values, edges)
                self.noise_rms = float(np.sqrt(noise))
                self.analysis /= self.noise_rms
            self.powers[changed] = np.where(values > noise * edges, values / noise, 1)
            whole = self.vectors[changed].conj().mT @ (unjammed / self.noise_rms)
            self.analysis[changed, :size] = whole
            for row in changed:  # one at a time, they stay in the processor's cache
                np.matmul(self.analysis[row].astype("c8"), cells[row], out=self.components[row])
                energy[row] = _energy(self.components[row, :size], 1 / self.powers[row])
            movers = self.trained & self._movers(energy)
            if round_ == _ROUNDS - 1 or not movers.any():
                break
            self.trained &= ~movers
            for row in (changed := np.flatnonzero(movers.any(axis=1))):
                sums[row] = gram(parts[row].compress(self.trained[row], axis=1))
        return energy

    def _movers(self, energy: Array) -> Array:
        """Marks the cells that stand out of their range bin, and their sidelobes along range."""
        rows, bins = energy.shape
        texture = np.maximum(np.sort(energy.T)[:, rows // 2] / energy_quantile(self.size, 0.2), 1)
        limit = energy_quantile(self.size, _OUTLIER)
        # A cell that trains has less energy than there are cells, so near that it may have any.
        texture = np.minimum(texture, max(self.share * bins / 4 / limit, 1))
        row, bin_ = np.nonzero(energy > limit * texture)
        # Ground that drifts, and faint jamming, go on along range. They may lie in one component.
        beside = np.sort(energy[row[:, None], (bin_[:, None] + _BESIDE).clip(0, bins - 1)])
        raised = np.maximum(beside[:, len(_BESIDE) // 2] - energy_quantile(self.size, 0.2), 0)
        excess = energy[row, bin_] / texture[bin_] - self.size
        row, bin_, excess = (each[excess > _RARE * raised] for each in (row, bin_, excess))
        reach = self.reach(excess)
        marks = np.zeros((rows, bins + 1), np.int32)
        np.add.at(marks, (row, np.maximum(bin_ - reach, 0)), 1)
        np.add.at(marks, (row, np.minimum(bin_ + reach + 1, bins)), -1)
        marked: Array = marks.cumsum(axis=1)[:, :-1] > 0
        marked[(self.trained & ~marked).mean(axis=1) < 0.5] = False  # too few cells would be left
        marked[row, bin_] = True
        return marked

    def _spikiness(self) -> float:
        """How much higher the ground's rare spikes are than Gaussian clutter's of that power.

        A Weibull tail through two quantiles of each row's strongest component is carried on.
        """
        cluttered = self.powers[:, 0] > 1
        if not cluttered.any():
            return 1.0
        power = np.abs(self.components[cluttered, 0]) ** 2 / self.powers[cluttered, :1]
        tenth, hundredth = _quantiles(power, 0.9, 0.99) + 1e-30
        rare = hundredth * (_RARE / np.log(100)) ** np.log2(min(hundredth / tenth, 8))
        return max(float(rare) / _RARE, 1)

    def _foretell(self, sums: Array) -> None:
        """Fit the jammed axes to the clutter: in all bins, and then in the least jammed."""
        rank, size, count = self.rank, self.size, len(self.axes) - self.free
        both = np.r_[:rank, size : size + count]
        chosen, strong = self.trained, self.components[:, :rank]
        sums = self.analysis[:, both] @ sums @ self.analysis[:, both].conj().mT
        for round_ in range(_FITS):
            loaded = sums[:, :rank, :rank] + np.eye(rank)
            self.foretold = np.linalg.solve(loaded, sums[:, :rank, rank:]).conj().mT
            counts = np.maximum(chosen.sum(axis=1), 1)[:, None, None]
            left = (sums[:, rank:, rank:] - self.foretold @ sums[:, :rank, rank:]) / counts
            jammed = self.components[:, size:] - self.foretold.astype("c8") @ strong
            clear = np.argsort(np.linalg.slogdet(left)[1])[: len(left) // 2]
            usual, self.jamming = left[clear].mean(axis=0), _steady(jammed[clear])
            # The fit's own error grows with a bin's clutter, and must not pass for jamming.
            error = _SPIKE * rank / (self.share * counts.mean()) * usual
            volumes = np.linalg.slogdet(self.jamming + error + np.eye(count))[1]
            quiet = volumes <= _quantiles(volumes, 1 / 3) + np.log(3) * np.sqrt(count)
            if round_ == _FITS - 1 or not (chosen & ~quiet).any():
                break
            chosen = self.trained & quiet
            pairs = zip(self.components, chosen, strict=True)
            sums = np.array([gram(planar(c[both].compress(its, axis=1))) for c, its in pairs])
        self.components[:, size:] = jammed
        self.analysis[:, size:] -= self.foretold @ self.analysis[:, :rank]
        alike = np.einsum("ij,bji->b", np.linalg.inv(usual), self.jamming).real < count + 1
        self.jamming[alike] = usual  # which rests on many more cells than one bin's
        self.jamming_power = np.maximum(np.trace(self.jamming, axis1=1, axis2=2).real, 1)
        self.crossing = left - usual
        excess = np.trace(self.crossing, axis1=1, axis2=2).real
        self.crossing_power = np.maximum(excess, 0) * self.spikiness


def _steady(cells: Array) -> Array:
    """Each bin's covariance over the rows of (row, channel, bin), with any echo turned down."""
    parts = planar(cells.T)
    power = np.square(parts).sum(axis=1) + 1e-300
    limits = _SPIKE * np.sort(power)[:, len(cells) // 2, None]
    parts *= np.sqrt(np.minimum(limits / power, 1) / len(cells))[:, None]
    return gram(parts)


def _axes(sums: Array, looks: Array) -> tuple[Array, int]:
    """Orthogonal axes (axis, channel), and how many of the last ones are jammed.

    The ground moves from row to row, so the mean of the rows' inverse covariances is small only
    towards what all rows have.
    """
    values, vectors = np.linalg.eigh(np.linalg.inv(sums).mean(axis=0))
    values = abs(values / values[len(values) // 2])
    count = int(np.count_nonzero(values * _JAMMED < 1))
    jammed, free, values = vectors[:, :count], vectors[:, count:], values[count:]
    waves = looks @ free.conj()
    powers = np.square(np.abs(waves))
    raised = powers.sum(axis=1) ** 2 / (powers @ values + 1e-30)
    apart = abs(looks @ looks[raised.argmax()].conj()) ** 2 < 0.3
    if raised.max() > _FAINTLY_JAMMED * raised[apart].max(initial=1):
        wave = waves[raised.argmax()] / values  # this step leans it towards the true signature
        free = free @ np.linalg.qr(wave[:, None], "complete")[0]
        jammed, free = np.hstack([jammed, free[:, :1]]), free[:, 1:]
    return np.hstack([free, jammed]).conj().T, jammed.shape[1]


def _noise_power(values: Array, edges: Array) -> float:
    """From each row's eigenvalues, strongest first: the mean of those that noise can reach."""
    (noise,) = _quantiles(abs(values[:, -1 - values.shape[1] // 4]), 0.5)
    for _ in range(4):
        noise = abs(values[values <= noise * edges]).mean()
    return float(noise)


def _quantiles(values: Array, *shares: float) -> Array:
    ordered: Array = np.sort(values, axis=None)
    return np.take(ordered, [int(share * values.size) for share in shares])


def _energy(components: Array, weights: Array) -> Array:
    """Σ weight·|component|² of each cell of (..., component, cell)."""
    parts = components.view(np.float32)
    squares = np.square(parts, out=buffers.empty(parts.shape, np.float32))
    sums = (weights.astype(np.float32)[..., None, :] @ squares)[..., 0, :]
    energy: Array = sums[..., ::2] + sums[..., 1::2]
    return energy

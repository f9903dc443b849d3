"""Taking the echoes that stand out of the ground from its components, so that they pass whole."""

from functools import cache

import numpy as np

from burnthrough.chain.covariance.ground import Ground
from burnthrough.core.looks import MAX_LOOKS, field_limits
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import direction_grid, extents, nearest_folds, with_folds
from burnthrough.maths.nulls import energy_quantile
from burnthrough.maths.steering import direction, places_3d

_TUNINGS = np.array([-1, 0, 1]) / 3  # in rows
_SCANNED = 0.05  # the share of cells, by their energy, that is scanned
_MOST_ECHOES, _MOST_FOLDS = 200, 4
_ZOOM, _ZOOMS = np.linspace(-1, 1, 5), 0.4 ** np.arange(4)
_MISMATCH = 0.01  # the share of an echo's power that no plane wave explains
_DEEP, _MOST_MARGIN = 20, 10  # beyond that loss an echo needs a margin, which grows up to this
# A fit between the grid's points, by a filter that was estimated, lifts peaks of noise by this much
# more than the threshold allows for.
_FREE = 1.15
_SIDE_BINS, _RAISED = 16, 1.8  # the median of so many bins of noise is seldom this much too high
_MAIN_LOBE = 0.01  # rows that have this much of an echo's power share its level

_Fit = tuple[float, Array]  # how many rows beyond its row an echo is, and its peak in each channel


class Movers:
    """Finds them with the best filter in space and Doppler, and fits each between the grid's."""

    def __init__(self, stream: Stream, rows: int) -> None:
        positions, self.delays = stream.element_positions, stream.delays
        self.places, (_, depth, height) = places_3d(positions), extents(positions)
        self.folds = nearest_folds(self.delays)[:_MOST_FOLDS]
        field_deg = (-180, 180) if depth else (-90, 90)
        limits = field_deg, (-90, field_limits(positions, None, None)[1][1]) if height else (0, 0)
        self.angles = np.array(direction_grid(positions, *limits, MAX_LOOKS // len(self.folds)))
        self.looks = with_folds(self._waves(*self.angles), self.delays, self.folds)
        self.zoom = np.reshape(np.meshgrid(_ZOOM, _ZOOM if height else 0), (2, -1))
        gaps_deg = np.linalg.norm(self.angles[:, :, None] - self.angles[:, None], axis=0)
        self.steps_deg = np.sort(gaps_deg, axis=1)[:, : 5 if height else 3].max(axis=1)
        # The phases that a row's speed gives transmitters that take turns, which `mimo` took out.
        self.turns = np.exp(2j * np.pi * np.outer(np.arange(rows) - rows // 2, self.delays / rows))
        # Noise passes this about once in a dwell. The detector's own threshold is higher.
        self.least = np.log(rows * stream.profile_bins * stream.channels) + 1

    def take_out(self, ground: Ground) -> Array:
        """Strongest first. Returns by (row, bin) how much the ground adds to their noise."""
        components, stack, doubt = ground.components, ground.stack, ground.doubt()
        tuned = stack.echo(_TUNINGS[:, None] - stack.offsets)
        echoes = np.kron(tuned, self.looks).astype(np.complex64)
        turned = ground.analysis * np.tile(self.turns, len(stack.offsets))[:, None]

        @cache
        def filters(row: int) -> tuple[Array, Array]:
            made = (echoes @ turned[row].T.astype(np.complex64)).conj()
            return made, _power(made)

        def scanned(row: int, bins: Array, precision: Array) -> Array:
            """The SINR of each tuning and look, in those cells."""
            made, squares = filters(row)
            along = _power(made @ (components[row].take(bins, axis=1) * precision))
            sinr: Array = along / (squares @ precision)
            return sinr

        sinr, level = np.zeros(doubt.shape), np.ones(doubt.shape, np.float32)
        taken = np.zeros(doubt.shape, np.uint8)
        left = ground.energy > energy_quantile(components.shape[1], _SCANNED)
        for _ in range(_MOST_ECHOES):
            for row in np.flatnonzero(left.any(axis=1)).tolist():
                bins = np.flatnonzero(left[row])
                best_sinr = scanned(row, bins, ground.precision(row, bins)).max(axis=0)
                sinr[row, bins] = best_sinr / doubt[row, bins]
            left &= sinr > self.least
            if not left.any():
                break
            row, bin_ = divmod(int((sinr * left).argmax()), len(sinr.T))
            # The filter sees the sidelobes of a strong echo on the ridge better than its peak,
            # and what no plane wave explains of it better than the wave.
            power, stray = ground.own_power(bin_) * left[:, bin_], 0.0
            if power.max() > _DEEP * ground.powers[power.argmax(), 0]:
                row, stray = int(power.argmax()), _MISMATCH * float(power.max())
            precision = 1 / (1 / ground.precision(row, np.array([bin_])) + stray)
            best = int(scanned(row, np.array([bin_]), precision).argmax())
            fit = self._fitted(ground, row, components[row, :, bin_], precision[:, 0], best)
            if not self._take(ground, level, (row, bin_), fit, doubt[row, bin_]):
                left[stack.around[row], max(bin_ - 1, 0) : bin_ + 2] = False
            taken[row, bin_] += 1
            left[row, bin_] &= taken[row, bin_] < 2
        return level

    def loss(self, ground: Ground, bearings_deg: Array) -> Array:
        """Against the best filter in noise alone, by (row, bearing), in the least jammed bin."""
        stack, rows = ground.stack, np.arange(len(self.turns))
        echoes = np.kron(stack.echo(-1.0 * stack.offsets), self._waves(bearings_deg, 0))
        turned = ground.analysis * np.tile(self.turns, len(stack.offsets))[:, None]
        precisions = ground.precision(rows, np.full(len(rows), ground.jamming_power.argmin()))
        gains = precisions.T[:, None] @ _power(turned.astype("c8") @ echoes.T.astype("c8"))
        loss: Array = len(rows) / (stack.taper.sum() * ground.noise_rms) ** 2 / gains[:, 0]
        return loss

    def _take(
        self, ground: Ground, level: Array, place: tuple[int, int], fit: _Fit, doubt: float
    ) -> bool:
        """Take a fitted echo out, unless it may be the ground. Either way, raise its level."""
        stack, (rows, bins), (row, bin_) = ground.stack, level.shape, place
        precision = ground.precision(row, np.array([bin_]))[:, 0]
        beyond, signature = _with_own_signature(ground, place, precision, fit)
        response = stack.echo(row + beyond - np.arange(rows))
        made = ground.analysis @ (response[stack.around, None] * signature).reshape(rows, -1, 1)

        precisions = ground.precision(row, np.arange(bins))
        gains = _power(made[row, :, 0]) @ precisions
        shares = made[row, :, 0].conj() @ (ground.components[row] * precisions) / gains
        outputs = _power(shares) * gains
        doubt = max(doubt, _beside(outputs, bin_, ground.envelope))
        sinr = outputs[bin_] / doubt
        (reach,) = ground.reach(np.array([sinr]))
        span = slice(max(bin_ - reach, 0), min(bin_ + reach + 1, bins))

        on_axes, power = _power(ground.axes @ signature) / ground.noise_rms**2, _power(response)
        jammed = on_axes[ground.free :].sum() / ground.jamming_power[span]
        loss = (on_axes[: ground.free].sum() + jammed) * power.max() / gains[span]
        # Deep in the notch, a patch of ground that is unlike the rest is a plane wave too.
        margin = np.clip(loss[bin_ - span.start] / _DEEP, 1, _MOST_MARGIN)
        raised = np.minimum(power / _MAIN_LOBE, 1)[:, None] * loss * margin * doubt * _FREE
        np.maximum(level[:, span], raised, out=level[:, span], casting="same_kind")
        if sinr < margin * self.least:
            return False
        ground.components[..., span] -= made.astype("c8") * shares[span].astype("c8")
        return True

    def _fitted(self, ground: Ground, row: int, cell: Array, precision: Array, best: int) -> _Fit:
        """A cell's best plane wave, from ever finer grids around its `best` tuning and look."""
        weighted = cell * precision
        shape = len(_TUNINGS), len(self.folds), self.angles.shape[1]
        tuning, fold, look = np.unravel_index(best, shape)
        beyond, angles, stack = _TUNINGS[tuning], self.angles[:, look], ground.stack
        turns = self.turns[row] * np.exp(2j * np.pi * self.folds[fold] * self.delays)
        by_row = ground.analysis[row].reshape(len(weighted), len(stack.offsets), -1)
        for scale in _ZOOMS:
            tunings = beyond + scale * _ZOOM / 2
            directions = angles[:, None] + scale * self.steps_deg[look] * self.zoom
            waves = self._waves(*directions) * turns
            tuned = stack.echo(tunings[:, None] - stack.offsets)
            made = (tuned @ by_row @ waves.T).reshape(len(weighted), -1)
            sinr = _power(weighted.conj() @ made) / (precision @ _power(made))
            at, towards = divmod(peak := sinr.argmax(), len(waves))
            beyond, angles = tunings[at], directions[:, towards]
        amplitude = np.vdot(made[:, peak], weighted) / (precision @ _power(made[:, peak]))
        return float(beyond), amplitude * waves[towards]

    def _waves(self, bearings_deg: Array, elevations_deg: Array | float) -> Array:
        phases = 2j * np.pi * direction(bearings_deg, elevations_deg) @ self.places.T
        waves: Array = np.exp(phases) / np.sqrt(len(self.places))
        return waves


def _with_own_signature(
    ground: Ground, place: tuple[int, int], precision: Array, fit: _Fit
) -> _Fit:
    """A strong echo shows how it differs from a plane wave, and then its speed more closely."""
    (row, bin_), (beyond, wave), stack = place, fit, ground.stack
    by_row = ground.analysis[row].reshape(len(precision), len(stack.offsets), -1)
    prior = np.eye(len(wave)) * len(wave) / (_MISMATCH * _power(wave).sum() + 1e-300)
    power = _MISMATCH * _power(wave).sum() / ground.noise_rms**2
    for scale in 0.1 * 0.4 ** np.arange(np.log(power)) if power > _DEEP else [0]:
        tunings = beyond + scale * _ZOOM
        effects = (stack.echo(tunings[:, None] - stack.offsets) @ by_row).swapaxes(0, 1)
        errors = ground.components[row, :, bin_] - effects @ wave
        weighted = effects.conj().mT * precision
        pulls = weighted @ errors[..., None]
        strays = np.linalg.solve(weighted @ effects + prior, pulls)
        at = (_power(errors) @ precision - (pulls.conj().mT @ strays).real.ravel()).argmin()
        beyond = tunings[at]
    return beyond, wave + strays[at, :, 0]


def _beside(outputs: Array, bin_: int, envelope: Array) -> float:
    """The level of a filter's output around an echo, if ground that was not cancelled raises it."""
    bins = np.arange(max(bin_ - _SIDE_BINS, 0), min(bin_ + _SIDE_BINS + 1, len(outputs)))
    own = envelope[abs(bins - bin_)]
    clear = own < _MAIN_LOBE
    if not clear.any():
        return 1.0
    level = np.median(outputs[bins][clear] / (1 + outputs[bin_] * own[clear])) / np.log(2)
    return float(level * _RAISED) if level > _RAISED else 1.0


def _power(values: Array) -> Array:
    power: Array = np.square(np.abs(values))
    return power

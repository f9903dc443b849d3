"""Finding the spatial signatures of repeaters among a dwell's loud cells.

A signature is measured, not taken from the array's geometry, so calibration errors do not blur it.
Arrays are (..., group, channel), for the groups of channels that the interference keeps apart.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from burnthrough.chain.frontend.responses import doppler_response, range_response, used_pulses
from burnthrough.chain.targets import crowds
from burnthrough.chain.targets.folds import folded
from burnthrough.chain.targets.gaps import is_chopped
from burnthrough.core.frame import Frame
from burnthrough.core.interference import Interference
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array

_MOST_SEEDS = 24
_MOST_REPEATERS = 4
_WORTH_A_FIT = 0.1  # the chance of a crowd for separate objects
_ALIKE = 0.1  # the share of a copy's power that may be that of a weaker echo in its cell
_HARMONIC = 1 / 16  # of the strongest peak's power: the least that chopping puts in its neighbours
_LOADING = 0.1  # of the power in the beam
_LEAST_JNR = 100.0  # in the beam. A null so deep shows the direction to a tenth of a beamwidth.
_PEDESTAL = 1e-3  # phase noise spreads up to this much of an echo's peak into every Doppler row


class Repeater(NamedTuple):
    signature: Array  # of unit length in each group
    information: Array  # the inverse of the signature's error covariance
    powers: Array  # (bin, row), of what arrives with that signature
    noise: float  # in those
    copies: Array  # (2, echo): bins and rows
    faint: Array  # the same for echoes that have the signature, but are too faint to be copies


def repeaters(dwell: Frame, interference: Interference) -> Iterator[Repeater]:
    peaks = _Peaks(dwell, interference)
    free = np.ones(len(peaks.bins), bool)
    for _ in range(_MOST_REPEATERS):
        if np.count_nonzero(free & (peaks.gates <= crowds.WIDEST_GATE)) < 2:
            return
        if not (found := peaks.crowded(free) or peaks.chopped(free)):
            return
        free &= ~found[0]
        yield found[1]


def applied(matrices: Array, vectors: Array) -> Array:
    products: Array = (matrices @ vectors[..., None])[..., 0]
    return products


def between(powers: Array, bins: Array, rows: Array) -> tuple[Array, Array, Array]:
    """Peaks of a (bin, row) map, by parabolas in its logarithm: their bins, rows and powers."""
    steps = np.array([[-1], [0], [1]])
    along_range = powers[(bins + steps).clip(0, len(powers) - 1), rows]
    along_doppler = powers[bins, (rows + steps) % powers.shape[1]]
    before, at, after = np.log(np.stack([along_range, along_doppler], axis=1) + 1e-30)
    offsets = ((after - before) / np.maximum(2 * (2 * at - before - after), 1e-9)).clip(-0.5, 0.5)
    rise = (offsets * (after - before) / 4).sum(axis=0)
    return bins + offsets[0], rows + offsets[1], np.exp(at[0] + rise)


def _explained(whiteners: Array, white: Array, signature: Array) -> tuple[Array, Array]:
    """A signature's amplitudes in whitened cells, and the energy that it leaves in each."""
    towards = applied(whiteners, signature)
    amplitudes = np.vecdot(towards, white) / (np.vecdot(towards, towards).real + 1e-300)
    return amplitudes, np.square(np.abs(white - amplitudes[..., None] * towards)).sum(axis=(1, 2))


@lru_cache(maxsize=4)
def _envelopes(stream: Stream, bins: int, rows: int, pulses: int) -> tuple[Array, Array]:
    return range_response(stream).envelope(bins), doppler_response(stream, pulses).envelope(rows)


class _Peaks:
    """The peaks of the whitened energy that are no sidelobes, strongest first."""

    def __init__(self, dwell: Frame, interference: Interference) -> None:
        self.dwell, self.interference = dwell, interference
        rows, bins, channels = dwell["samples"].shape
        self.size = interference.covariance.shape[2]
        self.spare = channels - channels // self.size  # dimensions that a signature leaves
        self.margin = 4 * np.sqrt(self.spare) + 4  # noise in those passes it about once in 5,000
        if (energy := dwell.arrays.get("interference.energy")) is None:
            white = interference.whiten(np.nan_to_num(dwell["samples"], posinf=0, neginf=0))
            self.energy = np.vecdot(white, white).real.T
        else:
            self.energy = energy / interference.level.T
        loud = self.spare and self.energy.max() * crowds.WIDEST_GATE >= self.margin
        least = channels + 2 * self.margin if loud else np.inf
        self.bins, self.rows = np.divmod(np.flatnonzero(self.energy > least), rows)
        if loud:
            heights = self.energy[self.bins, self.rows]
            near_bins = (self.bins + np.array([[[-1]], [[0]], [[1]]])).clip(0, bins - 1)
            near_rows = (self.rows + np.array([[-1], [0], [1]])) % rows
            tops = np.flatnonzero(heights >= self.energy[near_bins, near_rows].max(axis=(0, 1)))
            tops = tops[np.argsort(-heights[tops], kind="stable")[: crowds.MOST_ECHOES]]
            tops = tops[self._over_sidelobes(heights[tops], tops, channels) > 1]
            self.bins, self.rows = self.bins[tops], self.rows[tops]
        self.heights = self.energy[self.bins, self.rows]
        self.gates = self.margin / self.heights + crowds.LEAST_GATE

    def _over_sidelobes(self, powers: Array, peaks: Array, noise: float) -> Array:
        """Each peak's amplitude, over what the sidelobes of the stronger and the noise may give."""
        shape, pulses = self.energy.shape, used_pulses(self.dwell)
        along_range, along_doppler = _envelopes(self.dwell.stream, *shape, pulses)
        bins, its_rows = self.bins[peaks], self.rows[peaks]
        shares = along_range[np.abs(bins[:, None] - bins)]
        shares *= along_doppler[np.abs(its_rows[:, None] - its_rows)] * (powers[:, None] < powers)
        ratios: Array = np.sqrt(powers) / (np.sqrt(shares @ powers) + np.sqrt(2 * noise))
        return ratios

    @cached_property
    def cells(self) -> Array:
        samples = self.dwell["samples"][self.rows, self.bins]
        cells: Array = samples.reshape(len(samples), -1, self.size).astype(complex)
        return cells

    @cached_property
    def covariances(self) -> Array:
        slots, level = self.interference.slots, self.interference.level
        blocks = self._blocks(self.interference.covariance[slots[self.rows, self.bins]])
        blocks *= level[self.rows, self.bins, None, None, None]
        return blocks

    @cached_property
    def whiteners(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self.covariances))

    @cached_property
    def white(self) -> Array:
        cells: Array = applied(self.whiteners, self.cells)
        return cells

    @cached_property
    def mean_covariance(self) -> Array:
        mean: Array = self.interference.covariance.mean(axis=0)
        return mean

    @cached_property
    def noise(self) -> float:
        """The receiver's. Jammers raise the top eigenvalues, and a deaf channel has the least."""
        values = np.linalg.eigvalsh(self._blocks(self.mean_covariance[None]))
        return float(values[..., int(self.size > 3)].mean())

    @property
    def covered(self) -> bool:
        """Whether any slot is loud enough for a jammer whose signature can be told."""
        powers = self.interference.covariance[:, : self.size].trace(axis1=1, axis2=2).real
        return bool(powers.max() > _LEAST_JNR * self.noise)

    def _blocks(self, covariances: Array) -> Array:
        """With the least loading that keeps a copied channel from making them singular."""
        blocks = covariances.reshape(len(covariances), -1, self.size, self.size)
        load = 1e-12 * np.trace(blocks, axis1=2, axis2=3).real + 1e-300
        loaded: Array = blocks + load[..., None, None] * np.eye(self.size)
        return loaded

    def apart(self, signatures: Array) -> Array:
        """(signature, peak): the share of the energy that is left unexplained, beyond noise's."""
        white = self.whiteners @ signatures.transpose(1, 2, 0)
        along = np.abs(self.white.conj()[:, :, None] @ white)[:, :, 0] ** 2
        explained = (along / (np.vecdot(white.mT, white.mT).real + 1e-300)).sum(axis=1)
        energies = np.square(np.abs(self.white)).sum(axis=(1, 2))
        shares: Array = 1 - (explained.T + self.spare) / energies
        return shares

    def crowded(self, free: Array) -> tuple[Array, Repeater] | None:
        """A repeater whose copies no formation could be, or that has a noise jammer's signature."""
        among = np.flatnonzero(free)
        seeds = np.flatnonzero(self.gates[among] <= crowds.WIDEST_GATE)
        if len(seeds) < crowds.FEWEST:
            return None
        seeds = seeds[:: -(-len(seeds) // _MOST_SEEDS)]
        apart = self.apart(self.cells[among[seeds]])[:, among]
        apart -= self.spare / self.heights[among[seeds], None]
        crowd = crowds.tightest(apart, self.gates[among], seeds)
        if len(crowd.members) < crowds.FEWEST or crowd.chance() > _WORTH_A_FIT:
            return None
        signature, information = self._fitted(among[crowd.members])
        crowd = crowds.around(*(each[among] for each in self._angles(signature)))
        if len(members := among[crowd.members]) < crowds.FEWEST:
            return None
        _, speeds, _ = between(self.energy, self.bins[members], self.rows[members])
        if crowd.is_one_transmitter(self.dwell.stream, self.bins[members], speeds) or (
            crowd.chance() <= _WORTH_A_FIT and self.covered and self._jams(signature)
        ):
            return self._repeater(signature, information, free)
        return None

    def _angles(self, signature: Array) -> tuple[Array, Array]:
        """How far each peak is from a signature, and its gate.

        Dense copies train the covariance, which then whitens them down. Their precision is still
        that of their power over what lies in the next strongest direction.
        """
        amplitudes, left = _explained(self.whiteners, self.white, signature)
        beside = np.linalg.eigvalsh(self.covariances)[..., -2]
        powers = np.maximum((np.abs(amplitudes) ** 2 / beside).sum(axis=1), self.heights)
        return (left - self.spare) / powers, self.margin / powers + crowds.LEAST_GATE

    def chopped(self, free: Array) -> tuple[Array, Repeater] | None:
        """A sampling repeater. Its strongest peak has others near it, at its own speed."""
        stream, count = self.dwell.stream, self.energy.shape[1]
        for peak in np.flatnonzero(free)[:_MOST_REPEATERS]:
            in_row = free & (np.abs(folded(self.rows - self.rows[peak], count)) <= 1)
            strong = self.heights > _HARMONIC * self.heights[peak]
            if np.count_nonzero(in_row & strong) >= 2:
                in_row &= self.apart(self.cells[[peak]])[0] <= _ALIKE
            if np.count_nonzero(in_row & strong) < 2:
                continue
            signature, information = self._fitted(np.flatnonzero(in_row))
            cells = self.dwell["samples"][self.rows[peak], :, : self.size]
            profile = np.nan_to_num(cells @ self._beam(signature)[0].conj())
            if is_chopped(stream, profile, self.bins[peak]):
                return self._repeater(signature, information, free, copies=in_row)
        return None

    def _fitted(self, members: Array) -> tuple[Array, Array]:
        """The signature that fits them best. One that shares its cell hardly counts."""
        whiteners, white = self.whiteners[members], self.white[members]
        precisions, pulls = whiteners.conj().mT @ whiteners, applied(whiteners.conj().mT, white)
        signature = self.cells[members[0]]
        for _ in range(3):
            amplitudes, left = _explained(whiteners, white, signature)
            trust = np.minimum((self.spare + self.margin) / (left + 1e-300), 1)[:, None] ** 2
            information = np.einsum("kt,ktij->tij", trust * np.abs(amplitudes) ** 2, precisions)
            pull = np.einsum("kt,kti->ti", trust * amplitudes.conj(), pulls)
            signature = np.linalg.solve(self._blocks(information[None])[0], pull[..., None])[..., 0]
            signature /= np.linalg.norm(signature, axis=1, keepdims=True) + 1e-300
        return signature, information

    def _weights(self, signature: Array, covariance: Array) -> Array:
        """The beam that passes a signature whole, and the least of all else."""
        weights = np.linalg.solve(self._blocks(covariance[None])[0], signature[..., None])[..., 0]
        scaled: Array = weights / (np.vecdot(signature, weights).real[:, None] + 1e-300)
        return scaled

    def _beam(self, signature: Array) -> Array:
        """For the whole dwell. Loading keeps it from cancelling the repeater's own jamming."""
        blocks = self._blocks(self.mean_covariance[None])[0]
        own = np.vecdot(signature, applied(blocks, signature)).real
        return self._weights(signature, blocks + _LOADING * own[:, None, None] * np.eye(self.size))

    def _powers(self, samples: Array, weights: Array) -> Array:
        """What a beam passes of (..., channel) samples, as a mean over the groups."""
        spread = np.eye(len(weights)).repeat(self.size, axis=0) * weights.conj().reshape(-1, 1)
        with np.errstate(invalid="ignore", over="ignore"):
            outputs = samples.reshape(-1, weights.size) @ spread.astype(samples.dtype)
            powers = np.square(np.abs(outputs), dtype=float).mean(axis=1)
        return np.where(np.isfinite(powers), powers, 0).reshape(samples.shape[:-1])

    def _jams(self, signature: Array) -> bool:
        """Whether noise comes with this very signature in some bins, and not in all."""
        samples = self.dwell["samples"]
        typical = np.median(self._powers(samples[:: -(-len(samples) // 8)], signature), axis=0)
        loudest, least = typical.argmax(), _LEAST_JNR * max(self.noise, np.percentile(typical, 10))
        if typical[loudest] <= least:
            return False
        # Its own covariance nulls a jammer from any other direction, however near.
        slot = self.interference.slots[0, loudest]
        weights = self._weights(signature, self.interference.covariance[slot])
        powers = self._powers(samples[:, loudest], weights)
        return bool(np.median(powers) > max(least, _PEDESTAL * powers.max()))

    def _repeater(
        self, signature: Array, information: Array, free: Array, copies: Array | bool = False
    ) -> tuple[Array, Repeater] | None:
        """With marks on its peaks. `copies` are known to be so, however faint."""
        weights = self._beam(signature)
        powers = self._powers(self.dwell["samples"], weights).T
        noise = self.noise * float(np.vecdot(weights, weights).real.mean())
        own = free & (self.apart(signature[None])[0] <= np.maximum(self.gates, _ALIKE)) | copies
        if not len(peaks := np.flatnonzero(own)):
            return None
        cells = np.array([self.bins[peaks], self.rows[peaks]])
        heights = powers[*cells]
        levels_db = 10 * np.log10(heights + 1e-300)
        clear = self._over_sidelobes(heights, peaks, noise)
        faint = crowds.outshone(levels_db, levels_db) & ~np.broadcast_to(copies, own.shape)[peaks]
        listed = cells[:, ~faint & (clear > 1)], cells[:, faint & (clear > 1.5)]
        return own, Repeater(signature, information, powers, noise, *listed)

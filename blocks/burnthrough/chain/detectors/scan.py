"""Detectors that test a whole dwell against its interference, over a fine grid of directions."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from burnthrough.chain.covariance.robust import doppler_window_of
from burnthrough.chain.covariance.whitened import whitened
from burnthrough.chain.frontend.responses import dwell_rows, used_pulses
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.interference import DERIVED, Interference
from burnthrough.core.looks import MAX_LOOKS, Field, field_grid
from burnthrough.core.parameters import param
from burnthrough.core.screening import detection_rows, lowest_detected
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.constants import FEWEST_ROWS, LEAST_SHARE, UNLIKELY, USUAL_THRESHOLD
from burnthrough.kernels.looks import Scanner, scanner
from burnthrough.kernels.scan import FineLooks, SecondLook, scan_cells
from burnthrough.kernels.strips import in_strips
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import nearest_folds, with_folds
from burnthrough.maths.nulls import Null, energy_quantile
from burnthrough.maths.steering import steering_vectors
from burnthrough.maths.tapers import taper
from burnthrough.maths.tiles import LANES

_MOST_FOLDS = 4
_MANY_CHANNELS = 32  # the energy of so many rules out no cell, so each is scanned
_COVERED = 0.55  # the power that every look shares with a coarse one


class DwellDetector(Block):
    """The base of a user's detector for `search`, which tests a dwell against its interference.

    Where transmitters take turns, the looks repeat for each fold of speed.
    """

    needs: ClassVar[tuple[str, ...]] = ("samples", "usable", *Interference.arrays)
    wants: ClassVar[tuple[str, ...]] = ("doppler.used_pulses", *DERIVED)
    adds = ("statistic",)
    stateless = True

    field_deg: Field = param(
        None,
        "The bearings to search; ±75, less where grating lobes begin, or all round a circle",
        unit="deg",
    )
    elevation_deg: Field = param(
        None, "The elevations to search; ±40 or less if the array has height", unit="deg"
    )
    label: str | None = param(None, "Its name in the results; the type's name if unset")

    def statistic(self, samples: Array, steering: Array, interference: Interference) -> Array:
        """(row, bin, look), from (row, bin, channel) samples and (look, channel) vectors.

        With no target it must be exponential with a mean of 1, as a matched filter's power is.
        """
        raise InputError(
            f"{type(self).__name__} needs a statistic(samples, steering, interference) method."
        )

    def on_stream(self, stream: Stream) -> Stream:
        doppler_window_of(stream)
        delays, positions = stream.delays, stream.element_positions
        folds = nearest_folds(delays)[:_MOST_FOLDS]
        angles = field_grid(positions, self.field_deg, self.elevation_deg, MAX_LOOKS // len(folds))
        self.vectors = with_folds(steering_vectors(positions, *angles), delays, folds)
        bearings_deg, elevations_deg = (tuple(each.tolist()) * len(folds) for each in angles)
        return stream.changed(
            detector=self.label or ("scan" if type(self) is Scan else type(self).__name__),
            looks_deg=bearings_deg,
            elevations_deg=elevations_deg if any(elevations_deg) else (),
            steering=self.vectors.astype("<c16").tobytes() if len(folds) > 1 else b"",
            null=Null("exponential"),
        )

    def process(self, frame: Frame) -> Iterator[Frame]:
        usable = frame["usable"]
        given = frame["samples"], self.vectors.copy(), Interference.of(frame)
        values, shape = np.asarray(self.statistic(*given)), (*usable.shape, len(self.vectors))
        if values.shape != shape or values.dtype.kind not in "fiub":
            raise InputError(
                f"{type(self).__name__} returned {values.dtype} of shape {values.shape}. Return "
                f"real numbers of shape {shape}, for (row, bin, look); use abs() or .real."
            )
        statistic = np.ascontiguousarray(values.transpose(2, 0, 1), np.float32)
        yield frame.adding(statistic=np.where(usable, statistic, np.float32(np.nan)))


class Scan(DwellDetector):
    """Kelly's test in each cell's best direction, held to the level of its interference.

    The statistic is −ln of the chance that noise does as well in one look, and it is zero in a
    cell's other looks. A strong echo that fits no look passes by its energy alone. Where
    transmitters take turns, the looks repeat for each fold of speed.
    """

    def on_stream(self, stream: Stream) -> Stream:
        outgoing = super().on_stream(stream)
        lowest = lowest_detected(self.context, outgoing)
        self.least = None if lowest is None else float(lowest.min())
        self.looks, self.second_look = _coarse_and_fine(self.vectors), _second_look(stream)
        return outgoing

    def process(self, frame: Frame) -> Iterator[Frame]:
        dwell, usable = whitened(frame), frame["usable"]
        matrices = np.empty((2, *dwell.covariance.shape[1:]), complex)
        second_look = self.second_look._replace(matrices=matrices)
        if used_pulses(frame):  # its filters are those of a whole dwell
            second_look = second_look._replace(tones=second_look.tones[:0])
        statistic = np.where(usable, np.float32(0), np.float32(np.nan))
        looks = buffers.empty(usable.shape, np.int32)
        least = max(self.least or 0.0, 0.0)
        scan_cells(statistic, looks, *self.looks, second_look, dwell, least)
        cells = np.flatnonzero(statistic > np.float32(least))
        looks, values = looks.take(cells), statistic.take(cells)
        if self.least is None:
            full = np.repeat(0 * statistic[None], len(self.vectors), axis=0)
            full.reshape(len(full), -1)[looks, cells] = values
            yield frame.adding(statistic=full)
        else:
            found = detection_rows(frame, usable.shape[1], cells, looks, values)
            yield frame.adding(None, **{"screen.candidates": found, "screen.bound": statistic})


def _coarse_and_fine(vectors: Array) -> tuple[Scanner, FineLooks]:
    """A large array scans a few looks that cover the rest, and then those around the best."""
    vectors = vectors.astype(np.complex64)
    count, channels = vectors.shape
    coarse, near = vectors, np.empty((0, LANES), np.intp)
    if channels >= _MANY_CHANNELS and 2 * len(chosen := _covering(vectors)) < count > LANES:
        coarse, shared = vectors[chosen], _shared(vectors[chosen], vectors)
        strips = -(-(shared > _COVERED**2).sum(axis=1).max() // LANES)
        near = np.argsort(-shared, kind="stable").take(range(strips * LANES), axis=1, mode="clip")
    room = scanner(np.zeros((near.shape[1], channels)))
    fine = in_strips(vectors[near.ravel()]) if len(near) else room.looks[:0]
    return scanner(coarse), FineLooks(near, fine.reshape(-1, *room.looks.shape), room)


def _covering(vectors: Array) -> list[int]:
    """Some looks that cover all. Of those that cover the first one left, each covers the most."""
    chosen, left = [], np.ones(len(vectors), bool)
    while left.any():
        shared = _shared(vectors[left.argmax()], vectors)
        able = np.flatnonzero(shared > _COVERED)
        around = np.flatnonzero(left & (shared > _COVERED**5))
        covers = _shared(vectors[able], vectors[around]) > _COVERED
        best = covers.sum(axis=1).argmax()
        left[left.argmax()] = left[around[covers[best]]] = False
        chosen.append(int(able[best]))
    return chosen


def _shared(some: Array, others: Array) -> Array:
    power: Array = np.abs(some.conj() @ others.T) ** 2
    return power


def _second_look(stream: Stream) -> SecondLook:
    """The five rows around a cell hold the rest of an echo's energy.

    Weighted for the noise that they share, they make a filter with a much lighter taper. It is
    tuned a quarter of a bin to either side.
    """
    rows, steps = dwell_rows(stream), np.arange(-2, 3)
    whitener, tones = np.eye(len(steps), dtype=complex), np.empty((0, len(steps)), complex)
    chances = 1.0
    if stream.doppler_taper and rows >= FEWEST_ROWS:
        times = np.arange(rows) / rows
        filters = taper(stream.doppler_taper, rows) * np.exp(-2j * np.pi * np.outer(steps, times))
        whitener = np.linalg.inv(np.linalg.cholesky(filters @ filters.conj().T))
        tones = np.exp(2j * np.pi * np.outer([-0.25, 0.25], times)) @ (whitener @ filters).T
        tones /= np.linalg.norm(tones, axis=1, keepdims=True)
        # Noise that passes through a tuning counts only if it nearly passes through the cell too.
        alike = abs(np.vdot(tones[0], np.linalg.inv(whitener)[len(steps) // 2].conj()))
        spread = math.sqrt((1 - alike**2) / USUAL_THRESHOLD)
        chances = max(len(tones) * math.erfc((math.sqrt(LEAST_SHARE) - alike) / spread) / 2, 1)
    vectors, outputs = np.empty((2, stream.channels), complex), np.empty(len(steps), complex)
    room = vectors, outputs, np.empty((2, stream.channels, 1), complex)
    _, width = doppler_window_of(stream).spans(stream.profile_bins)
    most_left = energy_quantile(len(steps) - 1, UNLIKELY)
    return SecondLook(
        np.ascontiguousarray(whitener),
        tones,
        most_left,
        math.log(chances),
        width,
        stream.delays,
        *room,
    )

"""A dwell's interference: a covariance for each range bin, and the clutter's level in each cell."""

import math
from collections.abc import Iterator

import numpy as np

from burnthrough.chain.covariance.ridge import warn_of_ridge
from burnthrough.chain.frontend.responses import (
    doppler_response,
    dwell_rows,
    range_response,
    used_pulses,
)
from burnthrough.chain.selector.doppler import adapted_channels
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.interference import DERIVED, Interference, slots_by_bin
from burnthrough.core.parameters import param
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.clutter import Shapes, add_clutter, room_for_clutter
from burnthrough.kernels.columns import Plan, room_to_train, train
from burnthrough.kernels.constants import (
    CELLS_A_CHANNEL,
    DOUBLE,
    LEAST_SKIRT,
    LONGEST_OBJECT_M,
    MAJORITY,
    RAISED,
    RARE,
    SAMPLED_ROWS,
    SHORTEST_BINS,
    SIDELOBE_MARGIN,
    SIGMAS,
)
from burnthrough.kernels.looks import scanner
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import every_direction, nearest_folds, with_folds
from burnthrough.maths.nulls import energy_quantile
from burnthrough.maths.responses import STEPS
from burnthrough.maths.steering import places_3d, steering_vectors
from burnthrough.maths.window import DopplerWindow

ROUNDS = 6


class RobustCovariance(Block):
    """Estimates a dwell's interference, which neither targets nor clutter train.

    Each range bin's covariance comes from its Doppler window, less the cells that are too strong
    for noise. So a strong target does not null itself, and a weak one under a jammer is found and
    left out too. A cell's level is then raised in diffuse clutter, and where its own bin holds a
    short burst or a strong echo's phase noise. Point echoes raise no level, however many they are.
    """

    needs = ("samples", "usable", "doppler.allowed")
    wants = ("doppler.used_pulses",)
    adds = (*Interference.arrays, *DERIVED)
    drops = ("doppler.allowed",)
    stateless = True

    rounds: int = param(
        ROUNDS, "The most rounds of leaving out; 0 leaves nothing out", ge=0, le=100
    )

    def on_stream(self, stream: Stream) -> Stream:
        self.trainer = Trainer(stream, doppler_window_of(stream), self.rounds)
        return stream

    def process(self, frame: Frame) -> Iterator[Frame]:
        warn_of_ridge(self.context, frame)
        yield self.trainer.trained(frame)


class Trainer:
    """Holds the tables and the room for one stream, so one thread at a time may use it."""

    def __init__(self, stream: Stream, window: DopplerWindow, rounds: int = ROUNDS) -> None:
        self.stream, self.delays = stream, stream.delays
        rows, bins, channels = dwell_rows(stream), stream.profile_bins, stream.channels
        along_range, by_row = range_response(stream), doppler_response(stream)
        self.first_bins, width = window.spans(bins)
        row_share = by_row.independent_share(rows)
        median_sd = math.sqrt(math.pi / 2 / (channels * min(rows * row_share, SAMPLED_ROWS)))
        self.group = adapted_channels(stream)
        # A bin that is half of its window has four times its own cells to train on.
        self_trained = 4 * rows * row_share >= CELLS_A_CHANNEL / DOUBLE * self.group
        self.plan = Plan(
            width,
            rounds,
            median=energy_quantile(channels, 0.5),
            quartile=energy_quantile(channels, 0.75),
            diluted=math.exp(SIGMAS * median_sd) if self_trained else math.inf,
            loud=energy_quantile(channels, RARE / RAISED),
            outlier=energy_quantile(channels, RARE),
            lone_outlier=energy_quantile(1, RARE),
            guard_rows=by_row.lobe_bins + 1,
            row_share=row_share,
            range_share=along_range.independent_share(width),
            beside=(1 - float(along_range.overlap.max())) / 2,
        )

        positions, folds = stream.element_positions, nearest_folds(self.delays)
        vectors = steering_vectors(positions, *every_direction(positions, len(folds)))
        self.looks = scanner(with_folds(vectors, self.delays, folds))
        self.room = room_for_clutter(rows, bins, channels, self.looks)
        self.range_envelope = along_range.envelope(bins)
        if not stream.compression:  # a filter that is not known may have high sidelobes
            near = self.range_envelope[:SAMPLED_ROWS]
            np.maximum(near, LEAST_SKIRT / SIDELOBE_MARGIN, out=near)
        raised, reach_rows = energy_quantile(channels, RAISED), by_row.lobe_bins + 1
        # Clutter on the horizon fills as many dimensions as there are places in the level plane.
        places = len(np.unique(places_3d(positions)[:, :2].round(1), axis=0))
        beside, shared = abs(float(by_row.amplitude[STEPS])), float(by_row.correlation[1:2].sum())
        self.shapes = Shapes(
            raised,
            usual=_clipped_mean(channels, raised),
            reach_bins=along_range.lobe_bins + 1,
            reach_rows=reach_rows,
            beyond=DOUBLE * float(by_row.envelope(rows)[reach_rows % rows]),
            needed=_shortest_stretches(stream, reach_rows),
            turn=complex(np.exp(2j * np.pi / rows)) * bool(stream.doppler_taper),
            unsteady=2 * channels * (1 - 2 * beside * shared + beside**2),
            waves=min(places // 3, 2),  # a wave takes 1.5 dimensions, and must leave as many
        )

    def trained(self, dwell: Frame) -> Frame:
        """A selected dwell, with its interference."""
        samples, plan, shapes = dwell["samples"], self.plan, self.shapes
        rows, bins, channels = samples.shape
        columns = room_to_train(rows, bins, channels, self.group)
        if pulses := used_pulses(dwell):
            share = doppler_response(self.stream, pulses).independent_share(rows)
            plan, shapes = plan._replace(row_share=share), shapes._replace(turn=0j)
        covariance, whiteners = buffers.empty((2, *columns.scatter.shape), complex)
        level, energy = buffers.empty((2, bins, rows), np.float32)
        training, parts = np.empty(bins), samples.view(np.float32).reshape(rows, -1)
        made = covariance, training, level, whiteners, energy
        train(*made, columns, parts, dwell["doppler.allowed"], self.first_bins, plan)
        data = samples, whiteners, self.delays, self.range_envelope, shapes
        add_clutter(level, self.room, self.looks, columns.power, energy, *data)
        arrays: tuple[Array, ...] = covariance, training, slots_by_bin(rows, bins).T, level
        names = *Interference.arrays, *DERIVED
        return dwell.adding(None, **dict(zip(names, (*arrays, whiteners, energy), strict=True)))


def doppler_window_of(stream: Stream) -> DopplerWindow:
    if stream.doppler_window is None:
        raise InputError("It needs a window along Doppler. Put a doppler-selector block before it.")
    return stream.doppler_window


def _shortest_stretches(stream: Stream, reach_rows: int) -> Array:
    """For each row, the fewest raised bins that are clutter and not one long object."""
    rows, step_m = dwell_rows(stream), abs(stream.range_step_m or math.inf)
    moving = np.abs(np.arange(rows) - rows // 2) > reach_rows
    bins = np.where(moving, max(2 * SHORTEST_BINS, LONGEST_OBJECT_M / step_m), SHORTEST_BINS)
    shortest: Array = np.minimum(bins, MAJORITY * stream.profile_bins)
    return shortest


def _clipped_mean(channels: int, limit: float) -> float:
    """The mean of white noise's energy, if the RAISED share of it above `limit` is cut to that."""
    density = math.exp(channels * math.log(limit) - limit - math.lgamma(channels))
    return channels - density + (limit - channels) * RAISED

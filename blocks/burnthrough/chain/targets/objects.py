"""Grouping targets: the parts of one object, and the peaks that a user wants merged."""

import math
from collections.abc import Mapping

import numpy as np

from burnthrough.chain.targets.echoes import Echoes
from burnthrough.kernels.constants import (
    GAP_BINS,
    GAP_M,
    GHOST,
    LEAST_SKIRT,
    LIMBS,
    MAIN_LOBE,
    SAME_BEAM,
    SIGMAS,
)
from burnthrough.maths.arrays import Array
from burnthrough.maths.peaks import adjacent_pairs, peak_of_each, roots

_GHOST_DB = -10 * math.log10(GHOST)  # a ghost never joins two objects


def objects(echoes: Echoes, columns: Mapping[str, Array], doppler_bins: Array, rows: int) -> Array:
    """A number for each target, from 0, which those that lie close and move alike share."""
    metres = "range_m" in columns
    ranges, gap = (columns["range_m"], GAP_M) if metres else (echoes.bins, GAP_BINS)
    first, second = _pairs_within(ranges, gap)
    speeds = doppler_bins[first], doppler_bins[second]
    # A ghost that left in one direction and came back from another can seem folded.
    apart = np.abs((speeds[0] - speeds[1] + rows / 2) % rows - rows / 2)
    apart = (apart - 2) / np.minimum(*np.abs(speeds)).clip(1)
    # Wheels and limbs move at twice their body's speed, or at a fraction of it.
    linked = apart <= np.where(speeds[0] * speeds[1] > 0, LIMBS, 0.5)
    first, second, alike = first[linked], second[linked], apart[linked] <= 0.1
    shared = _shared(echoes, first, second)
    if metres and "bearing_deg" in columns:
        places = np.array([columns[name] for name in ("x_m", "y_m", "z_m")])
        linked = np.square(places[:, first] - places[:, second]).sum(axis=0) <= gap**2
    else:
        linked = shared > SAME_BEAM
    # At one range and speed, glint moves a bearing within the beam, and a weak echo from
    # elsewhere has bounced on its way, unless it has an object of its own.
    snr_db = columns["snr_db"]
    stray = (shared > SAME_BEAM / 2) | (np.abs(snr_db[first] - snr_db[second]) > _GHOST_DB)
    weaker = np.where(snr_db[first] < snr_db[second], first, second)
    placed = np.zeros(len(snr_db), bool)
    placed[weaker[linked]] = True
    linked |= stray & alike & ~placed[weaker]
    groups = peak_of_each(snr_db, np.array([first[linked], second[linked]]), _GHOST_DB)
    return np.unique(groups, return_inverse=True)[1]


def merged(
    echoes: Echoes,
    samples: Array,
    cells: Array,
    limits_db: tuple[float, float],
) -> Array:
    """For each echo, the one that it is part of under `dip_db` and `sidelobe_db`; often itself."""
    dip_db, sidelobe_db = limits_db
    parents = np.arange(len(echoes.bins))
    if len(parents) < 2:
        return parents
    first, second = _pairs_within(echoes.bins, 1)
    weaker, stronger = np.concatenate([first, second]), np.concatenate([second, first])
    apart = np.abs(echoes.rows[weaker] - echoes.rows[stronger])
    apart = np.maximum(apart, np.abs(echoes.bins[weaker] - echoes.bins[stronger]))
    # What waves that share a cell leave over may peak in the cell beside it.
    most = np.minimum(10 ** (-sidelobe_db / 10), np.where(apart, LEAST_SKIRT, 1))
    under = (apart <= 1) & (echoes.snr[weaker] < most * echoes.snr[stronger])
    parents[weaker[under]] = stronger[under]
    if dip_db:
        owned = cells[cells["owner"] >= 0]
        bins, rows, owners = owned["bin"], owned["row"], owned["owner"]
        output = np.vecdot(echoes.weights[owners], samples[rows, bins])
        pairs = adjacent_pairs(np.array([rows, bins]))
        pairs = pairs[:, _in_one_beam(echoes, *owners[pairs])]
        hills = peak_of_each(20 * np.log10(np.abs(output) + 1e-150), pairs, dip_db)
        peaks = np.flatnonzero((echoes.bins[owners] == bins) & (echoes.rows[owners] == rows))
        parts, wholes = owners[peaks], owners[hills[peaks]]
        lower = echoes.snr[parts] < echoes.snr[wholes]
        parents[parts[lower]] = wholes[lower]
    return roots(parents)


def _in_one_beam(echoes: Echoes, first: Array, second: Array) -> Array:
    """Whether two echoes share a beam, or may: a strong echo's null bends its neighbour's angle."""
    angles = np.c_[echoes.bearings_rad, echoes.elevations_rad]
    variances = echoes.variances[first, 2:] + echoes.variances[second, 2:]
    errors = (np.square(angles[first] - angles[second]) / variances).sum(axis=1)
    shared = _shared(echoes, first, second)
    marks: Array = (shared > SAME_BEAM) | (
        (shared > MAIN_LOBE) & (errors > 0) & (errors < SIGMAS**2)
    )
    return marks


def _shared(echoes: Echoes, first: Array, second: Array) -> Array:
    power: Array = np.abs(np.vecdot(echoes.vectors[first], echoes.vectors[second])) ** 2
    return power


def _pairs_within(values: Array, gap: float) -> tuple[Array, Array]:
    """Index pairs, each once, of the values that are at most `gap` apart."""
    order = np.argsort(values, kind="stable")
    places = np.arange(len(values))
    counts = np.searchsorted(values[order], values[order] + gap, "right") - places - 1
    first = np.repeat(places, counts)
    second = first + 1 + np.arange(len(first)) - np.repeat(counts.cumsum() - counts, counts)
    return order[first], order[second]

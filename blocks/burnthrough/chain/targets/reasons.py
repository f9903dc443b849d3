"""Why an echo is no target, where that takes the whole list or the radar to tell."""

import numpy as np

from burnthrough.chain.frontend.responses import dwell_rows
from burnthrough.chain.targets.echoes import Echoes
from burnthrough.chain.targets.folds import folded
from burnthrough.core.stream import Stream
from burnthrough.kernels import extraction
from burnthrough.kernels.constants import RESIDUE, SAME_BEAM, USUAL_IMAGE, WORST_IMAGE
from burnthrough.maths.arrays import Array

_MORE = "mirror", "offset", "outside the field", "not detected", "interference"
REASONS = np.array([*extraction.REASONS, *_MORE], "U24")
MIRROR, OFFSET, OUTSIDE, NOT_DETECTED, INTERFERENCE = range(len(extraction.REASONS), len(REASONS))


def at_zero_range(stream: Stream, echoes: Echoes) -> Array:
    """Nothing lies there. A beat of zero is the converter's offset, or the transmitter's leak."""
    if stream.compression:
        starts_at_zero = stream.compression.kind == "range-fft"
    else:
        starts_at_zero = stream.doppler and not stream.range_start_m
    bins = echoes.bins + stream.first_bin
    marks: Array = (bins == 0) & starts_at_zero
    if marks.any():  # an FFT's last bin lies beside its first
        marks |= (bins == _period(stream) - 1) & (echoes.rows == dwell_rows(stream) // 2)
    return marks


def mirrors(stream: Stream, echoes: Echoes, samples: Array) -> Array:
    """Marks the images that a receiver's I/Q imbalance makes of much stronger echoes.

    An image has the opposite Doppler, and the conjugate signature times a number for each receiver.
    A beat's image lies at the opposite range. A pulse's does not compress, so it has several peaks.
    """
    rows, snr, compression = dwell_rows(stream), echoes.snr, stream.compression
    marks = np.zeros(len(snr), bool)
    if len(snr) < 2 or (compression and compression.kind != "range-fft"):
        return marks
    speeds = echoes.rows - rows // 2 + echoes.row_offsets
    places = stream.first_bin + echoes.bins + echoes.bin_offsets
    image, source = np.nonzero(np.less.outer(snr, WORST_IMAGE * snr))
    opposite = np.abs(folded(speeds[image] + speeds[source], rows)) < 0.5
    image, source = image[opposite], source[opposite]
    shared = np.abs((echoes.vectors[image] * echoes.vectors[source]).sum(axis=1)) ** 2
    faint = snr[image] < USUAL_IMAGE * snr[source]
    alike = faint | (shared > SAME_BEAM) | (echoes.misfits[image] > RESIDUE)
    opposite = np.abs(folded(places[image] + places[source], _period(stream))) < 0.5
    marks[image[alike & opposite]] = True
    if stream.channels > 3:  # in a crowd, images merge as their sources do, but cells still match
        outshone, like_one = _in_mirrored_cells(stream, echoes, samples)
        marks |= outshone & (like_one | marks.any())
    if compression is None:
        smeared = faint & (np.abs(folded(speeds[source], rows)) > 1)
        marks[image[smeared & (np.bincount(source, smeared)[source] > 1)]] = True
    return marks


def _in_mirrored_cells(stream: Stream, echoes: Echoes, samples: Array) -> tuple[Array, Array]:
    """Marks the echoes whose mirrored cell is far stronger, and those that look like an image."""
    rows, bins, _ = samples.shape
    opposite = -(echoes.bins + stream.first_bin) % _period(stream) - stream.first_bin
    images = samples[echoes.rows, echoes.bins].astype(complex)
    sources = samples[(2 * (rows // 2) - echoes.rows) % rows, opposite.clip(0, bins - 1)]
    own, theirs = (np.vecdot(each, each).real for each in (images, sources.astype(complex)))
    alike = np.abs((images * sources).sum(axis=1)) ** 2 > SAME_BEAM * own * theirs
    faint = (own < USUAL_IMAGE * theirs) & (opposite >= 0) & (opposite < bins)
    return faint, alike | (echoes.misfits > RESIDUE)


def _period(stream: Stream) -> int:
    return stream.compression.samples if stream.compression else stream.profile_bins

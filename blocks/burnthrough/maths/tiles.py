"""The layout of per-cell matrices: tiles of LANES cells, with the cell index last.

A tile is (N², LANES) real numbers. Entry (i, j) of a Hermitian matrix, i ≥ j, keeps its real part
at i·N + j and its imaginary part at j·N + i.
"""

import math
from functools import lru_cache

import numpy as np

from burnthrough.maths.arrays import Array

LANES = 16


def in_tiles(cells: Array) -> Array:
    """Cell indices as (tile, LANES); the last cell is repeated to fill the last tile."""
    tiled = np.empty(-(-cells.size // LANES) * LANES, np.int32)
    tiled[: cells.size] = cells
    tiled[cells.size :] = cells[-1:]
    return tiled.reshape(-1, LANES)


def padded_width(width: int) -> int:
    """A profile's width in whole tiles. Starting on a new tile keeps sums free of the batching."""
    return width if width < LANES else -(-width // LANES) * LANES


@lru_cache(maxsize=16)
def span_cells(pulses: int, bins: int, start: int, stop: int) -> Array:
    """The tiled indices, into (pulse × range), of bins `start` to `stop` of every profile."""
    row = np.minimum(start + np.arange(padded_width(stop - start)), stop - 1)
    cells = in_tiles((bins * np.arange(pulses)[:, None] + row).ravel())
    cells.flags.writeable = False
    return cells


def unpack(tiles: Array) -> Array:
    """Complex matrices (cell, N, N)."""
    n = math.isqrt(tiles.shape[1])
    packed = tiles.transpose(0, 2, 1).reshape(-1, n, n)
    below = np.tril(packed, -1) + 1j * np.tril(packed.swapaxes(1, 2), -1)
    matrices: Array = below + below.conj().swapaxes(1, 2) + packed * np.eye(n)
    return matrices


def pack(matrices: Array) -> Array:
    """Tiles from Hermitian matrices (cell, N, N), whose count is a multiple of LANES."""
    n = matrices.shape[-1]
    packed = np.tril(matrices.real) + np.tril(matrices.imag, -1).swapaxes(1, 2)
    return np.ascontiguousarray(packed.reshape(-1, LANES, n * n).transpose(0, 2, 1))

"""How far apart range bins must be to count as independent."""

from collections.abc import Sequence

import numpy as np

from burnthrough.maths.arrays import Array

MAX_STRIDE = 8
_INDEPENDENT = 0.1  # |ρ| below this moves the Pfa by no more than a few per cent


def measured_correlation(profiles: Array, usable: Array) -> tuple[float, ...]:
    """|ρ| of bins 1, 2, ... apart, less three standard errors so that chance does not count.

    Each cell is whitened across channels and cut to unit length first. Then clutter, jammers and
    strong targets weigh no more than noise.
    """
    cells = np.where(usable[..., None], profiles, 0).astype(complex)
    for _ in range(3):
        cells = _unit(cells)
        flat = cells.reshape(-1, cells.shape[2])
        powers, directions = np.linalg.eigh(flat.T @ flat.conj())
        cells = cells @ (directions.conj() / np.sqrt(powers + 1e-12 * powers[-1] + 1e-300))
    cells = _unit(cells)
    correlation = []
    for lag in range(1, min(MAX_STRIDE, cells.shape[1] - 1) + 1):
        pairs = max(np.count_nonzero(usable[:, lag:] & usable[:, :-lag]), 1)
        mean = abs(np.sum(cells[:, lag:] * cells[:, :-lag].conj())) / pairs
        correlation.append(max(float(mean - 3 / np.sqrt(pairs * cells.shape[2])), 0.0))
    return tuple(correlation)


def _unit(cells: Array) -> Array:
    unit: Array = cells / np.maximum(np.linalg.norm(cells, axis=2, keepdims=True), 1e-300)
    return unit


def independent_stride(correlation: Sequence[float]) -> int | None:
    """The smallest stride at which bins are independent; None if there is none in reach."""
    for stride in range(1, MAX_STRIDE + 1):
        if max(correlation[stride - 1 :: stride], default=0) < _INDEPENDENT:
            return stride
    return None

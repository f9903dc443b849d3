"""What screening needs: a bound that is the same for every look, and a way to repack lanes."""

from burnthrough.kernels.algebra import factor_and_whiten, norm2
from burnthrough.kernels.jit import kernel
from burnthrough.kernels.lanes import where
from burnthrough.kernels.views import Kind, epsilon, gather, matrix, store, vector
from burnthrough.maths.arrays import Array
from burnthrough.maths.tiles import LANES

_ROUNDING = 8.0  # the energy's relative error is below this many times ε·condition
_LOOSEST = 0.25


@kernel
def whitened_energy(
    kind: Kind, out: Array, work: Array, covariance: Array, samples: Array, cells: Array
) -> None:
    """|x|² of each whitened cell, rounded up; NaN where rounding could matter a great deal."""
    factor, x = matrix(kind, work, 0), vector(kind)
    for tile in range(len(cells)):
        gather(x, samples, cells, tile * LANES)
        condition = factor_and_whiten(factor, matrix(kind, covariance, tile), x)
        error = (_ROUNDING * epsilon(x)) * condition
        store(out, tile * LANES, where(error < _LOOSEST, norm2(x) * (1.0 + error), float("nan")))


@kernel
def copy_lanes(kind: Kind, out: Array, tiles: Array, lanes: Array) -> None:
    """Fill the tiles `out` from the given `lanes` (tile, lane), which count along `tiles`."""
    for tile in range(len(lanes)):
        for lane in range(LANES):
            source, place = divmod(lanes[tile, lane], LANES)
            for entry in range(len(kind) ** 2):
                out[tile, entry, lane] = tiles[source, entry, place]

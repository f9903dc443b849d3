"""Which row belongs to which track: a gate, and then the cheapest pairing within it."""

import numpy as np

from burnthrough.chain.targets.kalman import Expected, Measured, innovations
from burnthrough.maths.arrays import Array

GATE = 6.0  # standard errors
_COST_STEP = 1e-3  # SciPy's solver can loop on rounding errors, so it is given whole numbers


def gated(tracks: Expected, rows: Measured) -> tuple[Array, Array, Array]:
    """The pairs (track, row) within the gate, their squared distances, and their gates' sizes.

    A size is the logarithm of a covariance's determinant. Most pairs lie far apart in range, and
    are never formed.
    """
    order = np.argsort(rows.values[:, 0], kind="stable")
    ranges_m = rows.values[order, 0]
    reach_m = GATE * np.sqrt(tracks.covariances[:, 0, 0] + rows.variances[:, 0].max(initial=0))
    first = np.searchsorted(ranges_m, tracks.values[:, 0] - reach_m)
    counts = np.searchsorted(ranges_m, tracks.values[:, 0] + reach_m, "right") - first
    track = np.repeat(np.arange(len(counts)), counts)
    row = order[np.arange(len(track)) + (first - counts.cumsum() + counts)[track]]
    pairs = np.array([track, row])
    _, inverses, distances = innovations(tracks, rows, pairs)
    inside = distances <= GATE**2
    return pairs[:, inside], distances[inside], -np.linalg.slogdet(inverses[inside])[1]


def assigned(pairs: Array, costs: Array, miss_cost: float) -> Array:
    """The pairs of least total cost that share no track and no row.

    A track that is left without a row costs `miss_cost`.
    """
    pairs, costs = pairs[:, costs < miss_cost], costs[costs < miss_cost]
    (tracks, track), (rows, row) = (np.unique(each, return_inverse=True) for each in pairs)
    if len(tracks) == len(rows) == len(costs):
        return pairs
    from scipy.sparse import csr_matrix  # which is slow to import, and often not needed
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    own = np.arange(len(tracks))  # each track has a column of its own, which stands for a miss
    costs = np.r_[costs, np.full(len(own), miss_cost)]
    weights = np.rint((costs - costs.min()) / _COST_STEP) + 1
    graph = csr_matrix((weights, (np.r_[track, own], np.r_[row, len(rows) + own])))
    track, row = min_weight_full_bipartite_matching(graph)
    hit = row < len(rows)
    return np.array([tracks[track[hit]], rows[row[hit]]])

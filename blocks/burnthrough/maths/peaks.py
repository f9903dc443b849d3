"""Merging points on a grid into peaks."""

from itertools import product

import numpy as np

from burnthrough.maths.arrays import Array


def adjacent_pairs(points: Array) -> Array:
    """Index pairs (2, pair) of distinct integer points (axis, point) that touch, corners too."""
    shifted = points - points.min(axis=1, keepdims=True)
    sizes = shifted.max(axis=1) + 2  # the spare place keeps one line from touching the next
    strides = np.cumprod([1, *sizes[:0:-1]])[::-1]
    keys = np.ravel_multi_index(tuple(shifted), tuple(sizes))
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    steps = {int(np.dot(step, strides)) for step in product((-1, 0, 1), repeat=len(points))}
    pairs = []
    for step in sorted(step for step in steps if step > 0):
        found = np.minimum(np.searchsorted(keys, keys + step), len(keys) - 1)
        hit = np.flatnonzero(keys[found] == keys + step)
        pairs.append([order[hit], order[found[hit]]])
    return np.concatenate(pairs, axis=1)


def peak_of_each(heights: Array, pairs: Array, dip: float) -> Array:
    """For each point, the index of the peak that it belongs to.

    A point is a peak unless a path along `pairs` leads from it to a higher point without falling
    more than `dip` below it. Of equal points, the first counts as higher.
    """
    by_rank = np.argsort(-heights, kind="stable")
    rank = np.empty_like(by_rank)
    rank[by_rank] = np.arange(len(heights))
    heights, pairs = heights[by_rank], rank[pairs]
    saddles = heights[pairs.max(axis=0)]
    peak = np.arange(len(heights))
    while pairs.size:
        lower, higher = pairs.max(axis=0), pairs.min(axis=0)
        # Each hill drains over its highest saddle, so that a low one never joins two tall hills.
        best = np.full(len(heights), -np.inf)
        np.maximum.at(best, lower, saddles)
        joins = (saddles == best[lower]) & (saddles >= heights[lower] - dip)
        if not joins.any():
            break
        np.minimum.at(peak, lower[joins], higher[joins])
        peak = roots(peak)
        pairs = peak[pairs]
        apart = pairs[0] != pairs[1]
        pairs, saddles = pairs[:, apart], saddles[apart]
    owners: Array = by_rank[peak[rank]]
    return owners


def roots(parents: Array) -> Array:
    """Where each chain of `parents` ends: at an index that is its own parent."""
    while not np.array_equal(further := parents[parents], parents):
        parents = further
    return parents

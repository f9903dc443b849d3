"""The level that a statistic rarely passes, by multilevel splitting (subset simulation).

The statistic is any function of independent CN(0, 1) numbers. Of some random draws, the tenth with
the largest statistics are kept. Each starts a Markov chain that leaves the normal distribution as
it is but never goes below their level, which gives draws from the top tenth of the distribution.
The next round gives the top hundredth, and so on. So the cost grows with log(1/Pfa), and no shape
is assumed for the tail. Independent runs give the error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.maths.confidence import WANTED_ALARMS
from burnthrough.simulation.draws import complex_normal, generator

Statistic: TypeAlias = Callable[[Array], Array]  # from (draw, *shape) to (draw,)

_GROWTH = 10  # draws in each chain, of which a round keeps one
_MOVES = 2  # between two draws of a chain, so that they are less alike
_ACCEPTED = 0.35  # the share of moves at which such chains explore fastest
_MOST_CHAINS, _FEWEST_CHAINS, _MOST_NUMBERS = 500, 32, 2**23
_FEWEST_RUNS, _MOST_RUNS = 10, 40
_WANTED_ERROR = WANTED_ALARMS**-0.5  # that of a threshold from plain trials


class RareLevel(NamedTuple):
    level: float
    probability: float  # of passing it: what was asked, unless the statistic's values have steps
    error: float  # the standard error of that probability, as a share of it


class _Run(NamedTuple):
    """Values of the statistic, and the probability that each stands for."""

    values: Array
    weights: Array


def rare_level(
    statistic: Statistic,
    shape: tuple[int, ...],
    probability: float,
    seed: int,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> RareLevel:
    """Runs are added until the error is 10%, or there are too many. `progress` counts them."""
    chains = min(max(_MOST_NUMBERS // (_GROWTH * math.prod(shape)), _FEWEST_CHAINS), _MOST_CHAINS)
    runs: list[_Run] = []
    while True:
        progress(len(runs), max(_FEWEST_RUNS, len(runs) + 1))
        runs.append(_run(statistic, (chains, *shape), probability, generator(seed, len(runs))))
        if len(runs) >= _FEWEST_RUNS:
            found = _pooled(runs, probability, chains)
            if found.error <= _WANTED_ERROR or not found.probability or len(runs) == _MOST_RUNS:
                return found


def _run(
    statistic: Statistic, shape: tuple[int, ...], probability: float, rng: np.random.Generator
) -> _Run:
    chains, share, step = shape[0], 1.0, 0.6
    draws = complex_normal(rng, _GROWTH * chains, *shape[1:])
    values = np.concatenate([statistic(part) for part in np.split(draws, _GROWTH)])
    draws, values = draws[~np.isnan(values)], values[~np.isnan(values)]
    passed_over = []
    while len(values) > chains and share > probability * _GROWTH / 2:
        level = np.partition(values, -chains - 1)[-chains - 1]
        if not (above := values > level).any():  # many share the largest value
            level = values[values < level].max(initial=-np.inf)
            if (above := values > level).all():
                break
        passed_over.append(_Run(values[~above], np.full((~above).sum(), share / len(values))))
        share *= above.mean()
        starts = np.resize(rng.permutation(np.flatnonzero(above)), chains)
        draws, values, step = _explore(statistic, draws[starts], values[starts], level, step, rng)
    last = _Run(values, np.full(len(values), share) / len(values))
    return _Run(*map(np.concatenate, zip(*passed_over, last, strict=True)))


def _explore(
    statistic: Statistic,
    states: Array,
    current: Array,
    level: float,
    step: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """The chains' draws and their statistics, and the size of move that suited this level."""
    draws = np.empty((_GROWTH, *states.shape), states.dtype)
    values = np.empty((_GROWTH, len(states)))
    for draw in range(_GROWTH):
        for _ in range(_MOVES):
            moved = complex_normal(rng, *states.shape)
            moved *= step
            moved += math.sqrt(1 - step**2) * states
            new = statistic(moved)
            accepted = new > level
            states[accepted], current[accepted] = moved[accepted], new[accepted]
            step = min(step * math.exp(accepted.mean() - _ACCEPTED), 1.0)
        draws[draw], values[draw] = states, current
    return draws.reshape(-1, *states.shape[1:]), values.ravel(), step


def _pooled(runs: list[_Run], probability: float, chains: int) -> RareLevel:
    values, weights = map(np.concatenate, zip(*runs, strict=True))
    if not len(values):
        return RareLevel(math.nan, 0.0, math.inf)
    order = np.argsort(-values)
    beyond = np.cumsum(weights[order]) / len(runs)
    level = values[order[min(int(beyond.searchsorted(probability)), len(order) - 1)]]
    each = np.array([run.weights[run.values > level].sum() for run in runs])
    variance = each.var(ddof=1) / each.mean() ** 2 if each.any() else math.inf
    # A few runs can agree by luck, but none can do better than independent draws would.
    least_variance = -math.log(probability, _GROWTH) * (1 - 1 / _GROWTH) / chains
    error = math.sqrt(max(variance, least_variance) / len(runs))
    return RareLevel(float(level), float(each.mean()), error)

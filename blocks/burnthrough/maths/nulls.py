"""False-alarm probabilities in closed form, and the thresholds that give them.

With no target, Kelly's t has the tail (1 + τ)^−(K−N+1) and is independent of the loss factor
ρ ~ Beta(K−N+2, N−1). Each classical test fires when t passes some τ(η, ρ), so its Pfa is one
integral over ρ.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from burnthrough.maths.arrays import Array

_Count = Annotated[int, Meta(ge=1, le=2**15)]


class Null(Struct, frozen=True):
    """A statistic's distribution where there is no target: a closed form and its parameters."""

    name: str
    channels: _Count = 1
    training: _Count = 1
    parameter: float = 0.0  # Kalson's ε, the ASB's ACE threshold, or the ordered statistic's rank


def _ratio(top: Array | float, bottom: Array | float) -> Array:
    """A quotient that is infinite where the denominator is not positive: no detection there."""
    return np.where(np.greater(bottom, 0), top / np.maximum(bottom, 1e-200), np.inf)


# τ from the threshold η, ρ and 1 − ρ.
_TAU: dict[str, Callable[[float, Array, Array, Null], Array]] = {
    "amf": lambda eta, rho, rest, null: eta * rho / null.training,
    "kelly": lambda eta, rho, rest, null: _ratio(eta, 1 - eta),
    "ace": lambda eta, rho, rest, null: _ratio(eta * rest, 1 - eta),
    "kalson": lambda eta, rho, rest, null: _ratio(
        eta * (rho + null.parameter * rest), 1 - eta * null.parameter
    ),
    "abort": lambda eta, rho, rest, null: _ratio(eta, 1 - eta) - rho,
    "w-abort": lambda eta, rho, rest, null: eta / rho - 1,
    "rao": lambda eta, rho, rest, null: _ratio(eta, rho - eta),
    "asb": lambda eta, rho, rest, null: np.maximum(
        eta * rho / null.training, _ratio(null.parameter * rest, 1 - null.parameter)
    ),
}
_POWER_RATIOS = {"amf", "asb", "exponential", "ca", "go", "so", "os"}
NAMES = frozenset(_TAU) | _POWER_RATIOS


@lru_cache(maxsize=8)
def _beta_nodes(a: int, b: int) -> tuple[Array, Array, Array]:
    """u, 1 − u and weights that integrate over Beta(a, b); even in logit(u), to reach the tails."""
    if b == 0:
        return np.ones(1), np.zeros(1), np.ones(1)
    logit = np.linspace(-45, 45, 9001)
    u, rest = 1 / (1 + np.exp(-logit)), 1 / (1 + np.exp(logit))
    log_weights = a * np.log(u) + b * np.log(rest)
    weights = np.exp(log_weights - log_weights.max())
    return u, rest, weights / weights.sum()


def false_alarm_probability(null: Null, eta: float) -> float:
    k = null.training
    match null.name:
        case "exponential":
            return float(np.exp(-eta))
        case "ca":
            return float((1 + eta / k) ** -k)
        case "go" | "so":  # u is one half's share of the reference cells' power
            u, rest, weights = _beta_nodes(k // 2, k // 2)
            share = np.maximum(u, rest) if null.name == "go" else np.minimum(u, rest)
            return float(weights @ (1 + eta * share / (k // 2)) ** -k)
        case "os":
            remaining = k - np.arange(min(null.parameter, k))
            return float(np.prod(remaining / (remaining + eta)))
    freedom = k - null.channels + 1
    rho, rest, weights = _beta_nodes(freedom + 1, null.channels - 1)
    tau = np.maximum(_TAU[null.name](eta, rho, rest, null), 0)
    return float(np.sum(weights * np.exp(-freedom * np.log1p(tau))))


@lru_cache(maxsize=256)
def threshold(null: Null, pfa: float) -> float:
    """The threshold for a Pfa, by bisection on log η. SciPy's solvers are too slow to import."""
    low, high = -40.0, 60.0
    for _ in range(48):
        middle = (low + high) / 2
        if false_alarm_probability(null, float(np.exp(middle))) > pfa:
            low = middle
        else:
            high = middle
    return float(np.exp(high))


def snr_db(null: Null | None, statistic: Array) -> Array | None:
    """The output SNR that a statistic implies, for those that are a ratio of powers."""
    if null is None or null.name not in _POWER_RATIOS | {"kelly"}:
        return None
    if null.name == "kelly":
        statistic = null.training * statistic / np.maximum(1 - statistic, 1e-7)
    decibels: Array = 10 * np.log10(np.maximum(statistic, 1e-30))
    return decibels


@lru_cache(maxsize=64)
def energy_quantile(channels: int, tail: float) -> float:
    """The energy that white noise of unit power on each channel exceeds with this chance."""
    orders = np.arange(channels)
    log_factorials = np.log(np.maximum(orders, 1)).cumsum()
    low, high = 0.0, 2.0 * channels + 200
    for _ in range(32):
        middle = (low + high) / 2
        if np.exp(orders * np.log(middle) - log_factorials - middle).sum() > tail:
            low = middle
        else:
            high = middle
    return high

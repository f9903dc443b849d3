"""Confidence intervals."""

import math

WANTED_ALARMS = 100  # so many fix a Pfa to 10%
_Z = 1.959964  # 95%, two-sided


def wilson(hits: float, trials: int) -> tuple[float, float]:
    """Wilson's 95% interval for a probability."""
    middle = hits + _Z**2 / 2
    half = _Z * math.sqrt(hits * (trials - hits) / trials + _Z**2 / 4)
    low, high = (middle - half) / (trials + _Z**2), (middle + half) / (trials + _Z**2)
    return (low if hits else 0.0), (high if hits < trials else 1.0)


def is_excess(lowest_pfa: float, false_alarms: int, design_pfa: float) -> bool:
    """Whether the low end of a measured Pfa's interval is over twice the design."""
    return lowest_pfa > 2 * design_pfa and false_alarms > 2  # the interval is too narrow below that

"""Simulated thresholds for a Pfa too low for plain trials to reach."""

from collections.abc import Callable
from functools import partial

import numpy as np

from burnthrough.chain.cfar.splitting import RareLevel, rare_level
from burnthrough.core.block import Block, Context, status
from burnthrough.core.driver import Driver, run_chain
from burnthrough.core.stream import Stream
from burnthrough.core.time_left import TimeLeft
from burnthrough.errors import Cancelled, InputError
from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import complex_normal, generator
from burnthrough.simulation.trials import Interference, Trials

ONLY_NAN = "The detector gave no statistics to set a threshold from, only NaN."
_PROBE_TRIALS = 64


def by_splitting(
    source: Trials, blocks: dict[str, Block], stream: Stream, pfa: float, context: Context
) -> tuple[Array, float]:
    """Thresholds (look,) of `blocks` in the source's scene, and the greatest error in their Pfa."""
    interference = Interference(source.scene)

    def statistic(driver: Driver, numbers: Array) -> Array:
        heed_a_stop(context)
        (tested,) = driver.feed(source.frame_of(interference.samples(numbers)))
        return tested["statistic"].ravel()

    one_look = partial(_for_one_look, blocks, stream)
    found: list[RareLevel] = []
    for look in range(len(stream.looks_deg)):
        if look and interference.white and _like_the_first(look, one_look, source, stream):
            found.append(found[0])
            continue
        status.info(f"Simulating the threshold of {stream.detector} for look {look + 1}.")
        time_left = TimeLeft(f"The threshold of {stream.detector} for look {look + 1}", "runs")
        with Driver(one_look(look)) as driver:
            tested = partial(statistic, driver)
            found.append(rare_level(tested, interference.shape, pfa, source.seed, time_left.update))
        if np.isnan(found[-1].level):
            raise InputError(ONLY_NAN)
        if not found[-1].probability or np.isinf(found[-1].level):
            raise InputError(
                f"The statistic of {stream.detector} stops rising at {found[-1].level:g}, so no "
                f"threshold gives a Pfa of {pfa:g}. Raise the Pfa, or let the statistic rise."
            )
    return np.array([each.level for each in found]), max(each.error for each in found)


def heed_a_stop(context: Context) -> None:
    if context.stopping.is_set():
        raise Cancelled("Stopped before the threshold was found.")


def _for_one_look(blocks: dict[str, Block], stream: Stream, look: int) -> dict[str, Block]:
    look_deg, copies = stream.looks_deg[look], {n: block.fresh() for n, block in blocks.items()}
    if look_deg is None:
        copies["detector"] = blocks["detector"].fresh(steering=stream.looks.vectors[look])
    else:
        up_deg = stream.looks.elevations_deg[look]
        copies["detector"] = blocks["detector"].fresh(look_deg=look_deg, look_elevation_deg=up_deg)
    return copies


def _like_the_first(
    look: int, one_look: Callable[[int], dict[str, Block]], source: Trials, stream: Stream
) -> bool:
    """Whether this look sees, in samples whose phases are turned to it, what the first look sees.

    White noise is the same however it is turned, so the two then have the same threshold.
    """
    first, this = stream.looks.vectors[[0, look]]
    turns = np.exp(1j * np.angle(this * first.conj())).astype(np.complex64)
    noise = complex_normal(generator(source.seed), _PROBE_TRIALS, source.scene.bins, len(first))
    noise[:, source.window.reach] += np.linspace(0, 10, _PROBE_TRIALS)[:, None] * first
    (seen,) = run_chain(one_look(0), [source.frame_of(noise)])
    (turned,) = run_chain(one_look(look), [source.frame_of(noise * turns)])
    return np.allclose(seen["statistic"], turned["statistic"], rtol=1e-3, atol=0, equal_nan=True)

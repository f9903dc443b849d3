"""Thresholds from a statistic's own upper tail: simulated for a scene, or learnt from data."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from burnthrough.chain.cfar.cache import cache_file, recall, remember
from burnthrough.chain.cfar.rare import ONLY_NAN, by_splitting, heed_a_stop
from burnthrough.chain.covariance.estimators import estimator_of
from burnthrough.chain.detectors.base import DetectorBlock
from burnthrough.chain.frontend.inject import Inject
from burnthrough.chain.sources.emulator import Emulator
from burnthrough.chain.sources.radar_emulator import RadarEmulator
from burnthrough.core.block import Block, Context, Source, discard, status
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.core.time_left import TimeLeft
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.confidence import WANTED_ALARMS
from burnthrough.maths.steering import places_3d
from burnthrough.maths.window import Window
from burnthrough.simulation.trials import Trials, TrialScene

_FEWEST_ALARMS = 20
_FEWEST_TRIALS, _MOST_TRIALS = 200_000, 20_000_000
_MOST_KEPT = 2**24
_DOUBTFUL_ERROR = _FEWEST_ALARMS**-0.5  # the most that plain trials are allowed
_EMULATORS = Emulator, RadarEmulator, Trials  # their noise has power 1
_SEED = 0x7E57  # unlike any that a user would give the emulator or a study


def simulated(
    stream: Stream, context: Context, pfa: float, scene: TrialScene | None, trials: int | None
) -> tuple[Array, str]:
    """Thresholds (look,) for the detector upstream, and where they came from."""
    rare = not trials and _MOST_TRIALS * pfa < _FEWEST_ALARMS - 0.5
    trials = trials or min(max(round(WANTED_ALARMS / pfa), _FEWEST_TRIALS), _MOST_TRIALS)
    if not rare and trials * pfa < _FEWEST_ALARMS - 0.5:
        raise InputError(
            f"The threshold of {stream.detector} must be simulated, and {trials:,} trials are too "
            f"few for a Pfa of {pfa:g}. Leave cfar.trials unset, or raise it to "
            f"{math.ceil(_FEWEST_ALARMS / pfa)} or more."
        )
    scene = scene or _default_scene(stream, context)
    if scene.scnr_db is not None:
        raise InputError("A threshold is set with no target present. Remove cfar.scene.scnr_db.")
    detector = _detector_upstream(context)
    assert stream.window is not None
    source = Trials(
        trial_scene=scene,
        channels=stream.channels,
        positions=places_3d(stream.element_positions).tolist(),
        window=Window(stream.window.neighbours, 0, stream.window.training),
        trials=trials,
        seed=_SEED,
    )
    vectors = detector.given_vectors(stream) if detector.steering else None
    blocks: dict[str, Block] = {}
    if "covariance" in detector.needs:
        blocks["covariance"] = estimator_of(stream, context).fresh()
    blocks["detector"] = detector.fresh(label=None, steering=vectors)

    emulated = any(isinstance(block, _EMULATORS) for block in context.upstream.values())
    if not emulated and _depends_on_scale(source, blocks):
        context.warn(
            f"The statistic of {stream.detector} changes with the data's scale, and its threshold "
            "is for noise of power 1. Unless the data has that, set cfar.learn_from."
        )
    file = cache_file(source, blocks, stream, pfa)
    if found := recall(file, len(stream.looks_deg)):
        levels, error = found
    elif rare:
        levels, error = by_splitting(source, blocks, stream, pfa, context)
    else:
        status.info(f"Simulating {trials:,} trials for the threshold of {stream.detector}.")
        frames = _with_time_left(run_chain({"source": source} | blocks), stream, trials)
        levels, _ = _upper_quantile(frames, pfa, trials, context)
        error = (trials * pfa) ** -0.5
    if not found:
        remember(file, levels, error)
    if rare and error > _DOUBTFUL_ERROR:
        context.warn(
            f"The Pfa of {stream.detector} is known only to {error:.0%}, since the tail of its "
            "statistic is hard to simulate. Raise the Pfa, or set cfar.trials for plain trials."
        )
    stated = {
        key: value for key, value in scene.settings(defaults=False).items() if value is not None
    }
    where = ", ".join(f"{key}={value}" for key, value in stated.items()) or "white noise"
    if rare:
        how = f"by splitting, with a standard error of {error:.0%} in Pfa,"
        return levels, f"simulated {how} in the scene: {where}"
    return levels, f"simulated in {trials:,} trials of the scene: {where}"


def learnt(context: Context, pfa: float, recording: Path) -> tuple[Array, str]:
    """Thresholds (look,) from running the chain upstream on a target-free recording."""
    _detector_upstream(context)
    blocks: dict[str, Block] = {}
    for name, block in context.upstream.items():
        if not isinstance(block, Source):
            if not isinstance(block, Inject):
                blocks[name] = block.fresh()
        elif "path" in type(block).model_fields:
            blocks[name] = block.fresh(path=recording)
        else:
            blocks[name] = make_block(name, "file", {"path": recording})
    if not any(isinstance(block, Source) for block in blocks.values()):  # as in `sweep`
        source = make_block("source", "file", {"path": recording})
        blocks = {"source": source, "framer": make_block("framer", "framer", {}), **blocks}
    frames = run_chain(blocks, context=Context(warn=context.warn, note=discard))
    levels, cells = _upper_quantile(frames, pfa, int(_MOST_KEPT / pfa) // 16, context)
    if cells * pfa < _FEWEST_ALARMS - 0.5:
        raise InputError(
            f"{recording} has {cells:,} cells, and learning a Pfa of {pfa:g} takes at least "
            f"{math.ceil(_FEWEST_ALARMS / pfa):,}. Use a longer recording, or raise the Pfa."
        )
    return levels, f"learnt from {cells:,} cells of {recording.name}"


def _with_time_left(frames: Iterable[Frame], stream: Stream, trials: int) -> Iterator[Frame]:
    time_left, done = TimeLeft(f"The threshold of {stream.detector}", "trials"), 0
    for frame in frames:
        done += frame["statistic"][0].size
        time_left.update(done, trials)
        yield frame


def _depends_on_scale(source: Trials, blocks: dict[str, Block]) -> bool:
    frame = next(source.fresh(trials=16).frames())

    def statistic(scale: float) -> Array:
        rest = {name: block.fresh() for name, block in blocks.items()}
        (tested,) = run_chain(rest, [frame.adding(samples=frame["samples"] * np.float32(scale))])
        return tested["statistic"]

    return not np.allclose(statistic(2**-10), statistic(2**10), rtol=0.01, atol=0, equal_nan=True)


def _detector_upstream(context: Context) -> DetectorBlock:
    for block in reversed(context.upstream.values()):
        if isinstance(block, DetectorBlock):
            return block
    raise InputError("This threshold is found by running the detector. Connect one before cfar.")


def _default_scene(stream: Stream, context: Context) -> TrialScene:
    for block in context.upstream.values():
        if isinstance(block, Emulator | Trials) and not stream.kept_channels:
            return TrialScene.of_clutter(block.scene)
    return TrialScene()


def _upper_quantile(
    frames: Iterable[Frame], pfa: float, most_cells: int, context: Context
) -> tuple[Array, int]:
    """Each look's level that a share `pfa` of the cells exceeds, and how many cells there were."""
    keep, cells = math.ceil(pfa * most_cells) + 2, 0
    held: list[Array] = []
    for frame in frames:
        heed_a_stop(context)
        values = frame["statistic"].reshape(len(frame["statistic"]), -1)
        held.append(values[:, ~np.isnan(values).any(axis=0)][:, : most_cells - cells])
        cells += held[-1].shape[1]
        if sum(each.shape[1] for each in held) > 2 * keep:
            held = [np.partition(np.hstack(held), -keep)[:, -keep:]]
        if cells == most_cells:
            break
    if cells < 2:
        raise InputError(ONLY_NAN)
    descending = np.sort(np.hstack(held))[:, ::-1].astype(float)
    return descending[:, min(max(round(pfa * cells) - 1, 0), cells - 1)], cells

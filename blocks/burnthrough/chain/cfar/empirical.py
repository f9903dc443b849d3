"""Thresholds from a statistic's own upper tail: simulated for a scene, or learnt from data."""

import hashlib
import inspect
import json
import math
import os
import threading
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from burnthrough.chain.covariance.estimators import estimator_of
from burnthrough.chain.detectors.base import DetectorBlock
from burnthrough.chain.frontend.inject import Inject
from burnthrough.chain.sources.emulator import Emulator
from burnthrough.core.block import Block, Context, Source, discard, status
from burnthrough.core.catalogue import make_block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError, RunError
from burnthrough.maths.arrays import Array
from burnthrough.maths.cache import cache_dir
from burnthrough.maths.confidence import WANTED_ALARMS
from burnthrough.maths.steering import places_3d
from burnthrough.maths.window import Window
from burnthrough.simulation.trials import Trials, TrialScene
from burnthrough.version import __version__

_FEWEST_ALARMS = 20
_FEWEST_TRIALS, _MOST_TRIALS = 200_000, 20_000_000
_MOST_KEPT = 2**24
_SEED = 0x7E57  # unlike any that a user would give the emulator or a study


def simulated(
    stream: Stream, context: Context, pfa: float, scene: TrialScene | None, trials: int | None
) -> tuple[Array, str]:
    """Thresholds (look,) for the detector upstream, and where they came from."""
    trials = trials or min(max(round(WANTED_ALARMS / pfa), _FEWEST_TRIALS), _MOST_TRIALS)
    if trials * pfa < _FEWEST_ALARMS - 0.5:
        raise InputError(
            f"The threshold of {stream.detector} must be simulated, and {trials:,} trials are too "
            f"few for a Pfa of {pfa:g}. Raise the Pfa to {_FEWEST_ALARMS / trials:g}, or set "
            f"cfar.trials to {math.ceil(_FEWEST_ALARMS / pfa)} or more and wait for them."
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
    blocks: dict[str, Block] = {"source": source}
    if "covariance" in detector.needs:
        blocks["covariance"] = estimator_of(stream, context).fresh()
    blocks["detector"] = detector.fresh(label=None, steering=vectors)

    emulated = any(isinstance(block, Emulator | Trials) for block in context.upstream.values())
    if not emulated and _depends_on_scale(blocks):
        context.warn(
            f"The statistic of {stream.detector} changes with the data's scale, and its threshold "
            "is for noise of power 1. Unless the data has that, set cfar.learn_from."
        )
    file = _cache_file(blocks.values(), pfa)
    levels = _recall(file, len(stream.looks_deg))
    if levels is None:
        status.info(f"Simulating {trials:,} trials for the threshold of {stream.detector}.")
        levels, _ = _upper_quantile(run_chain(blocks), pfa, trials, context)
        _remember(file, levels)
    stated = {
        key: value for key, value in scene.settings(defaults=False).items() if value is not None
    }
    where = ", ".join(f"{key}={value}" for key, value in stated.items()) or "white noise"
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


def _depends_on_scale(blocks: dict[str, Block]) -> bool:
    frame = next(run_chain({"source": blocks["source"].fresh(trials=16)}))

    def statistic(scale: float) -> Array:
        rest = {name: block.fresh() for name, block in blocks.items() if name != "source"}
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
        if context.stopping.is_set():
            raise RunError("Stopped before the threshold was found.")
        values = frame["statistic"].reshape(len(frame["statistic"]), -1)
        held.append(values[:, ~np.isnan(values).any(axis=0)][:, : most_cells - cells])
        cells += held[-1].shape[1]
        if sum(each.shape[1] for each in held) > 2 * keep:
            held = [np.partition(np.hstack(held), -keep)[:, -keep:]]
        if cells == most_cells:
            break
    if cells < 2:
        raise InputError("The detector gave no statistics to set a threshold from, only NaN.")
    descending = np.sort(np.hstack(held))[:, ::-1].astype(float)
    return descending[:, min(max(round(pfa * cells) - 1, 0), cells - 1)], cells


def _cache_file(blocks: Iterable[Block], pfa: float) -> Path | None:
    """Named by every setting and by the blocks' source files; None if one has no such file."""
    digest = hashlib.sha256(repr((__version__, pfa)).encode())
    for block in blocks:
        code = getattr(block, "origin", type(block))
        try:
            digest.update(Path(inspect.getfile(code)).read_bytes())
        except (OSError, TypeError):
            return None
        if "<" in getattr(code, "__qualname__", "<"):  # a closure's values are not in its file
            return None
        digest.update(
            repr(
                (code.__qualname__, [getattr(block, n) for n in type(block).model_fields])
            ).encode()
        )
    return cache_dir() / "thresholds-1" / f"{digest.hexdigest()[:32]}.json"


def _recall(file: Path | None, looks: int) -> Array | None:
    with suppress(OSError, ValueError, TypeError):
        levels = np.array(json.loads(file.read_text()) if file else None, float)
        if levels.shape == (looks,) and np.isfinite(levels).all():
            return levels
    return None


def _remember(file: Path | None, levels: Array) -> None:
    with suppress(OSError):  # with nowhere to write, it is simulated again next time
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            draft = file.with_suffix(f".{os.getpid()}-{threading.get_ident()}")
            draft.write_text(json.dumps(levels.tolist()))
            draft.replace(file)

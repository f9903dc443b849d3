"""Keeping simulated thresholds between runs."""

import hashlib
import inspect
import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from burnthrough.core.block import Block
from burnthrough.core.driver import run_chain
from burnthrough.core.stream import Stream
from burnthrough.core.whole_files import write_whole
from burnthrough.maths.arrays import Array
from burnthrough.maths.cache import cache_dir, prune_cache
from burnthrough.simulation.trials import Trials
from burnthrough.version import __version__

_PROBE_TRIALS = 256
_PROBE_ECHOES = (0.1, 1e3)  # amplitudes, from well below the noise to above any clutter


def cache_file(source: Trials, blocks: dict[str, Block], stream: Stream, pfa: float) -> Path:
    """Named by every setting, by the blocks' source files, and by what the blocks do.

    Code can depend on globals, on other files and on a file as it was when imported. Only its
    output shows that.
    """
    digest = hashlib.sha256(repr((__version__, pfa)).encode())
    for block in (source, *blocks.values()):
        settings = [getattr(block, name) for name in type(block).model_fields]
        digest.update(repr((type(block).__name__, settings)).encode())
        with suppress(OSError, TypeError):  # code typed at a prompt has no file
            digest.update(Path(inspect.getfile(getattr(block, "origin", type(block)))).read_bytes())
    digest.update(_probed(source, blocks, stream).tobytes())
    return cache_dir() / "thresholds-2" / f"{digest.hexdigest()[:32]}.json"


def _probed(source: Trials, blocks: dict[str, Block], stream: Stream) -> Array:
    """The statistics of fixed trials. Half have an echo, since a threshold lies in the tail."""
    samples = np.concatenate([f["samples"] for f in source.fresh(trials=_PROBE_TRIALS).frames()])
    echoes = np.resize(stream.looks.vectors, (_PROBE_TRIALS // 2, source.channels))
    samples[::2, source.window.reach] += np.geomspace(*_PROBE_ECHOES, len(echoes))[:, None] * echoes
    copies = {name: block.fresh() for name, block in blocks.items()}
    (tested,) = run_chain(copies, [source.frame_of(samples)])
    return tested["statistic"]


def recall(file: Path, looks: int) -> tuple[Array, float] | None:
    """The thresholds, and the error in their Pfa."""
    with suppress(OSError, ValueError, TypeError):
        numbers = np.array(json.loads(file.read_text()), float)
        if numbers.shape == (looks + 1,) and np.isfinite(numbers).all():
            with suppress(OSError):
                os.utime(file)  # marks it as in use
            return numbers[:-1], float(numbers[-1])
    return None


def remember(file: Path, levels: Array, error: float) -> None:
    with suppress(OSError):  # with nowhere to write, it is simulated again next time
        write_whole(file, json.dumps([*levels.tolist(), error]).encode())
    prune_cache()

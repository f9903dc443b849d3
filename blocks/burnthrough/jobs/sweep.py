"""The chain as one function call on an array."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from burnthrough.core.block import Block
from burnthrough.core.driver import run_chain
from burnthrough.core.frame import Frame, frame_pulses
from burnthrough.core.stream import MAX_CHANNELS, Stream
from burnthrough.errors import InputError
from burnthrough.formats.axes import DEFAULT_AXES, RANKS
from burnthrough.formats.opening import named_dimensions
from burnthrough.jobs.settings import refuse_rivals
from burnthrough.maths.arrays import Array
from burnthrough.maths.window import Window
from burnthrough.runtime.flowgraph import entry_for


@dataclass(frozen=True)
class SweepResult:
    """Arrays are (pulse, range), after a leading axis of looks if several were asked for."""

    statistic: Array  # NaN where a cell could not be tested
    threshold: Array  # broadcasts to `statistic`
    detected: Array
    valid: Array
    window: Window


def sweep(
    cube: ArrayLike,
    detector: str | Block | Callable[..., Any] = "r-ncp",
    look_deg: float | Sequence[float] | Array = 0.0,
    *,
    steering: ArrayLike | None = None,
    neighbours: int | None = None,
    guard: int | None = None,
    training: int | None = None,
    inner_guard: int | Literal["auto"] = "auto",
    stride: int | Literal["auto"] = "auto",
    pfa: float = 1e-4,
    settings: Mapping[str, Any] | None = None,
) -> SweepResult:
    """Test every cell of a complex (pulse, range, channel) cube for a target.

    `detector` is a type name, or your own function or block. A sequence of `look_deg` adds a
    leading axis to the results; `steering` takes one vector or several in its place. Window counts
    are for each side: unless given, 10 neighbours, 5 guard cells and as many training cells as
    channels. `settings` reaches other parameters as `--set` does: {"covariance.loading": 0.01}.
    """
    samples = _checked(cube)
    window = {"neighbours": neighbours, "guard": guard, "training": training}
    tables: dict[str, dict[str, Any]] = {
        "channels": {"type": "channels"},
        "selector": {"type": "selector", "inner_guard": inner_guard, "stride": stride, **window},
        "covariance": {"type": "sample-covariance"},
        "detector": {"type": detector, "look_deg": look_deg, "steering": steering},
        "cfar": {"type": "cfar", "pfa": pfa},
    }
    for path, value in (settings or {}).items():
        name, _, parameter = path.partition(".")
        if name not in tables or not parameter:
            raise InputError(f"'{path}' is not BLOCK.PARAMETER for one of: {', '.join(tables)}.")
        tables[name][parameter] = value
    refuse_rivals(settings or {})
    blocks = {name: _block(name, table) for name, table in tables.items()}
    if "covariance" not in blocks["detector"].needs:
        if tables["covariance"] != {"type": "sample-covariance"}:
            raise InputError(
                "This detector uses no covariance, so the covariance settings would have no "
                "effect. Leave them out."
            )
        del blocks["covariance"]

    statistic = None
    for frame in run_chain(blocks, _frames(samples)):
        part = frame["statistic"]
        if statistic is None:
            statistic = np.empty((len(part), *samples.shape[:2]), np.float32)
        pulses = slice(frame.first_pulse, frame.first_pulse + part.shape[1])
        statistic[:, pulses, frame.first_tested_bin : frame.first_tested_bin + part.shape[2]] = part
    assert statistic is not None and frame.stream.window is not None
    threshold = frame["threshold"][:, None, None]
    one_look = np.ndim(look_deg) == 0 if steering is None else np.ndim(steering) == 1
    if one_look and len(statistic) == 1:
        statistic, threshold = statistic[0], threshold[0, 0, 0]
    valid = ~np.isnan(statistic)
    return SweepResult(statistic, threshold, statistic > threshold, valid, frame.stream.window)


def _block(name: str, table: dict[str, Any]) -> Block:
    given, parameters = table["type"], {key: table[key] for key in table if key != "type"}
    entry = entry_for(given, name)
    if name == "detector" and "statistic" not in entry.block_class().adds:
        raise InputError(f"{given} is not a detector. `burnthrough blocks` lists them.")
    return entry.block(name, **parameters)


def _in_order(cube: ArrayLike) -> Array:
    """The array of a cube whose dimensions may have names, as an xarray.DataArray's do."""
    samples, dims = np.asarray(cube), getattr(cube, "dims", None)
    if dims is None or samples.ndim != 3:
        return samples
    names = named_dimensions(cube) or []
    ranks = [RANKS[name] for name in names]
    if sorted(ranks) != [RANKS[name] for name in DEFAULT_AXES]:
        text = f"The dimensions {dims} are read by position, as pulse, range, channel."
        warnings.warn(f"{text} Give them those names, in any order.", stacklevel=4)
        return samples
    if "sample" in names:
        text = "sweep takes the 'sample' axis for range bins. For raw samples, use search."
        warnings.warn(text, stacklevel=4)
    return samples.transpose(np.argsort(ranks))


def _checked(cube: ArrayLike) -> Array:
    samples = _in_order(cube)
    if samples.ndim != 3 or not samples.size:
        raise InputError(
            f"The cube has the shape {samples.shape}, and must be (pulse, range, channel). "
            "For one profile, pass cube[None]; for one channel, cube[..., None]."
        )
    if samples.dtype.kind != "c":
        raise InputError(
            f"The cube holds {samples.dtype}, and must be complex. Combine I and Q as I + 1j*Q."
        )
    if samples.shape[2] > MAX_CHANNELS:
        raise InputError(
            f"The cube's last axis has {samples.shape[2]} channels; the limit is {MAX_CHANNELS}. "
            "If that axis is range, transpose to (pulse, range, channel)."
        )
    return samples


def _frames(samples: Array) -> Iterator[Frame]:
    pulses, bins, channels = samples.shape
    stream = Stream(channels=channels, bins=bins, pulses=pulses)
    batch = frame_pulses(channels, bins)
    for first in range(0, pulses, batch):
        part = samples[first : first + batch]
        with np.errstate(over="ignore"):
            single = np.ascontiguousarray(part, np.complex64)
        if part.dtype != single.dtype:
            peak = np.abs(part[np.isfinite(part)]).max(initial=0)
            if peak and not 1e-30 < peak < 3e38:
                raise InputError(
                    f"Samples of about {peak:.0e} do not fit single precision. Scale the cube."
                )
        yield Frame(stream, {"samples": single}, first_pulse=first)

"""The radar, declared once. Its flags, keywords, file keys and help all come from here.

To add an option, add a field. One that has a namesake in `Stream` reaches every block.
"""

import json
import math
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.core.stream import MAX_WAVEFORM_SAMPLES, Stream
from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import Place, channel_weights, placed
from burnthrough.maths.waveforms import read_waveform

MAX_COUNT = 2**48
_BIG = 1e30  # keeps products of radar parameters finite
_MAX_GAIN_DB = 300
_MOST_PRFS = 16
_WIDEST_PRF_RATIO = 10

_CHIRP = {"pulse_length_s", "slope_hz_per_s", "bandwidth_hz", "pulse_centre_hz"}
# An option, and those that say the same thing in another way.
_RIVALS = {
    "prf_hz": {"pulse_interval_s"},
    "pulse_interval_s": {"prf_hz"},
    "bandwidth_hz": {"slope_hz_per_s"},
    "slope_hz_per_s": {"bandwidth_hz"},
    "waveform": _CHIRP,
    "board": {"positions"},
}


def flag(name: str) -> str:
    """A parameter's name on the command line."""
    return "--" + name.replace("_", "-")


def _listed(value: Any) -> Any:
    """A list from one number, or from text such as "0,0.5,1" or "[0,0],[0.5,0]"."""
    if isinstance(value, int | float):
        return [value]
    if not isinstance(value, str):
        return value
    if "[" not in value:
        return [item.strip() for item in value.split(",")]
    for text in (value, f"[{value}]"):
        with suppress(ValueError, RecursionError):
            return json.loads(text)
    raise ValueError("give numbers with commas between them, and match each bracket.")


_Item = TypeVar("_Item")
Listed: TypeAlias = Annotated[list[_Item], Field(min_length=1), BeforeValidator(_listed)]
_Prf: TypeAlias = Annotated[float, Field(gt=1 / _BIG, lt=_BIG)]


class Antenna(Parameters):
    """Where the channels' elements lie, and the calibration of each."""

    gains_db: Listed[float] | None = param(None, "Gain to apply to each channel.", unit="dB")
    phases_deg: Listed[float] | None = param(
        None, "Phase to add to each channel; 180 mends a reversed sign.", unit="deg"
    )
    positions: Listed[Place] | None = param(
        None,
        "Each element's place along the line, [along, towards broadside], or those and up.",
        unit="wavelengths",
    )

    def check_channels(self, stream: Stream, owner: str = "") -> None:
        """Errors name a block's parameter if it is the `owner`, and otherwise a flag."""
        count = stream.channels
        if any(len(each) != count for each in (stream.gains_db, stream.phases_deg) if each):
            raise InputError("The source's calibration does not fit its channels. Check the file.")
        for name in Antenna.model_fields:
            values, where = getattr(self, name), f"{owner}.{name}" if owner else flag(name)
            if values is not None and len(values) != count:
                raise InputError(
                    f"{where} has {len(values)} values, but the stream has {count} channels. "
                    "Give one for each; channels.leave_out removes channels."
                )
            if name == "gains_db" and max(map(abs, values or [0])) > _MAX_GAIN_DB:
                raise InputError(f"{where} must lie within ±{_MAX_GAIN_DB} dB.")

    def weights(self, stream: Stream) -> Array | None:
        """The factors that take each channel from the stream's calibration to this one."""
        if not (self.gains_db or self.phases_deg):
            return None
        gains_db = np.subtract(self.gains_db, stream.gains_db or 0) if self.gains_db else 0
        phases_deg = np.subtract(self.phases_deg, stream.phases_deg or 0) if self.phases_deg else 0
        return channel_weights(gains_db, phases_deg)


class _Signal(Parameters):
    """What the radar sends, and when."""

    sample_rate_hz: float | None = param(None, "Fast-time sample rate.", unit="Hz", gt=0, lt=_BIG)
    slope_hz_per_s: float | None = param(
        None, "Slope of the FMCW ramp or the linear FM pulse.", unit="Hz/s", gt=-_BIG, lt=_BIG
    )
    pulse_length_s: float | None = param(
        None, "Length of a linear FM pulse. Leave it out for FMCW.", unit="s", gt=0, lt=_BIG
    )
    bandwidth_hz: float | None = param(
        None,
        "In place of the slope: the band that the pulse sweeps, or an FMCW ramp while it is "
        "sampled. Negative if the frequency falls.",
        unit="Hz",
        gt=-_BIG,
        lt=_BIG,
    )
    pulse_centre_hz: float | None = param(
        None,
        "Middle frequency of a linear FM pulse in the samples, if not 0: half the bandwidth for "
        "a sweep that starts at 0, or the intermediate frequency.",
        unit="Hz",
        gt=-_BIG,
        lt=_BIG,
    )
    waveform: Path | list[tuple[float, float]] | None = param(
        None,
        "In place of a chirp: a .npy file of the transmitted pulse, at the sample rate. In "
        "Python, the array will do.",
    )
    carrier_hz: float | None = param(None, "Carrier frequency.", unit="Hz", gt=0, lt=_BIG)
    pulse_interval_s: float | None = param(
        None, "Time between two pulses of the same transmitter.", unit="s", gt=0, lt=_BIG
    )
    prf_hz: _Prf | list[_Prf] | None = param(
        None,
        "In place of the pulse interval: pulses a second, of the same transmitter. Several, as "
        "in 4000,3550,3200, are those of dwells that take turns.",
        unit="Hz",
    )
    max_range_m: float | None = param(
        None, "The furthest range to unfold, with several PRFs.", unit="m", gt=0, lt=_BIG
    )
    max_speed_mps: float | None = param(
        None, "The highest speed to unfold, with several PRFs.", unit="m/s", gt=0, lt=_BIG
    )
    pulses_per_frame: int | None = param(
        None,
        "Pulses of one transmitter in a radar frame; with several PRFs, in each of its dwells.",
        ge=1,
        le=MAX_COUNT,
    )
    frame_interval_s: float | None = param(
        None, "Time between two radar frames.", unit="s", gt=0, lt=_BIG
    )
    transmitters: int | None = param(
        None, "Transmitters that take turns, where no axis is named tx.", ge=1, le=256
    )
    range_start_m: float | None = param(None, "Range of bin 0.", unit="m", gt=-_BIG, lt=_BIG)
    range_step_m: float | None = param(
        None, "Size of a range bin, for compressed data.", unit="m", gt=0, lt=_BIG
    )
    velocity_step_mps: float | None = param(
        None, "Size of a Doppler bin, for a doppler axis.", unit="m/s", gt=-_BIG, lt=_BIG
    )

    @field_validator("prf_hz", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        value = _listed(value)
        return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value

    @field_validator("prf_hz")
    @classmethod
    def _is_a_cycle(cls, value: float | list[float] | None) -> float | list[float] | None:
        if isinstance(value, list) and not 1 < len(value) <= _MOST_PRFS:
            raise ValueError(f"give 1 to {_MOST_PRFS} PRFs.")
        if isinstance(value, list) and max(value) > _WIDEST_PRF_RATIO * min(value):
            raise ValueError(
                f"{min(value):g} and {max(value):g} Hz are too far apart to be one radar's. A "
                "comma stands between two PRFs, so write 2500 and not 2,500."
            )
        return value

    @field_validator("waveform", mode="before")
    @classmethod
    def _as_pairs(cls, value: Any) -> Any:
        """Flowgraphs and radar files have no complex numbers, so samples are kept as [I, Q]."""
        if value is None or isinstance(value, str | os.PathLike):
            return value
        with suppress(TypeError, ValueError):
            if (pulse := np.array(value, complex).squeeze()).ndim == 1:
                return np.column_stack([pulse.real, pulse.imag]).tolist()
        return value


class Radar(Antenna, _Signal):
    """What a recording may not say about the radar. A value that is given replaces its own."""

    @field_validator("*", mode="before")
    @classmethod
    def _is_no_truth_value(cls, value: Any, info: ValidationInfo) -> Any:
        """Pydantic would take `true` for the number 1."""
        items = value if isinstance(value, list) else [value]
        switch = cls.model_fields[info.field_name or ""].annotation in (bool, bool | None)
        if not switch and any(isinstance(item, bool) for item in items):
            raise ValueError("it takes a value, and not true or false.")
        return value

    def describing(self, stream: Stream) -> Stream:
        """`stream`, with the values that were given in place of its own.

        A source multiplies its samples by `weights(stream)`, to give them that calibration.
        """
        self.check_channels(stream)
        given = {
            name: tuple(value) if isinstance(value, list) else value
            for name in Radar.model_fields
            if name in Stream.__struct_fields__ and (value := getattr(self, name)) is not None
        }
        if self.positions:
            given |= {"positions": placed(self.positions), "placed_by_file": False}
        cycle = tuple(self.prf_hz) if isinstance(self.prf_hz, list) else ()
        if self.prf_hz or self.pulse_interval_s:
            given["prfs_hz"] = cycle
        if prf_hz := self.prf_hz[0] if isinstance(self.prf_hz, list) else self.prf_hz:
            _derive(given, "pulse_interval_s", 1 / prf_hz, "prf_hz")
        if self.waveform is not None:
            pulse = self._replica(self.waveform, stream)
            given["replica"] = pulse.tobytes()
            if rate_hz := self.sample_rate_hz or stream.sample_rate_hz:
                given.setdefault("pulse_length_s", len(pulse) / rate_hz)
        if self.bandwidth_hz is not None:
            if not (sweep_s := stream.changed(**given).sweep_s):
                raise InputError(
                    "--bandwidth-hz needs --pulse-length-s or, for FMCW, --sample-rate-hz and an "
                    "axis named sample. For range bins, give --range-step-m in its place."
                )
            _derive(given, "slope_hz_per_s", self.bandwidth_hz / sweep_s, "bandwidth_hz")
        stream = stream.changed(**self._joined_frames(stream, given) | given)
        if stream.prfs_hz and not stream.pulses_per_frame:
            raise InputError(
                f"--prf-hz gives {len(stream.prfs_hz)} PRFs, but nothing says where a dwell ends. "
                "Name an axis dwell, or give the pulses of each as --pulses-per-frame."
            )
        return stream

    def _joined_frames(self, stream: Stream, given: dict[str, Any]) -> dict[str, Any]:
        """The timing once `pulses_per_frame` has joined the source's frames of a single pulse."""
        period_s, count = stream.frame_interval_s, self.pulses_per_frame or 1
        if stream.pulses_per_frame != 1 or count == 1 or not period_s:
            return {}
        interval_s = given.get("pulse_interval_s", period_s)
        timing = {"pulse_interval_s": interval_s, "frame_interval_s": count * interval_s}
        if stream.transmitters > 1 and stream.pulse_interval_s:
            turn_s = stream.pulse_interval_s * (stream.turn_share or 1 / stream.transmitters)
            timing["turn_share"] = turn_s / interval_s
        return timing

    @staticmethod
    def _replica(waveform: Path | list[tuple[float, float]], stream: Stream) -> Array:
        if stream.compressed:
            raise InputError(
                "--waveform compresses raw samples, and these are range bins. Leave it out, or "
                "name their axis 'sample'."
            )
        pulse = read_waveform(waveform)
        if len(pulse) > MAX_WAVEFORM_SAMPLES:
            raise InputError(
                f"--waveform takes up to {MAX_WAVEFORM_SAMPLES:,} samples, and this has "
                f"{len(pulse):,}. Give it as --set matched-filter.waveform=FILE."
            )
        return np.asarray(pulse / np.abs(pulse).max(), "<c8")


def _derive(given: dict[str, Any], name: str, value: float, source: str) -> None:
    if not math.isclose(given.setdefault(name, value), value, rel_tol=1e-3):
        raise InputError(
            f"{flag(source)} makes {flag(name)} {value:g}, not {given[name]:g}. Give one of them."
        )


def overridden(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """A radar file's options, with `given` in place of all that say the same thing."""
    replaced = {rival for name in given for rival in _RIVALS.get(name, ())}
    if "pulse_length_s" in given:
        replaced.add("waveform")
    one_prf = "pulse_interval_s" in given or isinstance(given.get("prf_hz"), float)
    if one_prf and isinstance(stored.get("prf_hz"), list):
        replaced |= {"max_range_m", "max_speed_mps"}
    return {name: value for name, value in stored.items() if name not in replaced} | dict(given)

"""What a user can say about a recording. Flowgraphs and the command line share these."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pydantic import field_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.errors import InputError
from burnthrough.formats.ti_boards import BOARDS

if TYPE_CHECKING:  # `--help` needs this module, and should not wait for NumPy
    from burnthrough.core.stream import Stream

Mend = Literal["unsigned", "offset-binary", "none"]

_BIG = 1e30  # keeps products of radar parameters finite
_MAX_COUNT = 2**48


class Layout(Parameters):
    """How a file's numbers are laid out and encoded."""

    variable: str | None = param(
        None, "The array to read, where a file holds several; I,Q for a pair."
    )
    axes: list[str] | None = param(
        None,
        "Each axis, in the order that NumPy or MATLAB shows: frame, pulse or doppler, range or "
        "sample, channel or tx and rx, iq. NAME=INDEX takes one index of any other axis.",
    )
    shape: list[int] | None = param(
        None,
        "The shape of a raw file or a flat vector, with -1 for the length that follows from "
        "its size. MATLAB arrays are reshaped as MATLAB does.",
    )
    dtype: str | None = param(
        None, "A raw file's number type, such as complex64, int16, >f4 or ci16_le."
    )
    header_bytes: int | None = param(
        None, "Bytes to skip at the start of a raw or DCA1000 file.", ge=0, le=_MAX_COUNT
    )
    pulse_header_bytes: int | None = param(
        None, "Bytes to skip before each pulse of a raw file.", ge=0, le=_MAX_COUNT
    )
    samples: int | None = param(
        None, "Samples in a pulse, for DCA1000 files and unbroken streams.", ge=1, le=_MAX_COUNT
    )
    cfg: Path | None = param(None, "The .cfg or .mmwave.json that a DCA1000 capture was made with.")
    board: str | None = param(
        None, f"The TI board, which places the antennas: {', '.join(BOARDS)}."
    )
    lanes: int | None = param(
        None, "DCA1000 lanes: 2 for xWR16xx, 18xx and 68xx; 4 for xWR12xx and 14xx."
    )
    receivers: int | None = param(None, "Receivers in a DCA1000 capture.", ge=1, le=4)
    frame_count: int | None = param(
        None,
        "Frames in a DCA1000 capture, if not what its .cfg says; 0 for any number.",
        ge=0,
        le=_MAX_COUNT,
    )
    join_parts: bool | None = param(
        None,
        "Read NAME_Raw_0.bin, NAME_Raw_1.bin and so on as one capture. `search` does so unasked; "
        "otherwise they are joined only if the named part does not fit the .cfg.",
    )
    swap_iq: bool | None = param(None, "Q comes before I. By default only if a .cfg says so.")
    mend: Mend | None = param(
        None,
        "Mend integers: unsigned (signed values stored as 0 to 65535), offset-binary (zero "
        "stored as 32768), or none if they are right as they are.",
    )
    bits: int | None = param(
        None, "Bits in an integer sample, if fewer than it is stored in.", ge=2, le=32
    )
    scale: float | None = param(
        None, "Multiply by this. By default only values too large or small for float32.", gt=0
    )

    @field_validator("axes", "shape", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, int):
            return [value]
        if not isinstance(value, str):
            return value
        text = re.sub(r"\s*=\s*", "=", value.strip("()[] "))
        return re.sub(r"(?<=\d)[x×](?=[-\d])|[,;×]", " ", text).split()

    @field_validator("axes")
    @classmethod
    def _lower_case(cls, axes: list[str] | None) -> list[str] | None:
        return axes and [name.strip().lower() for name in axes]

    @field_validator("lanes")
    @classmethod
    def _two_or_four(cls, lanes: int | None) -> int | None:
        if lanes not in (None, 2, 4):
            raise ValueError("a DCA1000 capture has 2 or 4 lanes.")
        return lanes


class Radar(Parameters):
    """What a file may not say about the radar. Each has its namesake in `Stream`."""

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
    carrier_hz: float | None = param(None, "Carrier frequency.", unit="Hz", gt=0, lt=_BIG)
    pulse_interval_s: float | None = param(
        None, "Time between two pulses of the same transmitter.", unit="s", gt=0, lt=_BIG
    )
    prf_hz: float | None = param(
        None,
        "In place of the pulse interval: pulses a second, of the same transmitter.",
        unit="Hz",
        gt=1 / _BIG,
        lt=_BIG,
    )
    pulses_per_frame: int | None = param(
        None, "Pulses of one transmitter in a radar frame.", ge=1, le=_MAX_COUNT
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

    def describing(self, stream: "Stream") -> "Stream":
        """`stream`, with the values that were given in place of its own."""
        given = {name: getattr(self, name) for name in Radar.model_fields}
        given = {name: value for name, value in given.items() if value is not None}
        if prf_hz := given.pop("prf_hz", None):
            _derive(given, "pulse_interval_s", 1 / prf_hz, "prf_hz")
        if (bandwidth_hz := given.pop("bandwidth_hz", None)) is not None:
            if not (sweep_s := stream.changed(**given).sweep_s):
                raise InputError(
                    "--bandwidth-hz needs --pulse-length-s or, for FMCW, --sample-rate-hz and an "
                    "axis named sample. For range bins, give --range-step-m in its place."
                )
            _derive(given, "slope_hz_per_s", bandwidth_hz / sweep_s, "bandwidth_hz")
        return stream.changed(**given)


def _derive(given: dict[str, Any], name: str, value: float, source: str) -> None:
    if not math.isclose(given.setdefault(name, value), value, rel_tol=1e-3):
        raise InputError(
            f"{flag(source)} makes {flag(name)} {value:g}, not {given[name]:g}. Give one of them."
        )


class Reading(Radar, Layout):
    """Everything that can be said about a recording, but for its path."""


def flag(name: str) -> str:
    """A parameter's name on the command line."""
    return "--" + name.replace("_", "-")


def as_arguments(settings: dict[str, Any]) -> list[str]:
    """The command-line arguments that give these settings."""
    arguments: list[str] = []
    for name, value in settings.items():
        if isinstance(value, bool):
            arguments.append(flag(name if value else f"no_{name}"))
        elif value is not None:
            text = ",".join(map(str, value)) if isinstance(value, list) else str(value)
            if isinstance(value, float) and float(f"{value:g}") == value:
                text = f"{value:g}"
            arguments += [f"{flag(name)}={text}"] if text.startswith("-") else [flag(name), text]
    return arguments

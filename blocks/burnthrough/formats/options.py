"""What a user can say about a recording. Flowgraphs and the command line share these."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import NonNegativeInt, field_validator

from burnthrough.core.parameters import Parameters, param
from burnthrough.core.radar import MAX_COUNT, Listed, Radar, flag
from burnthrough.formats.ti.boards import BOARDS

Mend = Literal["unsigned", "offset-binary", "none"]


class Layout(Parameters):
    """How a file's numbers are laid out and encoded."""

    variable: str | None = param(
        None, "The array to read, where a file holds several; I,Q for a pair."
    )
    axes: list[str] | None = param(
        None,
        "Each axis, in the order that NumPy or MATLAB shows: frame, dwell, pulse or doppler, "
        "range or sample, channel or tx and rx, iq. NAME=INDEX takes one index of any other axis.",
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
        None, "Bytes to skip at the start of a raw or DCA1000 file.", ge=0, le=MAX_COUNT
    )
    pulse_header_bytes: int | None = param(
        None, "Bytes to skip before each pulse of a raw file.", ge=0, le=MAX_COUNT
    )
    samples: int | None = param(
        None, "Samples in a pulse, for DCA1000 files and unbroken streams.", ge=1, le=MAX_COUNT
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
        le=MAX_COUNT,
    )
    join_parts: bool | None = param(
        None,
        "Read NAME_Raw_0.bin, NAME_Raw_1.bin and so on as one capture. `search` does so unasked; "
        "otherwise they are joined only if the named part does not fit the .cfg.",
    )
    reordered: bool | None = param(
        None,
        "The DCA1000 words run I, Q, I, Q, as TI's command-line recorder writes them. By default "
        "the data decides.",
    )
    skip_samples: Listed[NonNegativeInt] | None = param(
        None,
        "Samples to skip at the start of each channel of an unbroken stream, where tuners started "
        "at different times. One value serves all.",
    )
    tx_phase_steps_deg: Listed[float] | None = param(
        None,
        "For transmitters that send at once (Doppler division): the phase that each adds from one "
        "pulse to the next, as in 0,90.",
        unit="deg",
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


class Reading(Radar, Layout):
    """Everything that can be said about a recording, but for its path."""


class RadarFileOption(Parameters):
    radar: Path | None = param(
        None,
        "A TOML file of the options that read a recording and describe its radar, as "
        "--save-radar writes it. An option that is given as well overrides the file.",
    )


class ReadingOptions(Reading, RadarFileOption):
    """What a command takes: those, and a file that holds some of them."""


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

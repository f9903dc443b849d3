"""What a user can ask of the chain that is built for a recording."""

from typing import Any

from pydantic import field_validator

from burnthrough.core.looks import Field
from burnthrough.core.parameters import Parameters, param


class FrontEndOptions(Parameters):
    """Options for the chain. One that is None is chosen to suit the data."""

    gate: tuple[int, int] | None = param(
        None, "Keep only these range bins: 80:200 is bins 80 to 199."
    )
    remove_dc: bool | None = param(None, "Remove each pulse's DC offset.")
    remove_clutter: bool | None = param(None, "Remove whatever does not move.")
    doppler: bool | None = param(None, "Take a Doppler FFT. By default, for raw FMCW data.")
    inject_jammer: dict[str, Any] | None = param(
        None, "Add a cover pulse, as in 'bin=84, bearing_deg=35, jnr_db=30, length=21'."
    )
    inject_target: dict[str, Any] | None = param(
        None, "Add a test target, as in 'bin=84, bearing_deg=-11, scnr_db=22'."
    )

    @field_validator("gate", mode="before")
    @classmethod
    def _two_bins(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        first, _, end = value.replace(",", ":").partition(":")
        if not (first.strip().isdecimal() and end.strip().isdecimal()):
            raise ValueError("give two bin numbers, as in 80:200.")
        return int(first), int(end)

    @field_validator("inject_jammer", "inject_target", mode="before")
    @classmethod
    def _named_values(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [item.split("=") for item in value.strip("{} ").split(",") if item.strip()]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError("give NAME=VALUE pairs, as in bin=84,bearing_deg=35.")
        return {name.strip(): text.strip() for name, text in pairs}


class Options(FrontEndOptions):
    """Those of `detect` and `compare`."""

    look: str | float | list[float] | None = param(
        None,
        "Look direction in degrees: -11, a list -11,20, or a fan -60:60:5. "
        "By default 0, or a fan for raw FMCW data.",
    )
    pfa: float | None = param(None, "False-alarm probability of each cell and look; 1e-4 if unset.")
    targets: bool | None = param(
        None, "Merge detections into targets.csv. By default, for Doppler data or several looks."
    )


class SearchOptions(FrontEndOptions):
    """Those of `search`."""

    doppler: bool | None = param(
        None, "Take a Doppler FFT. By default, if there are pulses for one."
    )
    field: Field = param(
        None, "The bearings to search: -75:75 if unset, or less where grating lobes begin."
    )
    elevation: Field = param(
        None, "The elevations to search: -40:40 or less if unset, where the array has height."
    )
    false_targets: float | None = param(
        None, "The mean number of false targets in a radar frame; 0.01 if unset.", gt=0, le=1e4
    )
    track: bool | None = param(None, "Join the targets into tracks.")
    moving: bool | None = param(
        None, "The radar moves: measure its velocity, and tell movers from what stands still."
    )
    repeaters: bool | None = param(
        None, "Reject the echoes of repeater jammers, and the tracks that they pull off."
    )

"""What `calibrate` is told of its reflector."""

from burnthrough.core.parameters import REQUIRED, Parameters, param


class Reflector(Parameters):
    """Where the reflector stands."""

    range_m: float = param(REQUIRED, "The reflector's true range.", unit="m", gt=0, lt=1e12)
    bearing_deg: float = param(
        REQUIRED, "The reflector's true bearing, from broadside.", unit="deg", ge=-180, le=180
    )
    elevation_deg: float = param(
        0.0, "The reflector's true elevation; 0 if unset.", unit="deg", ge=-90, le=90
    )

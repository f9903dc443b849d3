"""Look directions, as users write them."""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import BeforeValidator

from burnthrough.errors import InputError
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import Limits, direction_grid, extents, surrounds, unambiguous_deg
from burnthrough.maths.steering import Positions

MAX_LOOKS = 1024
FIELD_DEG, ELEVATION_DEG = 75, 40  # searched to each side, unless the user says otherwise


def stepped(text: str, most: int) -> list[float]:
    """The first `most` values of "first:last:step", which includes its ends."""
    first, last, step = map(float, text.split(":"))
    count = math.floor((last - first) / step + 1e-9) + 1
    return [round(first + k * step, 9) for k in range(min(count, most))]


def parse_looks(value: Any) -> list[float]:
    """Bearings from a number, a sequence, "a,b,c", or a fan "first:last:step" with its ends."""
    try:
        if isinstance(value, str) and ":" in value:
            looks = stepped(value, MAX_LOOKS + 1)
        else:
            listed = value.split(",") if isinstance(value, str) else np.atleast_1d(value)
            looks = [float(look) for look in listed]
    except (ValueError, TypeError, ArithmeticError):
        looks = []
    if not 1 <= len(looks) <= MAX_LOOKS or not all(abs(look) <= 180 for look in looks):
        raise ValueError(
            f"{value!r:.60} is not 1 to {MAX_LOOKS} look directions within ±180°. "
            "Give degrees, as in -11 or -11,20, or a fan, as in -60:60:5."
        )
    return looks


def _parse_limits(value: Any) -> Limits | None:
    if value is None:
        return None
    try:
        low, high = map(float, value.replace(",", ":").split(":") if type(value) is str else value)
    except (ValueError, TypeError):
        low = high = math.nan
    if not -180 <= low <= high <= 180:
        raise ValueError(f"{value!r:.60} is not two limits in degrees, low to high, as in -60:60.")
    return low, high


Field: TypeAlias = Annotated[Limits | None, BeforeValidator(_parse_limits)]


def field_limits(
    positions: Positions, field_deg: Limits | None, elevation_deg: Limits | None
) -> tuple[Limits, Limits]:
    """The bearings and elevations to search. Those not given stop short of any grating lobe."""
    _, depth, height = extents(positions)
    if elevation_deg and not height and any(elevation_deg):
        raise InputError(
            "The array has no height, so it cannot search in elevation. Leave the elevation out, "
            "or give each element's place as [along, towards broadside, up] in channels.positions."
        )
    for limits in (elevation_deg, None if depth else field_deg):
        if limits and max(map(abs, limits)) > 90:
            raise InputError(
                f"{limits[0]:g}:{limits[1]:g} degrees reaches behind the array, which it cannot "
                "tell from the front. Stay within -90:90."
            )
    side_deg = min(FIELD_DEG, math.floor(unambiguous_deg(positions, 0)))
    side_deg = 180 if surrounds(positions) else side_deg
    up_deg = min(ELEVATION_DEG, math.floor(unambiguous_deg(positions, 2))) * height
    return field_deg or (-side_deg, side_deg), elevation_deg or (-up_deg, up_deg)


def field_grid(
    positions: Positions, field_deg: Limits | None, elevation_deg: Limits | None, most: int
) -> tuple[Array, Array]:
    """The bearing and the elevation of each look that covers those limits."""
    return direction_grid(positions, *field_limits(positions, field_deg, elevation_deg), most)

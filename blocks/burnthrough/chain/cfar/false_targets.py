"""The Pfa of one cell and look that gives a wanted number of false targets in a dwell."""

import math
from functools import lru_cache

from burnthrough.chain.frontend.responses import doppler_response, dwell_rows, range_response
from burnthrough.core.stream import Stream
from burnthrough.maths.grid import independent_looks, new_share

FALSE_TARGETS = 0.01  # in a dwell, unless the user says otherwise
_LOWEST_PFA, _HIGHEST_PFA = 1e-15, 0.1


@lru_cache(maxsize=8)
def pfa_for(stream: Stream, false_targets: float) -> float:
    """Neighbouring cells and looks share their noise, so several of them make one false target.

    How many depends a little on the threshold, so this goes round until it settles.
    """
    axes = (
        (range_response(stream), stream.profile_bins),
        (doppler_response(stream), dwell_rows(stream)),
    )
    # Pulses that stand alone each have their own chances.
    pulses = 1 if stream.doppler else stream.pulses_per_frame or 1
    pfa = 1e-7
    for _ in range(3):
        level = -math.log(pfa)
        chances = pulses * independent_looks(stream.looks.vectors, stream.looks.bearings_deg, level)
        for response, count in axes:
            chances *= 1 + (count - 1) * float(new_share(response.correlation[1:2].sum(), level))
        pfa = min(max(false_targets / chances, _LOWEST_PFA), _HIGHEST_PFA)
    return pfa

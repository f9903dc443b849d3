"""How likely each meaning of an array's axes is, given their lengths and the signals in them.

Scores are natural logarithms of odds. The shares below are round figures for how radars and
scenes are, and none is zero, so that no one odd signal can rule a layout out.
"""

import math
from collections.abc import Sequence

from burnthrough.inspection.guessing.excerpt import Excerpt
from burnthrough.inspection.guessing.signals import Signal
from burnthrough.inspection.guessing.traces import Trace

# The roles are the names of --axes, but that `sample` is `beat` for FMCW, or else `pulsed`.
Roles = tuple[str, ...]
_Forms = dict[str, float]

SURE = math.log(500)  # the odds from which one layout is known to beat another

_UNEXPECTED = 0.004
_AT_BROADSIDE = 0.08

# "still" is a tone or a band at zero frequency, and "middle" a spike or a burst at zero speed.
_ACROSS = ("channel", "rx", "tx")
_ARRAY: _Forms = {"tone": 0.85, "noise": 0.1, "band": 0.04, "drift": 0.01}
_OBJECT: dict[str, _Forms] = {
    "beat": {"tone": 0.7, "band": 0.15, "drift": 0.15},
    "pulsed": {"chirp": 0.8, "burst": 0.15, "spike": 0.03},
    "range": {"spike": 0.75, "burst": 0.25},
} | dict.fromkeys(_ACROSS, _ARRAY)
_FIELD: _Forms = {"noise": 0.5, "burst": 0.4, "band": 0.1}
_DIFFUSE: _Forms = {"noise": 0.6, "band": 0.2, "tone": 0.15, "hop": 0.05}
_COVER: _Forms = {"burst": 0.55, "noise": 0.3, "spike": 0.1, "band": 0.05}
_RANDOM: _Forms = {"noise": 0.85, "band": 0.05, "burst": 0.05, "hop": 0.05}
_NOW_AND_THEN: _Forms = {"hop": 0.5, "spike": 0.2, "noise": 0.25, "burst": 0.05}
_CROSSING: _Forms = {"chirp": 0.3, "burst": 0.2, "spike": 0.2, "hop": 0.3}
_PASSING: _Forms = {"spike": 0.15, "burst": 0.05}  # a fast mover is in one bin for few frames
_CONSTANT: _Forms = {"still": 1.0}
_ANY: _Forms = {"noise": 0.5, "tone": 0.2, "still": 0.3}

# Each source of signals: its share of them, and the forms that it has along each kind of axis.
_SOURCES: dict[str, tuple[float, dict[str, _Forms]]] = {
    "mover": (
        0.35,
        _OBJECT
        | {
            "pulse": {"tone": 0.7, "drift": 0.17, "band": 0.1, "noise": 0.03},
            "doppler": {"spike": 0.8, "burst": 0.2},
            "frame": {"drift": 0.35, "tone": 0.15, "noise": 0.15, "hop": 0.1, "band": 0.05}
            | _PASSING,
        },
    ),
    "still object": (
        0.3,
        _OBJECT
        | {"pulse": _CONSTANT, "doppler": {"middle": 1.0}, "frame": {"still": 0.85, "noise": 0.15}},
    ),
    "clutter": (
        0.2,
        dict.fromkeys(_ACROSS, _DIFFUSE)
        | {
            "beat": {"noise": 0.5, "band": 0.5},
            "pulsed": _FIELD,
            "range": _FIELD,
            "pulse": {"still": 0.85, "tone": 0.08, "band": 0.07},
            "doppler": {"middle": 0.85, "spike": 0.08, "burst": 0.07},
            "frame": {"still": 0.5, "noise": 0.5},
        },
    ),
    "noise jammer": (
        0.08,
        dict.fromkeys(("pulse", "doppler", "frame", "tx"), _RANDOM)
        | {
            "beat": {"band": 0.55, "noise": 0.35, "tone": 0.1},
            "pulsed": _COVER,
            "range": _COVER,
            "channel": {"tone": 0.6, "band": 0.1, "noise": 0.3},  # MIMO breaks it up
            "rx": {"tone": 0.9, "noise": 0.1},
        },
    ),
    "another radar": (
        0.03,
        dict.fromkeys(("pulse", "frame", "tx"), _NOW_AND_THEN)
        | dict.fromkeys(("beat", "pulsed"), _CROSSING)
        | {"range": _RANDOM, "doppler": _RANDOM, "rx": _ARRAY}
        # In a virtual array, each transmitter's turn is crossed at another time, or not at all.
        | {"channel": {"tone": 0.4, "noise": 0.2, "band": 0.2, "hop": 0.2}},
    ),
    "offset": (
        0.04,
        dict.fromkeys(("beat", "pulsed", "pulse", "frame", "tx"), _CONSTANT)
        | {"range": {"spike": 0.5}, "doppler": {"middle": 1.0}, "channel": _ANY, "rx": _ANY},
    ),
}

# Quirks change the form of every object's echo at once, so they must not be counted for each.
_QUIRKS: list[tuple[float, dict[str, _Forms]]] = [
    (0.55, {}),
    (0.25, {"frame": {"noise": 0.6, "drift": 0.15, "hop": 0.05} | _PASSING}),  # no phase is kept
    (0.05, dict.fromkeys(("pulse", "frame"), _RANDOM)),  # echoes fluctuate from pulse to pulse
    (0.1, dict.fromkeys(_ACROSS, _DIFFUSE)),  # the array is not calibrated, or not a line
    (0.05, dict.fromkeys(_ACROSS, _CONSTANT)),  # everything is at broadside
    (0.03, dict.fromkeys(("pulsed", "range"), _FIELD)),  # the radar flies, so all the ground moves
]
_OBJECTS = ("mover", "still object")

# The usual length of each axis, its spread in octaves, and how often it is 2ⁿ or 3·2ⁿ.
_LENGTHS = {
    "beat": (256, 1.2, 0.8),
    "pulsed": (512, 1.4, 0.5),
    "range": (256, 1.5, 0.6),
    "pulse": (48, 1.6, 0.75),
    "doppler": (64, 1.3, 0.8),
    "frame": (8, 2.0, 0.4),
    "channel": (10, 1.8, 0.85),
    "rx": (6, 1.1, 0.95),
    "tx": (3, 1.1, 0.95),
}

# Most MIMO radars are one chip with four receivers. Cascades of four chips are the common large
# array: 12 × 16 channels, of which 86 form a line. Each has its odds over other such lengths.
_COMMON_ARRAYS = [
    ({"tx": 2, "rx": 4}, 5),
    ({"tx": 3, "rx": 4}, 5),
    ({"tx": 12, "rx": 16}, 50),
    ({"channel": 86}, 5),
    ({"channel": 192}, 10),
]

# How often tones have errors from step to step. Receivers differ more than pulses do.
_ROUGH = dict.fromkeys(_ACROSS, 0.8) | {"frame": 0.3, "pulse": 0.1}
_ROUGH_RANGE = 0.3


def length_score(roles: Roles, lengths: Sequence[int]) -> float:
    sizes = dict(zip(roles, lengths, strict=True))
    score = sum(math.log(odds) for each, odds in _COMMON_ARRAYS if each.items() <= sizes.items())
    for role, length in sizes.items():
        usual, octaves, round_share = _LENGTHS[role]
        # Student's t with four degrees of freedom, since odd sizes are far from rare.
        score -= 2.5 * math.log1p((math.log2(length / usual) / octaves) ** 2 / 4)
        score -= math.log(octaves)
        if length > 4:
            is_round = length // (length & -length) in (1, 3)
            score += math.log(round_share if is_round else 1 - round_share)
    return score


def signal_score(roles: Roles, signals: list[Signal], part: Excerpt, beat_sign: int) -> float:
    """`beat_sign` is that of an FMCW echo's frequency, or 0 if the samples are real."""
    score = math.log(_virtual_array_odds(roles, signals, part.lengths))
    with_quirks = []
    for share, quirk in _QUIRKS:
        # Later signals count for less, since the stronger ones disturb them.
        scores = (
            math.log(_signal_chance(roles, signal, part, beat_sign, quirk)) / (1 + rank / 3)
            for rank, signal in enumerate(signals)
        )
        with_quirks.append(share * math.exp(sum(scores)))
    score += math.log(sum(with_quirks))
    for axis, role in enumerate(roles):  # errors belong to the radar, so they count once
        if votes := [each[axis].rough for each in signals if each[axis].rough is not None]:
            rough = _ROUGH.get(role, _ROUGH_RANGE)
            score += math.log(rough if 2 * sum(map(bool, votes)) > len(votes) else 1 - rough)
    return score


def _signal_chance(
    roles: Roles, signal: Signal, part: Excerpt, beat_sign: int, quirk: dict[str, _Forms]
) -> float:
    total = 0.0
    for source, (chance, forms) in _SOURCES.items():
        forms = forms | quirk if source in _OBJECTS else forms
        for role, trace, start, length in zip(
            roles, signal, part.starts, part.lengths, strict=True
        ):
            along = (start + trace.index) / length
            chance *= _chance(forms[role], role, trace, along, length, beat_sign)
        total += chance
    return total


def _chance(forms: _Forms, role: str, trace: Trace, along: float, length: int, sign: int) -> float:
    """The chance of a trace whose peak is the share `along` of the way along its axis."""
    chance = forms.get(trace.form, 0.0) + _UNEXPECTED
    if trace.form == "tone" and length < 6:  # a few random phases often look like a tone
        chance += forms.get("noise", 0) * 0.4 ** (length - 2)
    placed = trace.form in ("spike", "burst")
    if trace.at_zero:
        # A radar is pointed at what matters, so echoes crowd round broadside.
        by_luck = min(4 * trace.blur + _AT_BROADSIDE if role in _ACROSS else 2 * trace.blur, 1)
        return chance * by_luck + forms.get("still", 0) * (0.8 if trace.form == "tone" else 0.2)
    if placed and abs(along - 0.5) <= 1 / length:
        return chance * (3 / length + 0.02) + forms.get("middle", 0) / 2
    # Most echoes are in the nearer half of the range, and in the slower half of the speeds.
    if role == "beat" and sign and trace.form in ("tone", "band"):
        usual = sign * trace.cycles > 0
    elif role in ("range", "doppler") and placed:
        usual = along < 0.5 if role == "range" else abs(along - 0.5) < 0.25
    else:
        return chance
    return chance * (1.5 if usual else 0.5)


def _virtual_array_odds(roles: Roles, signals: list[Signal], lengths: Sequence[int]) -> float:
    """In most MIMO arrays, each transmitter's receivers carry on the line of the last one's."""
    if "tx" not in roles:
        return 1.0
    tx, rx = roles.index("tx"), roles.index("rx")
    in_line = 1.0
    for signal in signals:
        sent, received = signal[tx], signal[rx]
        if not sent.form == received.form == "tone" or received.at_zero:
            continue
        tolerance = 0.04
        error = sent.cycles - lengths[rx] * received.cycles
        # A mover's phase also turns between transmitters that take turns.
        turn = signal[roles.index("pulse")].cycles / lengths[tx] if "pulse" in roles else 0.0
        fits = [abs((error - each + 0.5) % 1 - 0.5) < tolerance for each in (turn, 0)]
        in_line *= 0.25 + (0.6 * fits[0] + 0.15 * fits[1]) / (2 * tolerance)
    return 0.25 + 0.75 * in_line

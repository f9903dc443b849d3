"""What a file says of its samples: the names of their axes, and the radar's parameters."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from burnthrough.errors import InputError
from burnthrough.formats.contents import Contents, Variable

_FEW_VALUES = 8

# Names are compared in lower case, without their separators. "range" is often used of raw
# samples too, so the data decides that.
_AXIS_WORDS = {
    "frames?|cpis?|dwells?|scans?|bursts?": {"frame"},
    "pulses?|chirps?|sweeps?|ramps?|loops?|chirploops?|slowtime|slow": {"pulse"},
    "doppler(bins?)?|velocity|speed": {"doppler"},
    "(adc)?samples?|fasttime|fast|adc": {"sample"},
    "range(bins?|gates?|cells?)?|gates?|distances?": {"range", "sample"},
    "channels?|chan|ch|elements?|antennas?|ant|virtual(antennas?|channels?)?": {"channel", "rx"},
    "rx(s|antennas?|channels?)?|receivers?": {"channel", "rx"},
    "tx(s|antennas?|channels?)?|transmitters?": {"tx", "channel"},
    "iq|reim|ri|complex|realimag": {"iq"},
}
_AXIS_LISTS = "axes|axisnames|axisorder|dims|dimensions|arraydimensions|layout|order"
_COUNTS = {
    "sample": "(adc)?samples(per(chirp|pulse|sweep))?|rangebins",
    "pulse": "(chirps|pulses|sweeps|loops|chirploops)(perframe)?",
    "frame": "frames",
    "channel": "channels|elements|antennas",
    "rx": "rx|receivers|rxantennas",
    "tx": "tx|transmitters|txantennas",
}
_HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "sps": 1, "ksps": 1e3, "msps": 1e6}
_SECONDS = {"s": 1, "sec": 1, "ms": 1e-3, "us": 1e-6, "usec": 1e-6, "ns": 1e-9}
_SLOPES = {"hzpers": 1, "hzs": 1, "mhzperus": 1e12, "mhzus": 1e12, "mhzusec": 1e12}


class _Parameter(NamedTuple):
    words: str
    units: dict[str, float]
    low: float  # A value with no unit is taken only between these, where no prefix is likely.
    high: float


_PARAMETERS = {
    "carrier_hz": _Parameter(
        "fc|f0|carrier(freq(uency)?)?|cent(er|re)freq(uency)?|operatingfrequency", _HERTZ, 1e6, 1e12
    ),
    "sample_rate_hz": _Parameter("fs|(adc)?sampl(e|ing)(rate|freq(uency)?)", _HERTZ, 5e4, 1e12),
    "slope_hz_per_s": _Parameter("(freq|chirp|sweep|ramp)?slope|chirprate", _SLOPES, 1e6, 1e19),
    "bandwidth_hz": _Parameter("b|bw|(sweep|chirp|pulse)?bandwidth", _HERTZ, 1e4, 1e11),
    "pulse_length_s": _Parameter("tau|pw|pulse(length|width|duration)", _SECONDS, 1e-10, 1e-2),
    "pulse_interval_s": _Parameter("pri|prt|pulse(repetition)?interval", _SECONDS, 1e-7, 0.1),
    "prf_hz": _Parameter("prf|pulserepetitionfreq(uency)?", _HERTZ, 100, 1e7),
    "frame_interval_s": _Parameter("frame(interval|period(icity)?)", _SECONDS, 1e-4, 1),
    "range_step_m": _Parameter("range(step|spacing|binsize)", {"m": 1}, 0, 0),
}


class Clues(NamedTuple):
    """What a file says of an array's axes."""

    named: dict[int, set[str]]  # for some axes, the names that each may have
    sized: dict[str, int]  # the length that it gives for a name


def axis_clues(contents: Contents, variable: Variable) -> Clues:
    labels = list(variable.labels)
    for key, text in contents.metadata.items():
        owner, _, name = key.rpartition("/")
        if (
            not any(labels)
            and owner in ("", variable.name)
            and re.fullmatch(_AXIS_LISTS, bare_name(name))
        ):
            labels = re.findall(r"[A-Za-z][\w-]+", text)
    named = {
        axis: names
        for axis, label in enumerate(labels if len(labels) == len(variable.shape) else ())
        for words, names in _AXIS_WORDS.items()
        if re.fullmatch(f"(n|num)?({words})(index|idx)?", bare_name(label))
    }
    sized = {
        name: int(value)
        for key, value in _numbers(contents)
        for name, words in _COUNTS.items()
        if re.fullmatch(f"(n|num|numberof)({words})|({words})(count)?", bare_name(key))
        and value.is_integer()
    }
    if re.fullmatch("frames?", bare_name(variable.name)) and variable.shape[1:2] == (1,):
        sized.setdefault("frame", variable.shape[0])  # of one pulse each
    return Clues(named, sized)


def radar_parameters(contents: Contents) -> dict[str, tuple[str, float]]:
    """For each option that the file has one clear value for, the name there and the value."""
    found: dict[str, dict[float, str]] = {}
    for key, value in _numbers(contents):
        for option, (words, units, low, high) in _PARAMETERS.items():
            if match := re.fullmatch(f"(?:{words})(?P<unit>{'|'.join(units)})?", bare_name(key)):
                signed = value > 0 or (value < 0 and option == "slope_hz_per_s")
                scaled = float(f"{value * units.get(match['unit'], 1):.9g}")
                if signed and (
                    1e-20 < abs(scaled) < 1e20 if match["unit"] else low < abs(value) < high
                ):
                    found.setdefault(option, {})[scaled] = key
    return {
        option: (key, value)
        for option, values in found.items()
        for value, key in values.items()
        if len(values) == 1
    }


def few_values(variable: Variable, most: int = _FEW_VALUES) -> list[Any]:
    """The values of a small array. Settings are often saved so beside the samples."""
    if not (variable.store and 0 < variable.size <= most and variable.name):
        return []
    try:
        values = variable.store.box((variable.size,), (slice(0, variable.size),)).tolist()
    except InputError:  # a setting that was never written does not spoil the samples
        return []
    return [complex(*each) if isinstance(each, tuple) else each for each in values]


def _numbers(contents: Contents) -> Iterator[tuple[str, float]]:
    """Each named number in the file."""
    texts = {key: text.strip("[] ") for key, text in contents.metadata.items()}
    for variable in contents.variables:
        if variable.size == 1 and (values := few_values(variable)):
            texts[variable.name] = str(values[0])
    for key, text in texts.items():
        try:
            value = float(text)
        except ValueError:
            continue
        if math.isfinite(value):
            yield key, value


def bare_name(name: str) -> str:
    return re.sub("[^a-z0-9]", "", re.split("[./:]", name)[-1].lower().replace("µ", "u"))

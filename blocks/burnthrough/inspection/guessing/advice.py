"""The ways to read one array, in words and as settings, and what must still be said of it."""

from contextlib import suppress
from dataclasses import dataclass, field

from burnthrough.core.radar import flag
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.axes import RANKS, UnclearAxesError, unclear
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.formats.stores import InMemory
from burnthrough.formats.variables import chosen_variable
from burnthrough.inspection.guessing.bare import Settings
from burnthrough.inspection.guessing.excerpt import unit_scaled
from burnthrough.inspection.guessing.folds import folded_shape, samples_per_pulse
from burnthrough.inspection.guessing.labels import Clues, axis_clues, radar_parameters
from burnthrough.inspection.guessing.orders import Order, ranked_orders, rivals
from burnthrough.inspection.guessing.roles import SURE
from burnthrough.inspection.guessing.scales import Scale, axis_scales

_MOST_RIVALS = 2
_MOST_CHOICES = 6
_FOLDED_VALUES = 2**19
_LONGEST_LONE_PULSE = 2048  # more samples with no pulse axis may be a stream of pulses
_PULSE = {"sample_rate_hz": "HZ", "pulse_length_s": "SECONDS", "bandwidth_hz": "HZ"}
_SWEEP = "slope_hz_per_s", "bandwidth_hz"
_ALTERNATIVES = {"bandwidth_hz": "slope_hz_per_s", "prf_hz": "pulse_interval_s"}


@dataclass
class Advice:
    readings: list[Settings] = field(default_factory=list)  # the likeliest first
    sure: bool = True  # of the first
    judged: bool = False  # the axes were held against the data
    pulsed: bool = False  # the samples look like those of a pulsed radar
    pending: Settings = field(default_factory=dict)  # that pulse, with words for unknown values
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)


def layout_advice(contents: Contents, settings: Settings) -> Advice:
    reading = Reading(**settings)
    variable = chosen_variable(contents, reading)
    # A slope or a band may be saved beside range bins too, so the echoes decide between those.
    carried = {} if contents.stream else _carried(contents, settings)
    known: Settings = {name: value for name, (_, value) in carried.items() if name not in _SWEEP}
    told, scales = Reading(**known, **settings), axis_scales(contents, variable)
    if (contents.unbroken and not reading.shape) or (
        contents.axes and (contents.shaped or not (reading.shape or reading.axes))
    ):
        advice = Advice([settings], judged=not (reading.axes or contents.unbroken))
        _find_pulses(advice, contents)
        _judge_samples(advice, contents)
    elif reading.axes:
        advice = _checked(contents, variable, settings, told)
        _find_pulses(advice, contents)
    elif len(variable.shape) < 3 and sum(size > 1 for size in variable.shape) < 2:
        return _folded(contents, variable, settings)
    else:
        clues = axis_clues(contents, variable)
        clues.sized.update({axis: each.length for axis, each in scales.items()})
        advice = _guessed(variable, settings, told, clues)
        _find_pulses(advice, contents)
    _add_radar(advice, contents, carried, scales)
    return advice


def recording_in(contents: Contents, reading: Reading) -> Recording:
    """The recording. If its axes have no names, the error lists the likeliest orders."""
    try:
        return Recording(contents, reading)
    except UnclearAxesError as error:
        variable = chosen_variable(contents, reading)
        orders = ranked_orders(variable, reading, axis_clues(contents, variable))
        lines = list(dict.fromkeys(f"\n  --axes {','.join(each.axes)}" for each in orders))
        lead = " These would fit, the likeliest first:" * bool(lines)
        raise InputError(f"{error}{lead}{''.join(lines[:_MOST_CHOICES])}") from None


def with_turns(variable: Variable, settings: Settings, transmitters: int) -> Settings | None:
    """The settings with the pulse axis split among transmitters that take turns, if it can be."""
    axes, shape = list(settings.get("axes", ())), list(variable.shape)
    if "pulse" not in axes or "tx" in axes or len(axes) != len(shape) or "dtype" in settings:
        return None
    axis, turn = axes.index("pulse"), -1 if variable.matlab else 1
    if shape[axis] % transmitters or (variable.column_major and not variable.matlab):
        return None
    axes[axis : axis + 1] = ["pulse", "tx"][::turn]
    shape[axis : axis + 1] = [shape[axis] // transmitters, transmitters][::turn]
    return settings | {"shape": shape, "axes": axes}


def _guessed(variable: Variable, settings: Settings, told: Reading, clues: Clues) -> Advice:
    orders = ranked_orders(variable, told, clues)
    if not orders and clues.named:
        clues = Clues({}, clues.sized)
        orders = ranked_orders(variable, told, clues)
    if not orders:
        return Advice(sure=False, needs=[str(unclear(variable))])
    close = rivals(orders)
    best = orders[0]
    shown = close[:1] + [each for each in close[1:_MOST_RIVALS] if best.lead(each) < SURE / 2]
    readings = [settings | {"axes": each.axes} for each in (best, *shown)]
    advice = Advice(readings, sure=not close, judged=True, pulsed=_is_pulsed(orders))
    source = "the file's names and its echoes" if clues.named else "the echoes"
    if close:
        others = " or ".join(",".join(each.axes) for each in shown)
        likely = "likeliest by far" if best.score - close[0].score > SURE / 2 else "best guess"
        advice.notes.append(
            f"The axes are not certain. {','.join(best.axes)} is the {likely}, but they could "
            f"be {others}. Check how the array was saved."
        )
    else:
        advice.notes.append(f"The axes are {','.join(best.axes)}, judging by {source}.")
    return advice


def _checked(contents: Contents, variable: Variable, settings: Settings, told: Reading) -> Advice:
    """The user's own axes, after another order if that surely fits the echoes better."""
    Recording(contents, Reading(**settings))  # refuses axes that do not fit
    names = settings["axes"]
    if len(names) != len(variable.shape):
        return Advice([settings])
    orders = ranked_orders(variable, told, Clues({}, {}))

    def ranks(axes: list[str]) -> list[int | None]:
        return [
            RANKS.get(name) for name, size in zip(axes, variable.shape, strict=True) if size > 1
        ]

    if not (own := [each for each in orders if ranks(each.axes) == ranks(names)]):
        return Advice([settings])
    # The user knows the lengths of the axes, so only the signals may speak against them.
    if orders[0].evidence - max(each.evidence for each in own) < SURE:
        return Advice([settings], judged=True, pulsed="sample" in names and _is_pulsed(own))
    better = orders[0].axes
    return Advice(
        [settings | {"axes": better}, settings],
        sure=False,
        judged=True,
        pulsed=_is_pulsed(orders),
        warnings=[f"The echoes fit --axes {','.join(better)} far better than the order given."],
    )


def _is_pulsed(orders: list[Order]) -> bool:
    best = orders[0]
    return best.pulsed and all(
        best.evidence - each.evidence > SURE / 2
        for each in orders
        if each.axes == best.axes and not each.pulsed
    )


def _folded(contents: Contents, variable: Variable, settings: Settings) -> Advice:
    """A flat vector, in the shape that its values suggest."""
    if "samples" in settings and variable.size > 1:  # so it is one channel's stream
        return layout_advice(contents, settings | {"axes": ["sample"]})
    lengths = []
    if variable.size > 1 and not (contents.shaped or "shape" in settings):
        flat = Recording(contents, Reading(**settings, axes=["sample"]))
        head = next(flat.frames(_FOLDED_VALUES))["chunk"]
        lengths = folded_shape(unit_scaled(head[:, 0]), variable.size)
    if len(lengths) < 2:
        return Advice(sure=False, needs=[str(unclear(variable))])
    shape = lengths if variable.matlab else lengths[::-1]
    advice = layout_advice(contents, settings | {"shape": shape})
    advice.sure = False
    advice.needs.insert(
        0,
        "It is a flat vector. Its --shape is a guess, from where its values break off, and often "
        "joins two axes. Check it against the radar's pulses, channels and samples.",
    )
    return advice


def _find_pulses(advice: Advice, contents: Contents) -> None:
    """Cut an unbroken stream into pulses, if nothing says how long they are."""
    try:
        recording = Recording(contents, Reading(**advice.readings[0]))
    except (InputError, IndexError):
        return
    bins, slow = recording.stream.bins, {"pulse", "doppler", "frame"} & set(recording.axes.names)
    if bins and (slow or bins <= _LONGEST_LONE_PULSE or bins < recording.axes.bins):
        return
    stream = unit_scaled(recording.first_pulses[0, :, :4])
    if length := samples_per_pulse(stream):
        advice.readings[0] = advice.readings[0] | {"samples": length}
        advice.notes.append(f"The samples nearly repeat after {length:,}, which may be one pulse.")
    advice.sure = False
    unless = ", unless it holds only one" * (not length)
    advice.needs.append(f"The file does not say how long a pulse is. Give --samples{unless}.")


def _judge_samples(advice: Advice, contents: Contents) -> None:
    """Tell range bins, FMCW beats and a pulse's echoes apart, where the axes are known."""
    reading = Reading(**advice.readings[0])
    stream = (recording := Recording(contents, reading)).stream
    said = stream.compressed and bool(reading.axes or contents.axes)
    if said or contents.lanes or stream.pulsed or not stream.bins:
        return
    pulses = recording.first_pulses[: stream.pulses_per_frame]
    cube = Variable("", pulses.shape, InMemory(pulses.real if stream.real else pulses))
    fast = {"sample", "range"} if stream.compressed else {"sample"}
    clues = Clues({0: {"pulse", "doppler"}, 1: fast, 2: {"channel"}}, {})
    if not (orders := ranked_orders(cube, Reading(), clues)):
        return
    binned = [each.evidence for each in orders if "range" in each.axes]
    if stream.compressed and orders[0].evidence - max(binned, default=0) < SURE / 2:
        return
    advice.pulsed = _is_pulsed(orders)
    if stream.compressed:
        advice.readings[0] = advice.readings[0] | {"axes": ["sample", "channel"]}
        advice.notes.append("The echoes are those of raw samples, and not of range bins.")


def _carried(contents: Contents, settings: Settings) -> dict[str, tuple[str, float]]:
    """The file's parameters, less those that the user or another of them already gives."""
    carried = radar_parameters(contents)
    for first, second in _ALTERNATIVES.items():
        if first in settings:
            carried.pop(second, None)
        if second in settings or second in carried:
            carried.pop(first, None)
    return {option: each for option, each in carried.items() if option not in settings}


def _add_radar(
    advice: Advice,
    contents: Contents,
    carried: dict[str, tuple[str, float]],
    scales: dict[str, Scale],
) -> None:
    """Add the file's parameters to each reading that they suit, and ask for what is missing."""
    for rank, settings in enumerate(advice.readings):
        with suppress(InputError):
            stream = Recording(contents, Reading(**settings)).stream
            offered = _scaled(stream, scales, settings) | carried
            values = _suited(stream, {name: value for name, (_, value) in offered.items()})
            stream = Recording(contents, Reading(**settings, **values)).stream
            advice.readings[rank] = settings | values
            if rank:
                continue
            if values:
                taken = ", ".join(f"{flag(option)} from {offered[option][0]}" for option in values)
                advice.notes.append(f"Taking {taken}.")
            advice.notes += [
                f"{each.name} gives no units: it must go in equal steps of metres, or of metres a "
                "second with zero in the middle."
                for each in scales.values()
                if not each.options
            ]
            _ask_for_pulse(advice, stream, carried.get("bandwidth_hz", ("", 0))[1])


def _scaled(
    stream: Stream, scales: dict[str, Scale], settings: Settings
) -> dict[str, tuple[str, float]]:
    """The options that come from vectors of ranges and speeds, where those fit the axes."""
    found: dict[str, tuple[str, float]] = {}
    for axis, scale in scales.items():
        if axis == "doppler":
            fits = stream.doppler and scale.length == stream.pulses_per_frame
        else:  # The ranges of raw samples may be those of a shifted or a one-sided FFT.
            plain = not stream.real and scale.options.get("range_start_m", 0) >= 0
            fits = scale.length == stream.bins and (stream.compressed or plain)
        found |= {name: (scale.name, value) for name, value in scale.options.items() if fits}
    return {option: each for option, each in found.items() if option not in settings}


def _suited(stream: Stream, values: Settings) -> Settings:
    """FMCW ramps have a length and a band too, but may be sampled over only part of them."""
    length_s = values.get("pulse_length_s", stream.pulse_length_s)
    rate_hz = values.get("sample_rate_hz", stream.sample_rate_hz or 0)
    if length_s and not stream.compressed and length_s * rate_hz < (stream.bins or 0):
        return values
    return {k: v for k, v in values.items() if k not in ("pulse_length_s", "bandwidth_hz")}


def _ask_for_pulse(advice: Advice, stream: Stream, band_hz: float) -> None:
    """`band_hz` is the file's. No FMCW radar samples faster than its ramp is wide."""
    if stream.compressed or stream.replica:
        return
    advice.pulsed |= stream.pulsed or 0 < band_hz <= (stream.sample_rate_hz or 0)
    known = stream.sample_rate_hz, stream.pulse_length_s, stream.slope_hz_per_s or band_hz
    lacking = [name for name, value in zip(_PULSE, known, strict=True) if not value]
    if advice.pulsed and lacking:
        advice.pending = {name: _PULSE[name] for name in lacking}
        advice.pending |= {"bandwidth_hz": band_hz} if band_hz and not stream.slope_hz_per_s else {}
        advice.needs.append(
            f"These look like echoes of a pulse. Fill in {', '.join(map(flag, lacking))} to "
            "compress them, or give --waveform. Otherwise they are taken for FMCW, with wrong "
            "results."
        )

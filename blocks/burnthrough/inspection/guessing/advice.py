"""The ways to read one array, in words and as settings, and what must still be said of it."""

from contextlib import suppress
from dataclasses import dataclass, field

from burnthrough.core.radar import flag
from burnthrough.errors import InputError
from burnthrough.formats.axes import RANKS, unclear
from burnthrough.formats.contents import Contents, Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.formats.variables import chosen_variable
from burnthrough.inspection.guessing.bare import Settings, period
from burnthrough.inspection.guessing.excerpt import unit_scaled
from burnthrough.inspection.guessing.labels import Clues, axis_clues, radar_parameters
from burnthrough.inspection.guessing.orders import Order, ranked_orders, rivals
from burnthrough.inspection.guessing.roles import SURE

_MOST_RIVALS = 2
_ALTERNATIVES = {"bandwidth_hz": "slope_hz_per_s", "prf_hz": "pulse_interval_s"}


@dataclass
class Advice:
    readings: list[Settings] = field(default_factory=list)  # the likeliest first
    sure: bool = True  # of the first
    judged: bool = False  # the axes were held against the data
    pulsed: bool = False  # the samples look like those of a pulsed radar
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    needs: list[str] = field(default_factory=list)


def layout_advice(contents: Contents, settings: Settings) -> Advice:
    reading = Reading(**settings)
    variable = chosen_variable(contents, reading)
    if contents.unbroken and not reading.shape:
        return _of_a_stream(contents, settings)
    if contents.axes and (contents.shaped or not (reading.shape or reading.axes)):
        return Advice([settings], judged=not reading.axes)
    carried = {} if contents.stream else _carried(contents, settings)
    values: Settings = {option: value for option, (_, value) in carried.items()}
    told = Reading(**values, **settings)
    if reading.axes:
        advice = _checked(contents, variable, settings, told)
    elif len(variable.shape) < 3 and sum(size > 1 for size in variable.shape) < 2:
        return Advice(sure=False, needs=[str(unclear(variable))])
    else:
        advice = _guessed(variable, settings, told, axis_clues(contents, variable))
    _add_radar(advice, contents, carried)
    return advice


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


def _of_a_stream(contents: Contents, settings: Settings) -> Advice:
    recording = Recording(contents, Reading(**settings))
    if recording.stream.bins is not None:
        return Advice([settings])
    advice = Advice([settings], sure=False)
    advice.needs.append("The file does not say how long a pulse is. Give --samples.")
    if length := period(unit_scaled(recording.first_pulses[0, :, 0])):
        advice.readings = [settings | {"samples": length}]
        advice.notes.append(f"The samples nearly repeat after {length:,}, which may be one pulse.")
    return advice


def _carried(contents: Contents, settings: Settings) -> dict[str, tuple[str, float]]:
    """The file's parameters, less those that the user or another of them already gives."""
    carried = radar_parameters(contents)
    for first, second in _ALTERNATIVES.items():
        if first in settings:
            carried.pop(second, None)
        if second in settings or second in carried:
            carried.pop(first, None)
    # An FMCW ramp may be sampled over only part of its band.
    if "pulse_length_s" not in carried | settings:
        carried.pop("bandwidth_hz", None)
    return {option: each for option, each in carried.items() if option not in settings}


def _add_radar(advice: Advice, contents: Contents, carried: dict[str, tuple[str, float]]) -> None:
    """Add the file's parameters to each reading that they suit, and ask for what is missing."""
    for rank, settings in enumerate(advice.readings):
        with suppress(InputError):
            stream = Recording(contents, Reading(**settings)).stream
            values: Settings = {option: value for option, (_, value) in carried.items()}
            length = values.get("pulse_length_s", 0) * (values | settings).get("sample_rate_hz", 0)
            if stream.compressed or length >= stream.profile_bins:  # FMCW ramps have a length too
                values.pop("pulse_length_s", None)
                values.pop("bandwidth_hz", None)
            stream = Recording(contents, Reading(**settings, **values)).stream
            advice.readings[rank] = settings | values
            if rank:
                continue
            if values:
                taken = ", ".join(f"{flag(option)} from {carried[option][0]}" for option in values)
                advice.notes.append(f"Taking {taken}.")
            lacking = [
                flag(name)
                for name in ("sample_rate_hz", "pulse_length_s", "slope_hz_per_s")
                if getattr(stream, name) is None
            ]
            if advice.pulsed and lacking:
                advice.needs.append(
                    f"These look like echoes of a pulse. Add {', '.join(lacking)} to compress "
                    "them. Without a pulse length they are taken for FMCW, with wrong results."
                )

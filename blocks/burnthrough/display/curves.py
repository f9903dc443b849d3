"""Curves as they are drawn, in image files and in reports alike."""

from typing import Any, NamedTuple

from burnthrough.studies.design import Study
from burnthrough.studies.measure import Curves, excess_pfas
from burnthrough.studies.vary import Value

_AXIS_NAMES = {
    "scnr_db": "SCNR (dB)",
    "jnr_db": "JNR (dB)",
    "cnr_db": "CNR (dB)",
    "jammer_deg": "Jammer's bearing (degrees)",
    "target_deg": "Target's bearing (degrees)",
    "burst": "Cover pulse's length (bins)",
    "snr_db": "SNR (dB)",
    "range_m": "Range (m)",
    "bearing_deg": "Bearing (degrees)",
    "length_m": "Cover pulse's length (m)",
    "channels": "Channels",
    "pulses_per_frame": "Pulses a frame",
    "training": "Training cells a side",
    "false_targets": "Design false targets a frame",
    "pfa": "Design Pfa",
}
_UNITS = {"db": " dB", "m": " m", "deg": "°", "mps": " m/s", "s": " s", "hz": " Hz", "w": " W"}


class Line(NamedTuple):
    label: str
    places: list[Any]
    rates: list[float]
    lows: list[float]  # the ends of each rate's 95% interval
    highs: list[float]
    trials: list[int]


class Chart(NamedTuple):
    lines: list[Line]
    x_title: str
    y_title: str
    x_log: bool
    names: list[str] | None  # of the places 0, 1, ..., if the values that vary are not numbers
    design_pfa: float | None  # if the rates are Pfas, which get a logarithmic axis
    floor: float  # where a rate of zero is drawn
    bottom: float  # of the axis of rates
    top: float | None = 1.02  # of a linear axis; None fits it to the rates
    marks: tuple[tuple[str, float], ...] = ()  # named places along the x axis


class Heat(NamedTuple):
    """One detector's rates against two parameters."""

    label: str
    x_title: str
    y_title: str
    rate_title: str
    x_names: list[str]
    y_names: list[str]
    rates: list[list[float | None]]  # (y, x)
    top: float  # of the scale of colours


class Needed(NamedTuple):
    """What a detector needs for Pd 0.9."""

    label: str
    text: str


def figure_files(stem: str) -> tuple[str, ...]:
    return tuple(f"{stem}.{suffix}" for suffix in ("png", "svg", "pdf"))


def axis_title(path: str) -> str:
    """For a scene's parameter, or for a block's, as in source.jammers.0.bearing_deg."""
    *owners, name = path.split(".")
    if name in ("range_m", "bearing_deg") and (whose := {"targets", "jammers"} & set(owners)):
        return f"{whose.pop()[:-1].title()}'s {_AXIS_NAMES[name].lower()}"
    return _AXIS_NAMES.get(name, path)


def with_unit(path: str, value: float | None) -> str:
    """A value of that parameter, whose name ends in its unit."""
    if value is None:
        return "-"
    unit = _UNITS.get(path.rpartition("_")[2], "")
    style = ".1f" if unit == " dB" else ",.0f" if abs(value) >= 100 else ".3g"
    return format(value, style) + unit


def value_name(value: Value) -> str:
    return "none" if value is None else str(value)


def chart_of(study: Study, curves: Curves) -> Chart:
    excess, values = excess_pfas(study, curves), study.values
    if study.vary == "scnr_db":  # the point with no target has no place on the axis
        values = [value for value in values if value is not None]
        curves = {label: [p for p in curves[label] if p.value is not None] for label in curves}
    roc, of_pfa = study.kind == "roc", study.kind == "pfa"
    named = not roc and not (values and all(isinstance(value, int | float) for value in values))
    lines = [
        Line(
            label + (f" (Pfa {excess[label]:.2g})" if label in excess else ""),
            [at if named else p.design_pfa if roc else p.value for at, p in enumerate(points)],
            [point.rate for point in points],
            [point.interval[0] for point in points],
            [point.interval[1] for point in points],
            [point.trials for point in points],
        )
        for label, points in curves.items()
    ]
    floor = min(study.pfa / 3, 0.5 / study.trials) if of_pfa else 0.0
    lowest = min([study.pfa, *(rate for line in lines for rate in line.rates)])
    return Chart(
        lines,
        x_title="Pfa" if roc else axis_title(study.vary or ""),
        y_title="Measured Pfa" if of_pfa else "Pd",
        x_log=roc,
        names=([value_name(value) for value in values] or [""]) if named else None,
        design_pfa=study.pfa if of_pfa else None,
        floor=floor,
        bottom=max(floor, lowest / 12) if of_pfa else -0.02,
    )

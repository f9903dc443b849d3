"""A study's curves as they are drawn, in its image file and in its report alike."""

from typing import Any, NamedTuple

from burnthrough.studies.design import Study
from burnthrough.studies.measure import Curves, excess_pfas

_AXIS_NAMES = {
    "scnr_db": "SCNR (dB)",
    "jnr_db": "JNR (dB)",
    "cnr_db": "CNR (dB)",
    "jammer_deg": "Jammer's bearing (degrees)",
    "target_deg": "Target's bearing (degrees)",
    "burst": "Cover pulse's length (bins)",
}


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
        x_title="Pfa" if roc else _AXIS_NAMES.get(study.vary or "", study.vary or ""),
        y_title="Measured Pfa" if of_pfa else "Pd",
        x_log=roc,
        names=(["none" if v is None else str(v) for v in values] or [""]) if named else None,
        design_pfa=study.pfa if of_pfa else None,
        floor=floor,
        bottom=max(floor, lowest / 12) if of_pfa else -0.02,
    )

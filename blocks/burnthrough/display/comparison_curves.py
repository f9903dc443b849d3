"""The curves and maps of a comparison in which parameters vary."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from burnthrough.display.curves import Chart, Heat, Line, Needed, axis_title, value_name, with_unit
from burnthrough.maths.confidence import wilson
from burnthrough.studies.comparison import CLOSED_FORM, NEEDED, Comparison, Row
from burnthrough.studies.vary import WANTED_PD, is_number

# A rate, the ends of its 95% interval and its trials; None if the row has none.
Estimate: TypeAlias = Callable[[Row], tuple[float, float, float, int] | None]

CLOSED_FORM_LABEL = "plain beam, closed form"
_THRESHOLDS = ("false_targets", "pfa", "threshold")
_CHANCES = 10**9  # with so many in each frame, a binomial interval is a Poisson one


def measures(comparison: Comparison) -> dict[str, Estimate]:
    """What is plotted, by its title: Pd and then false alarms, or with no truth, detections."""
    found: dict[str, Estimate] = {}
    if pd := comparison.pd:
        found["Pd"] = _columns(pd.rate, f"{pd.rate}_low", f"{pd.rate}_high", pd.trials)
    if "false_targets_per_frame" in comparison.rows[0]:
        found["False targets a frame"] = _false_targets
    elif "measured_pfa" in comparison.rows[0]:
        found["Measured Pfa"] = _columns("measured_pfa", "pfa_low", "pfa_high", "target_free_cells")
    return found or {"Detections": _detections}


def _columns(rate: str, low: str, high: str, trials: str) -> Estimate:
    return lambda row: (row[rate], row[low], row[high], row[trials]) if row.get(trials) else None


def _false_targets(row: Row) -> tuple[float, float, float, int] | None:
    if not (frames := row.get("frames")):
        return None
    rate = row["false_targets_per_frame"]
    low, high = wilson(round(rate * frames), frames * _CHANCES)
    return rate, low * _CHANCES, high * _CHANCES, frames


def _detections(row: Row) -> tuple[float, float, float, int]:
    low, high = wilson(row["detections"], _CHANCES)
    return row["detections"], low * _CHANCES, high * _CHANCES, row["cells"]


def is_roc(comparison: Comparison) -> bool:
    varies_threshold = comparison.path.rpartition(".")[2] in _THRESHOLDS
    return varies_threshold and len(comparison.varied) == 1 and len(measures(comparison)) == 2


def title_of(comparison: Comparison) -> str:
    what = (
        "ROC curves, varying"
        if is_roc(comparison)
        else f"{next(iter(measures(comparison)))} against"
    )
    return f"{what} {' and '.join(comparison.varied)}"


def charts_of(comparison: Comparison) -> list[Chart]:
    """For one parameter."""
    if is_roc(comparison):
        return [_roc(comparison)]
    path, values = comparison.path, comparison.varied[comparison.path]
    names = None if all(map(is_number, values)) else [value_name(value) for value in values]
    closed_form_m = comparison.rows[0].get(CLOSED_FORM)
    designs = {row["design_pfa"] for row in comparison.rows}

    def place(row: Row) -> float:
        return float(values.index(row[path]) if names else row[path])

    charts = []
    for title, estimate in measures(comparison).items():
        lines = [_line(label, rows, place, estimate) for label, _, rows in comparison.curves()]
        design = next(iter(designs)) if title == "Measured Pfa" and len(designs) == 1 else None
        floor = design / 30 if design else 0.0
        charts.append(
            Chart(
                lines,
                x_title=axis_title(path),
                y_title=title,
                x_log=comparison.logarithmic,
                names=names,
                design_pfa=design,
                floor=floor,
                bottom=-0.02 if title == "Pd" else floor,
                top=1.02 if title == "Pd" else None,
                marks=((CLOSED_FORM_LABEL, closed_form_m),) if closed_form_m else (),
            )
        )
    return charts


def _roc(comparison: Comparison) -> Chart:
    """Pd against the false alarms that were measured. A count of none is drawn as half of one."""
    (_, pd), (title, false_alarms) = measures(comparison).items()

    def place(row: Row) -> float:
        rate, _, _, trials = false_alarms(row) or (0, 0, 0, 1)
        return rate or 0.5 / trials

    lines = [_line(label, rows, place, pd) for label, _, rows in comparison.curves()]
    return Chart(lines, title, "Pd", True, None, None, floor=0.0, bottom=-0.02)


def _line(
    label: str, rows: Sequence[Row], place: Callable[[Row], float], estimate: Estimate
) -> Line:
    points = [(place(row), *found) for row in rows if (found := estimate(row))]
    return Line(label, *([point[at] for point in points] for at in range(5)))  # type: ignore[arg-type]


def maps_of(comparison: Comparison) -> list[Heat]:
    """For two parameters."""
    (across, xs), (up, ys) = comparison.varied.items()
    title, estimate = next(iter(measures(comparison).items()))
    rates = {
        (row["detector"], row[across], row[up]): found[0]
        for row in comparison.rows
        if (found := estimate(row))
    }
    titles = axis_title(across), axis_title(up)
    return [
        Heat(
            label,
            *(titles if titles[0] != titles[1] else (across, up)),
            rate_title=title,
            x_names=[value_name(x) for x in xs],
            y_names=[value_name(y) for y in ys],
            rates=[[rates.get((label, x, y)) for x in xs] for y in ys],
            top=1.0 if title == "Pd" else max(rates.values(), default=0) or 1.0,
        )
        for label in comparison.labels
    ]


def needed_of(comparison: Comparison) -> list[Needed]:
    """The value at which each curve has the wanted Pd, and then any closed forms."""
    path, pd = comparison.path, comparison.pd
    if pd is None or not any(map(is_number, comparison.varied[path])):
        return []
    needed, closed_forms = [], {}
    for label, other, rows in comparison.curves():
        where = "".join(f", at {name}={value_name(value)}" for name, value in other.items())
        text = with_unit(path, rows[0][NEEDED])
        if rows[0][NEEDED] is None:
            reached = any((row.get(pd.rate) or 0) >= WANTED_PD for row in rows)
            text = "at every value" if reached else "not reached"
        needed.append(Needed(label + where, text))
        if CLOSED_FORM in rows[0]:
            closed_forms[CLOSED_FORM_LABEL + where] = with_unit(path, rows[0][CLOSED_FORM])
    return needed + [Needed(*each) for each in closed_forms.items()]


def needed_title(comparison: Comparison) -> str:
    through = CLOSED_FORM in comparison.rows[0]
    return "Burn-through range" if through else axis_title(comparison.path)

"""The keywords' types, for users' type checkers, which cannot read them from the parameters."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from burnthrough.formats.options import Mend
from burnthrough.jobs.keywords import PathName
from burnthrough.runtime.values import Settings

Limits: TypeAlias = str | Sequence[float]


class RecordingKeywords(TypedDict, total=False):
    radar: PathName | None
    variable: str | None
    axes: str | Sequence[str] | None
    shape: str | Sequence[int] | None
    dtype: str | None
    header_bytes: int | None
    pulse_header_bytes: int | None
    samples: int | None
    cfg: PathName | None
    board: str | None
    lanes: int | None
    receivers: int | None
    frame_count: int | None
    join_parts: bool | None
    swap_iq: bool | None
    mend: Mend | None
    bits: int | None
    scale: float | None
    reordered: bool | None
    skip_samples: ArrayLike | None
    tx_phase_steps_deg: ArrayLike | None

    sample_rate_hz: float | None
    slope_hz_per_s: float | None
    pulse_length_s: float | None
    bandwidth_hz: float | None
    pulse_centre_hz: float | None
    carrier_hz: float | None
    pulse_interval_s: float | None
    prf_hz: ArrayLike | None
    max_range_m: float | None
    max_speed_mps: float | None
    waveform: PathName | ArrayLike | None
    pulses_per_frame: int | None
    frame_interval_s: float | None
    transmitters: int | None
    range_start_m: float | None
    range_step_m: float | None
    velocity_step_mps: float | None

    gate: str | Sequence[int] | None
    remove_dc: bool | None
    remove_clutter: bool | None
    doppler: bool | None
    inject_jammer: str | Mapping[str, Any] | None
    inject_target: str | Mapping[str, Any] | None

    positions: ArrayLike | None
    gains_db: ArrayLike | None
    phases_deg: ArrayLike | None
    settings: Settings | None
    set: Settings | None


class SearchKeywords(RecordingKeywords, total=False):
    field: Limits | None
    elevation: Limits | None
    false_targets: float | None
    track: bool | None
    moving: bool | None
    repeaters: bool | None


class CompareKeywords(RecordingKeywords, total=False):
    look: str | float | Sequence[float] | None
    pfa: float | None
    targets: bool | None

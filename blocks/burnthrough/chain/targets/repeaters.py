"""The two blocks that deal with repeaters within a dwell: before the detector, and after it."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from burnthrough.chain.covariance.whitened import whitened
from burnthrough.chain.frontend.responses import doppler_response, dwell_rows, range_response
from burnthrough.chain.targets import crowds
from burnthrough.chain.targets.folds import away, coupling_s, folded
from burnthrough.chain.targets.rejection import REJECTED, rejecting, with_columns
from burnthrough.chain.targets.signatures import Repeater, applied, between, repeaters
from burnthrough.core.block import Block
from burnthrough.core.frame import Frame
from burnthrough.core.interference import DERIVED, MEASURED, Interference
from burnthrough.core.looks import MAX_LOOKS
from burnthrough.core.records import coordinates
from burnthrough.core.stream import Stream
from burnthrough.maths.arrays import Array
from burnthrough.maths.grid import direction_grid, extents, unambiguous_deg
from burnthrough.maths.steering import Positions, direction, places_3d, steering_vectors

COPIES = "targets.copies"
# A copy's cell. `repeater` counts from 0 in each dwell, and `jnr_db` is on one channel.
_COPY = np.dtype(
    [(name, "f8") for name in ("bin", "row", "bearing_deg", "elevation_deg", "snr_db", "jnr_db")]
    + [("repeater", "i8")]
)
_LEFT = 4.0  # the SNR that the null leaves a copy, which is well under any threshold
_SIDELOBES_DB = 18.0  # those of an untapered chirp are this far down, from the second on
_PULL_DB = 6.0  # a copy that is to pull a track off must be this much stronger than the echo


class RepeaterNull(Block):
    """Finds repeaters in a dwell, and adds them to its interference, so that they are nulled.

    A repeater's echoes share one spatial signature more closely than separate objects can, at
    ranges and speeds that no formation has. Or they have the signature of a noise jammer, or are
    one pulse with gaps. The null is only as deep in each range bin as the copies there ask for.
    It goes between the estimator and the detector, and needs `repeaters` after the extractor.
    """

    needs: ClassVar[tuple[str, ...]] = ("samples", *Interference.arrays)
    wants: ClassVar[tuple[str, ...]] = ("interference.energy", "doppler.used_pulses")
    adds: ClassVar[tuple[str, ...]] = (*Interference.arrays, *DERIVED, MEASURED, COPIES)
    per_dwell = True

    def process(self, frame: Frame) -> Iterator[Frame]:
        interference, copies = Interference.of(frame), [np.empty(0, _COPY)]
        for number, found in enumerate(list(repeaters(frame, interference))):
            depths = _depths(frame.stream, found, interference)
            interference = interference.adding(found.signature.ravel(), depths)
            copies.append(_copies(frame, found, number))
        if len(copies) > 1:
            measured = {MEASURED: frame["interference.covariance"]}
            frame = interference.onto(frame).adding(None, **measured)
            white = whitened(frame)  # once, for both the detector and the extractor
            frame.arrays.update(zip(DERIVED, (white.whiteners, white.energy), strict=True))
        yield frame.adding(None, **{COPIES: np.concatenate(copies)})


def _depths(stream: Stream, found: Repeater, interference: Interference) -> Array:
    """For each slot, the power to add. An echo that may be true does not deepen its own null."""
    rows = found.powers.shape[1]
    powers = (found.powers - found.noise * np.log(4 * rows)) / interference.level.T
    reach = range_response(stream).lobe_bins + 1, doppler_response(stream).lobe_bins + 1
    for at_bin, at_row in found.faint.T:
        near_rows = np.arange(at_row - reach[1], at_row + reach[1] + 1) % rows
        powers[max(at_bin - reach[0], 0) : at_bin + reach[0] + 1, near_rows] = 0
    depths = np.zeros(len(interference.covariance))
    np.maximum.at(depths, interference.slots.T.ravel(), powers.ravel())
    return depths * len(found.signature) / _LEFT


def _copies(dwell: Frame, found: Repeater, number: int) -> Array:
    stream, (groups, size) = dwell.stream, found.signature.shape
    copies = np.zeros(found.copies.shape[1], _COPY)
    bins, copies["row"], powers = between(found.powers, *found.copies)
    copies["bin"], copies["repeater"] = bins + dwell.first_bin, number
    copies["bearing_deg"], copies["elevation_deg"] = _direction(stream.element_positions, found)
    gain = range_response(stream).gain * doppler_response(stream).gain
    copies["snr_db"] = 10 * np.log10(powers / found.noise * groups / gain)
    copies["jnr_db"] = 10 * np.log10(powers / found.noise / size)
    return copies


def _direction(positions: Positions, found: Repeater) -> Array:
    """The bearing and elevation whose plane wave is nearest to the signature, for its errors."""
    angles_deg, waves, beam_deg, has_height = _every_direction(positions)
    # Calibration errors are in every dimension, so none counts for more than the middle one.
    values, vectors = np.linalg.eigh(found.information)
    values = np.sqrt(np.clip(values, 0, values[:, values.shape[1] // 2, None]))
    whiteners = values[..., None] * vectors.conj().mT
    signature = applied(whiteners, found.signature)
    around = np.mgrid[-1:1:17j, -1 : 1 : 17j if has_height else 1j].reshape(2, -1)
    for width_deg in beam_deg / 2, beam_deg / 16, 0:
        waves = whiteners @ waves.T.reshape(*signature.shape, -1)
        shared = np.abs(applied(waves.mT, signature.conj())) ** 2
        best = (shared / (np.vecdot(waves.mT, waves.mT).real + 1e-300)).sum(axis=0).argmax()
        best_deg: Array = angles_deg[:, best]
        angles_deg = best_deg[:, None] + around * [[width_deg], [width_deg * has_height]]
        waves = steering_vectors(positions, *angles_deg) if width_deg else waves
    if not extents(positions)[1]:  # a flat array cannot tell behind from ahead
        best_deg[0] = np.rad2deg(np.arcsin(np.sin(np.deg2rad(best_deg[0]))))
    return best_deg


@lru_cache(maxsize=4)
def _every_direction(positions: Positions) -> tuple[Array, Array, float, bool]:
    """A grid's angles and plane waves, the width of the wider beam, and if there is height."""
    _, depth, height = extents(positions)
    side_deg = 180 if depth else unambiguous_deg(positions, 0)
    up_deg = min(unambiguous_deg(positions, 2), 80) * height
    limits = (-side_deg, side_deg), (-up_deg, up_deg)
    sizes = np.ptp(places_3d(positions), axis=0)
    beam_deg = np.rad2deg(1 / max(min(sizes[:2].max(), sizes[2] if height else np.inf), 0.5))
    angles_deg = np.array(direction_grid(positions, *limits, 4 * MAX_LOOKS))
    return angles_deg, steering_vectors(positions, *angles_deg), beam_deg, height


class Repeaters(Block):
    """Lists repeaters among the jammers, rejects their echoes, and marks the targets in doubt.

    It goes straight after the extractor. Without a `repeater-null` block before the detector, it
    has only the rows' directions to go by, and what a repeater hid stays hidden. Targets gain
    `suspect`.
    """

    needs: ClassVar[tuple[str, ...]] = ("targets", "jammers", REJECTED)
    wants: ClassVar[tuple[str, ...]] = (COPIES,)
    adds: ClassVar[tuple[str, ...]] = ("targets", "jammers", REJECTED)
    drops: ClassVar[tuple[str, ...]] = (COPIES,)
    per_dwell = True

    def process(self, frame: Frame) -> Iterator[Frame]:
        stream, rows = frame.stream, frame["targets"]
        sources = copies = frame.arrays.get(COPIES, np.empty(0, _COPY))
        false, suspect, spilt = np.zeros((3, len(rows)), bool)
        if not (stream.doppler and "bearing_deg" in (rows.dtype.names or ())):
            self.context.warn_once(
                "blind",
                "Without bearings and a Doppler FFT, a repeater's echoes look like targets.",
            )
            sources = copies = copies[:0]
        elif len(rows) > 1 or (len(rows) and len(copies) + len(frame["jammers"])):
            seen = crowds.Bearings(stream, rows)
            if COPIES not in frame.arrays and seen.one_transmitter():
                sources = _as_copies(seen)
            false[seen.order], along = _from_repeaters(seen, sources)
            spilt[seen.order], beside = _from_under_covers(seen, frame["jammers"])
            suspect[seen.order] = along | beside | _in_doubt(seen)

        rows = with_columns(rows, {"suspect": suspect.astype(np.int8)})
        reasons = np.where(false, "repeater", np.where(spilt, "sidelobe", ""))
        earlier, arrays = frame[REJECTED], {"jammers": _with_repeaters(frame, sources)}
        counts = self.context.counts
        if len(copies):
            # The extractor saw the nulled copies too, and took them for interference.
            theirs = twins = _in_cells(stream, copies, earlier).any(axis=0)
            if not twins.all():
                theirs = _nulled(frame, copies)
            counts.subtract(
                ("rejected", each) for each in earlier["reason"][twins | theirs].tolist()
            )
            counts["rejected", "repeater"] += int((theirs & ~twins).sum())
            earlier = with_columns(
                earlier, {"reason": np.where(theirs, "repeater", earlier["reason"])}
            )
            unlisted = copies[~_in_cells(stream, copies, rows[false]).any(axis=1)]
            rows = np.concatenate([rows, _like(rows, _target_columns(frame, unlisted))])
            earlier, reasons = earlier[~twins], np.append(reasons, ["repeater"] * len(unlisted))
        arrays[REJECTED] = with_columns(earlier, {"suspect": np.zeros(len(earlier), np.int8)})
        marks = reasons != ""
        counts.update(("rejected", reason) for reason in reasons[marks].tolist())
        counts["repeaters", ""] += len(set(sources["repeater"]))
        counts["suspect", ""] += int(rows["suspect"][~marks].sum())
        done = rejecting(frame.adding(None, targets=rows, **arrays), marks, reasons[marks])
        done.arrays.pop(COPIES, None)
        yield done

    def results(self) -> dict[str, Any]:
        counts = self.context.counts
        rejected = {key[1]: count for key, count in sorted(counts.items()) if key[0] == "rejected"}
        return {name: counts[name, ""] for name in ("repeaters", "suspect")} | {
            "rejected": rejected
        }


def _nulled(frame: Frame, copies: Array) -> Array:
    """Marks the rejected peaks that come from a repeater, and are not a listed jammer's noise."""
    rows, firsts = frame[REJECTED], np.unique(copies["repeater"], return_index=True)[1]
    vectors = [crowds.vectors_towards(frame.stream, each) for each in (rows, copies[firsts])]
    along = (np.abs(vectors[0] @ vectors[1].conj().T) ** 2).max(axis=1) > 1 - crowds.WIDEST_GATE
    marks: Array = along & (rows["reason"] != "jammer")
    return marks


def _from_repeaters(seen: crowds.Bearings, copies: Array) -> tuple[Array, Array]:
    """Marks the rows that are copies, and all that lie in a repeater's direction."""
    false, every = np.zeros((2, len(seen.rows)), bool)
    for number in np.unique(copies["repeater"]):
        own = copies[copies["repeater"] == number]
        vector = crowds.vectors_towards(seen.stream, own[:1])[0]
        # The null bends the bearing of a copy that comes through it.
        bent = np.abs(seen.vectors @ vector.conj()) ** 2 > 1 - 2 * crowds.WIDEST_GATE
        along = seen.along(vector) | (bent & _in_cells(seen.stream, own, seen.rows).any(axis=0))
        false |= along & ~crowds.outshone(seen.rows["snr_db"], own["snr_db"])
        every |= along
    return false, every


def _from_under_covers(seen: crowds.Bearings, jammers: Array) -> tuple[Array, Array]:
    """Marks the sidelobes of copies that a jammer's own noise hides, and all in its direction."""
    spilt, every = np.zeros((2, len(seen.rows)), bool)
    if not len(jammers):
        return spilt, every
    stream, bins = seen.stream, seen.rows["bin"]
    pulsed = stream.compression and stream.compression.kind == "matched-filter"
    reach = stream.compression.samples if stream.compression and pulsed else 0
    for jammer, vector in zip(jammers, crowds.vectors_towards(stream, jammers), strict=True):
        every |= (along := seen.along(vector))
        near = (bins >= jammer["first_bin"] - reach) & (bins <= jammer["last_bin"] + reach)
        hidden_db = jammer["jnr_db"] + 10 * np.log10(stream.channels)
        spilt |= along & near & (seen.rows["snr_db"] <= hidden_db - _SIDELOBES_DB) & bool(pulsed)
    return spilt, every


def _in_doubt(seen: crowds.Bearings) -> Array:
    """Marks a crowd that could be a formation, and an echo with a stronger one on its bearing."""
    snr_db, bins = seen.rows["snr_db"], seen.rows["bin"]
    pulled = seen.alone() & (snr_db[:, None] - snr_db > _PULL_DB)
    pulled &= seen.alike_in_speed() | (np.abs(bins[:, None] - bins) <= 1)
    marks: Array = pulled.any(axis=0) | pulled.any(axis=1)
    if seen.crowd and seen.crowd.chance() <= crowds.LIKELY:
        marks[seen.crowd.members] = True
    return marks


def _as_copies(seen: crowds.Bearings) -> Array:
    assert seen.crowd
    rows = seen.rows[seen.crowd.members]
    copies = np.zeros(len(rows), _COPY)
    copies["bin"], copies["snr_db"] = rows["bin"], rows["snr_db"]
    copies["jnr_db"] = rows["snr_db"] - 10 * np.log10(seen.stream.channels)
    for name in {"bearing_deg", "elevation_deg"} & set(rows.dtype.names or ()):
        copies[name] = np.median(rows[name])
    return copies


def _in_cells(stream: Stream, copies: Array, rows: Array) -> Array:
    """(copy, row): marks the rows that lie in a copy's cell."""
    count = dwell_rows(stream)
    speeds = folded(copies["row"][:, None] - count // 2 - rows["doppler_bin"], count)
    marks: Array = (np.abs(copies["bin"][:, None] - rows["bin"]) <= 1) & (np.abs(speeds) <= 1)
    return marks


def _target_columns(frame: Frame, copies: Array) -> dict[str, Array]:
    stream, count = frame.stream, dwell_rows(frame.stream)
    bins = np.rint(copies["bin"]).astype(int)
    pulses = frame.first_pulse + np.rint(copies["row"]).astype(int) % count
    columns = {name: copies[name] for name in ("bearing_deg", "elevation_deg", "snr_db")}
    columns |= coordinates(stream, pulses, copies["bin"])
    columns |= {"pulse": pulses, "bin": bins, "object": np.full(len(bins), -1)}
    if stream.velocity_step_mps:
        speeds_mps = folded(copies["row"] - count // 2, count) * stream.velocity_step_mps
        columns |= {"velocity_mps": speeds_mps, "range_rate_mps": speeds_mps * away(stream)}
    if "range_m" in columns:
        columns["range_m"] -= columns.get("range_rate_mps", 0) * coupling_s(stream)
        places_m = direction(copies["bearing_deg"], copies["elevation_deg"]).T * columns["range_m"]
        columns |= dict(zip(("x_m", "y_m", "z_m"), places_m, strict=True))
    return columns


def _with_repeaters(frame: Frame, copies: Array) -> Array:
    """The jammers, and a row for each repeater, whose JNR is that of its strongest copy."""
    stream, noisy = frame.stream, frame["jammers"]
    tables = [with_columns(noisy, {"kind": np.full(len(noisy), "noise", "U8")})]
    for number in np.unique(copies["repeater"]):
        own = copies[copies["repeater"] == number]
        columns = {name: own[name].max() for name in ("bearing_deg", "elevation_deg", "jnr_db")}
        columns |= {"frame": frame.dwell.frame, "kind": "repeater"}
        for end, at_bin in ("first", own["bin"].min()), ("last", own["bin"].max()):
            columns[f"{end}_bin"] = round(at_bin)
            metres = round(at_bin) * (stream.range_step_m or 0)
            columns[f"{end}_range_m"] = stream.range_start_m + metres
        tables.append(_like(tables[0], {name: np.array([each]) for name, each in columns.items()}))
    return np.concatenate(tables)


def _like(table: Array, columns: Mapping[str, Array]) -> Array:
    """Rows for a table. A column that is not given is NaN, or zero if it cannot be."""
    rows = np.zeros(len(columns["bearing_deg"]), table.dtype)
    for name in table.dtype.names or ():
        if name in columns or table.dtype[name].kind == "f":
            rows[name] = columns.get(name, np.nan)
    return rows

"""What the extractor keeps for one detector's stream, and how it lists one of its dwells."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from burnthrough.chain.cfar.false_targets import FALSE_TARGETS, pfa_for
from burnthrough.chain.covariance.robust import Trainer
from burnthrough.chain.covariance.whitened import slot_powers, whitened
from burnthrough.chain.frontend.responses import dwell_rows, range_response, used_pulses
from burnthrough.chain.selector.doppler import doppler_window, selected
from burnthrough.chain.targets.echoes import Echoes, EchoFinder
from burnthrough.chain.targets.jammers import Jammer, JammerFinder
from burnthrough.chain.targets.surroundings import along_range
from burnthrough.core.frame import Frame
from burnthrough.core.interference import MEASURED, Interference
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.kernels.constants import DOUBLE, FEWEST_ROWS, RARE
from burnthrough.kernels.extraction import CELL, JAMMER, Levels
from burnthrough.kernels.power import cell_powers, loud_peaks
from burnthrough.maths.arrays import Array
from burnthrough.maths.window import DopplerWindow


class Seen(NamedTuple):
    """All that one dwell holds, before anything is sorted into targets and the rest."""

    samples: Array
    echoes: Echoes  # and after them the loud peaks that are no echoes
    count: int  # type: ignore[assignment]  # of the echoes
    cells: Array  # that were detected or are loud
    cell_of: Array  # each detection
    jammers: list[Jammer]
    jammed: Array  # marks the bins


class Branch:
    """A detector that is trained along range passes no interference on. It is estimated here."""

    def __init__(self, stream: Stream, calibration_deg: float, retest: bool) -> None:
        self.stream, self.retest = stream, retest
        self.echo_finder, self.jammer_finder = (
            EchoFinder(stream, calibration_deg),
            JammerFinder(stream),
        )
        self.window: DopplerWindow | None = None
        self.trainer: Trainer | None = None
        # A cell that is in doubt must pass this, unless the detector's threshold is of this kind.
        self.threshold = -math.log(min(stream.pfa or 1, RARE))
        if dwell_rows(stream) >= FEWEST_ROWS:
            self.threshold = -math.log(pfa_for(stream, FALSE_TARGETS))
            with suppress(InputError):  # too few cells to train on
                self.window = doppler_window(stream)

    def seen(self, dwell: Frame) -> Seen:
        stream, detections = self.stream, dwell["detections"]
        given = stream.doppler_window is not None and Interference.arrays[0] in dwell.arrays
        threshold = self.threshold
        if not given:
            dwell = self._trained(dwell)
        elif stream.null and stream.null.name == "exponential":
            threshold = max(float(dwell["threshold"].min()), 1.0)
        power = cell_powers(np.ascontiguousarray(dwell["samples"]))
        peaks, median = loud_peaks(power)
        rows, bins = detections["pulse"] - dwell.first_pulse, detections["bin"] - dwell.first_bin
        between = peaks[:0]
        if self.trainer and not given:  # such a detector misses cells that join an echo's peaks
            energy = (dwell["interference.energy"] / dwell["interference.level"]).T
            between = np.flatnonzero(energy > threshold + stream.channels)
        keys = np.concatenate([rows * power.shape[1] + bins, between, peaks])
        keys, places = np.unique(keys, return_inverse=True)
        cells, cell_of = np.zeros(len(keys), CELL), places[: len(rows)]
        cells["row"], cells["bin"] = np.divmod(keys, power.shape[1])
        cells["strength"], cells["reason"] = power.take(keys), JAMMER
        cells["owner"] = -1
        cells["loud"][places[len(rows) + len(between) :]] = True

        along_doppler = given or self.trainer is not None
        if not along_doppler:
            guard_bins = range_response(stream).lobe_bins + 1
            near, white = along_range(dwell["samples"], power, cells["bin"], bins, guard_bins)
            dwell = near.onto(dwell)
        around = whitened(dwell)
        noise, total = slot_powers(around)
        if not along_doppler:
            noise[:] = white
        raised = total / (DOUBLE * stream.channels * noise)
        cells["unproven"] = True
        if given or not self.retest:
            cells["unproven"][cell_of] = False
        else:  # such a detector may have taken a jammer or clutter for a target
            at = bins, rows
            cells["unproven"][cell_of] = raised[around.slots[at]] * around.level[at] > 1
        levels = Levels(noise, total, median, threshold)
        echoes, count = self.echo_finder.find(around, cells, levels, used_pulses(dwell))

        if MEASURED in dwell.arrays:
            around = around._replace(covariance=dwell[MEASURED])
            size = around.covariance.shape[2]
            total = np.einsum("stii->s", dwell[MEASURED].reshape(len(total), -1, size, size)).real
        jammers = self.jammer_finder.find(around, power, noise, total) if along_doppler else []
        jammed = np.zeros(power.shape[1], bool) if along_doppler else raised[around.slots[:, 0]] > 1
        for jammer in jammers:
            jammed |= jammer.covered
        return Seen(around.samples, echoes, count, cells, cell_of, jammers, jammed)

    def _trained(self, dwell: Frame) -> Frame:
        """With its interference, unless it has too few Doppler rows or cells to train on."""
        if self.window is None:
            return dwell.adding(samples=np.nan_to_num(dwell["samples"], posinf=0, neginf=0))
        if self.trainer is None:
            # To such a detector, an echo that fills one bin's rows is a target.
            self.trainer = Trainer(self.stream, self.window)
            self.trainer.plan = self.trainer.plan._replace(diluted=np.inf, loud=np.inf)
        return self.trainer.trained(selected(dwell, self.window))

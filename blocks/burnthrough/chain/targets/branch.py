"""What the extractor keeps for one detector's stream, and the scan that it may make of it."""

from dataclasses import replace

import numpy as np

from burnthrough.chain.cfar.cfar import Cfar
from burnthrough.chain.cfar.false_targets import FALSE_TARGETS
from burnthrough.chain.covariance.robust import RobustCovariance
from burnthrough.chain.detectors.scan import Scan
from burnthrough.chain.frontend.responses import dwell_rows, range_response
from burnthrough.chain.selector.doppler import (
    FEWEST_ROWS,
    doppler_window,
    in_columns,
    with_correlations,
)
from burnthrough.chain.targets.echoes import EchoFinder
from burnthrough.chain.targets.jammers import JammerFinder
from burnthrough.core.block import silent_context
from burnthrough.core.driver import Driver
from burnthrough.core.dwell import WholeDwells
from burnthrough.core.frame import Frame
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError

FROM_SCAN = ("bin_covariance", "whiteners", "training", "clutter", "still")
_SCAN_TAKES = ("samples", "doppler.used_pulses")


class Branch:
    """After a detector other than `scan`, it scans each dwell too, to learn the interference."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.dwells = WholeDwells(stream, dwell_rows(stream))
        self.jammer_finder = JammerFinder(stream)
        self.finder: EchoFinder | None = None
        self.scan: Driver | None = None
        # Where nothing is scanned, a cell that is in doubt must pass about the detector's own test.
        self.level = -float(np.log(min(stream.pfa or 1, 1e-4)))

    def set_up(self, first: Frame, calibration_deg: float) -> None:
        """Data that was compressed elsewhere shows the width of its echoes in its first dwell."""
        stream = self.stream
        if stream.doppler_window is None:
            stream = with_correlations(stream, np.ascontiguousarray(first["samples"]))
        self.finder = EchoFinder(stream, calibration_deg)
        self.guard_bins = range_response(stream).lobe_bins + 1
        if _has_scan(first) or dwell_rows(stream) < FEWEST_ROWS:
            return
        try:
            self.plain = stream.of_samples().changed(doppler_window=doppler_window(stream))
        except InputError:  # too few cells to train on
            return
        blocks = {"covariance": RobustCovariance(), "scan": Scan()}
        blocks["cfar"] = Cfar(false_targets=FALSE_TARGETS)
        self.scan = Driver(blocks, silent_context(), screen=True).__enter__()

    def scanned(self, dwell: Frame) -> Frame | None:
        """The dwell as `scan` sees it, unless it has too few rows for that."""
        if self.scan is None:
            return dwell if _has_scan(dwell) else None
        arrays = {name: each for name, each in dwell.arrays.items() if name in _SCAN_TAKES}
        (scanned,) = self.scan.feed(in_columns(replace(dwell, stream=self.plain, arrays=arrays)))
        return scanned


def _has_scan(dwell: Frame) -> bool:
    return dwell.stream.doppler_window is not None and set(FROM_SCAN) <= set(dwell.arrays)

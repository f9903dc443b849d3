"""OpenRadar's own range, Doppler, CFAR and bearing steps, as a peer to be measured beside."""

import sys
from importlib import import_module
from importlib.util import find_spec, module_from_spec

import numpy as np

# The package's own start imports its serial, clustering and display parts, which these steps lack.
sys.modules.setdefault("mmwave", module_from_spec(find_spec("mmwave")))
dsp = import_module("mmwave.dsp")

_MARGIN_DB = 12  # over the mean of the cells around, along each axis
_BEARINGS_DEG = np.arange(-90, 91)


def targets(frame: np.ndarray) -> np.ndarray:
    """The range bin, Doppler row and bearing of each detection in (pulse, channel, sample)."""
    channels, hann = frame.shape[1], dsp.utils.Window.HANNING
    profiles = dsp.range_processing(frame, hann)
    levels, cells = dsp.doppler_processing(profiles, interleaved=False, window_type_2d=hann)
    margin = channels * _MARGIN_DB / 20 * np.log2(10)  # levels are sums of log2 of magnitudes
    along_doppler, along_range = (
        dsp.ca_(each, guard_len=4, noise_len=16, l_bound=margin)[0] for each in (levels, levels.T)
    )
    bins, rows = np.nonzero((levels > along_doppler) & (levels > along_range.T))
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(_BEARINGS_DEG)), np.arange(channels)))
    spectra = dsp.aoa_bartlett(steering, cells[bins, :, rows].T, axis=0)
    return np.column_stack([bins, rows, _BEARINGS_DEG[spectra.argmax(axis=0)]])

"""Streaming radar detection that sees through noise cover pulses.

The names in `__all__` are the whole public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from burnthrough.version import __version__ as __version__

if TYPE_CHECKING:
    from burnthrough.chain.covariance.estimators import CovarianceEstimator
    from burnthrough.chain.detectors.own import Detector
    from burnthrough.chain.detectors.scan import DwellDetector
    from burnthrough.core.block import Block, Source
    from burnthrough.core.frame import Frame
    from burnthrough.core.interference import Interference
    from burnthrough.core.parameters import param
    from burnthrough.core.stream import Stream
    from burnthrough.errors import InputError, RunError
    from burnthrough.jobs.calibrate import calibrate
    from burnthrough.jobs.run import run
    from burnthrough.jobs.search import search
    from burnthrough.jobs.search_stream import search_stream
    from burnthrough.jobs.sweep import sweep
    from burnthrough.jobs.tables import compare, study
    from burnthrough.runtime.flowgraph import Flowgraph

__all__ = [
    "Block",
    "CovarianceEstimator",
    "Detector",
    "DwellDetector",
    "Flowgraph",
    "Frame",
    "InputError",
    "Interference",
    "RunError",
    "Source",
    "Stream",
    "calibrate",
    "compare",
    "param",
    "run",
    "search",
    "search_stream",
    "study",
    "sweep",
]

# Imported on first use, so that `burnthrough --help` answers at once.
_HOMES = {
    "Block": "core.block",
    "CovarianceEstimator": "chain.covariance.estimators",
    "Detector": "chain.detectors.own",
    "DwellDetector": "chain.detectors.scan",
    "Flowgraph": "runtime.flowgraph",
    "Frame": "core.frame",
    "InputError": "errors",
    "Interference": "core.interference",
    "RunError": "errors",
    "Source": "core.block",
    "Stream": "core.stream",
    "calibrate": "jobs.calibrate",
    "compare": "jobs.tables",
    "param": "core.parameters",
    "run": "jobs.run",
    "search": "jobs.search",
    "search_stream": "jobs.search_stream",
    "study": "jobs.tables",
    "sweep": "jobs.sweep",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'burnthrough' has no attribute {name!r}")
    return getattr(import_module(f"burnthrough.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

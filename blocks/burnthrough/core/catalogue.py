"""Finding a block by its type name: shipped, installed, or in a user's file."""

import hashlib
import importlib.machinery
import inspect
import sys
from importlib.metadata import entry_points
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

from burnthrough.core.block import Block
from burnthrough.core.parameters import validated
from burnthrough.errors import InputError, suggest

ENTRY_POINT_GROUP = "burnthrough.blocks"

# In the order of the chain. Named as text, so that a run imports only the blocks that it uses.
SHIPPED = {
    "emulator": "sources.emulator:Emulator",
    "file": "sources.file:FileSource",
    "gnuradio-source": "sources.gnuradio:GnuRadioSource",
    "framer": "frontend.framer:Framer",
    "channels": "frontend.channels:Channels",
    "dc-removal": "frontend.removal:DcRemoval",
    "matched-filter": "frontend.matched_filter:MatchedFilter",
    "range-fft": "frontend.range_fft:RangeFft",
    "clutter-removal": "frontend.removal:ClutterRemoval",
    "doppler-fft": "frontend.doppler_fft:DopplerFft",
    "mimo": "frontend.mimo:Mimo",
    "inject": "frontend.inject:Inject",
    "selector": "selector.selector:Selector",
    "sample-covariance": "covariance.estimators:SampleCovariance",
    "tyler-covariance": "covariance.estimators:TylerCovariance",
    "r-ncp": "detectors.ncp:RandomNcp",
    "d-ncp": "detectors.ncp:DeterministicNcp",
    "pooled": "detectors.pooled:Pooled",
    "sd": "detectors.ncp:Subspace",
    "amf": "detectors.classical:Amf",
    "kelly": "detectors.classical:Kelly",
    "ace": "detectors.classical:Ace",
    "kalson": "detectors.classical:Kalson",
    "abort": "detectors.classical:Abort",
    "w-abort": "detectors.classical:WhitenedAbort",
    "rao": "detectors.classical:Rao",
    "asb": "detectors.classical:Asb",
    "beam": "detectors.beams:Beam",
    "slc": "detectors.beams:SidelobeCanceller",
    "clairvoyant": "detectors.clairvoyant:Clairvoyant",
    "cfar": "cfar.cfar:Cfar",
    "detections": "sinks.detections:DetectionsCsv",
    "targets": "sinks.targets:TargetsCsv",
    "score": "sinks.score:Score",
    "view": "sinks.view:View",
    "recorder": "sinks.recorder:Recorder",
    "serve": "sinks.serve:Serve",
    "gnuradio-sink": "sinks.gnuradio:GnuRadioSink",
}
_FUNCTION_WRAPPER = "burnthrough.detectors.own:detector_from"


def type_names() -> list[str]:
    installed = {entry.name for entry in entry_points(group=ENTRY_POINT_GROUP)}
    return [*SHIPPED, *sorted(installed - set(SHIPPED))]


def names_a_file(type_name: str) -> bool:
    """Whether this is `FILE.py:NAME`, the form that names a user's own code."""
    return type_name.rpartition(":")[0].lower().endswith(".py")


def block_class(type_name: str) -> type[Block]:
    """The class for a type name. A user's plain function becomes a detector."""
    if type_name in SHIPPED:
        found = resolve_name(f"burnthrough.{SHIPPED[type_name]}")
    elif names_a_file(type_name):
        found = _from_file(type_name)
    else:
        found = _installed(type_name)
    if not (inspect.isclass(found) and issubclass(found, Block)):
        found = resolve_name(_FUNCTION_WRAPPER)(found, type_name)
    kind: type[Block] = found
    return kind


def make_block(name: str, type_name: str, parameters: dict[str, Any]) -> Block:
    return validated(block_class(type_name), parameters, name)


def _installed(type_name: str) -> Any:
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=type_name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(
                f"The installed block '{type_name}' does not load ({error!r}). "
                "Reinstall the package that provides it."
            ) from error
    if type_name.lower().endswith(".py"):
        raise InputError(f"Name the function or class too, as in {type_name}:my_detector.")
    raise InputError(f"There is no block type '{type_name}'. {suggest(type_name, type_names())}")


def _from_file(type_name: str) -> Any:
    file, _, name = type_name.rpartition(":")
    module = _import_file(Path(file).resolve())
    if not hasattr(module, name):
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(f"{file} defines no '{name}'. {suggest(name, own)}")
    return getattr(module, name)


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path before the colon.")
    key = "burnthrough_own_" + hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:16]
    if key not in sys.modules:
        loader = importlib.machinery.SourceFileLoader(key, str(path))
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = str(path)
        try:
            loader.exec_module(module)
        except Exception as error:
            del sys.modules[key]
            raise InputError(f"{path} does not load: {error!r}. Mend that first.") from error
    return sys.modules[key]

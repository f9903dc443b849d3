"""Finding a block by its type name: shipped, installed, or in a user's file."""

import hashlib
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
    "emulator": "chain.sources.emulator:Emulator",
    "radar-emulator": "chain.sources.radar_emulator:RadarEmulator",
    "file": "chain.sources.file:FileSource",
    "dca1000": "chain.sources.dca1000:Dca1000Source",
    "gnuradio-source": "chain.sources.gnuradio:GnuRadioSource",
    "framer": "chain.frontend.framer:Framer",
    "channels": "chain.frontend.channels:Channels",
    "burst-removal": "chain.frontend.bursts:BurstRemoval",
    "receiver-correction": "chain.frontend.receiver:ReceiverCorrection",
    "dc-removal": "chain.frontend.removal:DcRemoval",
    "matched-filter": "chain.frontend.matched_filter:MatchedFilter",
    "range-fft": "chain.frontend.range_fft:RangeFft",
    "jump-removal": "chain.frontend.receiver:JumpRemoval",
    "clutter-removal": "chain.frontend.removal:ClutterRemoval",
    "doppler-fft": "chain.frontend.doppler_fft:DopplerFft",
    "mimo": "chain.frontend.mimo:Mimo",
    "inject": "chain.frontend.inject:Inject",
    "selector": "chain.selector.selector:Selector",
    "doppler-selector": "chain.selector.doppler:DopplerSelector",
    "sample-covariance": "chain.covariance.estimators:SampleCovariance",
    "tyler-covariance": "chain.covariance.estimators:TylerCovariance",
    "robust-covariance": "chain.covariance.robust:RobustCovariance",
    "space-time-covariance": "chain.covariance.space_time:SpaceTimeCovariance",
    "repeater-null": "chain.targets.repeaters:RepeaterNull",
    "scan": "chain.detectors.scan:Scan",
    "r-ncp": "chain.detectors.ncp:RandomNcp",
    "d-ncp": "chain.detectors.ncp:DeterministicNcp",
    "pooled": "chain.detectors.pooled:Pooled",
    "sd": "chain.detectors.ncp:Subspace",
    "amf": "chain.detectors.classical:Amf",
    "kelly": "chain.detectors.classical:Kelly",
    "ace": "chain.detectors.classical:Ace",
    "kalson": "chain.detectors.classical:Kalson",
    "abort": "chain.detectors.classical:Abort",
    "w-abort": "chain.detectors.classical:WhitenedAbort",
    "rao": "chain.detectors.classical:Rao",
    "asb": "chain.detectors.classical:Asb",
    "beam": "chain.detectors.beams:Beam",
    "slc": "chain.detectors.beams:SidelobeCanceller",
    "clairvoyant": "chain.detectors.clairvoyant:Clairvoyant",
    "cfar": "chain.cfar.cfar:Cfar",
    "extractor": "chain.targets.extractor:Extractor",
    "repeaters": "chain.targets.repeaters:Repeaters",
    "unfold": "chain.targets.unfold:Unfold",
    "platform": "chain.targets.platform:Platform",
    "hints": "chain.targets.hints:Hints",
    "tracker": "chain.targets.tracker:Tracker",
    "csv": "chain.sinks.csv:Csv",
    "detections": "chain.sinks.csv:DetectionsCsv",
    "targets": "chain.sinks.csv:TargetsCsv",
    "score": "chain.sinks.score:Score",
    "target-score": "chain.sinks.target_score:TargetScore",
    "view": "display.view:View",
    "recorder": "chain.sinks.recorder:Recorder",
    "serve": "chain.sinks.serve:Serve",
    "gnuradio-sink": "chain.sinks.gnuradio:GnuRadioSink",
}
_FUNCTION_WRAPPER = "burnthrough.chain.detectors.own:detector_from"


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
    return as_block_class(found, type_name)


def as_block_class(found: Any, type_name: str) -> type[Block]:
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
    source = path.read_bytes()
    key = "burnthrough_own_" + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if key not in sys.modules:
        module = sys.modules[key] = ModuleType(key)
        module.__file__ = str(path)
        try:
            # Python's cached bytecode would miss an edit that keeps the file's size and second.
            exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
        except Exception as error:
            del sys.modules[key]
            raise InputError(f"{path} does not load: {error!r}. Mend that first.") from error
    return sys.modules[key]

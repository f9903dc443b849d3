"""The chain for a recording, while `detect` or `search` chooses its blocks."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from burnthrough.chain.sources.dca1000 import Dca1000Source
from burnthrough.core.block import Block, silent_context, status
from burnthrough.core.driver import run_chain
from burnthrough.core.dwell import dwell_pulses
from burnthrough.core.frame import Frame
from burnthrough.core.parameters import validated
from burnthrough.core.stream import Stream
from burnthrough.errors import InputError
from burnthrough.formats.ti.card import names_a_card
from burnthrough.jobs.chain_options import FrontEndOptions
from burnthrough.runtime.check import check
from burnthrough.runtime.flowgraph import BlockLike, Flowgraph, apply_settings
from burnthrough.runtime.values import Settings, each_setting
from burnthrough.simulation.scene import Jammer, Target

# Every block that a chain may have, in order. Most are named after their type.
FRONT_END = (
    "channels",
    "burst-removal",
    "receiver-correction",
    "dc-removal",
    "matched-filter",
    "range-fft",
    "jump-removal",
    "clutter-removal",
    "doppler-fft",
    "mimo",
    "inject",
)
_CHAIN = ("source", "framer", *FRONT_END, "selector", "covariance", "detector", "cfar")
_THRESHOLDS = {"cfar.pfa", "cfar.false_targets", "cfar.threshold"}


class Draft:
    """Starts with every block, so that --set can reach any, and ends with those that are needed.

    Naming an optional block in a setting adds that block.
    """

    def __init__(
        self,
        name: str,
        types: Mapping[str, BlockLike],
        given: Mapping[str, Mapping[str, Any]],
        options: FrontEndOptions,
        settings: Settings,
    ) -> None:
        """`types` are of the blocks that are not named after theirs, and of all after `cfar`."""
        self.live = names_a_card(given["source"].get("path"))
        if self.live:
            card = dict(given["source"], type="dca1000")
            card["address"] = str(card.pop("path"))
            given, name = {**given, "source": card}, "dca1000"
        self.graph, self.options = Flowgraph(name=name), options
        given = {
            "framer": {"gate": options.gate and list(options.gate)},
            "inject": {
                "jammers": _emitters(Jammer, options.inject_jammer, "--inject-jammer"),
                "targets": _emitters(Target, options.inject_target, "--inject-target"),
            },
            **given,
        }
        for block in dict.fromkeys((*_CHAIN, *types)):
            stated = {
                key: value for key, value in given.get(block, {}).items() if value is not None
            }
            self.graph.add(block, stated.pop("type", types.get(block, block)), **stated)
        apply_settings(self.graph, settings)
        self.named = {path for path, _ in each_setting(settings)}
        if len(rivals := sorted(self.named & _THRESHOLDS)) > 1:
            raise InputError(f"{' and '.join(rivals)} each set the threshold. Give one of them.")
        self.asked = {path.partition(".")[0] for path in self.named}
        self.needs: dict[str, bool] = {}

    def block(self, name: str) -> Block:
        return self.graph.blocks[name].block(name)

    def tell(self, choice: str) -> None:
        """Show a choice now, and keep it with the flowgraph."""
        status.info(choice)
        self.graph.description = f"{self.graph.description} {choice}".strip()

    def prefer(self, path: str, value: Any) -> None:
        """Set BLOCK.PARAMETER, unless the user has."""
        if path not in self.named:
            self.graph.set(path, value)

    def source_frames(self) -> Iterator[Frame]:
        """A look at the source. A card is not started for it, since its frames come only once."""
        source = self.block("source")
        if isinstance(source, Dca1000Source):
            return iter([source.blank_frame()])
        return run_chain({"source": source}, context=silent_context())

    def first_frame(self) -> Frame:
        """The first frame past the channels block, which is kept if it finds faulty channels."""
        blocks = {name: self.block(name) for name in ("framer", "channels")}
        first = next(run_chain(blocks, self.source_frames(), silent_context()), None)
        if first is None:
            raise InputError(
                "The recording holds no whole pulse. Check it with `burnthrough inspect`."
            )
        found = blocks["channels"].results()
        self.needs["channels"] = self.live or any(map(found.get, ("dead", "copies", "deaf")))
        return first

    def is_fmcw(self, stream: Stream) -> bool:
        pulsed = "matched-filter" in self.asked or stream.pulsed
        return not stream.compressed and ("range-fft" in self.asked or not pulsed)

    def choose_front_end(self, stream: Stream, *, doppler: bool) -> None:
        """`doppler` says whether there is a Doppler FFT if the user does not."""
        options, fmcw = self.options, self.is_fmcw(stream)
        if stream.compressed and stream.sample_rate_hz and not stream.range_step_m:
            self.tell(
                "These are range bins, so --range-step-m gives their ranges in metres. If they are "
                "raw samples, name their axis 'sample'."
            )
        if fmcw and not (stream.slope_hz_per_s and stream.sample_rate_hz):
            self.tell(
                "Taking the samples for FMCW. --slope-hz-per-s and --sample-rate-hz give ranges in "
                "metres; for a pulsed radar, add --pulse-length-s.",
            )
        doppler = doppler if options.doppler is None else options.doppler
        doppler |= "doppler-fft" in self.asked or ("mimo" in self.asked and not stream.doppler)
        if stream.transmitters > 1 and not (doppler or stream.doppler):
            self.tell("The transmitters take turns, so moving targets' bearings need --doppler.")
        self.need(
            {
                "burst-removal": False,
                "receiver-correction": False,
                "jump-removal": False,
                "dc-removal": bool(options.remove_dc),
                "matched-filter": not stream.compressed and not fmcw,
                "range-fft": fmcw,
                "clutter-removal": bool(options.remove_clutter) and not stream.clutter_removed,
                "doppler-fft": doppler,
                "mimo": stream.transmitters > 1 and (doppler or stream.doppler),
                "inject": options.inject_jammer is not None or options.inject_target is not None,
                "channels": self.needs.get("channels", False),
            }
        )

    def correct_receiver(self, stream: Stream) -> None:
        """Add the blocks that remove a receiver's flaws, if there are dwells to measure them on."""
        dwells = self.needs["doppler-fft"]
        self.need({"receiver-correction": dwells, "jump-removal": dwells})
        if (beats := self.needs["range-fft"]) == stream.pulsed and not stream.compressed:
            self.prefer("receiver-correction.beats", beats)
        if "channels.gains_db" in self.named:
            self.prefer("receiver-correction.gains", False)
        # They take the Doppler FFT's dwells, and leave it to that block to say how long those are.
        pulses = getattr(self.block("doppler-fft"), "pulses", None) or dwell_pulses(stream)
        if dwells and pulses != (stream.pulses_per_frame or stream.pulses):
            for name in ("burst-removal", "receiver-correction", "jump-removal"):
                self.prefer(f"{name}.pulses", pulses)

    def need(self, needs: Mapping[str, bool]) -> None:
        self.needs |= {name: needed or name in self.asked for name, needed in needs.items()}

    def need_covariance(self, *arrays: str) -> None:
        """Keep the estimator if the detector takes any of these arrays."""
        self.needs["covariance"] = bool(set(arrays) & set(self.block("detector").needs))
        if "covariance" in self.asked and not self.needs["covariance"]:
            raise InputError(
                "This detector uses no covariance, so the covariance settings would have no "
                "effect. Leave them out, or choose another detector."
            )

    def joined(self, branches: Sequence[tuple[str, str]]) -> Flowgraph:
        """The needed blocks in a line up to `cfar`, and then along those of these edges."""
        graph = self.graph
        for name, needed in self.needs.items():
            if not needed:
                graph.remove(name)
        graph.connect(*(name for name in _CHAIN if name in graph.blocks))
        for edge in branches:
            if set(edge) <= set(graph.blocks):
                graph.connect(*edge)
        return graph


def _emitters(
    kind: type[Jammer | Target], given: dict[str, Any] | None, flag: str
) -> list[dict[str, Any]] | None:
    return None if given is None else [validated(kind, given, flag).settings(defaults=False)]


def save_chain(graph: Flowgraph, path: Path, overwrite: bool) -> None:
    check(graph)
    if path.suffix.lower() != ".toml":  # so that no slip of the hand replaces a recording
        raise InputError(f"A flowgraph is saved as a .toml file, and {path} is not one.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another name, or give --overwrite.")
    graph.save(path)

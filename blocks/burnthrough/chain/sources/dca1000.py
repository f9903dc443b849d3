"""Samples from a live DCA1000 card."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from burnthrough.core.block import Source
from burnthrough.core.frame import MAX_PROFILE_BYTES, Frame
from burnthrough.core.parameters import REQUIRED, param
from burnthrough.core.radar import flag
from burnthrough.errors import InputError, RunError
from burnthrough.formats.contents import Variable
from burnthrough.formats.options import Reading
from burnthrough.formats.recording import Recording
from burnthrough.formats.stores import BYTE, InMemory
from burnthrough.formats.ti import receiver
from burnthrough.formats.ti.card import DATA_PORT, Card, Command, datagram
from burnthrough.formats.ti.dca1000 import from_settings
from burnthrough.inspection.diagnosis import misreadings
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

_ONLY_FOR_FILES = (
    *("variable", "axes", "shape", "dtype", "header_bytes", "pulse_header_bytes"),
    *("join_parts", "skip_samples"),
)
_LEAST_IDLE_S = 3.0
_IDLE_FRAMES = 3


class Dca1000Source(Source, Reading):
    """Sets up a TI DCA1000 card, starts it, and reads its stream as `cfg` describes it.

    Lost, late and repeated packets are counted. Pulses that lost any bytes are left out, and all
    others keep their places. The card is stopped however the run ends. The radar itself is started
    separately, over its serial port.
    """

    address: str = param(REQUIRED, "The card, as dca1000://HOST or dca1000://HOST:COMMAND_PORT.")
    data_port: int = param(DATA_PORT, "Where the card sends its samples.", ge=1, le=65535)
    record: Path | None = param(
        None, "A new file for the packets, which `search` reads with --cfg."
    )
    wait_s: float = param(20.0, "How long to wait for the first samples.", unit="s", gt=0)
    idle_s: float | None = param(
        None, "Silence this long ends the run; by default 3 s, or 3 frames.", unit="s", gt=0
    )
    packet_delay_us: float = param(
        10.0, "The card's pause after a packet.", unit="µs", ge=5, le=500
    )
    buffer_mb: float = param(
        512.0, "Of frames that wait for the chain. Beyond it they are dropped.", unit="MB", gt=0
    )

    def start(self) -> None:
        self.opened = ExitStack()
        self.counts: dict[str, int] = {}
        if not self.cfg:
            raise InputError("A live DCA1000 needs the radar's settings. Give them as --cfg.")
        for name in _ONLY_FOR_FILES:
            if getattr(self, name) is not None:
                raise InputError(f"{flag(name)} does not apply to a live DCA1000. Leave it out.")
        # The card sends its words as the radar does, and they never need scaling.
        fixed = {"reordered": bool(self.reordered), "scale": self.scale or 1.0}
        self.reading = self.model_copy(update=fixed)
        self.config, self.layout, self.contents = from_settings(self.reading)
        self.frame_total = self.config.frames if self.frame_count is None else self.frame_count
        frame_bytes, pulses = self.layout.frame_bytes, self.config.stream.pulses_per_frame
        if frame_bytes > MAX_PROFILE_BYTES or self.layout.pulses_in(frame_bytes) != pulses:
            raise InputError(
                f"A live frame must have a multiple of 8 bytes, up to {MAX_PROFILE_BYTES >> 20} "
                f"MB, and those of {self.cfg} have {frame_bytes:,}. Change its samples or loops."
            )

    def blank_frame(self) -> Frame:
        """A frame of zeros, for choosing a chain before the card is started."""
        self.start()
        return self._chunk(self._recording(np.zeros(self.layout.frame_bytes, BYTE)), 0)

    def frames(self) -> Iterator[Frame]:
        self._start_card()
        self.context.note(f"The DCA1000 at {self.card.address[0]} is ready. Start the radar now.")
        for text in self.contents.warnings:
            self.context.warn(text)
        first = True
        while not self.context.stopping.is_set() and "ending" not in (news := self._news()):
            if (data := news.get("data")) is None:
                continue
            if first:
                low_power = self.config.low_power
                self.layout = self.layout.fitted(InMemory(data), len(data), low_power, self.reading)
            recording = self._recording(data)
            if first:
                self._remark_on(recording, whole=news["whole"])
            first = False
            yield self._chunk(recording, news["frame"])
        if not self.context.stopping.is_set():
            self._explain(news["ending"])

    def close(self) -> None:
        self.opened.close()
        counts = self.counts
        if any(counts.get(name) for name in receiver.COUNTS[1:]):
            self.context.warn(
                "Of the card's packets, {lost_packets:,} were lost, {late_packets:,} came late, "
                "{repeated_packets:,} came again and {refused_packets:,} were malformed. "
                "{damaged_frames:,} of {frames:,} frame(s) lack some pulses.".format(**counts)
            )
        if dropped := counts.get("dropped_frames"):
            self.context.warn(
                f"The chain fell behind the radar, so {dropped:,} frame(s) were dropped. Lower the "
                f"frame rate, or keep them all with {self.context.name}.record."
            )

    def results(self) -> dict[str, Any]:
        return self.counts

    def _start_card(self) -> None:
        """The callbacks run backwards: the card is stopped first, and then the receiver."""
        if self.record and self.record.exists():
            raise InputError(f"{self.record} exists, and a recording is never replaced. Rename it.")
        self.card = Card(self.address)
        self.opened.callback(self.card.close)
        self.card.set_up(self.layout.lanes, self.layout.bits, self.packet_delay_us)
        period_s = self.config.stream.frame_interval_s or 0
        task = receiver.Task(
            self.card.own_ip,
            self.data_port,
            *self.card.address,
            stop_hex=datagram(Command.STOP).hex(),
            pulse_bytes=self.layout.pulse_bytes,
            frame_bytes=self.layout.frame_bytes,
            frames=self.frame_total,
            wait_s=self.wait_s,
            idle_s=self.idle_s or max(_LEAST_IDLE_S, _IDLE_FRAMES * period_s),
            buffer_bytes=round(self.buffer_mb * 2**20),
            record=str(self.record) if self.record else None,
        )
        self.receiver = subprocess.Popen(
            [sys.executable, "-I", receiver.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pipesize=2**20,
            start_new_session=True,  # so that it outlives a signal to this program's group
        )
        self.opened.callback(self._end_receiver)
        self._send(json.dumps(task._asdict()).encode() + b"\n")
        if error := self._news().get("error"):
            raise InputError(f"{error} Check the path, and that no other capture is running.")
        self.opened.callback(self._stop_card)
        self.card.ask(Command.START)

    def _stop_card(self) -> None:
        try:
            self.card.ask(Command.STOP)
        except InputError as error:
            self.context.warn(f"The card may still be sending. {error}")

    def _end_receiver(self) -> None:
        """Its last news has the final counts, and comes once the recording is whole."""
        with suppress(OSError, RunError), self.receiver:
            self._send(b".")
            while True:
                self._news()

    def _send(self, data: bytes) -> None:
        assert self.receiver.stdin
        self.receiver.stdin.write(data)
        self.receiver.stdin.flush()

    def _news(self) -> dict[str, Any]:
        """The receiver's next message, which is never long in coming."""
        output: Any = self.receiver.stdout
        line = output.readline()
        news: dict[str, Any] = json.loads(line) if line.endswith(b"\n") else {}
        if "frame" in news:
            news["data"] = buffers.empty((self.layout.frame_bytes,), BYTE)
        if not news or ("data" in news and output.readinto(news["data"]) < len(news["data"])):
            raise RunError("the process that receives the card's packets has ended.")
        self.counts = news.get("counts", self.counts)
        if failure := news.get("record_failure"):
            self.context.warn(f"{self.record} lacks some of the stream: {failure}.")
        return news

    def _recording(self, data: Array) -> Recording:
        layout = self.layout
        frame = Variable(
            "", layout.shape(layout.pulses_in(len(data))), layout.store(InMemory(data))
        )
        contents = replace(self.contents, variables=[frame], axes=layout.axes, bits=layout.bits)
        return Recording(contents, self.reading)

    def _chunk(self, recording: Recording, number: int) -> Frame:
        (chunk,) = recording.frames(recording.sample_count)
        stream = chunk.stream.changed(pulses=self.frame_total * (chunk.stream.pulses or 0) or None)
        return replace(chunk, stream=stream, first_sample=number * recording.sample_count)

    def _remark_on(self, recording: Recording, *, whole: bool) -> None:
        for text in recording.notes:
            self.context.note(text)
        for text in misreadings(Path("dca1000"), recording) if whole else ():
            self.context.warn(text)

    def _explain(self, ending: str) -> None:
        card, name = f"The DCA1000 at {self.card.address[0]}", self.context.name
        if ending == "silent":
            raise InputError(
                f"{card} answers, but sent no samples in {self.wait_s:g} s. Start the radar once "
                f"the card is ready ({name}.wait_s gives more time). Check that its .cfg turns "
                f"LVDS streaming on, and that no firewall blocks UDP port {self.data_port}."
            )
        if ending == "restarted":
            raise RunError(f"{card} began to count its packets again. Start the run again too.")
        if ending == "idle" and self.counts["frames"] != self.frame_total:
            short = f" of {self.frame_total:,}" * bool(self.frame_total)
            self.context.warn(
                f"{card} fell silent after {self.counts['frames']:,}{short} frame(s)."
            )

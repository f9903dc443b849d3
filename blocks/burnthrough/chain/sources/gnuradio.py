"""Samples from a GNU Radio flowgraph."""

import math
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any, Literal, Self

import numpy as np
import zmq
from pydantic import model_validator

from burnthrough.chain.sources.gnuradio_inlet import Break, Inlet
from burnthrough.core.block import Source
from burnthrough.core.frame import MAX_PROFILE_BYTES, Frame, frame_cells
from burnthrough.core.parameters import param
from burnthrough.core.radar import Radar
from burnthrough.core.stream import MAX_CHANNELS, Stream
from burnthrough.errors import InputError, RunError
from burnthrough.formats.gnuradio import VALUE, Message, TagsMismatchError, decode
from burnthrough.formats.gnuradio_pmt import MalformedError
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array

MAX_MESSAGE_BYTES = 32 * 2**20
_LONGEST_HOLD_S = 0.01


class GnuRadioSource(Radar, Source):
    """Reads samples from a GNU Radio ZMQ PUSH Sink or ZMQ PUB Sink.

    Values are complex and interleaved by channel, and the sender's first item starts a pulse.
    Such a stream has no end of its own: `pulses`, `idle_s` or Ctrl-C ends it. With tags, lost
    items are counted and later pulses keep their numbers. Without, a broken connection ends the
    run, unless each item is a whole pulse. A malformed or oversized message is refused and counted.
    """

    address: str = param("tcp://127.0.0.1:5555", "Where GNU Radio's sink is bound.")
    pattern: Literal["push", "pub"] = param("push", "Which of GNU Radio's sinks sends.")
    key: str = param("", "The PUB sink's key, or the start of it.")
    tags: bool = param(False, "Whether the sink has Pass Tags on.")
    channels: int = param(..., "Channels in the array.", ge=1, le=MAX_CHANNELS)
    bins: int = param(..., "Samples in a pulse, for each channel.", ge=1)
    vlen: int | None = param(None, "The sink's vector length; by default `channels`.", ge=1)
    compressed: bool = param(True, "Whether a pulse holds range bins, and not raw samples.")
    pulses: int | None = param(None, "Stop after this many pulses, lost ones included.", ge=1)
    idle_s: float | None = param(
        None, "Stop once samples have come and then none for this long.", unit="s", gt=0
    )

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.key and self.pattern != "pub":
            raise ValueError("only a PUB sink has a key. Set pattern = 'pub', or drop the key.")
        if self.channels % (self.transmitters or 1):
            raise ValueError("transmitters must divide channels, which counts virtual channels.")
        if max(self.pulse_values, self.item_values) * VALUE.itemsize > MAX_PROFILE_BYTES:
            raise ValueError(
                f"a pulse or an item is over {MAX_PROFILE_BYTES >> 20} MB. Check bins and vlen."
            )
        return self

    @property
    def pulse_values(self) -> int:
        return self.bins * self.channels

    @property
    def item_values(self) -> int:
        return self.vlen or self.channels

    @property
    def items_align(self) -> bool:
        """Whether any item starts a pulse and, if there are pauses between dwells, a dwell."""
        pulses = self.pulses_per_frame if self.frame_interval_s else 1
        return self.item_values % (self.pulse_values * (pulses or 1)) == 0

    def start(self) -> None:
        self.opened = ExitStack()  # first, since `close` is called even if the rest fails
        self.messages = self.refused_messages = self.lost_items = self.restarts = 0
        stream = Stream(channels=self.channels, bins=self.bins, pulses=self.pulses)
        self.stream = self.describing(stream.changed(compressed=self.compressed))
        self.factors = self.weights(stream)
        self.limit_bytes = max(MAX_MESSAGE_BYTES, 4 * self.item_values * VALUE.itemsize)
        self.warned: set[str] = set()
        # Places in the stream count complex values, as a message may end inside a sample.
        self.held: list[Array] = []
        self.first_held = self.place = self.origin = 0
        self.end: int | None = None
        self.last_items = range(0)
        self.connection_broke = False
        self.arrived_s = self.outage_s = 0.0
        self.quiet_s = -math.inf  # the wait for the first message has no limit
        self.inlet = Inlet(
            self.address, self.key if self.pattern == "pub" else None, self.limit_bytes
        )
        self.opened.callback(self.inlet.close)

    def frames(self) -> Iterator[Frame]:
        self.context.note(f"Waiting for GNU Radio at {self.address}.")
        if self.pattern == "pub":
            self._warn_of_shift("A PUB sink drops items unseen, also before anyone listens.")
        elif not (self.tags or self.items_align):
            self.context.note(
                "Without tags, the first item is taken to start a pulse. That holds only if no "
                "earlier run has read from this GNU Radio flowgraph since it started."
            )
        frame_values = frame_cells(self.channels) * self.channels
        sent_s = time.monotonic()
        while not self.context.stopping.is_set() and (self.end is None or self.place < self.end):
            if message := self._next_message():
                yield from self._hold(message)
            elif self.quiet_s > (self.idle_s or math.inf):
                self._end_idle()
                break
            overdue = time.monotonic() - sent_s > _LONGEST_HOLD_S
            if overdue or self.place - self.first_held >= frame_values:
                yield from self._release()
                sent_s = time.monotonic()
        yield from self._release()

    def close(self) -> None:
        self.opened.close()
        if self.refused_messages > 1:
            self.context.warn(f"{self.refused_messages:,} messages were refused in all.")

    def results(self) -> dict[str, Any]:
        names = ("messages", "refused_messages", "lost_items", "restarts", "outage_s")
        return {name: getattr(self, name) for name in names}

    def _next_message(self) -> Message | None:
        began_s = time.monotonic()
        arrival = self.inlet.receive(round(1000 * _LONGEST_HOLD_S))
        self.quiet_s = (
            0.0 if isinstance(arrival, list) else self.quiet_s + time.monotonic() - began_s
        )
        if isinstance(arrival, Break):
            self.connection_broke = True
            if arrival is Break.REFUSED:
                self._refuse(f"it is over the limit of {self.limit_bytes >> 20} MB, or garbled")
        elif arrival:
            try:
                return self._checked(arrival)
            except MalformedError as error:
                if isinstance(error, TagsMismatchError) and not self.messages:
                    raise InputError(
                        f"The first message from {self.address} does not fit: {error}. Set "
                        f"{self.context.name}.tags to match Pass Tags in GNU Radio's sink."
                    ) from None
                self._refuse(str(error))
        return None

    def _end_idle(self) -> None:
        if not self.messages and self.refused_messages:
            raise InputError(
                f"Every message from {self.address} was refused. Check {self.context.name}.vlen, "
                "and that GNU Radio's sink has the type Complex."
            )
        self.context.note(f"The stream ended, as nothing came for {self.idle_s:g} s.")
        if self.end:
            missing = -((self.place - self.end) // self.pulse_values)
            self.context.warn(f"The stream fell idle {missing:,} pulse(s) short of its end.")

    def _checked(self, parts: list[zmq.Frame]) -> Message | None:
        if len(parts) > (2 if self.pattern == "pub" else 1):
            raise MalformedError("it has more parts than a key and the items")
        message = decode(parts[-1].buffer, self.item_values, tags=self.tags)
        first = message.first_item
        if first and first in self.last_items and not self.connection_broke:
            raise MalformedError("it repeats items of the message before (check vlen)")
        return message if len(message.values) else None

    def _hold(self, message: Message) -> Iterator[Frame]:
        if self.connection_broke and self.messages and not (self.tags or self.items_align):
            yield from self._release()
            raise RunError(
                f"the connection to {self.address} broke after {self.place // self.pulse_values:,} "
                "pulse(s) and came back. Without tags, nothing shows what was lost or where the "
                "next pulse starts. Turn Pass Tags on, or send whole pulses as items."
            )
        place = self._place_of(message)
        self.arrived_s = time.monotonic()
        if place != self.place:
            yield from self._release()
            self.held, self.first_held = [], place
        if self.pulses and self.end is None:
            self.end = self._next_pulse(place) + self.pulses * self.pulse_values
        if self.end and place >= self.end:
            self._warn("The last pulses of the stream never arrived.")
        values = message.values[: max(self.end - place, 0) if self.end else None]
        self.held.append(values)
        self.place = place + len(values)
        self.messages += 1
        self.connection_broke = False
        if any(item and key == "rx_time" for item, key in message.tags):
            self._warn(
                "An rx_time tag came in mid-stream: the radio overflowed or was retuned. If it "
                "dropped samples, later pulses are cut in the wrong place."
            )

    def _place_of(self, message: Message) -> int:
        first = message.first_item
        if first is None:
            if not self.connection_broke or not self.messages:
                return self.place
            return self._restart("The connection broke and came back")
        if first < self.last_items.stop:
            self.origin, self.last_items = self._restart("The sender started again"), range(0)
        self.lost_items += first - self.last_items.stop
        self.last_items = range(first, first + len(message.values) // self.item_values)
        return self.origin + first * self.item_values

    def _restart(self, cause: str) -> int:
        """Count a gap that only the clock can measure, and return the place at which to go on."""
        outage_s = time.monotonic() - self.arrived_s
        self.restarts += 1
        self.outage_s += outage_s
        # No dwell may hold pulses from both sides of the gap.
        place = self.place + -self.place % (self.pulse_values * (self.pulses_per_frame or 1))
        interval_s = self.stream.pulse_interval_s
        if self.frame_interval_s and self.pulses_per_frame:
            interval_s = self.frame_interval_s / self.pulses_per_frame
        about = f", about {outage_s / interval_s:,.0f} pulse(s)," if interval_s else ""
        self.context.warn(
            f"{cause} after {outage_s:.2f} s. What the radar saw in that time{about} is lost. "
            f"Pulses are numbered on from {place // self.pulse_values:,}, so their times leave "
            "the gap out."
        )
        return place

    def _next_pulse(self, place: int) -> int:
        return place + -place % self.pulse_values

    def _release(self) -> Iterator[Frame]:
        """The whole samples among the values held."""
        broken = -self.first_held % self.channels  # what is left of a sample after a gap
        start, stop = self.first_held + broken, self.place - self.place % self.channels
        if stop <= start:
            return
        values = buffers.empty((self.place - self.first_held,), VALUE)
        np.concatenate(self.held, out=values)
        chunk, rest = np.split(values[broken:], [stop - start])
        self.held, self.first_held = [rest], stop
        arrays = {"chunk": chunk.reshape(-1, self.channels)}
        if self.factors is not None:
            arrays["chunk"] *= self.factors
        yield Frame(self.stream, arrays, first_sample=start // self.channels)

    def _refuse(self, reason: str) -> None:
        self.refused_messages += 1
        self._warn(f"A message from {self.address} was refused: {reason}.")
        self._warn_of_shift("A refused message may have held samples.")

    def _warn_of_shift(self, cause: str) -> None:
        if not (self.tags or self.items_align):
            self._warn(
                f"{cause} Without tags nothing shows whether pulses are then cut in the right "
                "place. Turn Pass Tags on, or send whole pulses as items."
            )

    def _warn(self, text: str) -> None:
        if text not in self.warned:
            self.warned.add(text)
            self.context.warn(text)

"""A recording as a stream of samples: one array of a file, with its axes and its radar."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from burnthrough.core.frame import Frame, frame_cells, frame_pulses
from burnthrough.core.radar import flag
from burnthrough.core.stream import SPEED_OF_LIGHT_MPS, Stream
from burnthrough.errors import InputError
from burnthrough.formats.axes import DEFAULT_AXES, named_axes, plainly_a_cube, unclear
from burnthrough.formats.contents import Contents
from burnthrough.formats.decode import Decoder, fitting_scale
from burnthrough.formats.options import Reading
from burnthrough.formats.rearranging import lined_up, separated, without_array
from burnthrough.formats.ti.array import with_board
from burnthrough.formats.ti.boards import board_named
from burnthrough.formats.variables import chosen_variable
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import Positions, channel_weights, placed

_HEAD_VALUES = 2**17  # samples × channels
_MOST_EMPTY_HEADS = 64
_FEWEST_READ_VALUES = 2**17
_LARGEST_DWELL_VALUES = 2**23
_SCATTERED_READ_BYTES = 32 * 2**20  # a read that ranges over the whole file should be rare


class Recording:
    """The samples of an open file, read as `reading` says."""

    def __init__(self, contents: Contents, reading: Reading) -> None:
        self.receivers: Recording | None = None  # as stored, where transmitters send at once
        if reading.tx_phase_steps_deg:
            self.receivers = Recording(contents, without_array(reading))
            contents, reading = separated(self.receivers, reading)
        self.contents, self.reading = contents, reading
        self.notes = list(contents.notes)
        self.variable = chosen_variable(contents, reading)
        if len(contents.variables) > 1 and not reading.variable:
            self.notes.append(f"Reading {self.variable}; --variable chooses another array.")
        self.unbroken = contents.unbroken and not reading.shape
        self.axes = named_axes(self.variable, self._axis_names())
        assert self.variable.store
        self.store = self.variable.store
        if reading.skip_samples:
            self.store, self.axes = lined_up(self.store, self.axes, reading.skip_samples)
        self.stream, self.weights = self._described()
        self.encoding = self._encoding()

    def frames(self, chunk_samples: int | None = None, first_sample: int = 0) -> Iterator[Frame]:
        """Chunks of `chunk_samples`; by default of whole dwells or pulses, sized for the cache.

        Little is read before `first_sample`, but the first chunks may start before it.
        """
        channels = self.stream.channels
        size = chunk_samples or self._chunk_samples
        wanted = _FEWEST_READ_VALUES // channels
        if not self.axes.in_stream_order:
            value_bytes = max(self.store.dtype.itemsize * self.axes.size("iq"), 8)
            wanted = _SCATTERED_READ_BYTES // (value_bytes * channels)
        places = {0: 0} | self.contents.places
        starts = [*sorted(places), math.inf]
        done = 0
        for box in self.axes.boxes(max(-(-wanted // size), 1) * size):
            if first_sample:
                end = done + self.axes.samples_in(box)
                first = int(starts[bisect_right(starts, end - 1) - 1])
                if places[first] + end - first <= first_sample:
                    done = end
                    continue
            samples = self._calibrated(self.decoder.chunk(self.store.box(self.axes.shape, box)))
            while len(samples):
                run = bisect_right(starts, done) - 1  # of samples with no gap
                first, count = (
                    int(starts[run]),
                    int(min(size, len(samples), starts[run + 1] - done)),
                )
                arrays = {"chunk": samples[:count]}
                if truth := self.contents.truth:
                    arrays["chunk_truth"] = truth.span(done, count).copy()
                place = places[first] + done - first
                yield Frame(self.stream, arrays, place, first_bin=self.contents.first_bin)
                samples, done = samples[count:], done + count

    @property
    def _chunk_samples(self) -> int:
        """Whole dwells spare the framer a copy to join them."""
        channels, bins = self.stream.channels, self.stream.bins or 1
        pulses, dwell = frame_pulses(channels, bins), self.stream.pulses_per_frame
        if dwell and dwell * bins * channels <= _LARGEST_DWELL_VALUES:
            return max(pulses // dwell, 1) * dwell * bins
        cells = frame_cells(channels)
        return pulses * bins if bins < 16 * cells else cells

    @property
    def sample_count(self) -> int:
        """Of one channel, with those that were lost in gaps."""
        last = max(self.contents.places, default=0)
        return self.axes.pulses * self.axes.bins + self.contents.places.get(last, 0) - last

    @cached_property
    def stored_head(self) -> Array:
        """The first box of stored values that holds any number but zero."""
        bins = self.stream.bins or 1
        wanted = _HEAD_VALUES // self.stream.channels
        wanted = max(wanted // bins, 1) * bins if bins < 8 * wanted else wanted
        for box in itertools.islice(self.axes.boxes(wanted), _MOST_EMPTY_HEADS):
            stored = self.store.box(self.axes.shape, box)
            if any(np.nan_to_num(part).any() for part in self.encoding.parts(stored)):
                break
        return stored

    @cached_property
    def first_pulses(self) -> Array:
        """The first samples that hold anything, as (pulse, range, channel)."""
        samples = self.decoder.chunk(self.stored_head)
        samples = np.where(np.isfinite(samples), samples, np.nan)  # signalling NaNs become quiet
        bins = min(self.stream.bins or len(samples), len(samples))
        return samples[: len(samples) // bins * bins].reshape(-1, bins, self.stream.channels)

    @cached_property
    def decoder(self) -> Decoder:
        scale = self.reading.scale or fitting_scale(self.encoding.parts(self.stored_head))
        return replace(self.encoding, scale=scale)

    def _calibrated(self, samples: Array) -> Array:
        if self.weights is None:
            return samples
        out = samples if samples.flags.writeable else buffers.empty(samples.shape, samples.dtype)
        with np.errstate(invalid="ignore"):
            return np.multiply(samples, self.weights, out=out)

    def _axis_names(self) -> list[str]:
        if self.reading.axes and not (self.contents.shaped and self.contents.axes):
            return self.reading.axes
        if self.contents.axes and (self.contents.shaped or not self.reading.shape):
            return self.contents.axes
        if self.unbroken:
            swept = self.reading.slope_hz_per_s or self.reading.bandwidth_hz
            raw = swept or self.reading.waveform or not self.variable.is_complex
            if not raw:
                self.notes.append(
                    "Taking the samples for range bins. If the pulses are not yet compressed, "
                    "give --axes sample,channel."
                )
            return ["sample" if raw else "range", "channel"]
        if not plainly_a_cube(self.variable):
            raise unclear(self.variable)
        pulses, bins, channels = self.variable.shape
        if self.variable.matlab or channels > max(pulses, 16):
            self.notes.append(
                f"Reading {pulses:,} pulse(s) × {bins:,} range bins × {channels} channels. "
                "If the axes have another order, give --axes."
            )
        return DEFAULT_AXES

    def _described(self) -> tuple[Stream, Array | None]:
        """The stream, and the factors that give the stored channels its calibration."""
        reading, contents = self.reading, self.contents
        stored, implied = self._stored(), self._implied()
        stream = stored.changed(**implied)
        if reading.board and not contents.board_applied:
            stream, note = with_board(stream, board_named(reading.board))
            self.notes.append(note)
        stream = reading.describing(stream)
        self._check(stream, implied)
        if contents.positions_m and not (reading.board or reading.positions):
            stream = self._placed(stream, contents.positions_m)
        if not (contents.calibrates or reading.board):
            return stream, reading.weights(stored)
        if not (stream.gains_db or stream.phases_deg):
            return stream, None
        return stream, channel_weights(stream.gains_db or 0, stream.phases_deg or 0)

    def _stored(self) -> Stream:
        """What the file and its axes say."""
        axes = self.axes
        stream = self.contents.stream or Stream(channels=axes.channels)
        if stream.channels != axes.channels:
            stream = stream.changed(
                channels=axes.channels,
                positions=None,
                gains_db=None,
                phases_deg=None,
                kept_channels=None,
                source_channels=None,
                transmitters=1,
            )
        bins, total = self._bins(stream), self.sample_count
        return stream.changed(
            bins=bins,
            pulses=total // bins if bins else None,
            compressed="range" in axes.names,
            real=stream.real or not (self.variable.is_complex or "iq" in axes.names),
            doppler=stream.doppler or "doppler" in axes.names,
        )

    def _implied(self) -> dict[str, int]:
        """What the file and its axes fix, so that no option may say otherwise."""
        axes, implied = self.axes, {}
        if self.contents.pulses_per_frame:
            implied["pulses_per_frame"] = self.contents.pulses_per_frame
        # With no frame axis, several Doppler maps may be stacked on one axis.
        one_map = "doppler" in axes.names and not self.reading.pulses_per_frame
        if one_map or {"frame", "dwell"} & set(axes.names):
            implied["pulses_per_frame"] = axes.size("pulse", "doppler")
        if "tx" in axes.names:
            implied["transmitters"] = axes.size("tx")
        return implied

    def _check(self, stream: Stream, implied: dict[str, int]) -> None:
        for name, value in implied.items():
            if getattr(stream, name) != value:
                raise InputError(f"{flag(name)} is not {value}, as the axes say. Leave it out.")
        if stream.channels % stream.transmitters and not stream.kept_channels:
            raise InputError(
                f"{stream.channels} channels cannot be shared among {stream.transmitters} "
                "transmitters. If their pulses take turns, give --shape and --axes with a tx axis."
            )
        dwells, prfs = self.axes.size("dwell"), stream.dwells_per_frame
        if "dwell" in self.axes.names and dwells != prfs:
            raise InputError(
                f"The dwell axis has {dwells:,} dwell(s), so --prf-hz needs as many values. If "
                "all share one PRF, name the axis frame."
            )

    def _placed(self, stream: Stream, positions_m: Positions) -> Stream:
        if len(positions_m) != stream.channels or not stream.carrier_hz:
            cure = "Check --axes" if stream.carrier_hz else "Give --carrier-hz"
            self.notes.append(f"The file's element positions cannot be used. {cure}.")
            return stream
        places = np.array(positions_m) * stream.carrier_hz / SPEED_OF_LIGHT_MPS
        if not stream.pulsed and (stream.slope_hz_per_s or not stream.compressed):
            places = 0 - places  # An FMCW beat's phase grows with delay, where a pulse's falls.
        return stream.changed(positions=placed(places.tolist()), placed_by_file=True)

    def _bins(self, stream: Stream) -> int | None:
        given = self.reading.samples
        if self.unbroken:
            return given or stream.bins
        if given and given != self.axes.bins and {"pulse", "doppler"} & set(self.axes.names):
            raise InputError(
                f"--samples is {given:,}, but a pulse of {self.variable} has {self.axes.bins:,}. "
                "Leave it out, or check --axes."
            )
        return given or self.axes.bins

    def _encoding(self) -> Decoder:
        reading, contents, dtype = self.reading, self.contents, self.store.dtype
        swap_iq = contents.swap_iq if reading.swap_iq is None else reading.swap_iq
        if self.stream.real and reading.swap_iq:
            raise InputError("The samples are real, so there is no I and Q to swap. Check --axes.")
        part = dtype[0] if dtype.names else dtype
        stored_bits = 8 * part.itemsize if part.kind in "iu" and part.itemsize < 4 else 16
        if part.kind == "u" and part.itemsize == 4 and contents.mend:
            stored_bits = 32
        bits = reading.bits or contents.bits or stored_bits
        mend = reading.mend or contents.mend or ("unsigned" if bits < stored_bits else "none")
        return Decoder(self.axes, swap_iq and not self.stream.real, mend, bits)

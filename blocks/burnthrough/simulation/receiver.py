"""The flaws of a real receiver."""

from typing import Annotated

import numpy as np
from pydantic import Field

from burnthrough.core.parameters import Parameters, param
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import channel_weights
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.scene import Decibels

_Degrees = Annotated[float, Field(ge=-360, le=360)]
_Index = Annotated[int, Field(ge=0)]
_LISTS = ("gains_db", "offset_phases_deg", "image_phases_deg")


class Receiver(Parameters):
    """The receiver's flaws. A list has one value for all, or one for each receiver or channel."""

    noise: bool = param(True, "Without noise, powers are still given against a noise of 1.")
    gains_db: list[Decibels] = param([0.0], "On signal and noise alike.", unit="dB")
    deaf_channels: list[_Index] = param([], "Channels, counted from 0, that hold only noise.")
    offset_db: Decibels | None = param(None, "The power of a DC offset.", unit="dB")
    offset_phases_deg: list[_Degrees] = param([0.0], "The offset's phases.", unit="degrees")
    image_db: float | None = param(
        None, "I/Q imbalance: the mirror image's power over its source's.", unit="dB", le=0
    )
    image_phases_deg: list[_Degrees] = param([0.0], "The image's phases.", unit="degrees")
    phase_noise_deg: float = param(
        0.0, "RMS, new in each chirp and the same in all channels.", unit="degrees", ge=0, le=360
    )
    phase_jump_deg: _Degrees = param(0.0, "A step of phase in each dwell.", unit="degrees")
    phase_jump_pulse: _Index | None = param(
        None, "The first pulse after the step; by default the middle one."
    )
    blanked_samples: tuple[_Index, _Index] = param(
        (0, 0), "These samples of each pulse are zero: [0, 50] is samples 0 to 49."
    )

    def check_fits(self, radar: EmulatedRadar) -> None:
        for name in _LISTS:
            if (count := len(getattr(self, name))) not in (1, radar.receivers, radar.channels):
                raise ValueError(
                    f"receiver.{name} has {count} values. Give one for all, or one for each of "
                    f"the {radar.receivers} receivers."
                )
        if max(self.deaf_channels, default=0) >= radar.channels:
            raise ValueError(f"receiver.deaf_channels must be from 0 to {radar.channels - 1}.")
        if (self.phase_jump_pulse or 0) >= radar.pulses_per_frame:
            raise ValueError(f"receiver.phase_jump_pulse must be under {radar.pulses_per_frame}.")
        if not self.blanked_samples[0] <= self.blanked_samples[1] <= radar.samples:
            raise ValueError(
                f"receiver.blanked_samples must be a first and an end, up to {radar.samples}."
            )

    def distort(self, samples: Array, transmitters: int, rng: np.random.Generator) -> None:
        """Change samples (pulse, sample, channel) in place, in the order of a signal's path."""
        pulses, _, channels = samples.shape
        if self.phase_noise_deg or self.phase_jump_deg:
            phases_deg = self.phase_noise_deg * rng.standard_normal((pulses, 1, transmitters))
            jump = pulses // 2 if self.phase_jump_pulse is None else self.phase_jump_pulse
            phases_deg[jump:] += self.phase_jump_deg
            samples *= channel_weights(0, phases_deg).repeat(channels // transmitters, axis=2)
        if self.image_db is not None:
            ratios = channel_weights(self.image_db, np.resize(self.image_phases_deg, channels))
            samples += ratios * samples.conj()
        if any(self.gains_db):
            samples *= channel_weights(np.resize(self.gains_db, channels), 0)
        if self.offset_db is not None:
            samples += channel_weights(self.offset_db, np.resize(self.offset_phases_deg, channels))
        samples[:, slice(*self.blanked_samples)] = 0

"""The radar equation, which turns watts and square metres into powers over the noise."""

import math

from burnthrough.core.parameters import Parameters, param
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.scene import Decibels

_NOISE_W_PER_HZ = 1.380649e-23 * 290  # Boltzmann's constant, times the standard temperature
_LOUDEST_DB = 200  # keeps samples finite as a target passes through the radar


class Budget(Parameters):
    """The radar's side of the radar equation. Its antennas have these gains in every direction."""

    power_w: float = param(..., "Of one transmitter, while it sends.", unit="W", ge=1e-12, le=1e12)
    transmit_gain_db: Decibels = param(0.0, "Of the antenna that sends.", unit="dBi")
    receive_gain_db: Decibels = param(0.0, "Of one channel's element.", unit="dBi")
    noise_figure_db: float = param(0.0, "Of the receiver.", unit="dB", ge=0, le=100)
    losses_db: float = param(0.0, "Of echoes. Jamming has none.", unit="dB", ge=0, le=100)

    def snr_db(self, radar: EmulatedRadar, rcs_m2: float, range_m: float) -> float:
        """An echo's SNR after ideal integration."""
        sent_w = self.power_w * 10 ** ((self.transmit_gain_db - self.losses_db) / 10)
        reflected_w = sent_w * rcs_m2 / (4 * math.pi * range_m**2)
        return self.heard_db(radar, reflected_w * radar.integrated_samples, range_m)

    def heard_db(self, radar: EmulatedRadar, radiated_w: float, range_m: float) -> float:
        """The power in one channel's raw sample of what radiates towards it from that range."""
        area_m2 = 10 ** (self.receive_gain_db / 10) * radar.wavelength_m**2 / (4 * math.pi)
        noise_w = _NOISE_W_PER_HZ * radar.sample_rate_hz * 10 ** (self.noise_figure_db / 10)
        heard_w = radiated_w * area_m2 / (4 * math.pi * range_m**2)
        return min(10 * math.log10(heard_w / noise_w), _LOUDEST_DB)

"""The radars and scenes on which `search` is measured.

    samples, truth = dwell("spiky-clutter", "s-band", frame=7)
    found = burnthrough.search(samples, **search_options("s-band"))

Every frame draws its targets afresh, between bins and between looks, and the channel errors are
new every 20 frames. Scenes are laid out in the bins of the s-band radar, and scaled to the others.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from burnthrough.maths.arrays import Array
from burnthrough.simulation.draws import generator
from burnthrough.simulation.echoes import emulate
from burnthrough.simulation.radar import EmulatedRadar
from burnthrough.simulation.world import RadarScene, direction
from tools.measuring import Table, keywords_of

CHANNEL_ERRORS = {"gain_error_db": 0.5, "phase_error_deg": 3.0, "errors_every": 20}
RADARS: dict[str, Table] = {
    "s-band": CHANNEL_ERRORS,
    "fmcw-mimo": {
        "waveform": "fmcw",
        "transmitters": 2,
        "carrier_hz": 77e9,
        "sample_rate_hz": 5e6,
        "slope_hz_per_s": 10e12,
        "samples": 256,
        "pulses_per_frame": 64,
        "pulse_interval_s": 120e-6,
        **CHANNEL_ERRORS,
    },
    "x-band-16": {
        "channels": 16,
        "carrier_hz": 9.4e9,
        "sample_rate_hz": 10e6,
        "slope_hz_per_s": -2e12,
        "pulse_length_s": 4e-6,
        "samples": 360,
        "pulses_per_frame": 64,
        "pulse_interval_s": 100e-6,
        **CHANNEL_ERRORS,
    },
    "planar": {
        "channels": 16,
        "positions": [(along / 2, 0.0, up / 2) for up in range(4) for along in range(4)],
        "samples": 400,
        **CHANNEL_ERRORS,
    },
    "small": {"channels": 4, "pulses_per_frame": 16, **CHANNEL_ERRORS},
}
_REFERENCE = EmulatedRadar()
LAYOUT = 99  # a key of the random numbers that the emulator does not use


@dataclass
class Layout:
    """Turns bins and cycles a pulse into one radar's metres and m/s, for one frame."""

    radar: EmulatedRadar
    rng: np.random.Generator
    snr_db: float

    def metres(self, reference_bin: float, plus_bins: float = 0.0) -> float:
        """The range that is as far through this radar's profile as that bin is on the s-band's."""
        scaled = round(reference_bin * self.radar.bins / _REFERENCE.bins)
        return (scaled + plus_bins) * self.radar.range_step_m

    def speed_mps(self, least_cycles: float = 0.2, most_cycles: float = 0.45) -> float:
        cycles = self.rng.choice([-1, 1]) * self.rng.uniform(least_cycles, most_cycles)
        return float(cycles * self.radar.fold_mps)

    def target(self, plus_bins: float = 0.0, **changes: float) -> Table:
        """A target near bin 200, within 5° of broadside, at 0.2 to 0.45 cycles a pulse."""
        has_height = np.ptp(self.radar.places[..., 2]) > 0
        return {
            "range_m": self.metres(200, plus_bins + self.rng.uniform(-0.5, 0.5)),
            "bearing_deg": self.rng.uniform(-5, 5),
            "elevation_deg": self.rng.uniform(-10, 10) * has_height,
            "range_rate_mps": self.speed_mps(),
            "snr_db": self.snr_db,
        } | changes

    def cover(
        self, jnr_db: float = 30, bearing_deg: float = 35, bins: int = 70, plus_bins: float = 0
    ) -> Table:
        """A cover pulse; by default the one over the s-band radar's samples 190 to 259."""
        return {
            "jnr_db": jnr_db,
            "bearing_deg": bearing_deg,
            "range_m": self.metres(200, plus_bins),
            "length_m": bins * self.radar.range_step_m,
        }

    def clutter(self, spread_cycles: float = 0.01, **changes: float) -> Table:
        spread_mps = spread_cycles * self.radar.fold_mps
        return {"cnr_db": 30, "bearings_deg": (-60, 60), "spread_mps": spread_mps} | changes

    def scene(self, **changes: list[Table]) -> Table:
        """One target under the cover pulse, but for `changes`."""
        return {"targets": [self.target()], "jammers": [self.cover()]} | changes


def _three_cover_pulses(at: Layout) -> Table:
    more = [at.cover(40, -40, bins=100, plus_bins=-5), at.cover(25, 58, bins=60, plus_bins=15)]
    return at.scene(jammers=[at.cover(), *more])


def _main_beam(at: Layout) -> Table:
    """Other radars get the output SINR that a 47 dB target at that bearing has on the s-band."""
    target, jammer = at.target(elevation_deg=0.0), at.cover(15, 1)
    loss_db = [_jamming_loss_db(radar, target, jammer) for radar in (at.radar, _REFERENCE)]
    return at.scene(targets=[target | {"snr_db": 47 + loss_db[0] - loss_db[1]}], jammers=[jammer])


def _jamming_loss_db(radar: EmulatedRadar, target: Table, jammer: Table) -> float:
    """What the best filter loses to one jammer. Only the receivers can null it."""
    apart = direction(target["bearing_deg"], 0) - direction(jammer["bearing_deg"], 0)
    overlap = abs(np.exp(2j * np.pi * radar.places[0] @ apart).mean()) ** 2
    jnr = 10 ** (jammer["jnr_db"] / 10) * radar.receivers
    if not radar.pulsed:  # all of its power falls in the bins that it covers
        jnr *= radar.bins * radar.range_step_m / jammer["length_m"]
    return float(-10 * np.log10(1 - overlap * jnr / (1 + jnr)))


def _strong_neighbour(at: Layout) -> Table:
    strong = at.target(6, snr_db=65, bearing_deg=at.rng.uniform(-28, -22))
    return at.scene(targets=[at.target(), strong])


def _five_in_a_row(at: Layout) -> Table:
    speed_mps = at.speed_mps()
    row = [at.target(4 * n, snr_db=26, range_rate_mps=speed_mps) for n in range(-2, 3)]
    return at.scene(targets=row)


def _anywhere(at: Layout, snr_db: float) -> Table:
    return at.target(
        range_m=at.rng.uniform(5, at.radar.bins - 6) * at.radar.range_step_m,
        bearing_deg=at.rng.uniform(-60, 60),
        range_rate_mps=at.speed_mps(0, 0.5),
        snr_db=snr_db,
    )


def _two_in_a_cell(at: Layout) -> Table:
    """Two 30 dB targets at one range and speed, 1.5 half-power beamwidths apart."""
    along = np.unique(at.radar.places[..., 0])
    beamwidth = 0.886 / (np.ptp(along) + np.diff(along).min())  # in the sine of the bearing
    first = at.target(snr_db=30)
    sines = np.sin(np.deg2rad(first["bearing_deg"])) + np.array([-0.75, 0.75]) * beamwidth
    pair = [first | {"bearing_deg": bearing} for bearing in np.rad2deg(np.arcsin(sines))]
    return {"targets": pair}


def _crossing_ramps(at: Layout) -> Table:
    ramp = {"bearing_deg": -8, "duration_s": 10 / at.radar.sample_rate_hz}
    return {"targets": [at.target(snr_db=25)], "ramps": [ramp]}


def _rain(at: Layout) -> Table:
    drift_mps = 0.08 * at.radar.fold_mps
    rain = at.clutter(0.015, cnr_db=15, range_rate_mps=drift_mps, from_m=at.metres(120))
    return at.scene(clutter=[at.clutter(0.003, to_m=at.metres(260), k_shape=1), rain])


def _traffic(at: Layout) -> Table:
    return {"targets": [_anywhere(at, at.rng.uniform(22, 50)) for _ in range(12)]}


def _fast(at: Layout) -> Table:
    """A target whose speed folds once, and whose cover pulse follows it."""
    cover = at.cover() | {"range_m": None, "follows": 0}
    return {"targets": [at.target(range_rate_mps=at.speed_mps(0.55, 1.45))], "jammers": [cover]}


SCENES: dict[str, Callable[[Layout], Table]] = {
    "quiet": lambda at: at.scene(jammers=[]),
    "cover-pulse": lambda at: at.scene(),
    "three-cover-pulses": _three_cover_pulses,
    "short-burst": lambda at: at.scene(jammers=[at.cover(45, bins=3)]),
    "main-beam": _main_beam,
    "ground-clutter": lambda at: at.scene(clutter=[at.clutter()]),
    "spiky-clutter": lambda at: at.scene(clutter=[at.clutter(0.02, k_shape=0.3)]),
    "clutter-edge": lambda at: at.scene(clutter=[at.clutter(to_m=at.metres(330))]),
    "strong-neighbour": _strong_neighbour,
    "five-in-a-row": _five_in_a_row,
    "strong-anywhere": lambda at: {"targets": [_anywhere(at, at.rng.uniform(40, 65))]},
    "crossing-ramps": _crossing_ramps,
    "two-in-a-cell": _two_in_a_cell,
    "barrage": lambda at: at.scene(jammers=[{"jnr_db": 40, "bearing_deg": -30}]),
    "rain": _rain,
    "traffic": _traffic,
    "fast": _fast,
    "noise-only": lambda at: {},
    "jamming-only": lambda at: {"jammers": [at.cover(), {"jnr_db": 20, "bearing_deg": -50}]},
}


def scene_of(scene: str, radar: str, frame: int, seed: int = 0, snr_db: float = 22) -> RadarScene:
    """One frame's scene. `snr_db` is that of the targets whose scene does not set their own."""
    layout = Layout(EmulatedRadar(**RADARS[radar]), generator(seed, LAYOUT, frame), snr_db)
    return RadarScene(**RADARS[radar], **SCENES[scene](layout))


def dwell(
    scene: str, radar: str = "s-band", frame: int = 0, seed: int = 0, snr_db: float = 22
) -> tuple[Array, Array]:
    """One frame's raw samples (pulse, sample, channel), and its true targets."""
    drawn = scene_of(scene, radar, frame, seed, snr_db)
    return emulate(drawn, seed, frame, time_s=0.0)


def search_options(radar: str) -> Table:
    """What `search` is told of a radar: all but its channel errors."""
    return keywords_of(EmulatedRadar(**RADARS[radar]))

"""Drawing a scene's samples."""

from collections.abc import Callable

import numpy as np

from burnthrough.core.frame import JAMMED, SKIRT, TARGET
from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array
from burnthrough.maths.steering import steering_vectors
from burnthrough.simulation.draws import (
    complex_normal,
    fluctuation,
    generator,
    normal_parts,
    phase_code,
)
from burnthrough.simulation.scene import Scene, Target, within

_BATCH_SAMPLES = 2**17  # changing this changes what every seed draws
# Each part has random numbers of its own, so adding a target leaves the rest as it was.
_NOISE, _CLUTTER, _AMPLITUDE, _GAIN, _JAMMING = range(5)


def pulses_within(samples: int, scene: Scene) -> int:
    """The largest power of two of pulses that holds no more than `samples`, or else one."""
    return 1 << max((samples // (scene.pulse_samples * scene.channels)).bit_length() - 1, 0)


class SceneSampler:
    """Draws in fixed batches, so that a pulse depends only on the seed and on its number.

    Without `background` there is no noise and no clutter, only targets and jammers.
    """

    def __init__(self, scene: Scene, seed: int, *, background: bool = True) -> None:
        self.scene, self.seed, self.background = scene, seed, background
        self.batch = pulses_within(_BATCH_SAMPLES, scene)
        self.chirp = scene.chirp()
        self.spread = len(self.chirp) - 1
        powers, modes = scene.clutter.modes(scene.channels)
        self.mode_powers = powers[:, None]
        # Takes (part, mode) to (channel, part), which is how complex samples lie in memory.
        colouring = np.einsum("pq,cm->pmcq", np.eye(2), modes)
        self.colouring = colouring.reshape(2 * scene.channels, -1).astype(np.float32)
        self.signatures = scene.jammer_signatures().astype(np.complex64)
        vectors = steering_vectors(scene.element_positions, [t.bearing_deg for t in scene.targets])
        gains = np.vecdot(vectors, vectors @ np.linalg.inv(scene.clutter_covariance())).real
        scnrs = 10 ** (np.array([target.scnr_db for target in scene.targets]) / 10)
        self.echoes = vectors * np.sqrt(scnrs / gains)[:, None]

    def draw(self, first_pulse: int, pulses: int) -> tuple[Array, Array]:
        """Samples (pulse, range, channel) and truth (pulse, range)."""
        batches = range(first_pulse // self.batch, -(-(first_pulse + pulses) // self.batch))
        shape = (len(batches), self.batch, self.scene.bins + self.spread)
        samples = buffers.empty((*shape, self.scene.channels), np.complex64)
        truth = np.zeros(shape, np.uint8)
        for number, its_samples, its_truth in zip(batches, samples, truth, strict=True):
            self._draw_batch(number, its_samples, its_truth)
        wanted = slice(first_pulse % self.batch, first_pulse % self.batch + pulses)
        return samples.reshape(-1, *samples.shape[2:])[wanted], truth.reshape(-1, shape[2])[wanted]

    def _draw_batch(self, number: int, samples: Array, truth: Array) -> None:
        pulses = number * self.batch + np.arange(self.batch)
        if self.scene.waveform:
            self._receive(number, pulses, samples)
        else:
            self._fill(samples, generator(self.seed, _CLUTTER, number), clutter=1.0, noise=1.0)
            self._add_targets(pulses, samples)
        self._add_jammers(number, pulses, samples)
        marks = [(jammer, JAMMED, self.spread) for jammer in self.scene.jammers]
        skirts = [(target, SKIRT, self.spread) for target in self.scene.targets if self.spread]
        for emitter, mark, margin in (*marks, *skirts):
            truth[emitter.cells(pulses, self.scene.bins, margin)] |= mark
        for target in self.scene.targets:
            cells = target.cells(pulses, self.scene.bins)
            truth[cells] = truth[cells] & JAMMED | TARGET

    def _fill(self, samples: Array, rng: np.random.Generator, clutter: float, noise: float) -> None:
        """Clutter and noise are independent along the clutter's modes, so one draw serves both."""
        if not self.background:
            samples.fill(0)
            return
        rows = samples.view(np.float32).reshape(-1, 2 * self.scene.channels)
        parts = normal_parts(rng, self.scene.channels, len(rows))
        powers, colouring = np.float32(clutter) * self.mode_powers, self.colouring
        if shape := self.scene.clutter.k_shape:
            texture = rng.standard_gamma(shape, len(rows), np.float32) / shape
            parts *= np.sqrt(powers * texture + noise)
        else:
            colouring = colouring * np.tile(np.sqrt(powers + noise), (2, 1))
        np.matmul(parts.reshape(len(colouring), -1).T, colouring, out=rows)

    def _receive(self, number: int, pulses: Array, samples: Array) -> None:
        """Noise, and the chirp's echoes, with those of the clutter just short of bin 0."""
        length, channels = samples.shape[1:]
        size = -(-(length + self.spread) // 256) * 256  # a length that the FFT likes
        reflectors = np.empty((self.batch, size, channels), np.complex64)
        spectrum = np.fft.fft(self.chirp, size).astype(np.complex64)
        compressed_power = float(np.mean(np.abs(spectrum) ** 4))  # range sidelobes add clutter
        rng = generator(self.seed, _CLUTTER, number)
        self._fill(reflectors, rng, clutter=1 / compressed_power, noise=0.0)
        self._add_targets(pulses, reflectors)
        # NumPy's FFT, so that a seed keeps its samples. Only "ortho" stays in single precision.
        np.fft.fft(reflectors, axis=1, norm="ortho", out=reflectors)
        reflectors *= spectrum[:, None]
        np.fft.ifft(reflectors, axis=1, norm="ortho", out=reflectors)
        self._fill(samples, generator(self.seed, _NOISE, number), clutter=0.0, noise=1.0)
        samples += reflectors[:, :length]

    def _add_targets(self, pulses: Array, samples: Array) -> None:
        for index, target in enumerate(self.scene.targets):
            places = target.places(pulses, self.scene.bins)
            (rows, bins), inside = within(places, self.scene.bins)
            amplitudes = self._amplitudes(index, target, pulses, places.shape[1])[inside]
            gains = self._gains(index, target, pulses)[rows] if target.steering_error else 1
            samples[rows, bins] += amplitudes[:, None] * gains * self.echoes[index]

    def _amplitudes(self, index: int, target: Target, pulses: Array, cells: int) -> Array:
        turns = self._frames(pulses)
        if target.swerling in (2, 4) or (target.swerling and not self.scene.pulses_per_frame):
            turns = pulses
        drawn = self._held(
            (_AMPLITUDE, index),
            turns,
            lambda rng: fluctuation(rng, target.swerling, self.batch, cells),
        )
        amplitudes: Array = drawn * np.exp(2j * np.pi * target.doppler * pulses)[:, None]
        return amplitudes

    def _gains(self, index: int, target: Target, pulses: Array) -> Array:
        errors = self._held(
            (_GAIN, index),
            self._frames(pulses),
            lambda rng: complex_normal(rng, self.batch, self.scene.channels),
        )
        gains: Array = (1 + target.steering_error * errors) / np.hypot(1, target.steering_error)
        return gains

    def _frames(self, pulses: Array) -> Array:
        per_frame = self.scene.pulses_per_frame
        return pulses // per_frame if per_frame else np.zeros_like(pulses)

    def _held(
        self, key: tuple[int, int], turns: Array, draw: Callable[[np.random.Generator], Array]
    ) -> Array:
        """A row of `draw` for each pulse. Pulses of one turn get the same row, in any batch."""
        batches = range(turns[0] // self.batch, turns[-1] // self.batch + 1)
        rows = np.concatenate([draw(generator(self.seed, *key, number)) for number in batches])
        held: Array = rows[turns - batches[0] * self.batch]
        return held

    def _add_jammers(self, number: int, pulses: Array, samples: Array) -> None:
        flat, length = samples.reshape(-1, self.scene.channels), samples.shape[1]
        for index, jammer in enumerate(self.scene.jammers):
            # A raw burst lasts a chirp longer, so that it fills its bins once compressed.
            places = jammer.places(pulses, self.scene.bins, after=self.spread)
            (rows, bins), inside = within(places, length)
            cells = rows * length + bins
            if jammer.kind == "random":
                signal = complex_normal(generator(self.seed, _JAMMING, index, number), len(cells))
            else:
                steps = (index + 1) * places + pulses[:, None]  # a code for each jammer
                signal = phase_code(steps[inside]).astype(np.complex64)
            jammed = signal[:, None] * self.signatures[index]
            jammed += flat.take(cells, axis=0)
            flat[cells] = jammed

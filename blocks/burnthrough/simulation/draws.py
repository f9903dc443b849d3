"""Random numbers for emulated scenes."""

import math

import numpy as np

from burnthrough.maths import buffers
from burnthrough.maths.arrays import Array


def generator(seed: int, *key: int) -> np.random.Generator:
    """An independent stream of random numbers for each key."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def normal_parts(rng: np.random.Generator, *shape: int) -> Array:
    """Real and imaginary parts (2, *shape) of CN(0, 1) draws, in float32.

    Box and Muller's method vectorises, so it is several times as fast as NumPy's ziggurat. The
    power is drawn from 32 bits, which cuts its tail at a probability of 1e-10.
    """
    count = math.prod(shape)
    bits = rng.bit_generator.random_raw(count).view(np.uint32)
    work = buffers.empty((3, count), np.float32)
    real, imaginary, radius = work
    np.copyto(radius, bits[:count], casting="unsafe")
    radius += np.float32(0.5)
    radius *= np.float32(2.0**-32 * (1 - 2.0**-24))  # below 1, so that no draw is exactly zero
    np.sqrt(np.negative(np.log(radius, out=radius), out=radius), out=radius)
    np.copyto(imaginary, bits[count:].view(np.int32), casting="unsafe")
    imaginary *= np.float32(np.pi * 2.0**-31)
    np.cos(imaginary, out=real)
    np.sin(imaginary, out=imaginary)
    work[:2] *= radius
    return work[:2].reshape(2, *shape)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    values = np.empty(shape, np.complex64)
    values.real, values.imag = normal_parts(rng, *shape)
    return values


def fluctuation(rng: np.random.Generator, swerling: int, *shape: int) -> Array:
    """Complex amplitudes of mean power 1 and uniform phase, for a Swerling case from 0 to 4."""
    phases: Array = np.exp(2j * np.pi * rng.random(shape))
    if order := (swerling + 1) // 2:  # power is χ² with twice this many degrees of freedom
        phases *= np.sqrt(rng.gamma(order, 1 / order, shape))
    return phases


def phase_code(steps: Array) -> Array:
    """A fixed code of unit amplitude and flat spectrum: a chirp whose rate is the golden ratio."""
    code: Array = np.exp(1j * np.pi * (1 + math.sqrt(5)) * (steps % 2**16) ** 2)
    return code

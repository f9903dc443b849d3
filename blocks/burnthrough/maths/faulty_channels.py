"""Finding the channels that would make every covariance singular."""

import numpy as np

from burnthrough.maths.arrays import Array

# The share of a channel's power that another fails to explain. Rounding a scaled copy to
# float32 leaves about 1e-15; receiver noise under a 120 dB jammer still leaves 1e-12.
_COPY_RESIDUE = 1e-13
_FEWEST_CELLS = 8
_RANK = 32


@np.errstate(invalid="ignore")  # a damaged file can hold signalling NaNs
def faulty_channels(samples: Array) -> dict[int, int | None]:
    """Maps each dead channel (the last axis) to None, and each copy to its original.

    A dead channel never changes, or never holds a number. A copy may have any gain and phase.
    """
    cells = samples.reshape(-1, samples.shape[-1])
    cells = cells[(np.isfinite(cells) & (cells != 0)).any(axis=1)]  # padding says nothing
    live = [channel for channel, values in enumerate(cells.T) if _varies(values)]
    if len(cells) < _FEWEST_CELLS or not live:
        return {}
    faults: dict[int, int | None] = {n: None for n in range(cells.shape[1]) if n not in live}
    alike = _alike(cells[:, live])
    for index, channel in enumerate(live):
        if alike[index, :index].any():
            faults[channel] = live[int(alike[index].argmax())]
    return dict(sorted(faults.items()))


def has_noise(samples: Array) -> bool:
    """False for a simulation of a few echoes alone, where one makes all channels look copied.

    Noise gives a (pulse, sample) matrix its full rank.
    """
    matrix = np.nan_to_num(samples[:_RANK], posinf=0, neginf=0).sum(axis=2)
    matrix = matrix[:, matrix.any(axis=0)].astype(complex)
    strengths = np.linalg.svd(matrix, compute_uv=False)
    return bool(strengths.size < 2 or (strengths[-1] / strengths[0]) ** 2 > 10 * _COPY_RESIDUE)


def describe_faults(faults: dict[int, int | None]) -> str:
    return "; ".join(
        f"channel {channel} is " + ("dead" if original is None else f"a copy of channel {original}")
        for channel, original in faults.items()
    )


def _varies(values: Array) -> bool:
    numbers = values[np.isfinite(values)]
    return bool((numbers != numbers[:1]).any())


def _alike(cells: Array) -> Array:
    cells = cells[np.isfinite(cells).all(axis=1) & cells.any(axis=1)].astype(np.complex128)
    if len(cells) < _FEWEST_CELLS:
        return np.eye(cells.shape[1], dtype=bool)
    cells /= np.abs(cells).max(axis=1, keepdims=True)  # so that no strong return outvotes the rest
    gram = cells.conj().T @ cells
    power = gram.diagonal().real
    alike: Array = np.abs(gram) ** 2 > (1 - _COPY_RESIDUE) * np.outer(power, power)
    return alike

"""What the product is measured against.

The paper's r-ncp algorithm is in NumPy, batched over cells, with `eigh` and ten iterations. The
floor is what any processor must spend on a radar frame: its tapers and its FFTs.
"""

import numpy as np
from scipy import fft

NEIGHBOURS, GUARD, ITERATIONS, START_DEG = 10, 5, 10, 40.0


def steering(channels: int, bearing_deg: float) -> np.ndarray:
    phase = np.pi * np.arange(channels) * np.sin(np.deg2rad(bearing_deg))
    return np.exp(1j * phase) / np.sqrt(channels)


def r_ncp(profile: np.ndarray) -> tuple[slice, np.ndarray]:
    """The bins of one (range, channel) profile whose windows are centred, and their statistics."""
    bins, n = profile.shape
    reach, h = NEIGHBOURS + GUARD + n, 2 * NEIGHBOURS + 1
    cuts = np.arange(reach, bins - reach)[:, None]
    near, far = np.arange(1, NEIGHBOURS + 1), np.arange(reach - n + 1, reach + 1)
    profile = profile.astype(complex)

    def scatter(rows: np.ndarray) -> np.ndarray:
        return rows.swapaxes(1, 2) @ rows.conj()

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.sum(a.conj() * b, axis=1, keepdims=True)

    def phi(lam: np.ndarray) -> np.ndarray:
        lam = np.maximum(lam, h)
        return lam - h - h * np.log(lam / h)

    covariance = scatter(profile[cuts + np.r_[-far, far]]) / (2 * n)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    whitened = profile[cuts + np.r_[0, -near, near]] @ whitener.swapaxes(1, 2)
    x, s = whitened[:, 0], scatter(whitened[:, 1:])
    v, u = whitener @ steering(n, 0), whitener @ steering(n, START_DEG)
    p = dot(u, u).real
    u /= np.sqrt(p)
    for _ in range(ITERATIONS):
        bv = v - p / (1 + p) * u * dot(u, v)
        rest = x - dot(bv, x) / dot(bv, v) * v
        values, vectors = np.linalg.eigh(s + scatter(rest[:, None]))
        lam, u = values[:, -1:], vectors[:, :, -1]
        p = np.maximum(lam / h - 1, 0)
    no_target = np.linalg.eigvalsh(s + scatter(x[:, None]))[:, -1:]
    statistic = (dot(x, x) - dot(rest, rest)).real + phi(lam) - phi(no_target)
    return slice(reach, bins - reach), statistic[:, 0]


def floor(
    dwell: np.ndarray, taper: np.ndarray, spectrum: np.ndarray | None, axes: tuple[int, int]
) -> np.ndarray:
    """Turn `dwell` into a range-Doppler map in place. `axes` are those of its samples and pulses.

    `taper` weights each of its real numbers. A pulsed radar has a matched filter's `spectrum`.
    """
    parts = dwell.view(np.float32)
    parts *= taper
    dwell = fft.fft(dwell, axis=axes[0], overwrite_x=True)
    if spectrum is not None:
        dwell *= spectrum
        dwell = fft.ifft(dwell, axis=axes[0], overwrite_x=True)
    return fft.fft(dwell, axis=axes[1], overwrite_x=True)

"""Plain NumPy versions of the scene, the window and the detectors. They share no product code."""

import numpy as np
from scipy.optimize import minimize


def steer(channels, bearing_deg):
    phase = np.pi * np.arange(channels) * np.sin(np.deg2rad(bearing_deg))
    return np.exp(1j * phase) / np.sqrt(channels)


def noise(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def clutter_covariance(channels):
    lags = np.abs(np.subtract.outer(np.arange(channels), np.arange(channels)))
    return np.eye(channels) + 100 * 0.9**lags


def scene(seed, pulses, bins, channels=8, jammers=(), targets=()):
    """Jammers are (first bin, length, JNR dB, bearing); targets are (bin, SCNR dB), at 0°."""
    rng, m = np.random.default_rng(seed), clutter_covariance(channels)
    cube = noise(rng, pulses, bins, channels) @ np.linalg.cholesky(m).T
    for first, length, jnr_db, bearing_deg in jammers:
        signature = 10 ** (jnr_db / 20) * steer(channels, bearing_deg)
        cube[:, first : first + length] += noise(rng, pulses, length, 1) * signature
    v = steer(channels, 0)
    for at, scnr_db in targets:
        amplitude = np.sqrt(10 ** (scnr_db / 10) / (v.conj() @ np.linalg.solve(m, v)).real)
        cube[:, at] += amplitude * np.exp(2j * np.pi * rng.random((pulses, 1))) * v
    return cube.astype(np.complex64)


def window_of(cut, bins, neighbours, guard, training, inner_guard=0, stride=1, bad=()):
    """The bins of the neighbours and of the training cells."""
    left = [b for b in range(cut - inner_guard - stride, -1, -stride) if b not in bad]
    right = [b for b in range(cut + inner_guard + stride, bins, stride) if b not in bad]
    parts = []
    for count in neighbours, training:
        from_left = min(len(left), max(count, 2 * count - len(right)))
        from_right = 2 * count - from_left
        parts.append(left[:from_left] + right[:from_right])
        left, right = left[from_left + guard :], right[from_right + guard :]
    return parts


def scatter(cells):
    return cells.T @ cells.conj()


def _top(matrix):
    return np.linalg.eigvalsh(matrix)[-1]


def _ncp(x, v, s, phi):
    """Maximised directly over α, from several starts."""

    def loss(alpha):
        rest = x - complex(*alpha) * v
        return np.vdot(rest, rest).real - phi(_top(s + scatter(rest[None])))

    fit = np.vdot(v, x)
    starts = [0, fit, *(fit + r * 1j**k for r in (3, 40) for k in range(4))]
    options = {"xatol": 1e-3, "fatol": 1e-5}
    least = min(
        minimize(loss, [a.real, a.imag], method="Nelder-Mead", options=options).fun for a in starts
    )
    return loss([0, 0]) - least


def statistic(name, cut, neighbours, training, v, covariance=None):
    """One cell's statistic, from its samples (channel) and its window's (member, channel)."""
    cut, neighbours, training = (np.asarray(a, complex) for a in (cut, neighbours, training))
    if name == "pooled":
        return statistic("kelly", cut, neighbours, np.vstack([neighbours, training]), v)
    k, h = len(training), len(neighbours) + 1
    m = scatter(training) / k if covariance is None else covariance
    whitener = np.linalg.inv(np.linalg.cholesky(m))
    x, v, s = whitener @ cut, whitener @ v, scatter(neighbours @ whitener.T)
    v = v / np.linalg.norm(v)
    a, q = abs(np.vdot(v, x)) ** 2 / k, np.vdot(x, x).real / k
    if name == "r-ncp":
        return _ncp(x, v, s, lambda lam: lam - h - h * np.log(lam / h) if lam > h else 0)
    if name == "d-ncp":
        return _ncp(x, v, s, lambda lam: lam)
    if name == "sd":
        whole, across = s + scatter(x[None]), np.eye(len(v)) - scatter(v[None])
        rest = [np.linalg.eigvalsh(each)[:-1].sum() for each in (whole, across @ whole @ across)]
        return rest[0] - rest[1]
    return {
        "amf": k * a,
        "kelly": a / (1 + q),
        "ace": a / q,
        "kalson": a / (1 + 0.5 * q),
        "abort": (1 + a) / (2 + q),
        "w-abort": (1 + q) / (1 + q - a) ** 2,
        "rao": a / ((1 + q) * (1 + q - a)),
    }[name]


def along(name, profile, cuts, window, look_deg=0.0, bad=()):
    """The statistics of some bins of one profile; `window` is the arguments of `window_of`."""
    v, values = steer(profile.shape[1], look_deg), []
    for cut in cuts:
        near, far = window_of(cut, len(profile), *window, bad=bad)
        values.append(statistic(name, profile[cut], profile[near], profile[far], v))
    return np.array(values)


def error(values, expected):
    """The largest error as a share of max(value, 1); NaN if any value is."""
    return np.max(np.abs(values - expected) / np.maximum(expected, 1))

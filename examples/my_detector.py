"""Try it: burnthrough compare cover-pulse --detectors amf,examples/my_detector.py:nearby"""

import numpy as np
from numpy import ndarray as Array


def nearby(cut: Array, steering: Array, neighbours: Array, loading: float = 0.001) -> Array:
    """The adaptive matched filter, trained on the neighbours so that it learns the jammer."""
    covariance = neighbours.swapaxes(1, 2) @ neighbours.conj() / neighbours.shape[1]
    power = np.mean(abs(neighbours) ** 2, axis=(1, 2), keepdims=True)
    weights = np.linalg.solve(covariance + loading * power * np.eye(len(steering)), steering)
    output = np.sum(weights.conj() * cut, axis=1)
    return np.asarray(abs(output) ** 2 / (weights.conj() @ steering).real)

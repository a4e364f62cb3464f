"""Covariance and mean functions of the Gaussian-process prior."""

from collections.abc import Callable

import numpy as np

from .arrays import Floats
from .backend import Array, namespace

# From squared scaled distances and a shape parameter: the correlation, and its derivatives with
# respect to the squared distance and to log(shape).
Kernel = Callable[[Array, Array], tuple[Array, Array, Array]]


def _squared_exponential(r2: Array, _shape: Array) -> tuple[Array, Array, Array]:
    value = namespace(r2).exp(-r2 / 2)
    return value, -value / 2, 0.0


def _matern32(r2: Array, _shape: Array) -> tuple[Array, Array, Array]:
    r, decay = _distance_and_decay(3 * r2)
    return (1 + r) * decay, -1.5 * decay, 0.0


def _matern52(r2: Array, _shape: Array) -> tuple[Array, Array, Array]:
    r, decay = _distance_and_decay(5 * r2)
    return (1 + r + r**2 / 3) * decay, -5 / 6 * (1 + r) * decay, 0.0


def _rational_quadratic(r2: Array, shape: Array) -> tuple[Array, Array, Array]:
    base = 1 + r2 / (2 * shape)
    value = base**-shape
    return value, -value / (2 * base), value * shape * (1 - 1 / base - namespace(r2).log(base))


def _distance_and_decay(r2: Array) -> tuple[Array, Array]:
    xp = namespace(r2)
    r = xp.sqrt(xp.maximum(r2, 1e-100))  # the root has no derivative at 0
    return r, xp.exp(-r)


KERNELS: dict[str, Kernel] = {
    "SE": _squared_exponential,
    "Matern32": _matern32,
    "Matern52": _matern52,
    "RQ": _rational_quadratic,
}
MEAN_DEGREES = {"constant": 0, "linear": 1, "quadratic": 2}


def mean_features(coordinates: Floats, mean: str) -> Floats:
    """A constant, then each coordinate's powers up to the mean's degree: states × features."""
    powers = [coordinates**degree for degree in range(1, MEAN_DEGREES[mean] + 1)]
    return np.hstack([np.ones((len(coordinates), 1)), *powers])

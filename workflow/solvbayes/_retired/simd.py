"""What the vectorized loops share: compiler options, and coordinates in fixed point.

A coordinate is a 32-bit integer fraction of the box edge. Subtraction then wraps around by itself,
which is the minimum image convention at no cost and with a uniform resolution of 1e-9 nm.
"""

import numba
import numpy as np
from numpy.typing import NDArray

f32 = np.float32
Floats = NDArray[np.float32]
Fixed = NDArray[np.int32]  # [axis, site]

# Arrays are padded to a multiple of this, so that no loop has a slow scalar remainder.
LANES = 16

compiled = numba.njit(fastmath=True, error_model="numpy")
inlined = numba.njit(inline="always", fastmath=True, error_model="numpy")


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


@inlined
def separation(first: np.int32, second: np.int32) -> np.float32:
    return f32(np.int32(first - second))


@compiled
def to_fixed(
    positions: NDArray[np.float64], particle: NDArray[np.int64], box_nm: float, fixed: Fixed
) -> None:
    for site in range(len(particle)):
        for axis in range(3):
            fixed[axis, site] = np.int64(positions[particle[site], axis] * (2.0**32 / box_nm))


@compiled
def scatter(force: Floats, particle: NDArray[np.int64], total: NDArray[np.float64]) -> None:
    """Moves forces from the [axis, site] work array to the particles, leaving it zero."""
    for site in range(len(particle)):
        for axis in range(3):
            total[particle[site], axis] += force[axis, site]
    force[:] = 0

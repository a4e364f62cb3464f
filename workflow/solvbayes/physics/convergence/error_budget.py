"""Where the variance of ΔF comes from, and how it will fall with more frames."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Counts = NDArray[np.int64]

# A state whose variance looks tiny may just not have met its rare events yet.
LEAST_WEIGHT = 0.3  # of the mean
LEAST_INDEPENDENT_FRAMES = 25


def allowed_variance(target: float, fixed_variance: float) -> float:
    """What is left for the frames. If that is next to none, the target is out of their reach."""
    left = target**2 - fixed_variance
    return left if left > target**2 / 20 else target**2 / 4


class ErrorBudget(NamedTuple):
    """Each state's part in the variance of ΔF (kT²), which falls as 1 / frames."""

    variance: Array
    inefficiency: Array
    frames: Counts

    @property
    def sd(self) -> float:
        return math.sqrt(self.variance.sum())

    @property
    def weights(self) -> Array:
        """Frames in proportion to these give the least variance for their sum."""
        spread = np.sqrt(self.variance * self.frames)
        return np.maximum(spread, LEAST_WEIGHT * spread.mean() + 1e-300)

    @property
    def least_frames(self) -> Counts:
        """With fewer, a state's correlation time, and so its variance, is not yet known."""
        return np.ceil(LEAST_INDEPENDENT_FRAMES * self.inefficiency).astype(np.int64)

    @property
    def at_best(self) -> "ErrorBudget":
        """With each variance, and the correlation time behind it, one standard error lower."""
        low = 1 / (1 + np.sqrt(6 * self.inefficiency / self.frames))
        return self._replace(variance=low * self.variance, inefficiency=low * self.inefficiency)

    def sd_ceiling(self, frames: Counts) -> float:
        """The SD expected at these counts, plus twice its own standard error.

        Stopping when this, and not the SD itself, meets the target keeps a lucky low estimate from
        ending a run. A variance from n frames of inefficiency g has some n / 3g degrees of freedom.
        """
        variance = self.variance * self.frames / frames
        freedoms = frames / (3 * self.inefficiency)
        relative_error = math.sqrt((variance**2 / freedoms).sum() / 2) / max(variance.sum(), 1e-300)
        return math.sqrt(variance.sum()) * (1 + 2 * relative_error)

    def meets(self, target_sd: float) -> bool:
        known = (self.frames >= self.least_frames).all()
        return bool(known and self.sd_ceiling(self.frames) <= target_sd)

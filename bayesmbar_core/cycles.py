"""The cycles that shared states make of several systems, and the coordinates that close them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .analysis import Analysis
from .arrays import Floats, matrix_power
from .inference import likelihood_of
from .likelihood import Joint
from .posterior import PLATEAU_SD


class Coupling(NamedTuple):
    """F = at_origin + loadings @ z closes every cycle. F lists the systems' states in turn."""

    likelihood: Joint
    at_origin: Floats
    loadings: Floats
    stretch: Floats  # from a move in z to the real error: the correction for fixed counts
    misfit: float  # the χ² by which the separate fits miss closing the cycles


def closures(sizes: Sequence[int], groups: Sequence[Sequence[int]]) -> Floats:
    """Independent rows c, for which c @ F must be 0 whatever constant each system's F carries."""
    from scipy.linalg import null_space, orth

    identity = np.eye(sum(sizes))
    same = np.array([identity[a] - identity[b] for group in groups for a, b in pairwise(group)])
    if not same.any():
        return identity[:0]
    same = orth(same.T).T
    by_system = same @ np.repeat(np.eye(len(sizes)), sizes, axis=0)
    return null_space(np.where(abs(by_system) < 1e-12, 0, by_system).T, rcond=1e-10).T @ same


def couple(analyses: Sequence[Analysis], closures: Floats) -> Coupling:
    """The paper's likelihood weighs the systems, so that the MAP is that of their product.

    That likelihood is too wide by the scatter that the counts would have if they were random. The
    stretch takes the draws to the covariance that this MAP really has.
    """
    from scipy.linalg import block_diag

    own_loadings, own_stretches = zip(*map(_uncorrected, analyses), strict=True)
    loadings, stretch = block_diag(*own_loadings), block_diag(*own_stretches)
    separate = np.concatenate([analysis.mode.free_energies for analysis in analyses])
    gaps, rows = closures @ separate, closures @ loadings
    left, sizes, right = np.linalg.svd(rows)
    rank = np.count_nonzero(sizes > 1e-9)
    origin = -right[:rank].T @ (left[:, :rank].T @ gaps / sizes[:rank])
    axes = right[rank:].T
    errors = rows @ stretch
    misfit = gaps @ np.linalg.solve(errors @ errors.T + 1e-12 * np.eye(len(gaps)), gaps)
    splits = np.cumsum([len(own) for own in own_stretches])[:-1]
    likelihood = Joint(
        [likelihood_of(analysis) for analysis in analyses],
        np.split(origin, splits),
        np.split(axes, splits),
    )
    real = matrix_power(axes.T @ stretch @ stretch.T @ axes, 0.5)
    return Coupling(likelihood, separate + loadings @ origin, loadings @ axes, real, float(misfit))


def _uncorrected(analysis: Analysis) -> tuple[Floats, Floats]:
    """One system's loadings without the correction for fixed counts, and that correction on z."""
    expansion, sampled = analysis.expansion, analysis.mode.sampled
    offsets, moving = expansion.offsets, expansion.offsets.any(axis=0)
    shrink = np.ones(offsets.shape[1])
    along = (expansion.loadings[sampled] * offsets).sum(axis=0)
    shrink[moving] = along[moving] / (offsets[:, moving] ** 2).sum(axis=0)
    loadings = expansion.loadings / np.where(shrink > 0, shrink, 1)
    loadings[np.ix_(sampled, moving)] = offsets[:, moving]
    # Correlation mixes the coordinates, so it must act on them at about their real widths.
    widths = 1 / np.hypot(1, np.ptp(offsets, axis=0) / PLATEAU_SD)
    inflate = widths[:, None] * matrix_power(analysis.correlation.inflation, 0.5) / widths
    return loadings @ inflate, np.linalg.solve(inflate, shrink[:, None] * inflate)

"""Widening the GP posterior, because its hyperparameters are themselves uncertain.

A few states cannot pin down a variance for each of them. The best values often claim that F is
perfectly smooth, and error bars that take them as known can be several times too small. So we
sample the hyperparameters, under the Gaussian approximation of the likelihood, and stretch the
draws until they cover the spread of the answers. The MAP and the mean stay where they were.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, matrix_power
from .gp import Fit, Problem, typical_scale
from .kernels import KERNELS

_WALKERS = 48


class _Reduced(NamedTuple):
    """The problem without the directions that the mean function can absorb."""

    values: Floats
    spread: Floats  # their likelihood is that of values + spread @ x, for x unit normal
    contrast: Floats


def widen(z: Floats, problem: Problem, fit: Fit, fixed: Floats, rng: np.random.Generator) -> Floats:
    """Stretch the draws `z` about their mean, leaving the combinations `fixed @ z` as they are."""
    left = np.linalg.svd(problem.features)[0][:, problem.features.shape[1] :].T
    if not len(left):
        return z
    reduced = _Reduced(
        left @ (problem.at_mode + problem.loadings @ problem.z_mean),
        left @ problem.loadings @ problem.z_root,
        left @ problem.contrast,
    )
    kernel = fit.process.kernel
    best_mean, best = _answers(reduced, _totals(problem, reduced, kernel, fit.parameters[None]))
    means, covariances = _answers(reduced, _sample_totals(problem, reduced, fit, rng))
    shifts = means - best_mean
    wanted = covariances.mean(axis=0) + shifts.T @ shifts / len(shifts)

    root, inverse_root = (matrix_power(best[0], power, floor=1e-14) for power in (0.5, -0.5))
    stretch = matrix_power(inverse_root @ wanted @ inverse_root, 0.5, floor=1.0)
    extra = root @ stretch @ inverse_root - np.eye(len(root))
    if len(fixed):
        _, sizes, rows = np.linalg.svd(fixed @ problem.z_root, full_matrices=False)
        rows = rows[sizes > 1e-12 * sizes[0]]  # differences that form a loop are not independent
        extra -= wanted @ rows.T @ np.linalg.pinv(rows @ wanted @ rows.T) @ rows @ extra
    return z + (z - z.mean(axis=0)) @ (problem.z_root @ extra @ np.linalg.inv(problem.z_root)).T


def _sample_totals(
    problem: Problem, reduced: _Reduced, fit: Fit, rng: np.random.Generator
) -> Floats:
    """Metropolis walkers, with steps that leave the broad log-normal hyperprior invariant."""
    scale, coordinates, states = (
        typical_scale(problem),
        len(problem.ranges),
        len(problem.separations),
    )
    centre = np.log([scale, 1.0, *[0.5] * coordinates, *[scale / 20] * states])
    width = np.array([1.0, 1.0, *[1.0] * coordinates, *[2.0] * states])

    def evaluate(normal: Floats) -> tuple[Floats, Floats]:
        totals = _totals(problem, reduced, fit.process.kernel, centre + width * normal)
        values = np.broadcast_to(reduced.values[:, None], (*totals.shape[:2], 1))
        misfit = np.linalg.solve(totals, values)[..., 0] @ reduced.values
        return totals, -(misfit + np.linalg.slogdet(totals)[1]) / 2

    walkers = np.tile(np.clip((fit.parameters - centre) / width, -3, 3), (_WALKERS, 1))
    totals, evidence = evaluate(walkers)
    steps, kept = min(4 * len(centre), 120), []
    for step in range(1, steps + 1):
        moving = rng.random(walkers.shape) < max(3 / len(centre), 0.1)
        angle = moving * rng.uniform(0, np.pi / 2, (_WALKERS, 1))
        proposal = np.cos(angle) * walkers + np.sin(angle) * rng.standard_normal(walkers.shape)
        new_totals, new_evidence = evaluate(proposal)
        accepted = rng.exponential(size=_WALKERS) > evidence - new_evidence
        walkers[accepted], evidence[accepted] = proposal[accepted], new_evidence[accepted]
        totals[accepted] = new_totals[accepted]
        if step > steps // 2 and (steps - step) % (steps // 8) == 0:
            kept.append(totals.copy())
    return np.concatenate(kept)


def _totals(problem: Problem, reduced: _Reduced, kernel: str, parameters: Floats) -> Floats:
    """The prior covariance plus the likelihood's, for each row of log-hyperparameters."""
    sd, shape, lengths, state_sd = np.split(np.exp(parameters), [1, 2, 2 + len(problem.ranges)], 1)
    distances = np.moveaxis(problem.separations @ lengths.T**-2, -1, 0)
    prior = sd[..., None] ** 2 * KERNELS[kernel](distances, shape[..., None])[0]
    prior += (state_sd**2 + 1e-12 * sd**2)[..., None] * np.eye(state_sd.shape[1])
    return reduced.contrast @ prior @ reduced.contrast.T + reduced.spread @ reduced.spread.T


def _answers(reduced: _Reduced, totals: Floats) -> tuple[Floats, Floats]:
    """The posterior mean and covariance of x, for each of the `totals`."""
    gain = reduced.spread.T @ np.linalg.inv(totals)
    return -gain @ reduced.values, np.eye(reduced.spread.shape[1]) - gain @ reduced.spread

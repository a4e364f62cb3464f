"""Bounds on differences that form loops, and so cut out a polytope where others make a box."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .likelihood import Joint, Likelihood, curvature, value_and_gradient
from .mode import MAX_ITERATIONS, safe_fraction
from .priors import Prior

_BARRIER_WEIGHTS = 10.0 ** -np.arange(10)


class Sides(NamedTuple):
    """The polytope is where rows @ z < ends."""

    rows: Floats
    ends: Floats

    @classmethod
    def of(cls, prior: Prior) -> "Sides":
        rows = np.vstack([-prior.bounded, prior.bounded])
        ends = np.concatenate([-prior.limits[0], prior.limits[1]])
        return cls(rows[np.isfinite(ends)], ends[np.isfinite(ends)])

    def slack(self, z: Floats) -> Floats:
        return self.ends - z @ self.rows.T


class Summit(NamedTuple):
    z: Floats
    precision: Floats  # minus the Hessian
    converged: bool


def has_loops(prior: Prior) -> bool:
    count = len(prior.bounded)
    return count > 1 and bool(np.linalg.matrix_rank(prior.bounded, tol=1e-9) < count)


def climb(likelihood: Likelihood | Joint, prior: Prior, z: Floats, weight: float = 1.0) -> Summit:
    """Newton's method on the log-posterior plus `weight` times the log of each side's slack."""
    sides, offsets = Sides.of(prior), likelihood.offsets
    for _ in range(MAX_ITERATIONS):
        pushes = sides.rows / sides.slack(z)[:, None]
        gradient = value_and_gradient(likelihood, z)[1] + prior.pull - prior.precision @ z
        gradient -= weight * pushes.sum(axis=0)
        precision = curvature(likelihood, z) + prior.precision + weight * pushes.T @ pushes
        step = np.linalg.solve(precision + 1e-12 * np.eye(len(z)), gradient)
        to_side = 0.9 / (pushes @ step).max(initial=0.9)
        z = z + step * np.minimum(safe_fraction(offsets @ step), to_side)
        if gradient @ step < 1e-10:
            return Summit(z, precision, True)
    return Summit(z, precision, False)


def mode_inside(likelihood: Likelihood | Joint, prior: Prior) -> tuple[Floats, bool]:
    """The MAP by an interior-point method, and whether the search converged."""
    z = interior_point(Sides.of(prior), len(prior.pull))
    for weight in _BARRIER_WEIGHTS:
        z, _, converged = climb(likelihood, prior, z, weight)
    return z, converged


def interior_point(sides: Sides, dimensions: int) -> Floats:
    """A point that is well inside, and otherwise close to z = 0."""
    from scipy.optimize import linprog

    if not len(sides.ends):
        return np.zeros(dimensions)
    rows, ends = sides
    deepest = linprog(
        np.append(np.zeros(dimensions), -1),
        np.column_stack([rows, np.ones(len(rows))]),
        ends,
        bounds=[(None, None)] * dimensions + [(None, 1)],
    )
    if deepest.success and deepest.x[-1] > 1e-9:
        margin = np.minimum(deepest.x[-1] / 2, np.linalg.norm(rows, axis=1))
        nearest = linprog(np.ones(2 * dimensions), np.hstack([rows, -rows]), ends - margin)
        if nearest.success:
            z = nearest.x[:dimensions] - nearest.x[dimensions:]
            return z if (sides.slack(z) > 0).all() else deepest.x[:-1]
    raise ValueError(
        "the bounds cannot all be applied: the data fix some differences exactly, and so leave "
        "no room between them"
    )


def soft_walls(sides: Sides, centre: Floats, axes: Floats) -> Floats:
    """Walls for the sampler's Density, which leave the inside as it is and soon end the outside.

    Dropping the draws that fall outside is then exact. The walls are steep enough to keep most.
    """
    rows, slack = sides.rows @ axes, sides.slack(centre)
    spread = np.linalg.norm(rows, axis=1)
    pressing = np.minimum(spread / slack, 1) ** 2
    return np.column_stack([rows, -slack]) * (2 * max(2.0, pressing.sum()) / spread[:, None])

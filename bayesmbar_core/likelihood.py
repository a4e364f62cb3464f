"""The log-likelihood in the coordinates z of an Expansion, relative to its maximum.

With p the state probabilities of a frame at the mode, and d the move away from it, that frame
adds p·d − log(p·exp(d)). So no exponential is ever taken over the whole matrix. The value
and its derivatives run on NumPy or in JAX.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, matrix_power
from .backend import Array, namespace, overwrite
from .mode import information

_BLOCK_ELEMENTS = 1 << 18


class Likelihood(NamedTuple):
    probabilities: Floats  # sampled states × frames
    multiplicity: Floats  # how many frames each column stands for
    totals: Floats  # probabilities @ multiplicity
    offsets: Floats  # d = offsets @ z
    normal: Floats  # 1 for the coordinates that are standard normal instead, else 0


class Joint(NamedTuple):
    """The product of several systems' likelihoods. Each one's own z is its origin + axes @ z."""

    parts: list[Likelihood]
    origins: list[Floats]
    axes: list[Floats]

    @property
    def offsets(self) -> Floats:
        return np.vstack([p.offsets @ axes for p, axes in zip(self.parts, self.axes, strict=True)])

    def at(self, z: Floats) -> Iterator[tuple[Likelihood, Floats, Floats]]:
        """Each part, its axes, and its own z."""
        for part, origin, axes in zip(self.parts, self.origins, self.axes, strict=True):
            yield part, axes, origin + z @ axes.T


def as_joint(likelihood: Likelihood | Joint) -> Joint:
    if isinstance(likelihood, Joint):
        return likelihood
    dimensions = len(likelihood.normal)
    return Joint([likelihood], [np.zeros(dimensions)], [np.eye(dimensions)])


def from_frames(
    probabilities: Floats, offsets: Floats, multiplicity: Floats | None = None
) -> Likelihood:
    if multiplicity is None:
        multiplicity = np.ones(probabilities.shape[1])
    normal = np.where(offsets.any(axis=0), 0.0, 1.0)
    return Likelihood(probabilities, multiplicity, probabilities @ multiplicity, offsets, normal)


def log_likelihood(likelihood: Likelihood | Joint, z: Array) -> Array:
    """The value at each row of z."""
    if isinstance(likelihood, Joint):
        return sum(log_likelihood(part, own) for part, _, own in likelihood.at(z))
    moves = _moves(likelihood, z)
    factors, values = namespace(moves).exp(moves), _own_terms(likelihood, z, moves)
    for block in _blocks(likelihood, len(z)):
        mixture = factors @ likelihood.probabilities[:, block]
        values -= _mixture_term(mixture, likelihood.multiplicity[block])
    return values


def value_and_gradient(likelihood: Likelihood | Joint, z: Array) -> tuple[Array, Array]:
    """The value and the gradient at z, or at each of its rows."""
    if isinstance(likelihood, Joint):
        each = [(value_and_gradient(part, own), axes) for part, axes, own in likelihood.at(z)]
        return sum(both[0] for both, _ in each), sum(both[1] @ axes for both, axes in each)
    moves = _moves(likelihood, z)
    factors = namespace(moves).exp(moves)
    mixture = factors @ likelihood.probabilities
    expected = factors * (likelihood.probabilities @ (likelihood.multiplicity / mixture).T).T
    gradients = (likelihood.totals - expected) @ likelihood.offsets - z * likelihood.normal
    values = _own_terms(likelihood, z, moves) - _mixture_term(mixture, likelihood.multiplicity)
    return values, gradients


def curvature(likelihood: Likelihood | Joint, z: Array) -> Array:
    """Minus the Hessian at one point. For one system at z = 0, it is the identity."""
    if isinstance(likelihood, Joint):
        return sum(axes.T @ curvature(part, own) @ axes for part, axes, own in likelihood.at(z))
    xp = namespace(z)
    factors = xp.exp(_moves(likelihood, z))
    shared = xp.zeros((len(factors),) * 2)
    for block in _blocks(likelihood, len(factors)):
        moved = likelihood.probabilities[:, block] * factors[:, None]
        moved *= xp.sqrt(likelihood.multiplicity[block]) / moved.sum(axis=0)
        shared += moved @ moved.T
    offsets = likelihood.offsets
    return offsets.T @ information(shared) @ offsets + xp.diag(likelihood.normal)


def condense(likelihood: Likelihood | Joint, size: int) -> Any:
    """At most `size` weighted frames with the same mode and the same curvature there.

    Only the skew and the tails are approximated, and they fade as frames grow many. Frames are
    picked by their leverage, so the few that bridge a poor overlap are all kept.
    """
    if isinstance(likelihood, Joint):
        return likelihood._replace(parts=[condense(part, size) for part in likelihood.parts])
    frames = likelihood.probabilities.shape[1]
    if frames <= size:
        return likelihood
    leverage = np.empty(frames)
    offsets = likelihood.offsets
    for block in _blocks(likelihood, len(offsets)):
        probabilities = likelihood.probabilities[:, block]
        means = offsets.T @ probabilities
        leverage[block] = (offsets**2).sum(axis=1) @ probabilities - (means**2).sum(axis=0)
    importance = np.maximum(leverage, 0) + max(leverage.sum(), 1.0) / (10 * frames)
    chance = np.minimum(importance * size / importance.sum(), 1)
    for _ in range(5):  # hand on what the certain frames could not use
        certain = chance == 1
        chance[~certain] *= (size - certain.sum()) / chance[~certain].sum()
        chance = np.minimum(chance, 1)
    kept = np.flatnonzero(np.diff(np.floor(np.cumsum(chance) + 0.5), prepend=0))[:size]
    subset = from_frames(likelihood.probabilities[:, kept], offsets, 1 / chance[kept])
    rescale = matrix_power(curvature(subset, np.zeros(offsets.shape[1])), -0.5, floor=1e-6)
    return subset._replace(offsets=offsets @ rescale)


def _own_terms(likelihood: Likelihood, z: Array, moves: Array) -> Array:
    return moves @ likelihood.totals - z**2 @ likelihood.normal / 2


def _mixture_term(mixture: Array, multiplicity: Array) -> Array:
    return overwrite(mixture, namespace(mixture).log, mixture) @ multiplicity


def _moves(likelihood: Likelihood, z: Array) -> Array:
    moves = (likelihood.offsets @ z.T).T
    return moves - moves.max(axis=-1, keepdims=True)


def _blocks(likelihood: Likelihood, rows: int) -> list[slice]:
    """Runs of frames short enough that temporaries stay in the cache."""
    length = max(256, _BLOCK_ELEMENTS // rows)
    return [slice(at, at + length) for at in range(0, len(likelihood.multiplicity), length)]

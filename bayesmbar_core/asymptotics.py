"""The free energies near the mode, as a linear function of independent unit errors z.

The likelihood describes F + log π, as though the number of frames from each state were random.
Along an eigenvector of the overlap matrix with eigenvalue λ, its variance goes as 1 / (1 − λ),
and the paper's fixed-count correction leaves λ / (1 − λ). We apply that as the factor √λ on each
coordinate. Unlike a subtraction it cannot go negative, and it can be applied to posterior draws.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .graph import spanning_tree
from .mode import Mode, information

# Stands for "unknown" in draws and under priors; reported as an infinite SD.
UNKNOWN_SD = 1e4
_ROUNDING = 1e-13
_FEWEST_REWEIGHTED_FRAMES = 10


class Expansion(NamedTuple):
    """F = mode + loadings @ z.

    The first coordinates are those of the likelihood. The rest are standard normal: the error of
    reweighting to unsampled states, then the unknown offset of each group after the first.
    """

    loadings: Floats  # states × z
    offsets: Floats  # sampled states × z: the move in the likelihood's own argument
    scores: Floats  # z × states: a frame's pull on z is Mode.combine(scores)
    gram: Floats  # Σ over frames of the products of two states' normalised weights
    groups: Ints  # the data tie together only states with the same label

    @property
    def unlinked(self) -> np.ndarray:
        """True for the pairs of states whose difference the data leave open."""
        return self.groups[:, None] != self.groups


def expand(mode: Mode) -> Expansion:
    counts, sampled = mode.counts, mode.sampled
    states, root = len(counts), np.sqrt(counts[sampled])
    gram = _gram(mode)
    shared = gram[np.ix_(sampled, sampled)] * np.outer(counts[sampled], counts[sampled])
    groups = _groups(mode, gram, shared)
    gaps, vectors, moving = _spectrum(shared, root, groups[sampled])
    overlaps = np.where(gaps < 1 - _ROUNDING, 1 - gaps, 0.0)
    inverse_root = np.divide(1, np.sqrt(overlaps), out=np.zeros_like(gaps), where=overlaps > 0)

    # An orthonormal basis for the sampled states' rows, and every state's weights in that basis.
    basis = np.zeros((len(sampled), states))
    basis[:, sampled] = (vectors * inverse_root).T / root
    in_basis = gram[:, sampled] @ (root[:, None] * vectors * inverse_root)
    in_basis[sampled] = vectors * np.sqrt(overlaps) / root[:, None]
    own_loadings, own_scores = _reweighting_error(mode, gram, basis, in_basis)

    spread = 1 / np.sqrt(gaps[moving])
    unknown = UNKNOWN_SD * (groups[:, None] == np.arange(1, groups.max() + 1))
    loadings = np.hstack([in_basis[:, moving] * spread, own_loadings, unknown])
    offsets = np.zeros((len(sampled), loadings.shape[1]))
    offsets[:, : moving.sum()] = vectors[:, moving] * spread / root[:, None]
    scores = -np.vstack([basis[moving] * spread[:, None], own_scores, 0 * unknown.T])
    return Expansion(loadings - counts @ loadings / counts.sum(), offsets, scores, gram, groups)


def _gram(mode: Mode) -> Floats:
    sampled, unsampled = mode.sampled, mode.unsampled
    gram = np.empty((len(mode.counts),) * 2)
    gram[np.ix_(sampled, sampled)] = mode.probabilities @ mode.probabilities.T
    if unsampled.size:
        gram[:, unsampled] = np.array(
            [_dot_all(mode, weights) for weights in mode.unsampled_weights]
        ).T
        gram[unsampled] = gram[:, unsampled].T
    totals = np.maximum(mode.counts, 1)
    return gram / np.outer(totals, totals)


def _dot_all(mode: Mode, series: Floats) -> Floats:
    products = np.empty(len(mode.counts))
    products[mode.sampled] = mode.probabilities @ series
    products[mode.unsampled] = mode.unsampled_weights @ series
    return products


def _groups(mode: Mode, gram: Floats, shared: Floats) -> Ints:
    frames = mode.counts.sum()
    # Below this the likelihood is flat over some 35 kT, or its curvature is lost in rounding.
    weakest_link = max(1e-8, 1e-11 * frames)
    labels = np.zeros(len(shared), dtype=np.int64)
    if (np.diagonal(shared, 1) <= weakest_link).any():
        for parent, child in spanning_tree(-shared):
            linked = shared[parent, child] > weakest_link
            labels[child] = labels[parent] if linked else labels.max() + 1
    groups = np.zeros(len(mode.counts), dtype=np.int64)
    groups[mode.sampled] = labels
    for state in mode.unsampled:
        sources = np.bincount(labels, (gram[state] * mode.counts)[mode.sampled])
        # When a few frames carry all the weight, the asymptotic SD stays near 1 kT however
        # wrong the answer is.
        enough = 1 / gram[state, state] >= min(_FEWEST_REWEIGHTED_FRAMES, frames / 2)
        groups[state] = (
            sources.argmax() if enough and sources.max() > 0.999999 else groups.max() + 1
        )
    return groups


def _spectrum(shared: Floats, root: Floats, labels: Ints) -> tuple[Floats, Floats, np.ndarray]:
    """1 − λ, the eigenvectors, and which of them are more than the shift of a whole group."""
    gaps, vectors = np.zeros(len(root)), np.zeros(shared.shape)
    moving = np.ones(len(root), dtype=bool)
    for label in range(labels.max() + 1):
        members = np.flatnonzero(labels == label)
        block = np.ix_(members, members)
        scaled = information(shared[block]) / np.outer(root[members], root[members])
        gaps[members], vectors[block] = np.linalg.eigh(scaled)
        moving[members[0]] = False
    return np.maximum(gaps, 1e-16), vectors, moving


def _reweighting_error(
    mode: Mode, gram: Floats, basis: Floats, in_basis: Floats
) -> tuple[Floats, Floats]:
    """Loadings and scores of the part of the unsampled weights that no sampled state explains."""
    unsampled = mode.unsampled
    if not unsampled.size:
        return np.zeros((len(gram), 0)), np.zeros((0, len(gram)))
    explained = in_basis[unsampled]
    variances, vectors = np.linalg.eigh(
        gram[np.ix_(unsampled, unsampled)] - explained @ explained.T
    )
    real = variances > _ROUNDING / mode.counts.sum()
    loadings = np.zeros((len(gram), len(unsampled)))
    loadings[unsampled] = vectors * np.sqrt(variances * real)
    residuals = np.eye(len(gram))[unsampled] - explained @ basis
    whitening = vectors * real / np.sqrt(np.where(real, variances, 1))
    return loadings, whitening.T @ residuals

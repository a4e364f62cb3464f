"""Averages of an observable in every state, and their asymptotic errors."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .analysis import Analysis
from .arrays import Floats
from .correlation import series_variance
from .inputs import checked_observable

_NO_WEIGHT = 1e-100


class Expectation(NamedTuple):
    """Per state, in the observable's own unit."""

    mean: Floats
    std: Floats


def expectation(analysis: Analysis, values: ArrayLike, correlated: bool) -> Expectation:
    """MBAR's reweighted averages (Shirts and Chodera, Eq. 15), with errors from each frame's pull.

    A frame pulls on an average directly, and through the free energies that set all the weights.
    """
    mode, expansion = analysis.mode, analysis.expansion
    states, frames = len(mode.counts), mode.probabilities.shape[1]
    table = checked_observable(values, states, frames)
    offsets = expansion.offsets
    mean, std = np.empty(states), np.empty(states)
    for state, selector in enumerate(np.eye(states) / np.maximum(mode.counts, 1)):
        weights = mode.combine(selector)
        weights /= weights.sum()
        own = table[state] if analysis.regrouping is None else table[state, analysis.regrouping]
        unusable = ~np.isfinite(own)
        if (spoiled := analysis.in_given_order(unusable & (weights > _NO_WEIGHT))).any():
            raise ValueError(
                f"values is NaN or infinite at frame {spoiled.argmax()}, "
                f"which has weight in state {state}"
            )
        own = np.where(weights > _NO_WEIGHT, own, own[weights.argmax()])
        mean[state] = weights @ own
        pulls = weights * (own - mean[state])
        pulls += offsets @ (offsets.T @ (mode.probabilities @ pulls)) @ mode.probabilities
        std[state] = np.sqrt(series_variance(mode, pulls, correlated))
    # As for their free energies: a few frames that carry all the weight cannot show their error.
    return Expectation(mean, np.where(expansion.unlinked[:, mode.sampled].all(axis=1), np.inf, std))

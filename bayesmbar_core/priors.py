"""Prior knowledge of free energy differences, and its form in the coordinates z."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats
from .inputs import checked_state


class DifferencePrior(NamedTuple):
    """F_j − F_i is normal with this mean and SD, in kT."""

    i: int
    j: int
    mean: float
    sd: float


class DifferenceBounds(NamedTuple):
    """F_j − F_i lies between these limits, in kT."""

    i: int
    j: int
    lower: float = -np.inf
    upper: float = np.inf


class Prior(NamedTuple):
    """exp(pull·z − zᵀ precision z / 2), wherever limits[0] ≤ bounded @ z ≤ limits[1]."""

    precision: Floats
    pull: Floats
    bounded: Floats
    limits: Floats


def flat(dimensions: int) -> Prior:
    zeros = np.zeros((dimensions, dimensions))
    return Prior(zeros, np.zeros(dimensions), zeros[:0], np.zeros((2, 0)))


def with_normal(prior: Prior, rows: Floats, targets: Floats) -> Prior:
    """Add the knowledge that rows @ z − targets is standard normal."""
    return prior._replace(
        precision=prior.precision + rows.T @ rows, pull=prior.pull + rows.T @ targets
    )


def checked_priors(priors: Sequence[Sequence[float]], states: int) -> list[DifferencePrior]:
    checked = [DifferencePrior(*_entry(entry, states, "(i, j, mean, sd)")) for entry in priors]
    for entry in checked:
        if not (np.isfinite(entry.mean) and 0 < entry.sd < np.inf):
            raise ValueError(f"{entry} needs a finite mean and a positive, finite sd")
    return checked


def checked_bounds(bounds: Sequence[Sequence[float]], states: int) -> list[DifferenceBounds]:
    checked = [DifferenceBounds(*_entry(entry, states, "(i, j, lower, upper)")) for entry in bounds]
    for entry in checked:
        if not entry.lower < entry.upper:
            raise ValueError(f"{entry} needs a lower bound below its upper bound")
    # Floyd and Warshall's closure: most[i, j] is the largest that F_j − F_i can be.
    named = sorted({state for entry in checked for state in entry[:2]})
    most = np.full((len(named),) * 2, np.inf)
    for entry in checked:
        i, j = named.index(entry.i), named.index(entry.j)
        most[i, j], most[j, i] = min(most[i, j], entry.upper), min(most[j, i], -entry.lower)
    for via in range(len(named)):
        most = np.minimum(most, most[:, [via]] + most[[via]])
        if (stuck := np.diag(most) <= 1e-12).any():
            raise ValueError(
                f"the bounds contradict each other: around a loop through state "
                f"{named[stuck.argmax()]}, they leave the differences no room to add up to 0"
            )
    return checked


def on_differences(
    priors: Sequence[DifferencePrior],
    bounds: Sequence[DifferenceBounds],
    mode: Floats,
    loadings: Floats,
) -> Prior:
    """The prior on z, where F = mode + loadings @ z."""
    prior = flat(loadings.shape[1])
    for i, j, mean, sd in priors:
        target = np.array([mean - (mode[j] - mode[i])])
        prior = with_normal(prior, (loadings[[j]] - loadings[[i]]) / sd, target / sd)
    for i, j, lower, upper in bounds:
        row, limits = loadings[j] - loadings[i], np.array([lower, upper]) - (mode[j] - mode[i])
        if np.linalg.norm(row) > 1e-9:
            bounded = np.vstack([prior.bounded, row])
            prior = prior._replace(bounded=bounded, limits=np.column_stack([prior.limits, limits]))
        elif not limits[0] <= 0 <= limits[1]:
            raise ValueError(
                f"the bounds on F_{j} − F_{i} cannot be applied: the data fix that difference "
                "exactly, outside them"
            )
    return prior


def _entry(entry: Sequence, states: int, form: str) -> tuple[int, int, float, float]:
    try:
        i, j, first, second = entry
        first, second = float(first), float(second)
    except (TypeError, ValueError):
        raise ValueError(f"expected a list of {form}, but found the entry {entry!r}") from None
    i, j = checked_state(i, states), checked_state(j, states)
    if i == j:
        raise ValueError(f"{entry!r} must name two different states")
    return i, j, first, second

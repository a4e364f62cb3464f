"""The Gaussian process. Its kernel is linear in the terms, so an unfamiliar one adds its prior."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from solvbayes.prediction.features import Example
from solvbayes.spec.frames import Array

Amplitudes = Mapping[str, float]  # the prior SD of each group's coefficients
AT_ONCE = 500  # rows, which bounds the memory


class Scale(NamedTuple):
    """A prior on the size of all errors together, which makes it a Student's t process."""

    factor: float = 1.0
    freedoms: float = 1e9  # as many measurements as it is worth


def design(examples: Sequence[Example], amplitudes: Amplitudes) -> csr_array:
    """[example, term], such that the covariance is the product of rows."""
    columns: dict[tuple[str, Hashable], int] = {}
    cells = [
        (amplitudes[group] * value, row, columns.setdefault((group, key), len(columns)))
        for row, each in enumerate(examples)
        for group, terms in each.terms.items()
        for key, value in (terms.items() if amplitudes.get(group) else ())
    ]
    values, rows, numbers = np.reshape(cells, (-1, 3)).T
    places = rows.astype(int), numbers.astype(int)
    return csr_array((values, places), shape=(len(examples), len(columns)))


def own_variances(examples: Sequence[Example], amplitudes: Amplitudes) -> Array:
    terms = (each.own_terms.items() for each in examples)
    return np.array([sum((amplitudes.get(k, 0) * v) ** 2 for k, v in own) for own in terms])


def residuals_left_out(
    taught: Sequence[Example], asked: Sequence[Example], priors: Sequence[Amplitudes], scale: Scale
) -> tuple[Array, Array]:
    """The mean and SD of each asked one's residual, from all taught ones but the same molecule.

    The priors are weighed by their evidence, which leaves that molecule out too.
    """
    found = [_under_one_prior(taught, asked, each, scale) for each in priors]
    means, variances, evidence = np.moveaxis(np.array(found), 2, 0)
    weights = softmax(evidence, axis=0)
    mean = (weights * means).sum(axis=0)
    return mean, np.sqrt((weights * (variances + (means - mean) ** 2)).sum(axis=0))


def _under_one_prior(
    taught: Sequence[Example], asked: Sequence[Example], amplitudes: Amplitudes, scale: Scale
) -> Array:
    """For each asked one: the mean, the variance, and the logarithm of the evidence."""
    every, count = [*taught, *asked], len(taught)
    rows, own = design(every, amplitudes), own_variances(every, amplitudes)
    known, residuals = rows[:count], np.array([each.residual for each in taught])
    noise = own + np.array([each.dg_sd**2 + each.doubt for each in every]) / scale.factor**2
    precision = np.linalg.inv((known @ known.T).toarray() + np.diag(noise[:count]))
    volume = -np.linalg.slogdet(precision)[1]
    weights, places = precision @ residuals, defaultdict(list)
    for place, each in enumerate(taught):
        places[each.constitution].append(place)

    found = np.empty((len(asked), 3))
    priors = (rows * rows).sum(axis=1) + own
    for number, each in enumerate(asked, start=count):
        if not (row := (number - count) % AT_ONCE):
            covariances = (rows[number : number + AT_ONCE] @ known.T).toarray()
            gains = covariances @ precision
        shared, pulls, same = covariances[row], gains[row], places[each.constitution]
        # Leaving some out is a small update of the precision.
        block = np.linalg.inv(precision[np.ix_(same, same)])
        mean = shared @ weights - pulls[same] @ block @ weights[same]
        variance = priors[number] - shared @ pulls + pulls[same] @ block @ pulls[same]
        misfit = residuals @ weights - weights[same] @ block @ weights[same]
        freedoms = scale.freedoms + count - len(same)
        size = ((scale.freedoms - 2) * scale.factor**2 + misfit) / (freedoms - 2)
        evidence = (np.linalg.slogdet(block)[1] - volume - freedoms * np.log(size)) / 2
        found[number - count] = mean, size * variance + each.dg_sd**2, evidence
    return found

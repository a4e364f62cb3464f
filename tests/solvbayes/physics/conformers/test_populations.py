"""The error that a finite reservoir gives to a population in solution."""

import numpy as np
import pytest

from solvbayes.physics.conformers.populations import variance_from_draws


@pytest.mark.parametrize(("drawn", "favoured"), [(0.5, 1), (0.1, 9), (0.4, 0.2)])
def test_it_is_the_scatter_between_reservoirs(drawn, favoured):
    rng = np.random.default_rng(0)
    reservoirs = np.repeat(rng.random((400, 300)) < drawn, 5, axis=1)  # a conformer lasts 5 frames
    odds = favoured * reservoirs.sum(axis=1) / (~reservoirs).sum(axis=1)
    shares = odds / (1 + odds)
    reported = np.mean([*map(variance_from_draws, reservoirs, shares)])
    assert reported**0.5 == pytest.approx(shares.std(), rel=0.12)


def test_a_basin_that_the_reservoir_lacks_adds_nothing():
    assert variance_from_draws(np.zeros(100, bool), 0.2) == 0

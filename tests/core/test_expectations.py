"""Averages of observables."""

import numpy as np
import pymbar
import pytest
from numpy.testing import assert_allclose

from bayesmbar_core import BayesMBAR

pytestmark = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")


def positions(energy):
    """Of frames whose first two states are the unit wells at 0 and 1."""
    return energy[0] - energy[1] + 0.5


@pytest.mark.parametrize("counts", [[300, 200, 400, 100], [300, 0, 500, 0], [0, 600, 0, 0]])
def test_independent_frames_match_pymbar(oscillators, counts):
    energy, counts, _ = oscillators([0, 1, 2, 1.5], [1, 1, 2, 3], counts)
    fit, peer = BayesMBAR(energy, counts, sample_size=0), pymbar.MBAR(energy, counts)
    for values in (positions(energy), 1.0 * (positions(energy) > 1), energy):
        expected = peer.compute_expectations(values.copy(), state_dependent=values.ndim == 2)
        found = fit.expectation(values)
        assert_allclose(found.mean, expected["mu"], atol=1e-7)
        assert_allclose(found.std, expected["sigma"], rtol=1e-4)


@pytest.mark.parametrize("inefficiency", [1, 20])
def test_intervals_cover_the_truth_on_correlated_frames(oscillators, inefficiency):
    centres, hits = np.array([0, 1, 1.5, 2]), []
    for seed in range(200):
        energy, counts, _ = oscillators(centres, 1, [1500, 1500, 0, 1500], seed, inefficiency)
        fit = BayesMBAR(energy, counts, sample_size=0, correlated=True)
        (x, x_std), (u, u_std) = fit.expectation(positions(energy)), fit.expectation(energy)
        hits.append([abs(x - centres) < 1.96 * x_std, abs(u - 0.5) < 1.96 * u_std])
    assert_allclose(np.mean(hits, axis=(0, 2)), 0.95, atol=0.03)


def test_a_slow_observable_has_its_own_correlation_time(oscillators):
    energy, counts, _ = oscillators([0, 1], 1, 4000)
    slow = np.repeat(np.random.default_rng(1).normal(size=200), 40)
    plain, correlated = (
        BayesMBAR(energy, counts, sample_size=0, correlated=flag).expectation(slow).std
        for flag in (False, True)
    )
    assert (correlated > 4 * plain).all()


def test_constants_far_states_and_impossible_frames(oscillators):
    energy, counts, _ = oscillators([0, 1, 12], 1, [100, 100, 0])
    energy[0, -5:] = np.inf
    fit = BayesMBAR(energy, counts, sample_size=0, correlated=True)
    constant = fit.expectation(np.full(200, 3.0))
    assert_allclose(constant.mean, 3)
    assert_allclose(constant.std, [0, 0, np.inf], atol=1e-12)
    assert_allclose(fit.expectation(energy).mean[:2], 0.5, atol=0.2)
    with pytest.raises(ValueError, match="frame 195, which has weight in state 1"):
        fit.expectation(energy[0])
    with pytest.raises(ValueError, match="each of the 200 frames"):
        fit.expectation(energy.T)


def test_values_follow_frames_that_were_regrouped(oscillators):
    energy, counts, _ = oscillators([0, 1, 2], 1, 300, inefficiency=5)
    by_time = energy[:, np.arange(900).reshape(3, -1).T.ravel()]
    grouped, regrouped = (
        BayesMBAR(each, counts, sample_size=0, correlated=True).expectation(positions(each))
        for each in (energy, by_time)
    )
    assert_allclose(regrouped, grouped, atol=1e-7)

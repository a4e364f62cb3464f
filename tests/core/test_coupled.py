"""Systems that share states."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import logsumexp

from bayesmbar_core import BayesMBAR, CBayesMBAR, EstimateWarning

pytestmark = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")
TRIANGLE = [[(0, -1), (1, 0)], [(1, -1), (2, 0)], [(2, -1), (0, 0)]]


@pytest.fixture(scope="module")
def triangle(oscillators):
    """Three legs, of 3, 2 and 4 states, around three oscillators."""

    def draw(frames, seed=0, inefficiency=1, reach=1.5):
        corners = np.array([[0, 1], [reach, 2], [2 * reach, 3], [0, 1]])
        legs = [
            oscillators(*np.linspace(a, b, states).T, frames, [seed, states], inefficiency)
            for a, b, states in zip(corners, corners[1:], (3, 2, 4), strict=False)
        ]
        return tuple(map(list, zip(*legs, strict=True)))

    return draw


def totals(matrices):
    return np.array([matrix[0, -1] for matrix in matrices])


@pytest.mark.parametrize("method", ["Newton", "L-BFGS"])
def test_the_mode_maximises_the_product_of_the_likelihoods(triangle, method):
    energies, counts, _ = triangle(40)

    def legs(x):
        return [np.r_[0, x[:2]], np.r_[0, x[2]], np.r_[0, x[3:], -x[1] - x[2]]]

    def loss(x):
        return sum(
            logsumexp(f[:, None] - u, axis=0).sum() - n @ f
            for f, u, n in zip(legs(x), energies, counts, strict=True)
        )

    fit = CBayesMBAR(energies, counts, TRIANGLE, sample_size=0, method=method)
    expected = legs(minimize(loss, np.zeros(5), tol=1e-8).x)
    assert_allclose(np.concatenate(fit.F_mode), np.concatenate(expected), atol=1e-5)


def test_every_draw_closes_the_cycle_and_repeats_with_the_seed(triangle):
    data = triangle(2000)[:2]
    fit = CBayesMBAR(*data, TRIANGLE, random_seed=1)
    assert_allclose(sum(draws[:, -1] for draws in fit.F_samples), 0, atol=1e-12)
    assert_allclose(totals(fit.DeltaF_std), totals(fit.DeltaF_asymptotic_std), rtol=0.02)
    assert_allclose(totals(fit.DeltaF_mean), totals(fit.DeltaF_mode), atol=0.003)
    assert_array_equal(CBayesMBAR(*data, TRIANGLE, random_seed=1).F_samples[1], fit.F_samples[1])
    assert fit.warnings == []


@pytest.mark.parametrize(("frames", "inefficiency"), [(100, 1), (1000, 10)])
def test_a_cycle_lowers_the_error_and_its_sd_is_right(triangle, frames, inefficiency):
    coupled, separate, sds = [], [], []
    for seed in range(150):
        energies, counts, exact = triangle(frames, seed, inefficiency)
        truth, options = [f[-1] for f in exact], {"sample_size": 0, "correlated": inefficiency > 1}
        fit = CBayesMBAR(energies, counts, TRIANGLE, **options)
        alone = [BayesMBAR(u, n, sample_size=0) for u, n in zip(energies, counts, strict=True)]
        coupled.append(totals(fit.DeltaF_mode) - truth)
        separate.append(totals(each.DeltaF_mode for each in alone) - truth)
        sds.append(totals(fit.DeltaF_asymptotic_std))
    rmse = np.sqrt(np.mean(np.square(coupled)))
    assert rmse < 0.9 * np.sqrt(np.mean(np.square(separate)))
    assert_allclose(np.sqrt(np.mean(np.square(sds))), rmse, rtol=0.12)


@pytest.mark.parametrize("identical", [[], TRIANGLE[:2]])
def test_without_a_cycle_the_fits_are_the_separate_ones(triangle, identical):
    energies, counts, _ = triangle(15, reach=3)
    energies[2], counts[2] = energies[2][:, :45], np.array([15, 15, 15, 0])
    fit = CBayesMBAR(energies, counts, identical, sample_size=3000, random_seed=0)
    for system, data in enumerate(zip(energies, counts, strict=True)):
        alone = BayesMBAR(*data, sample_size=3000)
        assert_allclose(fit.DeltaF_mode[system], alone.DeltaF_mode, atol=1e-7)
        assert_allclose(fit.DeltaF_asymptotic_std[system], alone.DeltaF_asymptotic_std, atol=1e-7)
        assert_allclose(fit.DeltaF_std[system], alone.DeltaF_std, rtol=0.06)


def test_a_cycle_bridges_missing_overlap(oscillators):
    path, jump = oscillators(np.linspace(0, 14, 8), 1, 50), oscillators([0, 14], 1, 50)
    data = list(zip(path[:2], jump[:2], strict=True))
    fit = CBayesMBAR(*data, [[(0, 0), (1, 0)], [(0, -1), (1, 1)]], random_seed=0)
    alone = BayesMBAR(*path[:2])
    assert_allclose(totals(fit.DeltaF_mode), alone.DeltaF_mode[0, -1], atol=1e-5)
    assert_allclose(totals(fit.DeltaF_std), alone.DeltaF_std[0, -1], rtol=0.03)
    assert CBayesMBAR(*data, [[(0, 0), (1, 0)]]).DeltaF_std[1][0, 1] == np.inf


def test_two_states_of_one_system_may_be_the_same(oscillators):
    energy, counts, _ = oscillators([0, 1], 1, 50)
    fit = CBayesMBAR([energy], [counts], [[(0, 0), (0, 1)]])
    assert_allclose([fit.DeltaF_mean[0], fit.DeltaF_std[0]], 0, atol=1e-12)


def test_a_cycle_that_does_not_close_is_named(triangle):
    energies, counts, _ = triangle(200)
    energies[1][1] += 3
    with pytest.warns(EstimateWarning, match="far from closing the cycles"):
        CBayesMBAR(energies, counts, TRIANGLE, sample_size=0)


@pytest.mark.parametrize(
    ("identical", "cause"),
    [
        ([[(0, 0), (3, 0)]], "no system 3"),
        ([[(0, 0), (1, 2)]], "system 1: there is no state 2"),
        ([(0, 0), (1, 0)], "list of groups"),
    ],
)
def test_bad_groups_name_the_cause(triangle, identical, cause):
    with pytest.raises(ValueError, match=cause):
        CBayesMBAR(*triangle(5)[:2], identical)


def test_bad_energies_name_their_system(triangle):
    energies, counts, _ = triangle(5)
    with pytest.raises(ValueError, match="system 0: energy has 3 rows"):
        CBayesMBAR(energies, counts[::-1], TRIANGLE)

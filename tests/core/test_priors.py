"""The Gaussian process, and normal priors and bounds on differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import approx_fprime
from scipy.special import logsumexp

from bayesmbar_core import BayesBAR, BayesMBAR, EstimateWarning, gp
from bayesmbar_core.kernels import KERNELS

pytestmark = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")


@pytest.fixture(scope="module")
def ladder(oscillators):
    energy, counts, _ = oscillators(np.arange(6) * 2.5, 1, 10)
    cv = np.linspace(0, 1, 6)
    return BayesMBAR(energy + 6 * np.sin(3 * cv)[:, None], counts, state_cv=cv)


@pytest.mark.parametrize("method", ["Newton", "L-BFGS-B"])
def test_a_normal_prior_meets_the_data_at_their_corrected_precision(oscillators, method):
    energy, counts, _ = oscillators([0, 0.3, 0.6], 1, 2000, inefficiency=10)
    data = BayesMBAR(energy, counts, correlated=True, method=method)
    centre, sd = data.DeltaF_mode[0, 2], data.DeltaF_std[0, 2]
    fit = data.with_prior(difference_priors=[(0, -1, centre + 2 * sd, sd)])
    assert_allclose([fit.DeltaF_mode[0, 2], fit.DeltaF_mean[0, 2]], centre + sd, atol=0.03 * sd)
    assert_allclose(fit.DeltaF_std[0, 2], sd / np.sqrt(2), rtol=0.03)


@pytest.mark.parametrize("limits", [(-0.5, 1), (1, np.inf), (-np.inf, -6), (0, 0.01)])
def test_bounds_give_a_truncated_normal(oscillators, limits):
    data = BayesMBAR(*oscillators([0, 1, 2], 1, 2000)[:2], sample_size=3000)
    centre, sd = data.DeltaF_mode[0, 2], data.DeltaF_std[0, 2]
    lower, upper = centre + sd * np.array(limits)
    fit = data.with_prior(difference_bounds=[(0, 2, lower, upper)])
    exact = stats.truncnorm(*limits, centre, sd)
    draws = fit.F_samples[:, 2] - fit.F_samples[:, 0]
    assert lower <= draws.min() < draws.max() <= upper
    assert_allclose(fit.DeltaF_mode[0, 2], np.clip(centre, lower, upper), atol=1e-6)
    assert_allclose(draws.mean(), exact.mean(), atol=0.12 * exact.std())
    assert_allclose(draws.std(), exact.std(), rtol=0.12)
    assert any("conflicts" in text for text in fit.warnings) == (limits[1] == -6)


def test_a_prior_on_a_plateau_matches_quadrature(oscillators):
    energy, counts, _ = oscillators([0, 1], [25, 36], 10)
    points, density = BayesBAR(energy, counts).density()
    masses = density * stats.norm.pdf(points, 3, 2)
    mean = np.average(points, weights=masses)
    sd = np.sqrt(np.average((points - mean) ** 2, weights=masses))
    fit = BayesMBAR(energy, counts, sample_size=4000, difference_priors=[(0, 1, 3, 2)])
    assert_allclose([fit.DeltaF_mean[0, 1], fit.DeltaF_std[0, 1]], [mean, sd], atol=0.05 * sd)


def test_only_a_stated_prior_can_bridge_missing_overlap(oscillators):
    data = BayesMBAR(*oscillators([0, 1, 50], 1, 50)[:2], state_cv=[0, 1, 2])
    fit = data.with_prior(difference_priors=[(1, 2, 4.0, 0.5)])
    assert_allclose([fit.DeltaF_mean[1, 2], fit.DeltaF_std[1, 2]], [4, 0.5], atol=0.02)
    boxed = data.with_prior(difference_bounds=[(1, 2, 1.0, 4.0)])
    assert_allclose([boxed.DeltaF_mean[1, 2], boxed.DeltaF_std[1, 2]], [2.5, 0.866], atol=0.12)
    with pytest.warns(EstimateWarning, match="smoothness prior was not used"):
        assert data.with_prior("normal").DeltaF_std[1, 2] == np.inf


@pytest.mark.parametrize("prior_on", gp.PRIOR_ON)
@pytest.mark.parametrize("kernel", KERNELS)
def test_the_elbo_gradient_matches_finite_differences(ladder, kernel, prior_on):
    rng = np.random.default_rng(0)
    loadings, cv = ladder._analysis.expansion.loadings, rng.random((6, 2))
    problem = gp.pose(ladder._uniform.draws, ladder.F_mode, loadings, cv, "linear", prior_on, rng)
    at = rng.normal(-0.3, 0.5, 10)
    numerical = approx_fprime(at, lambda x: gp.objective(problem, kernel, x, True)[0], 1e-6)
    assert_allclose(gp.objective(problem, kernel, at, True)[1], numerical, atol=1e-4)


def test_the_elbo_is_just_below_the_evidence(oscillators):
    energy, counts, _ = oscillators([0, 1], [25, 36], 18)
    fit = BayesMBAR(energy, counts, "normal", state_cv=[0, 1])
    points, density = BayesBAR(energy, counts).density()
    process = fit.gaussian_process
    sd = np.hypot(process.sd, process.state_sd[1])
    prior = stats.norm.logpdf(points, fit.with_prior("uniform").DeltaF_mean[0, 1], sd)
    evidence = logsumexp(prior, b=density / density.max() * (points[1] - points[0]))
    assert evidence - 0.2 < fit.elbo < evidence + 0.02


@pytest.mark.parametrize("mean", ["constant", "linear", "quadratic"])
def test_auto_takes_the_kernel_with_the_best_elbo(ladder, mean):
    each = {kernel: ladder.with_prior("normal", mean, kernel).elbo for kernel in KERNELS}
    fit = ladder.with_prior("normal", mean, "auto")
    assert fit.elbo_by_kernel == each
    assert each[fit.gaussian_process.kernel] == max(each.values())


def test_a_mean_that_can_fit_anything_does_not_shrink_the_error(oscillators):
    data = BayesMBAR(*oscillators([0, 1, 2], [1, 2, 3], 50)[:2], state_cv=[0, 1, 2])
    assert_allclose(data.with_prior("normal", "linear").DeltaF_std, data.DeltaF_std, rtol=0.03)


def test_with_prior_equals_a_fresh_fit(oscillators):
    energy, counts, _ = oscillators([0, 1, 2], [1, 2, 3], 20)
    data, fresh = BayesMBAR(energy, counts), BayesMBAR(energy, counts, "normal", state_cv=[0, 1, 3])
    assert_array_equal(data.with_prior("normal", state_cv=[0, 1, 3]).F_samples, fresh.F_samples)
    assert_array_equal(fresh.with_prior("uniform").F_samples, data.F_samples)


def test_the_gp_helps_phenol_with_few_frames_and_fades_with_many(phenol):
    energy, counts, lambdas = phenol
    full = BayesMBAR(energy, counts, state_cv=lambdas)
    reference, rng = full.DeltaF_mode[0, -1], np.random.default_rng(0)
    assert (
        abs(full.with_prior("normal").DeltaF_mode[0, -1] - reference) < full.DeltaF_std[0, -1] / 2
    )
    totals = []
    for _ in range(25):
        picks = (500 * np.arange(9)[:, None] + rng.integers(500, size=(9, 5))).ravel()
        fit = BayesMBAR(energy[:, picks], [5] * 9, "normal", state_cv=lambdas, sample_size=0)
        totals.append([fit.with_prior("uniform").DeltaF_mode[0, -1], fit.DeltaF_mode[0, -1]])
    mbar, smooth = np.sqrt(np.mean((np.array(totals) - reference) ** 2, axis=0))
    assert smooth < 0.85 * mbar


def test_the_gp_error_allows_for_uncertain_hyperparameters(oscillators):
    """F rises by less than its error, so the best hyperparameters call it exactly flat."""
    cv, pairs, hits = np.linspace(0, 1, 6), np.triu_indices(6, 1), []
    for seed in range(25):
        energy, counts, exact = oscillators(1.5 * np.arange(6), 1 + cv, 40, seed)
        fit = BayesMBAR(energy, counts, "normal", state_cv=cv, sample_size=500)
        error = fit.DeltaF_mean - (exact - exact[:, None])
        hits.append((abs(error) < 1.96 * fit.DeltaF_std)[pairs])
    assert np.mean(hits) > 0.9


def test_bounds_hold_under_the_gp_too(ladder):
    lower = ladder.DeltaF_mode[0, -1]
    fit = ladder.with_prior("normal", difference_bounds=[(0, -1, lower, lower + 1)])
    totals = fit.F_samples[:, -1] - fit.F_samples[:, 0]
    assert lower <= totals.min() < totals.max() <= lower + 1


@pytest.mark.parametrize(
    "limits",
    [
        [(-1, 1), (-1, 1), (0.5, np.inf)],
        [(-np.inf, 0), (-np.inf, 0.5), (0.2, 3)],
        [(0.3, 2), (-2, 2), (-0.05, 0.05)],
    ],
)
def test_bounds_in_a_loop_keep_the_draws_that_obey_them(oscillators, limits):
    data = BayesMBAR(*oscillators([0, 1, 2], 1, 2000)[:2], sample_size=3000)
    pairs = first, second = np.array([[0, 1, 0], [1, 2, 2]])
    sd = data.DeltaF_std[0, 1]
    lower, upper = data.DeltaF_mode[first, second] + sd * np.array(limits).T
    fit = data.with_prior(difference_bounds=list(zip(*pairs, lower, upper, strict=True)))
    free = np.random.default_rng(0).multivariate_normal(data.F_mean, data.F_cov, 1_000_000)
    exact = free[:, second] - free[:, first]
    allowed = ((lower < exact) & (exact < upper)).all(axis=1)
    exact, draws = exact[allowed], fit.F_samples[:, second] - fit.F_samples[:, first]
    assert len(draws) == 3000
    assert ((lower <= draws) & (draws <= upper)).all()
    assert_allclose((draws.mean(axis=0) - exact.mean(axis=0)) / exact.std(axis=0), 0, atol=0.15)
    assert_allclose(draws.std(axis=0), exact.std(axis=0), rtol=0.1)
    mode = fit.DeltaF_mode[first, second]
    assert ((lower <= mode) & (mode <= upper)).all()
    assert data.log_likelihood(fit.F_mode) > data.log_likelihood(free[allowed][:2000]).max() - 0.3
    assert fit.warnings == []


def test_a_loop_of_bounds_holds_under_the_gp_too(ladder):
    mode = ladder.DeltaF_mode
    bounds = [(i, j, mode[i, j], mode[i, j] + 1) for i, j in [(0, 2), (2, 5), (0, 5), (0, 5)]]
    fit = ladder.with_prior("normal", difference_bounds=bounds)
    for i, j, lower, upper in bounds:
        draws = fit.F_samples[:, j] - fit.F_samples[:, i]
        assert lower <= draws.min() < draws.max() <= upper

"""Input that is degenerate, poorly sampled or wrong."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesmbar_core import BayesBAR, BayesMBAR, EstimateWarning

quiet = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@quiet
@pytest.mark.parametrize("prior", ["uniform", "normal"])
@pytest.mark.parametrize("counts", [[50, 50, 50], [1, 200, 3]])
def test_constant_energies_give_exact_differences(counts, prior):
    energy = np.array([[0.0], [2.0], [1e5]]) + np.zeros(sum(counts))
    fit = BayesMBAR(energy, counts, prior, state_cv=[0, 1, 2], correlated=True)
    assert_allclose(fit.DeltaF_mean[0], [0, 2, 1e5], atol=1e-6, rtol=0)
    assert fit.DeltaF_std.max() < 1e-6


@pytest.mark.parametrize("gap", [14, 40, 1000])
def test_no_overlap_is_named_and_leaves_other_differences_precise(oscillators, gap):
    energy, counts, exact = oscillators([0, 1, 1 + gap, 2 + gap], [1, 1.5, 100, 1], 60)
    with pytest.warns(EstimateWarning) as caught:
        fit = BayesMBAR(energy, counts)
    assert [str(warning.message) for warning in caught] == fit.warnings
    assert any("overlap between states 0, 1 and states 2, 3" in text for text in fit.warnings)
    assert np.isinf(fit.DeltaF_std[:2, 2:]).all()
    assert np.isinf(fit.DeltaF_interval()[1][0, 3])
    assert np.isinf(fit.variance_shares().variance.sum())
    assert abs(fit.DeltaF_mean[0, 1] - exact[1]) < 3 * fit.DeltaF_std[0, 1] < 0.5
    assert not np.isnan(fit.F_cov).any()


def test_poor_overlap_is_named_and_wide(oscillators):
    energy, counts, _ = oscillators([0, 1, 8], 1, 60)
    with pytest.warns(EstimateWarning, match=r"overlap .* states 1 and 2"):
        fit = BayesMBAR(energy, counts)
    assert 2 < fit.DeltaF_std[1, 2] < np.inf
    assert fit.DeltaF_std[0, 1] < 0.15


@pytest.mark.parametrize("one_way", [False, True])
def test_states_cut_off_by_infinite_energies_have_an_infinite_error(one_way):
    energy = np.zeros((2, 40))
    energy[0, 20:] = np.inf
    energy[1, :20] = 1.0 if one_way else np.inf
    for estimator in (BayesMBAR, BayesBAR):
        with pytest.warns(EstimateWarning, match="no overlap"):
            fit = estimator(energy, [20, 20])
        assert np.max(fit.DeltaF_std) == np.inf
        assert np.isfinite(fit.DeltaF_mode).all()
        assert len(fit.warnings) == 1


def test_unsampled_states_are_precise_when_near_and_unknown_when_far(oscillators):
    energy, counts, exact = oscillators([0, 0.5, 1, 9], [1, 2, 1, 1], [100, 0, 100, 0])
    with pytest.warns(EstimateWarning, match="overlap .* unsampled state 3"):
        fit = BayesMBAR(energy, counts)
    assert abs(fit.DeltaF_mean[0, 1] - exact[1]) < 3 * fit.DeltaF_std[0, 1]
    assert_allclose(fit.DeltaF_std, fit.DeltaF_asymptotic_std, rtol=0.05)
    assert fit.DeltaF_std[0, 3] == np.inf


@quiet
@pytest.mark.parametrize(("width", "doubted"), [(1 / 55, False), (2.5, True)])
def test_only_an_unsampled_state_with_unbounded_weights_is_doubted(width, doubted):
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(10):
        x = rng.normal(size=10_000)
        fit = BayesMBAR([x**2 / 2, (x / width) ** 2 / 2], [len(x), 0], sample_size=0)
        verdicts.append(any("unsampled state" in text for text in fit.warnings))
    assert np.mean(verdicts) > 0.5 if doubted else not any(verdicts)


def test_a_state_wider_than_all_sampled_ones_is_doubted():
    widths = np.array([1, 0.7, 0.4, 2.5])
    for seed in range(5):
        x = np.random.default_rng(seed).normal(scale=np.repeat(widths[:3], 3000))
        with pytest.warns(EstimateWarning, match="unsampled state 3"):
            BayesMBAR((x / widths[:, None]) ** 2 / 2, [3000] * 3 + [0], sample_size=0)


@quiet
def test_an_unsampled_state_just_beside_a_thinly_sampled_one_is_not_doubted():
    rng, centres, counts = np.random.default_rng(0), np.array([0, 2, 4]), [300, 4000, 20_000]
    for _ in range(10):
        x = rng.normal(np.repeat(centres, counts))
        sampled = (x - centres[:, None]) ** 2 / 2
        unbiased = sampled[0] + 5 * (rng.random(len(x)) ** 2)
        fit = BayesMBAR([unbiased, *sampled], [0, *counts], sample_size=0)
        assert not any("unsampled state" in text for text in fit.warnings)


@quiet
@settings(max_examples=40)
@given(
    counts=st.lists(st.sampled_from([0, 1, 2, 7, 80]), min_size=3, max_size=3).filter(any),
    spacing=st.sampled_from([0, 1e-4, 0.5, 3, 7, 50]),
    prior=st.sampled_from(["uniform", "normal"]),
    correlated=st.booleans(),
    seed=st.integers(0, 100),
)
def test_never_nan_and_never_far_off_in_silence(
    oscillators, counts, spacing, prior, correlated, seed
):
    energy, counts, exact = oscillators(spacing * np.arange(3), 1, counts, seed)
    fit = BayesMBAR(
        energy, counts, prior, state_cv=[0, 1, 2], correlated=correlated, sample_size=500
    )
    assert np.isfinite(fit.F_mean).all()
    assert not np.isnan(fit.DeltaF_std).any()
    assert not np.isnan(fit.variance_shares().variance).any()
    assert not any("MAP has not converged" in text for text in fit.warnings)
    assert fit.warnings or (abs(fit.DeltaF_mean[0] - exact) <= 5 * fit.DeltaF_std[0] + 1e-7).all()


def spoiled(value):
    energy = np.zeros((2, 6))
    energy[1, 4] = value
    return energy


@pytest.mark.parametrize(
    ("energy", "counts", "options", "cause"),
    [
        (spoiled(np.nan), [3, 3], {}, "NaN, first at state 1, frame 4"),
        (spoiled(-np.inf), [3, 3], {}, "-inf"),
        (spoiled(np.inf), [3, 3], {}, "which it was sampled from"),
        (spoiled(0).T, [3, 3], {}, "transposed"),
        (spoiled(0), [3, 4], {}, "sum to 7"),
        (spoiled(0), [2, 2, 2], {}, "3 counts"),
        (spoiled(0), [7, -1], {}, "negative"),
        (spoiled(0), [2.5, 3.5], {}, "whole"),
        (np.zeros((1, 6)), [6], {}, "two states"),
        (spoiled(0), [3, 3], {"prior": "normal"}, "state_cv"),
        (spoiled(0), [3, 3], {"prior": "normal", "state_cv": [0, 1, 2]}, "row for each"),
        (spoiled(0), [3, 3], {"kernel": "RBF"}, "Matern32"),
        (spoiled(0), [3, 3], {"sample_size": -1}, "sample_size"),
        (spoiled(0), [3, 3], {"difference_priors": [(0, 1, 0, 0)]}, "positive"),
        (spoiled(0), [3, 3], {"difference_priors": (0, 1, 0, 1)}, "list of"),
        (spoiled(0), [3, 3], {"difference_bounds": [(0, 2, 0, 1)]}, "no state 2"),
        (spoiled(0), [3, 3], {"difference_bounds": [(0, 1, 0, 1), (1, 0, 0, 1)]}, "contradict"),
    ],
)
def test_bad_input_names_the_cause(energy, counts, options, cause):
    with pytest.raises(ValueError, match=cause):
        BayesMBAR(energy, counts, **options)


@quiet
def test_the_posterior_is_not_faked_without_draws():
    with pytest.raises(ValueError, match="sample_size=0"):
        _ = BayesMBAR(spoiled(0), [3, 3], sample_size=0).DeltaF_std


@pytest.mark.parametrize(("value", "cause"), [(-3e216, "-3e[+]216"), (1e292, "[+]inf in state 2")])
def test_energies_whose_squares_overflow_count_as_infinite(value, cause):
    energy = np.zeros((3, 8))
    energy[2] = value
    with pytest.raises(ValueError, match=cause):
        BayesMBAR(energy, [4, 4, 0])

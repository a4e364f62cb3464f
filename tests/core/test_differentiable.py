"""`free_energies` under JAX's transformations, and the rest of the core on JAX arrays."""

import jax
import jax.numpy as jnp
import numpy as np
import pymbar
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bayesmbar_core import BayesMBAR, free_energies, gp, likelihood
from bayesmbar_core.inference import likelihood_of

pytestmark = pytest.mark.filterwarnings("ignore::bayesmbar_core.EstimateWarning")
FRAMES = 120  # of four states throughout, so that one compilation serves most tests


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def awkward(oscillators):
    """The first state is unsampled, and some frames are impossible in the others' states."""
    energy, counts, _ = oscillators([0.2, 0, 1, 2], [2, 1, 2, 3], [0, 30, 50, 40])
    energy[0, 100:], energy[3, :7], energy[1, 110] = np.inf, np.inf, np.inf
    return energy, counts


def test_it_matches_pymbar_plainly_and_under_jit(oscillators):
    energy, counts, _ = oscillators([0, 0.5, 1, 2], [1, 2, 2, 3], [40, 0, 50, 30])
    expected = pymbar.MBAR(energy, counts, relative_tolerance=1e-12).f_k
    assert_allclose(free_energies(energy.tolist(), counts.tolist()), expected, atol=1e-8)
    assert_allclose(jax.jit(free_energies)(energy, counts), expected, atol=1e-8)


@settings(max_examples=60)
@given(
    cuts=st.lists(st.sampled_from([0, 1, 2, 30, 60, 119, 120]), min_size=3, max_size=3),
    spacing=st.sampled_from([0, 1e-4, 0.5, 3, 7, 50]),
    offset=st.sampled_from([0, 1e3, 1e5]),
    clash=st.sampled_from([0, 1e12, 1e200, np.inf]),
    seed=st.integers(0, 1000),
)
def test_hard_matrices_solve_the_mbar_equations(oscillators, cuts, spacing, offset, clash, seed):
    rng, counts = np.random.default_rng(seed), np.diff([0, *sorted(cuts), FRAMES])
    energy = oscillators(spacing * rng.permutation(4), rng.uniform(1, 3, 4), counts, seed).energy
    foreign = np.repeat(np.arange(4), counts) != np.arange(4)[:, None]
    energy[foreign & (rng.random(energy.shape) < 0.2)] += clash
    energy += offset * (rng.normal(size=(4, 1)) + rng.normal(size=FRAMES))
    found, fit = np.asarray(free_energies(energy, counts)), BayesMBAR(energy, counts, sample_size=0)
    assert found[0] == 0
    known = fit.DeltaF_asymptotic_std < 100
    assert_allclose((found - found[:, None])[known], fit.DeltaF_mode[known], atol=1e-5, rtol=0)
    mixture = jax.nn.logsumexp(found[:, None] - energy, axis=0, b=counts[:, None])
    assert_allclose(np.exp(found[:, None] - energy - mixture).sum(axis=1), 1, atol=1e-5)
    assert np.isfinite(jax.grad(lambda u: free_energies(u, counts)[-1])(energy)).all()


def test_vmap_takes_other_counts_for_each_problem(oscillators):
    all_counts = np.array([[30, 30, 30, 30], [0, 60, 0, 60], [100, 1, 19, 0]])
    energies = np.array([oscillators(np.arange(4), 1, counts).energy for counts in all_counts])
    each = [free_energies(*problem) for problem in zip(energies, all_counts, strict=True)]
    assert_allclose(jax.vmap(free_energies)(energies, all_counts), each, atol=1e-9)


def test_first_and_second_derivatives_match_finite_differences(awkward):
    energy, counts = awkward
    direction = np.random.default_rng(0).normal(size=energy.shape)

    def along(t):
        return free_energies(energy + t * direction, counts)

    ahead, here, behind = along(1e-3), along(0.0), along(-1e-3)
    jacobian = jax.jacrev(free_energies)(energy, counts)
    assert not jacobian[:, np.isinf(energy)].any()
    assert_allclose((jacobian * direction).sum(axis=(1, 2)), (ahead - behind) / 2e-3, atol=1e-6)
    assert_allclose(jax.hessian(along)(0.0), (ahead - 2 * here + behind) / 1e-6, atol=1e-4)


def test_the_tangent_of_an_infinite_energy_is_ignored(awkward):
    energy, counts = awkward
    slope = jax.jvp(lambda u: free_energies(u, counts), (energy,), (energy,))[1]
    change = free_energies(energy * 1.0001, counts) - free_energies(energy * 0.9999, counts)
    assert_allclose(slope, change / 2e-4, atol=1e-6)


def test_added_states_give_the_exact_derivative_of_a_force_constant():
    stiffness, centres = np.array([1.0, 2, 4]), np.array([[0], [0.5], [1]])
    x = np.random.default_rng(0).normal(centres, stiffness[:, None] ** -0.5, (3, 20000)).ravel()
    wells = (x - centres) ** 2 / 2

    def total(ends):
        u_kn = jnp.vstack([stiffness[:, None] * wells, ends[:, None] * wells[::2]])
        return jnp.diff(free_energies(u_kn, [20000] * 3 + [0, 0])[-2:])[0]

    assert_allclose(jax.grad(total)(stiffness[::2]), [-1 / 2, 1 / 8], rtol=0.02)


@pytest.mark.filterwarnings("error:Explicitly requested")
def test_a_caller_in_single_precision_is_served_and_left_so(awkward):
    energy, counts = awkward

    def total(u):
        return free_energies(u, counts)[-1]

    expected, slopes = jax.value_and_grad(total)(energy)
    with jax.enable_x64(False):
        assert_allclose(np.asarray(free_energies(energy - 1e8, counts))[-1], expected, atol=1e-6)
        batch = jnp.asarray([energy, energy])
        values, gradients = jax.vmap(jax.jit(jax.value_and_grad(total)))(batch)
        assert_allclose(jax.jit(free_energies)(energy, counts)[-1], expected, atol=1e-5)
        assert values.dtype == gradients.dtype == jnp.ones(1).dtype == np.float32
    assert_allclose(values, expected, atol=1e-5)
    assert_allclose(gradients[1], slopes, atol=1e-6)


def test_bad_input_raises_or_if_traced_gives_nan(awkward):
    energy, counts = awkward
    spoiled, traced = np.where(energy == energy[2, 3], np.nan, energy), jax.jit(free_energies)
    with pytest.raises(ValueError, match="NaN, first at state 2, frame 3"):
        free_energies(spoiled, counts)
    with pytest.raises(ValueError, match="states × frames"):
        traced(energy.T, counts)
    with pytest.raises(ValueError, match="sums to 124"):
        jax.jit(lambda u: free_energies(u, counts + 1))(energy)
    assert np.isnan(traced(spoiled, counts)).all()
    assert np.isnan(traced(energy, counts + 1)).all()


def test_a_whole_fit_in_jax_equals_that_in_numpy(awkward):
    with jax.enable_x64(False):
        own, other = (
            BayesMBAR(*awkward, "normal", state_cv=[0.1, 0, 1, 2], sample_size=0, backend=backend)
            for backend in ("jax", "numpy")
        )
    assert_allclose(own.DeltaF_asymptotic_std, other.DeltaF_asymptotic_std, atol=1e-8)
    assert_allclose(own.with_prior().F_mode, other.with_prior().F_mode, atol=1e-9)
    assert_allclose([*own.F_mode, own.elbo], [*other.F_mode, other.elbo], atol=0.01)


def test_the_written_derivatives_are_those_that_jax_finds(oscillators):
    fit = BayesMBAR(*oscillators(np.arange(4), 1, 10)[:2])
    frames, rng = likelihood_of(fit._analysis), np.random.default_rng(0)
    z = rng.normal(size=3)

    def value(z):
        return likelihood.log_likelihood(frames, z[None])[0]

    gradient, hessian = jax.jit(lambda z: (jax.grad(value)(z), jax.hessian(value)(z)))(z)
    assert_allclose(likelihood.value_and_gradient(frames, z)[1], gradient)
    assert_allclose(likelihood.curvature(frames, z), -hessian)

    shape = fit._analysis.expansion.loadings, rng.random((4, 1)), "constant", "differences"
    problem, at = gp.pose(fit._uniform.draws, fit.F_mode, *shape, rng), rng.normal(0, 0.5, 7)
    found = jax.jit(jax.grad(lambda x: gp.objective(problem, "Matern52", x, True)[0]))(at)
    assert_allclose(gp.objective(problem, "Matern52", at, True)[1], found, atol=1e-8)

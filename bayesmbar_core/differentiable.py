"""The MAP as a pure JAX function, differentiated through the MBAR equations themselves."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from . import doubts, inputs
from .backend import double_precision, unseen
from .mode import information, newton, reweight, state_probabilities
from .precision import about_precision

_NO_WEIGHT = 1e-120  # just above the floor that the solver puts under probabilities


def free_energies(u_kn: ArrayLike, N_k: ArrayLike) -> jax.Array:
    """MBAR's free energies in kT, with f[0] = 0. It works under `jit`, `vmap` and `grad`.

    The search always runs in double precision, and the result has the precision of `u_kn`.
    Bad input raises a ValueError; where its values are traced, the result is NaN instead, as it is
    if the search does not converge.

    Args:
        u_kn: reduced energies, states × frames. They may be +inf.
        N_k: the number of frames from each state; 0 is allowed.

    A derivative holds the frames fixed. So to learn how F depends on a parameter, leave the
    sampled states' rows as they were simulated, and let it change added rows whose N_k is 0.
    """
    if not _traced(u_kn) and not _traced(N_k):
        checked, N_k = inputs.checked_energies(u_kn, N_k)
        doubts.announce(about_precision(checked, N_k), stacklevel=2)
        single = getattr(u_kn, "dtype", None) == np.float32
        u_kn = checked.astype(np.float32) if single else checked
    energy = u_kn if isinstance(u_kn, jax.Array | np.ndarray) else jnp.asarray(u_kn)
    with double_precision():
        energy = jnp.asarray(unseen(energy), jnp.promote_types(energy.dtype, jnp.float32))
        counts = jnp.asarray(unseen(N_k), jnp.int32)
        if energy.ndim != 2 or counts.shape != energy.shape[:1]:
            raise ValueError(
                f"u_kn must be states × frames, with a count in N_k for each state; but their "
                f"shapes are {energy.shape} and {counts.shape}. For many problems, use jax.vmap"
            )
        if not _traced(N_k) and (total := inputs.checked_counts(N_k).sum()) != energy.shape[1]:
            raise ValueError(f"N_k sums to {total}, but u_kn has {energy.shape[1]} frames")
        return _solution(energy, counts)[0]


def _traced(values: ArrayLike) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


@jax.custom_jvp
def _solution(energy: jax.Array, counts: jax.Array) -> tuple[jax.Array, jax.Array]:
    """The free energies, and each frame's weight in each state."""
    return _solve_stack(energy, counts)


@jax.custom_batching.custom_vmap
def _solve_stack(energy: jax.Array, counts: jax.Array) -> tuple[jax.Array, jax.Array]:
    """Any leading axes are batches. A caller's own vmap might run outside double precision."""
    solve = _solve
    for _ in energy.shape[:-2]:
        solve = jax.vmap(solve)  # type: ignore[assignment]
    with double_precision():
        return solve(energy, counts)


@_solve_stack.def_vmap
def _stack_deeper(size: int, batched: list[bool], *arrays: jax.Array) -> tuple:
    stacks = [
        array if has_axis else jnp.broadcast_to(array, (size, *array.shape))
        for array, has_axis in zip(arrays, batched, strict=True)
    ]
    return _solve_stack(*stacks), (True, True)


@jax.jit
def _solve(given: jax.Array, counts: jax.Array) -> tuple[jax.Array, jax.Array]:
    energy, counts = given.astype(float), counts.astype(float)
    sampled, _, converged = newton(energy, counts)
    found, weights = reweight(energy, state_probabilities(energy, counts, sampled)[1])
    sound = converged & (counts.sum() == energy.shape[1]) & (counts >= 0).all()
    spoil = jnp.where(sound & ~jnp.isnan(energy).any(), 0, jnp.nan)
    weights = jnp.where(weights > _NO_WEIGHT, weights, 0)
    return (found - found[0] + spoil).astype(given.dtype), (weights + spoil).astype(given.dtype)


@_solution.defjvp
def _tangents(primals: tuple, tangents: tuple) -> tuple[tuple, tuple]:
    """Differentiate Σ_n W_kn = 1, for W_kn = exp(f_k − u_kn) / Σ_j N_j exp(f_j − u_jn).

    The weights' own tangent is given too, so that derivatives of any order are implicit.
    """
    energy, counts = primals
    found, weights = _solution(energy, counts)
    with jax.numpy_rank_promotion("allow"):
        return (found, weights), _linearised(weights, counts.astype(weights.dtype), tangents[0])


@jax.jit
def _linearised(weights: jax.Array, counts: jax.Array, change: jax.Array) -> tuple:
    change = jnp.where(weights == 0, 0, change)  # an infinite energy may have any tangent
    probabilities = counts[:, None] * weights
    relative = change - (probabilities * change).sum(axis=0)
    direct = (weights * relative).sum(axis=1)

    # The sampled states respond to each other through the Fisher information. Its null space is
    # their common shift, the unsampled states, and any gap that no frame spans.
    root = jnp.sqrt(jnp.maximum(counts, 1))
    shift = jnp.sqrt(counts / counts.sum())
    filled = jnp.diag(jnp.where(counts > 0, 8 * jnp.finfo(weights.dtype).eps, jnp.ones_like(root)))
    shared = jnp.matmul(probabilities, probabilities.T, precision="highest")
    scaled = information(shared) / jnp.outer(root, root) + jnp.outer(shift, shift) + filled
    response = (jnp.linalg.inv(scaled) * (counts / root * direct)).sum(axis=1) / root
    mixture = (response[:, None] * probabilities).sum(axis=0)
    moved = direct + (weights * mixture).sum(axis=1)
    return moved - moved[0], weights * (moved[:, None] - relative - mixture)

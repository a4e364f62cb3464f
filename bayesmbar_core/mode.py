"""The maximum of the likelihood, which solves the MBAR equations.

Functions that take an `Array` run on NumPy or in JAX. Counts of 0 are allowed in JAX, where shapes
cannot depend on them.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints
from .backend import (
    Array,
    either,
    for_loop,
    namespace,
    on_backend,
    overwrite,
    reduced,
    while_loop,
    with_item,
)
from .graph import grow_tree

METHODS = ("Newton", "L-BFGS-B", "L-BFGS")
MAX_ITERATIONS = 500

# Probabilities stop at exp(−300), so that neither they nor their products are ever denormal.
_LOWEST_LOG_PROBABILITY = -300.0
# Rescaling stored probabilities is exact until a move of this many kT could reveal that floor.
_RESCALING_RANGE = 50.0
_FRAMES_FOR_GUESS = 64
_ENERGIES_FOR_GUESS = 1 << 24


class Mode(NamedTuple):
    """The MBAR solution. Rows of the two matrices are the sampled and the unsampled states."""

    counts: Ints
    free_energies: Floats
    probabilities: Floats  # p(state | frame): columns sum to 1
    unsampled_weights: Floats  # rows sum to 1
    converged: bool

    @property
    def sampled(self) -> Ints:
        return np.flatnonzero(self.counts)

    @property
    def unsampled(self) -> Ints:
        return np.flatnonzero(self.counts == 0)

    def combine(self, coefficients: Floats, frames: slice = slice(None)) -> Floats:
        """Linear combinations of the states' rows; the last axis of `coefficients` is states."""
        series = coefficients[..., self.sampled] @ self.probabilities[:, frames]
        if len(self.unsampled_weights):
            series += coefficients[..., self.unsampled] @ self.unsampled_weights[:, frames]
        return series


def find_mode(
    energy: Floats,
    counts: Ints,
    method: str = "Newton",
    start: Floats | None = None,
    backend: str = "numpy",
) -> Mode:
    """Solve for the sampled states, then reweight to the others. Σ N_k F_k is 0."""
    sampled = counts > 0
    own_energy, own_counts = (
        (energy, counts) if sampled.all() else (energy[sampled], counts[sampled])
    )
    solve = on_backend(backend, newton) if method == "Newton" else _lbfgs
    solution, probabilities, converged = solve(
        own_energy, own_counts, None if start is None else start[sampled]
    )

    free_energies = np.zeros(len(counts))
    free_energies[sampled] = solution
    weights = np.empty((0, energy.shape[1]))
    if not sampled.all():
        log_mixture = state_probabilities(own_energy, own_counts, solution, probabilities)[1]
        free_energies[~sampled], weights = reweight(energy[~sampled], log_mixture)
    free_energies -= counts @ free_energies / counts.sum()
    return Mode(counts, free_energies, probabilities, weights, bool(converged))


def state_probabilities(
    energy: Array, counts: Array, free_energies: Array, spare: Array | None = None
) -> tuple[Array, Array]:
    """p(state | frame), the paper's Eq. 4, and each frame's log Σ N_k exp(F_k − u_k)."""
    xp = namespace(energy)
    logs = overwrite(spare, xp.subtract, (free_energies + xp.log(counts))[:, None], energy)
    return _normalised(logs, axis=0)


def reweight(energy: Array, log_mixture: Array) -> tuple[Array, Array]:
    """The MBAR equation: any states' free energies, and the weight of each frame in them."""
    weights, log_totals = _normalised(-energy - log_mixture, axis=1)
    return -log_totals, weights


def information(shared: Array) -> Array:
    """The Fisher information Σ diag(p) − ppᵀ, from `shared` = Σ ppᵀ (or a stack of them).

    The diagonal is rebuilt from the other entries, since the plain subtraction would cancel to
    rounding noise where states barely overlap.
    """
    identity = namespace(shared).eye(shared.shape[-1], dtype=shared.dtype)
    links = shared * (1 - identity)
    return identity * links.sum(axis=-1, keepdims=True) - links


def newton(energy: Array, counts: Array, start: Array | None = None) -> tuple[Array, Array, Array]:
    """The sampled states' free energies, p(state | frame) there, and whether they converged."""
    xp = namespace(energy)

    def going(search: _Search) -> Array:
        return ~search.last & (search.steps < MAX_ITERATIONS) & xp.isfinite(search.current).all()

    def advance(search: _Search) -> _Search:
        probabilities = search.probabilities
        shared = probabilities @ probabilities.T
        # Each frame's probabilities sum to 1, so this spares a pass over them.
        step, last = newton_step(shared, counts - shared.sum(axis=1), counts)
        current = search.current + step
        anchor, probabilities = either(
            xp,
            xp.ptp(current - search.anchor) > _RESCALING_RANGE,
            lambda: (current, state_probabilities(energy, counts, current, probabilities)[0]),
            lambda: (search.anchor, _rescaled(probabilities, step)),
        )
        return _Search(current, anchor, probabilities, search.steps + 1, last)

    guess = first_guess(energy, counts) if start is None else start
    first = _Search(guess, guess, state_probabilities(energy, counts, guess)[0], 0, np.False_)
    found = while_loop(xp, going, advance, first)
    return found.current, found.probabilities, found.last


def newton_step(shared: Array, gradient: Array, counts: Array) -> tuple[Array, Array]:
    """A step that is sure to raise the likelihood, and whether it is the last. Takes stacks."""
    xp = namespace(shared)
    root = xp.sqrt(xp.maximum(counts, 1))
    curvature, vectors = xp.linalg.eigh(information(shared) / (root[:, None] * root))
    slope = ((gradient / root)[..., None, :] @ vectors)[..., 0, :]
    frames = counts.sum()
    # Flat and level: the common shift of all states, or a gap that no frame spans.
    slope = xp.where((curvature < 1e-12) & (slope**2 < 1e-22 * frames), 0, slope)
    length = slope / xp.maximum(curvature, 1e-13)
    step = (vectors @ length[..., None])[..., 0] / root
    # A step that spans r kT leaves at most r² of its gain for the next.
    gain_left = (slope * length).sum(axis=-1) * xp.minimum(xp.ptp(step, axis=-1), 1) ** 2
    return step * safe_fraction(step), gain_left.max() < 1e-20 * frames


def safe_fraction(step: Array) -> Array:
    """How much of a Newton step in F can be taken without a line search.

    Over a move that spans r kT the curvature changes by at most exp(r), which guarantees a gain
    for a whole step up to r = 1.79, and for the fraction log(1 + r) / r of any.
    """
    xp = namespace(step)
    span = xp.maximum(xp.ptp(step, axis=-1, keepdims=True), 1.5)
    return xp.maximum(xp.log1p(span), 1.5) / span


def first_guess(energy: Array, counts: Array) -> Array:
    """Exponential averages, taken both ways, between the states that are closest in energy.

    It moves with any offset of a state's energies, and does not rely on the states' order.
    """
    xp, (states, frames) = namespace(energy), energy.shape
    size = min(_FRAMES_FOR_GUESS, -(-frames // states), _ENERGIES_FOR_GUESS // states**2 + 1)
    picks = (xp.cumsum(counts) - counts)[:, None] + xp.arange(size) * counts[:, None] // size
    picks = xp.minimum(picks, frames - 1).astype(int)
    child = xp.arange(states)
    # [i, j, n] is the work of taking state i's nth frame to state j.
    work = energy[:, picks].swapaxes(0, 1) - energy[child[:, None], picks][:, None]
    work = xp.sort(xp.fmax(xp.fmin(work, 1e100), -1e100))
    typical_work = work[..., size // 2]
    both_sampled = (counts[:, None] > 0) & (counts > 0)
    order, parent = grow_tree(xp.where(both_sampled, typical_work + typical_work.T, xp.inf))
    work = xp.stack([work[parent, child], work[child, parent]])
    ways = work[..., 0] - xp.log(xp.exp(work[..., :1] - work).sum(axis=-1) / size)
    ways *= xp.array([[1], [-1]])
    # A way on which every frame clashes says nothing of where the answer is.
    usable = abs(ways) < xp.clip(1e3 * abs(ways).min(axis=0), 1e7, 1e99)
    usable &= both_sampled[parent, child]
    rise = (ways * usable).sum(axis=0) / xp.maximum(usable.sum(axis=0), 1)

    def climb(done: Array, guess: Array) -> Array:
        state = order[done + 1]
        return with_item(guess, state, guess[parent[state]] + rise[state])

    return for_loop(xp, states - 1, climb, xp.zeros(states))


class _Search(NamedTuple):
    current: Array
    anchor: Array  # where the probabilities were last computed from the energies
    probabilities: Array
    steps: Array
    last: Array


def _rescaled(probabilities: Array, step: Array) -> Array:
    xp = namespace(step)
    probabilities *= xp.exp(step - step.max())[:, None]
    probabilities *= 1 / reduced(xp.add, probabilities, 0)
    return probabilities


def _normalised(logs: Array, axis: int) -> tuple[Array, Array]:
    """exp(logs) scaled to sum to 1 along the axis, and the logarithm of that scale."""
    xp = namespace(logs)
    largest = reduced(xp.maximum, logs, axis)
    logs -= largest
    logs = overwrite(logs, xp.maximum, logs, _LOWEST_LOG_PROBABILITY)
    values = overwrite(logs, xp.exp, logs)
    total = reduced(xp.add, values, axis)
    values *= 1 / total
    return values, (largest + xp.log(total)).squeeze(axis)


def _lbfgs(energy: Floats, counts: Ints, start: Floats | None) -> tuple[Floats, Floats, bool]:
    """L-BFGS-B, restarted at each result so that rounding in the objective does not stall it."""
    from scipy.optimize import minimize

    def loss(offset: Floats) -> tuple[float, Floats]:
        offset = offset - offset.mean()
        change = np.expm1(offset) @ probabilities if np.ptp(offset) < 1 else None
        mixture = np.exp(offset) @ probabilities
        logs = np.log(mixture) if change is None else np.log1p(change)
        return logs.sum() - counts @ offset, np.exp(offset) * (
            probabilities @ (1 / mixture)
        ) - counts

    current = first_guess(energy, counts) if start is None else start
    probabilities = state_probabilities(energy, counts, current)[0]
    box = [(-_RESCALING_RANGE, _RESCALING_RANGE)] * len(counts)
    options = {"maxiter": MAX_ITERATIONS, "ftol": 0, "gtol": 1e-13 * counts.sum(), "maxcor": 30}
    for _ in range(max(1, MAX_ITERATIONS // 25)):
        found = minimize(
            loss, np.zeros(len(counts)), jac=True, method="L-BFGS-B", bounds=box, options=options
        )
        current = current + found.x
        state_probabilities(energy, counts, current, probabilities)
        gradient = counts - probabilities.sum(axis=1)
        step, last = newton_step(probabilities @ probabilities.T, gradient, counts)
        if last or np.ptp(step) < 1e-7:
            return current + step, _rescaled(probabilities, step), True
    return current, probabilities, False

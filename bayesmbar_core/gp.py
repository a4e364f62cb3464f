"""The Gaussian-process prior, with hyperparameters that maximise the paper's ELBO.

The likelihood is approximated by the Gaussian of its own draws. The ELBO is then that Gaussian's
evidence, in closed form, plus the mean under q of what the approximation leaves out. It runs in JAX
or on NumPy; the gradient is written out so that NumPy has it too.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, matrix_power
from .backend import Array, namespace, on_backend
from .kernels import KERNELS, mean_features
from .likelihood import Likelihood, value_and_gradient
from .posterior import Draws

PRIOR_ON = ("differences", "F")
_ELBO_DRAWS = 32
_STARTING_LENGTHS = (0.3, 1.0)
_LENGTH_RANGE = (0.02, 5.0)  # in units of each coordinate's range


class GaussianProcess(NamedTuple):
    """The fitted prior. Lengths are in the units of state_cv; SDs are in kT."""

    kernel: str
    elbo: float  # relative to the maximum of the log-likelihood
    sd: float
    length_scales: Floats
    state_sd: Floats
    shape: float | None  # the rational quadratic's α
    converged: bool


class Fit(NamedTuple):
    process: GaussianProcess
    parameters: Floats  # the logarithms of SD, shape, length scales and each state's own SD
    covariance: Floats  # of the values


class Problem(NamedTuple):
    """What stays fixed while hyperparameters change. Values are those of F[1:] − F[0]."""

    likelihood: Likelihood
    z_mean: Floats  # the Gaussian approximation is z = z_mean + z_root @ x, for x unit normal
    z_root: Floats
    at_mode: Floats  # values = at_mode + loadings @ z
    loadings: Floats
    log_volume: float  # of the Gaussian approximation, in the space of the values
    contrast: Floats  # from the process at all states to the values
    features: Floats  # an orthonormal basis for the means that the values may have
    ranges: Floats  # of each coordinate
    separations: Floats  # states × states × coordinates, squared, in units of the ranges
    noise: Floats  # the fixed unit normal draws that the ELBO is averaged over


def pose(
    draws: Draws,
    mode: Floats,
    loadings: Floats,
    state_cv: Floats,
    mean: str,
    prior_on: str,
    rng: np.random.Generator,
) -> Problem:
    ranges = np.where(np.ptp(state_cv, axis=0) > 0, np.ptp(state_cv, axis=0), 1.0)
    coordinates = (state_cv - state_cv.mean(axis=0)) / ranges
    contrast = np.eye(len(mode))[1:]
    if prior_on == "F":
        contrast[:, 0] = -1
    basis, sizes, _ = np.linalg.svd(
        contrast @ mean_features(coordinates, mean), full_matrices=False
    )
    # Antithetic draws with exactly unit covariance integrate every cubic without error.
    half = rng.standard_normal((max(_ELBO_DRAWS // 2, 2 * loadings.shape[1]), loadings.shape[1]))
    half = half @ matrix_power(half.T @ half / len(half), -0.5)
    z_root = matrix_power(np.atleast_2d(np.cov(draws.z.T)), 0.5, floor=1e-20)
    widths = np.linalg.svdvals((loadings[1:] - loadings[0]) @ z_root)
    return Problem(
        likelihood=draws.likelihood,
        z_mean=draws.z.mean(axis=0),
        z_root=z_root,
        at_mode=mode[1:] - mode[0],
        loadings=loadings[1:] - loadings[0],
        log_volume=float(np.log(np.maximum(widths, 1e-12)).sum()),
        contrast=contrast,
        features=basis[:, sizes > 1e-9],
        ranges=ranges,
        separations=(coordinates[:, None] - coordinates) ** 2,
        noise=np.vstack([half, -half]),
    )


def optimise(problem: Problem, kernel: str, max_steps: int, backend: str = "numpy") -> Fit:
    """Climb the Gaussian evidence from a few starts, then the ELBO from the best of them."""
    from scipy.optimize import OptimizeResult, minimize

    starts, box = _search_space(problem)

    def climb(start: Floats, exact: bool) -> OptimizeResult:
        evaluate = on_backend(backend, _objective, kernel, exact)

        def loss(parameters: Floats) -> tuple[float, Floats]:
            value, gradient = evaluate(problem, parameters)
            return -float(value), -gradient

        options = {"maxiter": max_steps, "ftol": 1e-5, "gtol": 1e-2}
        return minimize(loss, start, jac=True, method="L-BFGS-B", bounds=box, options=options)

    rough = min((climb(start, exact=False) for start in starts), key=lambda found: found.fun)
    best = climb(rough.x, exact=True)
    sd, shape, lengths, state_sd = _unpack(problem, best.x)
    process = GaussianProcess(
        kernel=kernel,
        elbo=-float(best.fun),
        sd=float(sd),
        length_scales=lengths * problem.ranges,
        state_sd=state_sd,
        shape=float(shape) if kernel == "RQ" else None,
        converged=best.status != 1,
    )
    correlation = KERNELS[kernel](problem.separations @ lengths**-2, shape)[0]
    return Fit(process, best.x, _covariance(problem, sd, correlation, state_sd))


def as_normal(problem: Problem, covariance: Floats) -> tuple[Floats, Floats]:
    """The prior as rows and targets, with the mean's coefficients integrated out.

    Fixing them at their best values would count the data twice: with two states the prior would
    sit exactly on the estimate, and the error bar would vanish.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    free = np.linalg.qr(whiten @ problem.features)[0]
    whiten -= free @ (free.T @ whiten)
    return whiten @ problem.loadings, -whiten @ problem.at_mode


def objective(problem: Problem, kernel: str, parameters: Array, exact: bool) -> tuple[Array, Array]:
    """The ELBO, or if not `exact` the Gaussian evidence, and its gradient."""
    xp = namespace(parameters)
    sd, shape, lengths, state_sd = _unpack(problem, parameters)
    correlation, by_distance, by_shape = KERNELS[kernel](problem.separations @ lengths**-2, shape)
    value, by_covariance = _elbo(problem, _covariance(problem, sd, correlation, state_sd), exact)
    weights = problem.contrast.T @ by_covariance @ problem.contrast
    by_length = -2 * xp.tensordot(weights * by_distance, problem.separations) / lengths**2
    by_kernel = [2 * (weights * correlation).sum(), (weights * by_shape).sum(), *by_length]
    return value, xp.concatenate([sd**2 * xp.array(by_kernel), 2 * xp.diag(weights) * state_sd**2])


def _objective(kernel: str, exact: bool, problem: Problem, parameters: Array) -> tuple:
    return objective(problem, kernel, parameters, exact)


def _elbo(problem: Problem, covariance: Array, exact: bool) -> tuple[Array, Array]:
    """The value, and its derivative with respect to the prior covariance."""
    xp = namespace(covariance)
    spread, features = problem.loadings @ problem.z_root, problem.features
    values = problem.at_mode + problem.loadings @ problem.z_mean
    total = covariance + spread @ spread.T
    inverse = xp.linalg.inv(total)
    # The mean's coefficients are set by generalised least squares, which `projected` includes.
    weighted = inverse @ features
    projected = inverse - weighted @ xp.linalg.solve(features.T @ weighted, weighted.T)
    residual = projected @ values
    value = problem.log_volume - (values @ residual + xp.linalg.slogdet(total)[1]) / 2
    derivative = (xp.outer(residual, residual) - inverse) / 2
    if not exact:
        return value, derivative

    # q is the product of the two Gaussians. Its draws are x = mean + root @ noise.
    gain, dimensions = inverse @ spread, spread.shape[1]
    variances, vectors = xp.linalg.eigh(xp.eye(dimensions) - spread.T @ gain)
    widths = xp.sqrt(xp.maximum(variances, 1e-14))
    x = problem.noise @ (vectors * widths) @ vectors.T - spread.T @ residual
    logs, gradients = value_and_gradient(problem.likelihood, problem.z_mean + x @ problem.z_root)
    value += (logs + (x**2).sum(axis=1) / 2).mean()
    slopes = gradients @ problem.z_root + x
    by_root = vectors.T @ (slopes.T @ problem.noise / len(x)) @ vectors
    by_variance = vectors @ (by_root / (widths[:, None] + widths)) @ vectors.T
    derivative += gain @ by_variance @ gain.T
    derivative += xp.outer(projected @ spread @ slopes.mean(axis=0), residual)
    return value, derivative


def _covariance(problem: Problem, sd: Array, correlation: Array, state_sd: Array) -> Array:
    process = sd**2 * correlation + namespace(state_sd).diag(state_sd**2)
    return problem.contrast @ process @ problem.contrast.T


def _unpack(problem: Problem, parameters: Array) -> tuple[Array, ...]:
    values, end = namespace(parameters).exp(parameters), 2 + len(problem.ranges)
    return values[0], values[1], values[2:end], values[end:]


def typical_scale(problem: Problem) -> float:
    """How much F varies, or may vary, in kT."""
    return max(np.append(problem.at_mode, 0).std(), _largest_error(problem), 1e-6)


def _largest_error(problem: Problem) -> float:
    return np.linalg.norm(problem.loadings @ problem.z_root, axis=1).max()


def _search_space(problem: Problem) -> tuple[list[Floats], Floats]:
    """Starting points, and the limits of each parameter."""
    error, scale = _largest_error(problem), typical_scale(problem)
    coordinates, states = len(problem.ranges), problem.contrast.shape[1]
    starts = [
        np.log([scale, 1.0, *[length] * coordinates, *[scale / 10] * states])
        for length in _STARTING_LENGTHS
    ]
    # Data cannot show that F varies by less than their own error, so the prior may not claim it.
    box = [(max(error, 1e-3 * scale), 30 * scale), (0.1, 100.0), *[_LENGTH_RANGE] * coordinates]
    box += [(1e-4 * scale, 30 * scale)] * states
    return starts, np.log(box)

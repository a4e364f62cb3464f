"""How much correlation in time inflates the errors, from each frame's influence on F."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, Ints, matrix_power, state_slices
from .asymptotics import Expansion
from .mode import Mode
from .timeseries import autocovariance, centring_loss, last_correlated_lag

_COMPONENTS = 4
# In units of the variance of z. It settles 0 / 0 for a constant series in favour of 1.
_NEGLIGIBLE = 1e-12


class Correlation(NamedTuple):
    inflation: Floats  # the covariance of z, which is the identity for independent frames
    lags: Ints  # per state: how far its autocovariances are summed
    inefficiency: Floats  # per state, over all differences together


class VarianceShares(NamedTuple):
    """Per state, for one difference. The variances add up to its asymptotic variance."""

    variance: Floats  # kT²
    inefficiency: Floats  # frames per independent frame; 1 unless the fit is `correlated`


def independent(mode: Mode, expansion: Expansion) -> Correlation:
    states = len(mode.counts)
    return Correlation(np.eye(len(expansion.scores)), np.zeros(states, np.int64), np.ones(states))


def measure(mode: Mode, expansion: Expansion) -> Correlation:
    """The ratio of the long-run to the instantaneous covariance of z, and never below 1.

    The plain sandwich estimate would be the numerator alone. Where overlap is poor it is far too
    small, as Bennett's error is, because the frames that matter most have not been seen.
    """
    identity, lags, inefficiency = independent(mode, expansion)
    instant, long_run = _NEGLIGIBLE * identity, _NEGLIGIBLE * identity
    end_to_end = expansion.loadings[-1] - expansion.loadings[0]
    for state, own in enumerate(state_slices(mode.counts)):
        n = own.stop - own.start
        if n < 4:
            continue
        pulls = mode.combine(expansion.scores, own)
        pulls -= pulls.mean(axis=1, keepdims=True)
        own_instant = pulls @ pulls.T / centring_loss(0, n)
        if np.trace(own_instant) < _NEGLIGIBLE:
            continue
        leading = np.linalg.eigh(own_instant)[1][:, -_COMPONENTS:]
        autocov = autocovariance(np.vstack([leading.T, end_to_end]) @ pulls)
        lag = max(last_correlated_lag(autocov[:-1].sum(axis=0)), last_correlated_lag(autocov[-1]))
        own_long_run = _long_run(pulls, lag)
        lags[state] = lag
        inefficiency[state] = max(1.0, np.trace(own_long_run) / np.trace(own_instant))
        instant += own_instant
        long_run += own_long_run * _allowance(lag, n)
    whiten = matrix_power(instant, -0.5, floor=_NEGLIGIBLE)
    return Correlation(matrix_power(whiten @ long_run @ whiten, 1, floor=1.0), lags, inefficiency)


def influence(mode: Mode, expansion: Expansion, i: int, j: int) -> Floats:
    """Each frame's first-order contribution to the error of F_j − F_i, centred in each state."""
    series = _pull(mode, expansion, i, j)
    for own in state_slices(mode.counts[mode.sampled]):
        series[own] -= series[own].mean()
    return series


def variance_shares(
    mode: Mode, expansion: Expansion, correlation: Correlation, i: int, j: int
) -> VarianceShares:
    """Split the asymptotic variance of F_j − F_i among the states whose frames cause it."""
    series = _pull(mode, expansion, i, j)
    series -= series.mean()
    shares, inefficiency = _independent_shares(mode, series), np.ones(len(mode.counts))
    for state, own in enumerate(state_slices(mode.counts)):
        inefficiency[state] = _inefficiency(series[own], correlation.lags[state])
    shares *= inefficiency
    contrast = expansion.loadings[j] - expansion.loadings[i]
    if shares.any():
        shares *= contrast @ correlation.inflation @ contrast / shares.sum()
    if expansion.unlinked[i, j]:
        shares[[i, j]] = np.inf
    return VarianceShares(shares, inefficiency)


def series_variance(mode: Mode, pulls: Floats, correlated: bool) -> float:
    """The variance of the sum of any per-frame series, which has its own correlation time."""
    shares = _independent_shares(mode, pulls - pulls.mean())
    for state, own in enumerate(state_slices(mode.counts)):
        n = own.stop - own.start
        if correlated and n >= 4 and shares[state] > _NEGLIGIBLE * shares.sum():
            lag = last_correlated_lag(autocovariance(pulls[own]))
            shares[state] *= _inefficiency(pulls[own], lag) * _allowance(lag, n)
    return float(shares.sum())


def _independent_shares(mode: Mode, series: Floats) -> Floats:
    """Reweighting all frames to each state also counts the tails that its own frames missed."""
    shares = np.zeros(len(mode.counts))
    squares, sums = mode.probabilities @ series**2, mode.probabilities @ series
    shares[mode.sampled] = np.maximum(squares - sums**2 / mode.counts[mode.sampled], 0)
    return shares


def _inefficiency(series: Floats, lag: int) -> float:
    if not lag or np.ptp(series) <= 1e-100:
        return 1.0
    centred = series[None] - series.mean()
    return max(1.0, (_long_run(centred, lag) / _long_run(centred, 0)).item())


def _pull(mode: Mode, expansion: Expansion, i: int, j: int) -> Floats:
    return mode.combine((expansion.loadings[j] - expansion.loadings[i]) @ expansion.scores)


def _long_run(centred: Floats, lag: int) -> Floats:
    """The covariance of the rows' sums, from their products up to `lag` frames apart."""
    n = centred.shape[1]
    running = np.zeros((len(centred), n + 2 * lag + 1))
    running[:, lag + 1 : lag + 1 + n] = centred
    np.cumsum(running, axis=1, out=running)
    products = centred @ (running[:, 2 * lag + 1 :] - running[:, :n]).T
    return (products + products.T) / 2 / centring_loss(lag, n)


def _allowance(lag: int, n: int) -> float:
    """(t / z)² at 95%, to first order, for a variance that is itself estimated from n frames.

    One state gives n / (2 lag + 1) degrees of freedom, and a difference draws on two or more.
    """
    return (1 + 1.21 * (2 * lag + 1) / (2 * n)) ** 2

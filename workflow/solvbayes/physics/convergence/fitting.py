"""Quick fits, without posterior draws, of frames that are time series."""

import dataclasses
import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp, softmax, stdtrit

from bayesmbar_core import BayesMBAR, EstimateWarning
from bayesmbar_core.timeseries import equilibration_start, statistical_inefficiency, variance_of_sum
from solvbayes.physics.convergence.error_budget import Array, Counts, ErrorBudget
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.finding import Finding

FALSE_ALARMS = 0.001  # a run, if the noise were normal and its correlation well measured


def map_fit(energies: ReducedEnergies, correlated: bool = True) -> BayesMBAR:
    with warnings.catch_warnings(action="ignore", category=EstimateWarning):
        return BayesMBAR(energies.u_kn, energies.N_k, sample_size=0, correlated=correlated)


def by_state(values: NDArray[np.float64], counts: Counts) -> list[NDArray[np.float64]]:
    return np.split(values, np.cumsum(counts)[:-1], axis=-1)


def cut(energies: ReducedEnergies, starts: Sequence[int] | Counts, ends: Counts) -> ReducedEnergies:
    """Frames start to end of each state."""
    blocks = by_state(energies.u_kn, energies.N_k)
    kept = [block[:, start:end] for block, start, end in zip(blocks, starts, ends, strict=True)]
    counts = np.array([block.shape[1] for block in kept])
    return dataclasses.replace(energies, u_kn=np.hstack(kept), N_k=counts, moments=None)


def stretch(energies: ReducedEnergies, begin: float, end: float) -> ReducedEnergies:
    """The same fraction of each state's time."""
    counts = energies.N_k
    return cut(energies, np.floor(begin * counts).astype(int), np.ceil(end * counts).astype(int))


def equilibrated(energies: ReducedEnergies) -> tuple[ReducedEnergies, Counts]:
    """The frames that are left once opening drifts are dropped, and how many each state lost.

    Drift is judged on each frame's influence on ΔF, which is the quantity that matters and, unlike
    an energy difference, has no heavy tail.
    """
    if energies.moments is not None:  # a walker's solute starts afresh whenever it is decoupled
        return energies, np.zeros_like(energies.N_k)
    series = by_state(map_fit(energies).influence(), energies.N_k)
    finite = [np.nan_to_num(each, posinf=0, neginf=0) for each in series]
    starts = np.array([opening_drift(each, len(finite)) for each in finite])
    if energies.exchange:
        starts[energies.N_k > 0] = starts.max()
    return cut(energies, starts, energies.N_k), starts


def opening_drift(series: NDArray[np.float64], states: int) -> int:
    """The frames to drop. Half of them is an alarm, which each state has a chance to raise.

    So it also takes halves that differ by more than chance would make them in any of the states.
    """
    start, half = equilibration_start(series), len(series) // 2
    if not start or start < half:
        return start
    time = np.linspace(-1, 1, len(series))
    noise = series - np.polynomial.Polynomial.fit(time, series, 2)(time)
    independent = len(series) / statistical_inefficiency(noise)
    gap = abs(series[:half].mean() - series[half:].mean())
    limit = -stdtrit(max(independent / 5, 2), FALSE_ALARMS / states / 2)
    return half if gap > limit * 2 * noise.std() / math.sqrt(independent) else int(0.8 * half)


def weights_at(state: int, energies: ReducedEnergies) -> Array:
    """MBAR's, of every frame."""
    sampled, free = energies.N_k > 0, map_fit(energies, correlated=False).F_mode
    exponents = (free[:, None] - energies.u_kn)[sampled]
    return softmax(-energies.u_kn[state] - logsumexp(exponents, 0, energies.N_k[sampled, None]))


def about_drift(counts: Counts, dropped: Counts) -> list[Finding]:
    """No more than half of a state's frames are ever dropped, however long it drifts."""
    states = np.flatnonzero((dropped > 0) & (dropped == counts // 2))
    text = (
        f"may not be equilibrated: state {', '.join(map(str, states))} drifted for long enough "
        "that half of the frames were dropped"
    )
    return [Finding("drift", "unconverged", text, facts={"states": states})] if states.size else []


def exchange_inflation(fit: BayesMBAR, counts: Counts) -> float:
    """By what factor the variance exceeds that of independent windows; never below 1.

    A swap carries a configuration's memory to another state, where no single state's series shows
    it. The series summed over states does.
    """
    together = np.sum(by_state(fit.influence(), counts[counts > 0]), axis=0)
    apart = fit.variance_shares().variance.sum()
    if not (np.isfinite(together).all() and 0 < apart < np.inf):
        return 1.0
    return max(1.0, variance_of_sum(together) / apart)


def error_budget(fit: BayesMBAR, kept: ReducedEnergies) -> ErrorBudget:
    """Of the states that have frames."""
    shares, sampled = fit.variance_shares(), kept.N_k > 0
    inflation = exchange_inflation(fit, kept.N_k) if kept.exchange else 1.0
    variance = shares.variance[sampled] + (0 if np.isfinite(shares.variance).all() else np.inf)
    return ErrorBudget(
        variance * inflation, shares.inefficiency[sampled] * inflation, kept.N_k[sampled]
    )

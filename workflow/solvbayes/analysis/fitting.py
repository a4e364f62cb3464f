"""Quick fits, without posterior draws, of frames that are time series."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bayesmbar_core import BayesMBAR, EstimateWarning
from bayesmbar_core.timeseries import equilibration_start, statistical_inefficiency
from solvbayes.analysis.error_budget import Counts, ErrorBudget
from solvbayes.store.u_kn import ReducedEnergies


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
    return dataclasses.replace(energies, u_kn=np.hstack(kept), N_k=counts)


def stretch(energies: ReducedEnergies, begin: float, end: float) -> ReducedEnergies:
    """The same fraction of each state's time."""
    counts = energies.N_k
    return cut(energies, np.floor(begin * counts).astype(int), np.ceil(end * counts).astype(int))


def equilibrated(energies: ReducedEnergies, exchange: bool) -> tuple[ReducedEnergies, Counts]:
    """The frames that are left once opening drifts are dropped, and how many each state lost.

    Drift is judged on each frame's influence on ΔF, which is the quantity that matters and, unlike
    an energy difference, has no heavy tail.
    """
    series = by_state(map_fit(energies).influence(), energies.N_k)
    finite = [np.nan_to_num(each, posinf=0, neginf=0) for each in series]
    starts = np.array([equilibration_start(each) for each in finite])
    if exchange:
        starts[:] = starts.max()
    return cut(energies, starts, energies.N_k), starts


def about_drift(counts: Counts, dropped: Counts) -> list[str]:
    """No more than half of a state's frames are ever dropped, however long it drifts."""
    unsettled = np.flatnonzero((dropped > 0) & (dropped == counts // 2))
    if not unsettled.size:
        return []
    return [
        f"may not be equilibrated: state {', '.join(map(str, unsettled))} drifted for long "
        "enough that half of the frames were dropped"
    ]


def exchange_inflation(fit: BayesMBAR, counts: Counts) -> float:
    """By what factor the variance exceeds that of independent windows; never below 1.

    A swap carries a configuration's memory to another state, where no single state's series shows
    it. The series summed over states does.
    """
    together = np.sum(by_state(fit.influence(), counts), axis=0)
    apart = fit.variance_shares().variance.sum()
    if not (np.isfinite(together).all() and 0 < apart < np.inf):
        return 1.0
    variance = len(together) * together.var(ddof=1) * statistical_inefficiency(together)
    return max(1.0, variance / apart)


def error_budget(fit: BayesMBAR, counts: Counts, exchange: bool) -> ErrorBudget:
    shares = fit.variance_shares()
    inflation = exchange_inflation(fit, counts) if exchange else 1.0
    return ErrorBudget(shares.variance * inflation, shares.inefficiency * inflation, counts)

"""ΔG as the sum of its electrostatic and Lennard-Jones parts, and each atom's share of them.

The Lennard-Jones part takes the uncharged solute from the gas into solution. Charging it there,
less the same in the gas, is the rest. Both depend on that path, as only their sum does not.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesmbar_core.timeseries import variance_of_sum
from solvbayes.physics.convergence.error_budget import Array, Counts
from solvbayes.physics.convergence.evidence import Evidence
from solvbayes.physics.convergence.fitting import by_state, map_fit
from solvbayes.physics.convergence.passages import Walks
from solvbayes.spec.diagnosis import Estimate
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.frames import FrameEnergies
from solvbayes.spec.result import Part, Split
from solvbayes.spec.states import DECOUPLED, UNCHARGED, State
from solvbayes.spec.units import kt_in


def split(
    evidence: Evidence, kept: ReducedEnergies, dropped: Counts, delta_f: Estimate
) -> Split | None:
    """`kept` lacks each state's `dropped` frames, and `delta_f` is its fit."""
    kelvin, sampled = evidence.dynamics.temperature_k, kept.N_k > 0
    pairs = zip(evidence.by_state, dropped[sampled], strict=True)
    frames = [each.chosen(slice(first, None)) for each, first in pairs]
    # Without the reference state's screening, which stands in for electrostatics.
    every = FrameEnergies.joined(frames)
    ends = every.reduced([UNCHARGED, DECOUPLED], kelvin)
    if every.reference_kj_mol is not None:
        ends -= every.reference_kj_mol / kt_in("kJ/mol", kelvin)
    last = len(kept.N_k) - 1
    both = replace(kept, u_kn=np.vstack([kept.u_kn, ends]), N_k=np.append(kept.N_k, [0, 0]))
    fit = map_fit(replace(both, lambdas=None), correlated=False)
    whole, of_vdw = fit.influence(0, last), fit.influence(last + 1, last + 2)
    if not np.isfinite([whole.sum(), of_vdw.sum(), delta_f.sd]).all():
        return None

    def variance(influence: Array) -> float:
        if kept.moments is not None:
            return Walks(kept).variance_of_sum(influence)
        return sum(map(variance_of_sum, by_state(influence, kept.N_k[sampled])))

    # A trap holds the solute by its charges.
    of_traps = 0.0 if kept.moments is None else Walks(kept).trap_variance
    # The parts' errors are widened as the whole's was.
    widening = max(delta_f.sd**2 - kept.added_sd**2 - of_traps, 0) / max(variance(whole), 1e-300)
    change, sd = np.sum([(0, 0), *(each.of_uncharged for each in evidence.corrections)], axis=0)
    vdw = float(change - fit.DeltaF_mode[last + 1, last + 2])
    totals = -delta_f.mean - vdw, vdw
    variances = (
        widening * variance(whole - of_vdw) + kept.added_sd**2 + of_traps,
        widening * variance(of_vdw) + sd**2,
    )
    elec, lennard_jones = (
        Part(
            mean=totals[leg],
            sd=math.sqrt(variances[leg]),
            atoms=_shares(evidence.finished.states, frames, leg, totals[leg], kelvin),
        )
        for leg in (0, 1)
    )
    return Split(elec=elec, vdw=lennard_jones)


def _shares(
    states: Sequence[State], frames: Sequence[FrameEnergies], leg: int, total: float, kelvin: float
) -> tuple[float, ...]:
    """By thermodynamic integration. What that misses of `total` goes to the most active atoms."""
    means = {}
    for state, own in zip(states, frames, strict=True):
        if own.slopes_kj_mol is None:
            return ()
        slopes = own.slopes_kj_mol[:, leg].astype(float) / kt_in("kJ/mol", kelvin)
        if (known := slopes[~np.isnan(slopes[:, 0])]).size:
            means[state[leg]] = known.mean(axis=0)
    if not means:
        return ()
    lambdas, values = [0, *means, 1], np.pad(list(means.values()), ((1, 1), (0, 0)), "edge")
    shares, activity = (np.trapezoid(each, lambdas, axis=0) for each in (-values, np.abs(values)))
    activity += 1e-12
    return tuple(shares + (total - shares.sum()) * activity / activity.sum())

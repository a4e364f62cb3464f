"""Plans the walkers' next round: their states, the states' weights, and how long they run."""

import math

import numpy as np

from solvbayes.physics.convergence.diagnosis import halves_disagree
from solvbayes.physics.convergence.error_budget import LEAST_WEIGHT, Array, allowed_variance
from solvbayes.physics.convergence.evidence import Evidence
from solvbayes.physics.convergence.fitting import map_fit
from solvbayes.physics.convergence.passages import Walks
from solvbayes.physics.convergence.placement import path_length, place_states
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.frames import FrameEnergies
from solvbayes.spec.plan import (
    LEAST_FRAMES,
    LEAST_PASSAGES,
    MAX_ROUNDS,
    PILOT,
    TRAPS_SHARE,
    Plan,
    Window,
    budget_frames,
)
from solvbayes.spec.states import State
from solvbayes.spec.units import kt_in

# Rounds grow by these factors: a round has its own cost, and its weights rest on the last ones.
LEAST_GROWTH, SURE_GROWTH, MOST_GROWTH = 1.15, 1.3, 2.0
SPACING = 1.0  # in kT: closer than windows, since λ then moves farther, and a state costs nothing
MOST_PUSH_KT = 4.0  # by which a round's weights may overrule the pilot
MOST_COUPLED_SHARE = 0.5  # of the time, while a slow solvent is watched for traps
WALKER_NS, MOST_WALKERS = 2.0, 16  # so that each makes dozens of passages


def plan_walkers(evidence: Evidence, round_number: int) -> Plan:
    dynamics, finished = evidence.dynamics, evidence.finished
    pilot = finished.windows[0]
    budget = max(budget_frames(dynamics, evidence.goal) - pilot.frames, 2 * LEAST_FRAMES)
    held = [evidence.held(_name(number)) for number in range(MOST_WALKERS)]
    if round_number == 1:
        states, walks = evidence.placed or _placed(evidence), None
        coupled_share = 0.0
        total, expected = max(2 * pilot.frames, sum(held)), finished.expected_frames - pilot.frames
    else:
        states, walks = finished.states, Walks(evidence.energies)
        growth, lacking = _outlook(evidence, walks, budget / max(sum(held), 1))
        wanted = max(growth * sum(held), sum(held) + lacking / MOST_COUPLED_SHARE)
        expected = math.ceil(min(wanted, budget))
        if expected <= sum(held) or round_number >= MAX_ROUNDS:
            return finished.model_copy(update={"last": True, "expected_frames": finished.frames})
        coupled_share = min(lacking / (expected - sum(held)), MOST_COUPLED_SHARE)
        growth = expected / sum(held)
        if evidence.goal.target_sd:  # a forecast from few passages is rough: go half of the way
            growth = max(math.sqrt(growth), min(growth, SURE_GROWTH))
        total = round(sum(held) * float(np.clip(growth, LEAST_GROWTH, MOST_GROWTH)))
    if total * LEAST_GROWTH**2 > budget:
        total = budget

    # In pairs, since every other walker counts from the far end.
    count = max(total // dynamics.frames_in(1000 * WALKER_NS), sum(map(bool, held)), 2)
    count = min(count + count % 2, MOST_WALKERS)
    weights = tuple(_log_weights(evidence, states, walks, coupled_share).round(4).tolist())
    added = max(total - sum(held), 0)
    walkers = (
        Window(
            name=_name(number),
            states=states,
            frames=max(held[number] + (added + number) // count, LEAST_FRAMES),
            moving=True,
            log_weights=weights,
            donors=(pilot.name,),
        )
        for number in range(count)
    )
    return Plan(
        states=states,
        windows=(pilot, *walkers),
        last=total >= budget,
        expected_frames=pilot.frames + max(expected, total),
    )


def _name(number: int) -> str:
    return f"walker-{number + 1}"


def _outlook(evidence: Evidence, walks: Walks, most_growth: float) -> tuple[float, float]:
    """For the goal to be met: the factor on all frames, and the coupled frames that are lacking."""
    if not walks.passages:
        return math.inf, 0
    if evidence.goal.target_sd is None:  # keep up with the SD that the passages will give
        return math.inf, walks.lacking_coupled_frames(2 / math.sqrt(walks.passages * most_growth))
    energies, fit = evidence.energies, map_fit(evidence.energies, correlated=False)
    influence = fit.influence()
    seen, variance = walks.seen_variance(influence), walks.variance(influence)
    target = evidence.goal.target_sd / kt_in("kcal/mol", evidence.dynamics.temperature_k)
    allowed = allowed_variance(target, walks.added_to(seen) ** 2)
    for_traps = max(allowed - seen, TRAPS_SHARE * allowed)
    growth = seen / (allowed - min(for_traps, walks.trap_variance))
    growth = max(growth, LEAST_PASSAGES / walks.passages)
    lacking = walks.lacking_coupled_frames(math.sqrt(for_traps))
    if growth > 1 or lacking:
        return 1.05 * growth, lacking  # or every other round would fall just short
    widening = math.sqrt(variance) / fit.DeltaF_asymptotic_std[0, -1]
    unsure = walks.needs_the_pilot or halves_disagree(energies, widening, correlated=False)
    return 1.5 if unsure else 1.0, 0


def _on_the_pilots_states(evidence: Evidence, with_the_pilot: bool = True) -> ReducedEnergies:
    """All walkers' frames together, and by default the pilot's too."""
    taken = (name for name in evidence.trajectories if with_the_pilot or name != PILOT)
    every = FrameEnergies.joined([evidence.trajectories[name][0] for name in taken])
    states = evidence.finished.windows[0].states
    numbers = every.numbers_among(states)
    u_kn = every.reduced(states, evidence.dynamics.temperature_k)
    return ReducedEnergies(u_kn[:, numbers.argsort()], np.bincount(numbers, minlength=len(states)))


def _placed(evidence: Evidence) -> tuple[State, ...]:
    grid = evidence.finished.windows[0].states
    if evidence.dynamics.schedule != "auto":
        return grid
    energies = _on_the_pilots_states(evidence)
    free = map_fit(energies, correlated=False).F_mode
    return place_states(path_length(energies.u_kn, grid, energies.N_k, free), (), SPACING)


def _rough_free_energies(evidence: Evidence, walked: bool) -> Array:
    """The pilot's frames are needed, but their lag can keep the walkers out of some states.

    The walkers' own frames err the other way for states that they have not reached, without bound.
    """
    free = map_fit(_on_the_pilots_states(evidence), correlated=False).F_mode
    if not walked:
        return free
    own = _on_the_pilots_states(evidence, with_the_pilot=False)
    gaps = map_fit(own, correlated=False).F_mode - free
    return free + np.clip(gaps - gaps[own.N_k.argmax()], -MOST_PUSH_KT, MOST_PUSH_KT)


def _log_weights(
    evidence: Evidence, states: tuple[State, ...], walks: Walks | None, coupled_share: float
) -> Array:
    """Each state's free energy, plus the logarithm of the share of time that it should get."""
    if walks is None or walks.passages < LEAST_PASSAGES / 4:
        free = _rough_free_energies(evidence, walked=walks is not None)
        return np.array([free[evidence.finished.windows[0].states.index(each)] for each in states])
    energies = evidence.as_simulated
    # Time in proportion to the root of the friction makes the most passages.
    best = np.sqrt(energies.N_k * walks.resistances())
    trust = walks.passages / (walks.passages + LEAST_PASSAGES / 2)
    shares = np.maximum(1 - trust + trust * best / best.mean(), LEAST_WEIGHT)
    shares[0] = max(shares[0], shares[1:].sum() * coupled_share / (1 - coupled_share))
    return map_fit(energies, correlated=False).F_mode + np.log(shares)

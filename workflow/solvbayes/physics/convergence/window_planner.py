"""Plans the next round of windows that keep their states: where they go, and who gets more time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from solvbayes.physics.convergence.allocation import share_out, total_for, total_to_try
from solvbayes.physics.convergence.diagnosis import halves_disagree
from solvbayes.physics.convergence.error_budget import (
    LEAST_INDEPENDENT_FRAMES,
    Counts,
    allowed_variance,
)
from solvbayes.physics.convergence.evidence import Evidence, reduced_energies
from solvbayes.physics.convergence.fitting import equilibrated, error_budget, map_fit
from solvbayes.physics.convergence.placement import (
    fill_gaps,
    path_length,
    place_states,
    with_charging_from_spreads,
)
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.plan import LEAST_FRAMES, MAX_ROUNDS, Plan, Window, budget_frames
from solvbayes.spec.states import GRID_STATES, State
from solvbayes.spec.units import kt_in

# A round multiplies the frames by at most this, so that most time is shared out on good evidence.
MAX_GROWTH = 5
MOST_GROWTH_FOR_A_FINDING = 2.5
# The posterior SD that gets reported is drawn by Monte Carlo, and lies a few per cent off ours.
POSTERIOR_MARGIN = 0.97


class Standing:
    """The errors of the states that were simulated, and what more frames would mend."""

    def __init__(
        self, energies: ReducedEnergies, sampled_variances: np.ndarray | float = 0
    ) -> None:
        """`sampled_variances` is the part of the corrections' that each state's frames reduce."""
        sampled = energies.N_k > 0
        self.kept, dropped = equilibrated(energies)
        self.held, self.dropped = energies.N_k[sampled], dropped[sampled]
        self.fit = map_fit(self.kept)
        errors = error_budget(self.fit, self.kept)
        self.widening = errors.sd / max(self.fit.DeltaF_asymptotic_std[0, -1], 1e-12)
        self.errors = errors._replace(variance=errors.variance + sampled_variances)
        self.fixed_variance = energies.added_sd**2 - float(np.sum(sampled_variances))
        self.overlap = self.fit.overlap[np.ix_(sampled, sampled)]

    def frames_to_converge(self, budget: int) -> Counts:
        """What each state should have next, though the target is met."""
        growth = np.where((self.dropped > 0) & (self.dropped == self.held // 2), 2.0, 1.0)
        if halves_disagree(self.kept, self.widening):
            growth = np.maximum(growth, 1.5)
        # As the verdict counts them. `errors` misses what is slow but has little effect on ΔG.
        needed = np.ones(len(self.kept.N_k))
        for each in self.fit.warnings:
            if each.code == "few_independent_frames":
                needed[each.facts["states"]] = LEAST_INDEPENDENT_FRAMES / each.facts["frames"]
        needed = needed[self.kept.N_k > 0]
        if ((needed - 1) * self.held <= budget - self.held.sum()).all():  # or the verdict stays
            growth = np.maximum(growth, np.minimum(needed, MOST_GROWTH_FOR_A_FINDING))
        return np.ceil(growth * self.held).astype(np.int64)


class WindowPlanner:
    """`windows` makes the sampler's windows from each state's frames."""

    def __init__(
        self,
        evidence: Evidence,
        windows: Callable[[Sequence[State], Sequence[int]], tuple[Window, ...]],
    ) -> None:
        self.evidence, self.windows, self.finished = evidence, windows, evidence.finished
        self.dynamics, self.goal = evidence.dynamics, evidence.goal
        self.budget, self.held = budget_frames(self.dynamics, self.goal), evidence.as_simulated.N_k
        self.least_frames = self.dynamics.frames_in(evidence.prepared.solvent_memory_ps)

    def plan(self, round_number: int) -> Plan:
        auto, states = self.dynamics.schedule == "auto", self.finished.states
        if auto and round_number == 1:
            return self._open_windows(self.evidence.placed or self._placed_states())
        if self.held.sum() >= self.budget or round_number >= MAX_ROUNDS:
            return self._plan(states, self.held, last=True)
        variances = sum(each.sampled_variances for each in self.evidence.corrections)
        standing = Standing(self.evidence.energies, variances)
        apart = len(self.finished.windows) == len(states)
        if auto and apart and (filled := fill_gaps(states, standing.overlap)) != states:
            return self._open_windows(filled)
        equal_time = not apart or self.dynamics.schedule == "paper"
        return self._extend_windows(standing, equal_time, may_stop=round_number > 1)

    def _placed_states(self) -> tuple[State, ...]:
        pilot, found, kelvin = (
            self.finished.states,
            self.evidence.by_state,
            self.dynamics.temperature_k,
        )
        u_grid = reduced_energies(found, GRID_STATES, kelvin).u_kn
        length = path_length(u_grid, pilot, self.held, map_fit(self.evidence.as_simulated).F_mode)
        if self.evidence.prepared.ion:
            length = with_charging_from_spreads(length, pilot, found, kelvin)
        return place_states(length, pilot)

    def _open_windows(self, states: tuple[State, ...]) -> Plan:
        """Gives every state enough frames to show its share of the variance."""
        windows = self.windows(states, [0] * len(states))
        held = np.array([self.evidence.held(each.name) for each in windows for _ in each.states])
        opening = min(2 * self.dynamics.frames_in(self.goal.pilot_ps), self.budget // len(states))
        if self.goal.target_sd is None:
            opening = int(0.35 * self.budget / len(states))
        total = min(int(np.maximum(held, max(opening, self.least_frames)).sum()), self.budget)
        frames = share_out(total, np.ones(len(states)), np.maximum(held, LEAST_FRAMES))
        plan = self._plan(states, frames, expected=min(self.finished.expected_frames, self.budget))
        return plan.model_copy(update={"windows": tuple(map(self._with_donors, plan.windows))})

    def _with_donors(self, window: Window) -> Window:
        """A new window starts from the nearest equilibrated one whose core is no softer."""
        known = self.finished.states
        donors = (max(other for other in known if other <= state) for state in window.states)
        return window.model_copy(update={"donors": tuple(each.label for each in donors)})

    def _extend_windows(self, standing: Standing, equal_time: bool, may_stop: bool) -> Plan:
        states, held, errors = self.finished.states, self.held, standing.errors
        usable = np.isfinite(errors.variance).all()
        weights = errors.weights if usable and not equal_time else np.ones(len(states))
        if self.goal.target_sd is None:
            return self._plan(states, share_out(self.budget, weights, held))

        kt = kt_in("kcal/mol", self.dynamics.temperature_k)
        target = POSTERIOR_MARGIN * self.goal.target_sd / kt
        target = math.sqrt(allowed_variance(target, standing.fixed_variance))
        if usable and may_stop and errors.meets(target):
            wanted = np.maximum(standing.frames_to_converge(self.budget), self.least_frames)
            if equal_time:
                wanted = np.full_like(wanted, wanted.max())
            frames = share_out(min(wanted.sum(), self.budget), wanted.astype(float), held)
            return self._plan(states, frames, last=bool((frames == held).all()))

        expected, total, least = self.budget, self.budget, held
        if usable:
            dropped = held - errors.frames
            expected, total = (
                min(rule(errors, weights, target, self.budget) + dropped.sum(), self.budget)
                for rule in (total_for, total_to_try)
            )
            if not equal_time:
                enough = errors if total == expected else errors.at_best
                least = np.maximum(held, enough.least_frames + dropped)
        total = min(total, MAX_GROWTH * held.sum())
        frames = share_out(total, weights, least if least.sum() <= total else held)
        return self._plan(states, frames, expected=expected)

    def _plan(
        self, states: tuple[State, ...], frames: Counts, last: bool = False, expected: int = 0
    ) -> Plan:
        plan = Plan(states=states, windows=self.windows(states, frames.tolist()), last=last)
        return plan.model_copy(update={"expected_frames": max(int(expected), plan.frames)})

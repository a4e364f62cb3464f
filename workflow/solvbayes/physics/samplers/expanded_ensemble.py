"""Walkers: boxes whose λ moves. It does so after each frame, within its conditional distribution.

At and near the decoupled state the solute is also relocated, with a fresh draw from the reservoir.
A window with no weights yet is the pilot, in which λ is driven from end to end at an even pace.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from solvbayes.physics.samplers.interface import Sampler, Setup
from solvbayes.spec.frames import Array, Frame, Segment
from solvbayes.spec.plan import (
    LEAST_COUPLED_FRAMES,
    PILOT,
    Plan,
    Window,
    pilot_frames,
    possible_states,
    starting_states,
    typical_frames,
)
from solvbayes.spec.settings import DynamicsSettings, GoalSettings
from solvbayes.spec.states import DECOUPLED

if TYPE_CHECKING:
    from solvbayes.physics.convergence.evidence import Evidence

PILOTS_SHARE = 0.2  # of a typical run, at most, since its frames do not count
FRAMES_A_STATE = 4  # in each of the pilot's sweeps
MOBILE_STATES = 6  # further from the decoupled end, the solute's own cavity is the only one to fit
CLASH_KT = 100  # the pilot waits, where a harder core would blow the solvent out of the solute


def overrelaxed(log_odds: Array, now: int, uniform: float) -> int:
    """The state as far from one end of the distribution as the present one is from the other.

    That keeps the distribution, as a fresh draw would, and takes steps up to twice as long.
    """
    odds = np.exp(log_odds - log_odds.max())
    below = odds.cumsum()
    mirrored = below[-1] - below[now] + uniform * odds[now]
    return int(below.searchsorted(min(mirrored, np.nextafter(below[-1], 0)), side="right"))


class Walker(Sampler):
    def __init__(
        self, setup: Setup, window: Window, segment: Segment, starts: Sequence[Frame]
    ) -> None:
        from solvbayes.physics.samplers.npt import Dynamics

        self.setup, self.window, self.latest = setup, window, starts[0]
        # One that set out coupled would count frames of the conformer that it was given.
        if not window.driven and (segment.after_freezing or not segment.first_interval):
            self.latest = Frame(DECOUPLED, self.latest.snapshot)
        nearest = window.states[-1 if window.driven else -MOBILE_STATES :]
        self.mobile = {state for state in nearest if state.vdw > 0}
        self.rng = np.random.default_rng(segment.seed)
        self.frames = segment.first_interval - setup.equilibration
        self.box = Dynamics(*setup[:3], segment, self.latest.state, self.latest.snapshot)

    def advance(self) -> list[Frame]:
        from solvbayes.physics.hamiltonian.lean import set_state
        from solvbayes.physics.hamiltonian.snapshots import load_snapshot
        from solvbayes.physics.samplers.relocation import relocated

        state = self.window.states[self._driven() if self.window.driven else self._drawn()]
        set_state(self.box.context, state)
        if state in self.mobile and self.latest.energies is not None:
            moved = relocated(self.setup, state, self.latest.snapshot, self.rng)
            load_snapshot(self.box.context, moved)
        snapshot = self.box.advance()
        self.frames += 1
        if not np.isfinite(snapshot.positions_nm).all():  # the caller takes it for a blow-up
            return [Frame(state, snapshot)]
        self.latest = Frame(state, snapshot, self.setup.coupling.of_frame(state, snapshot))
        return [self.latest]

    def _drawn(self) -> int:
        now = self.window.states.index(self.latest.state)
        if self.latest.energies is None:  # a segment begins in the state that it was given
            return now
        return overrelaxed(self.window.log_weights - self._reduced(), now, self.rng.random())

    def _reduced(self) -> Array:
        """The latest frame's energy at each state."""
        state, snapshot, found = self.latest
        found = found or self.setup.coupling.of_frame(state, snapshot)
        return found.reduced(self.window.states, self.setup.dynamics.temperature_k)[:, 0]

    def _driven(self) -> int:
        """An odd number of sweeps, so that the pilot ends where its conformer does not matter."""
        count, now = len(self.window.states), self.window.states.index(self.latest.state)
        done, whole = (each - LEAST_COUPLED_FRAMES for each in (self.frames, self.window.frames))
        sweeps = whole // (FRAMES_A_STATE * count) | 1
        way = 1 - abs(max(done, 0) * sweeps / whole % 2 - 1)
        wanted = int(np.clip(min(int(way * count), count - 1), now - 1, now + 1))
        return now if wanted < now and np.diff(self._reduced())[wanted] < -CLASH_KT else wanted

    @classmethod
    def first_plan(cls, dynamics: DynamicsSettings, goal: GoalSettings) -> Plan:
        states = possible_states(dynamics)
        frames = pilot_frames(dynamics, goal) * len(starting_states(dynamics))
        if goal.target_sd:
            frames = min(frames, round(PILOTS_SHARE * typical_frames(dynamics, goal)))
        frames = max(frames, FRAMES_A_STATE * len(states) + LEAST_COUPLED_FRAMES)
        return Plan(
            states=states,
            windows=(Window(name=PILOT, states=states, frames=frames, moving=True),),
            expected_frames=frames + typical_frames(dynamics, goal),
        )

    @classmethod
    def next_plan(cls, evidence: Evidence, round_number: int) -> Plan:
        from solvbayes.physics.convergence.walker_planner import plan_walkers

        return plan_walkers(evidence, round_number)


SAMPLER = Walker

"""All that a repeat has sampled so far: what the planner and the estimate work from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from solvbayes.physics.corrections.interface import Correction, Simulated
from solvbayes.physics.corrections.real_solution import corrected, corrections_of
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.frames import FrameEnergies, Progress
from solvbayes.spec.plan import LEAST_COUPLED_FRAMES, LEAST_FRAMES, Plan
from solvbayes.spec.prepared import Prepared
from solvbayes.spec.settings import DynamicsSettings, GoalSettings
from solvbayes.spec.states import State

if TYPE_CHECKING:
    from solvbayes.physics.conformers.reservoir import Reservoir

DRIVEN = -1  # in place of a walker's number, for frames of the pilot


@dataclass(frozen=True)
class Evidence:
    dynamics: DynamicsSettings
    goal: GoalSettings
    prepared: Prepared
    finished: Plan
    trajectories: Mapping[str, Sequence[FrameEnergies]]  # of each of its windows
    progress: Mapping[str, Progress] = field(default_factory=dict)  # of every window that exists
    placed: tuple[State, ...] | None = None  # an earlier goal's choice, which holds
    reservoir: "Reservoir | None" = None

    def held(self, window: str) -> int:
        return self.progress.get(window, Progress()).frames

    @property
    def by_state(self) -> list[FrameEnergies]:
        return self._gathered[0]

    @cached_property
    def as_simulated(self) -> ReducedEnergies:
        energies = reduced_energies(
            self.by_state, self.finished.states, self.dynamics.temperature_k
        )
        return replace(
            energies,
            exchange=any(len(window.trajectories) > 1 for window in self.finished.windows),
            moments=self._gathered[1],
            conformers=self.reservoir.independent if self.reservoir else np.inf,
            solvent_memory=self.dynamics.frames_in(self.prepared.solvent_memory_ps),
        )

    @cached_property
    def corrections(self) -> list[Correction]:
        conditions = self.prepared, self.dynamics.temperature_k, self.reservoir
        return corrections_of(Simulated(self.finished.states, self.by_state, *conditions))

    @cached_property
    def energies(self) -> ReducedEnergies:
        return corrected(self.as_simulated, self.corrections)

    @cached_property
    def _gathered(self) -> tuple[list[FrameEnergies], np.ndarray | None]:
        windows, states = self.finished.windows, self.finished.states
        if not any(window.moving for window in windows):
            return [each for window in windows for each in self.trajectories[window.name]], None
        pilot, *walkers = (self.trajectories[window.name][0] for window in windows)
        # All set out decoupled. Every other one counts from the far end, so that neither end gains.
        walks = {
            number: _from_the_coupled_end(each, states) if number % 2 else each
            for number, each in enumerate(walkers)
        }
        found = _sorted_by_state(walks, states)
        counts = [each.frames for each in found[0]]
        if min(counts) < LEAST_FRAMES or counts[0] < LEAST_COUPLED_FRAMES:  # never converged
            return _sorted_by_state({DRIVEN: pilot, **dict(enumerate(walkers))}, states)
        return found


def reduced_energies(
    found: Sequence[FrameEnergies], states: Sequence[State], temperature_k: float
) -> ReducedEnergies:
    return ReducedEnergies(
        u_kn=np.hstack([each.reduced(states, temperature_k) for each in found]),
        N_k=np.array([each.frames for each in found]),
        lambdas=np.array(states),
        temperature=temperature_k,
    )


def _from_the_coupled_end(walk: FrameEnergies, states: Sequence[State]) -> FrameEnergies:
    arrivals = np.flatnonzero(walk.numbers_among(states) == 0)
    return walk.chosen(slice(min(arrivals, default=walk.frames), None))


def _sorted_by_state(
    walks: Mapping[int, FrameEnergies], states: Sequence[State]
) -> tuple[list[FrameEnergies], np.ndarray]:
    """With each frame's walker and time. Within a state they are in the order of time."""
    every = FrameEnergies.joined(list(walks.values()))
    moments = np.array([(k, time) for k, each in walks.items() for time in range(each.frames)])
    order = np.argsort(moments[:, 1], kind="stable")
    numbers = every.numbers_among(states)[order]
    own = [order[numbers == number] for number in range(len(states))]
    return [every.chosen(each) for each in own], moments[np.concatenate(own)]

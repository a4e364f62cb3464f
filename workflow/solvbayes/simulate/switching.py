"""Non-equilibrium switches that set out from one end state, whose own dynamics goes on unswitched.

By Crooks's theorem, the work of a switch enters BAR just as an energy difference would.
"""

from itertools import pairwise

import numpy as np
import openmm

from solvbayes.alchemy.engine import Engine
from solvbayes.alchemy.lean import set_state
from solvbayes.alchemy.model import Model
from solvbayes.alchemy.sites import bare
from solvbayes.alchemy.snapshots import load_snapshot, take_snapshot
from solvbayes.basics.states import COUPLED, UNCHARGED, State, path_through
from solvbayes.campaign.settings import REST_PER_SWITCH, Settings
from solvbayes.simulate.dynamics import Dynamics
from solvbayes.store.checkpoint import Leg, Snapshot
from solvbayes.store.plan import scheduled_states

# For `schedule: auto`. Equal times between these linger where the water is slow to follow.
WAYPOINTS = path_through([0, 0.22, 0.5, 1], [0.25, 0.44, 0.58, 0.68, 0.75, 0.82, 1])
# Each change of λ costs two energies.
CHANGE_EVERY_FS = 80


def switching_path(settings: Settings) -> list[State]:
    """From coupled to decoupled. Both directions must take the same one."""
    listed = WAYPOINTS if settings.schedule == "auto" else scheduled_states(settings)
    waypoints = np.array(sorted({*listed, UNCHARGED}))  # charges must never sit on a soft core
    changes = max(1, round(1000 * settings.switch_ps / CHANGE_EVERY_FS))
    places = np.linspace(0, len(waypoints) - 1, changes + 1)
    elec, vdw = (np.interp(places, range(len(waypoints)), column) for column in waypoints.T)
    return list(map(State, elec.tolist(), vdw.tolist()))


class Switching:
    def __init__(
        self,
        model: Model,
        engine: Engine,
        settings: Settings,
        leg: Leg,
        state: State,
        start: Snapshot,
    ) -> None:
        self.dynamics = Dynamics(model, engine, settings, leg, state, start)
        self.path = switching_path(settings)[:: 1 if state == COUPLED else -1]
        self.steps_per_change = max(1, round(CHANGE_EVERY_FS / leg.timestep_fs))
        self.rest_steps = round(1000 * REST_PER_SWITCH * settings.switch_ps / leg.timestep_fs)
        self.works_kj_mol: list[float] = []
        if not leg.first_interval:
            self.dynamics.step(round(1000 * settings.equilibration_ps / leg.timestep_fs))

    def advance(self) -> list[Snapshot]:
        """The frame from which one more switch has been made."""
        context = self.dynamics.context
        self.dynamics.step(self.rest_steps)
        start = take_snapshot(context)
        work = 0.0
        for before, after in pairwise(self.path):
            if before != self.path[0]:
                self.dynamics.step(self.steps_per_change)
            work -= self._energy()
            set_state(context, after)
            work += self._energy()
        if not np.isfinite(work):
            raise openmm.OpenMMException("the work of a switch is NaN")
        self.works_kj_mol.append(work)
        set_state(context, self.path[0])
        load_snapshot(context, start)
        return [start]

    def _energy(self) -> float:
        return float(bare(self.dynamics.context.getState(energy=True).getPotentialEnergy()))

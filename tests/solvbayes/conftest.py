import functools
from types import SimpleNamespace

import numpy as np
import openmm
import pytest

from solvbayes.alchemy.engine import Engine
from solvbayes.alchemy.lean import set_state
from solvbayes.alchemy.model import Model
from solvbayes.alchemy.sites import Sites, bare
from solvbayes.alchemy.snapshots import load_snapshot
from solvbayes.alchemy.softcore import SoftCore
from solvbayes.basics.states import COUPLED
from solvbayes.campaign.molecules.reading import read_molecules
from solvbayes.campaign.settings import Settings
from solvbayes.dynamics.npt import Dynamics
from solvbayes.prepare.solute import build_solute
from solvbayes.prepare.solvate import solvate
from solvbayes.store.checkpoint import Leg, Snapshot


@functools.cache
def _solvated(source="Oc1ccccc1", **changes):
    settings = Settings(frame_interval_ps=0.1, **changes)
    (molecule,) = read_molecules([source], settings.force_field, settings.charges)
    solute = build_solute(molecule, settings)
    box = solvate(solute, settings)
    model = Model(box.system, Sites.of(box.system, len(solute.positions_nm)), SoftCore())
    start = Snapshot(box.positions_nm, None, bare(box.system.getDefaultPeriodicBoxVectors()[0][0]))
    leg = Leg(first_interval=0, seed=1, timestep_fs=4, engine="")
    (frame,) = Dynamics(model, Engine("CPU", True), settings, leg, COUPLED, start).advance()
    return SimpleNamespace(
        solute=solute, box=box, model=model, frame=frame._replace(velocities_nm_per_ps=None)
    )


@pytest.fixture(scope="session")
def solvated():
    """A molecule in water, after a moment of dynamics."""
    return _solvated


@pytest.fixture(scope="session")
def measure():
    """Energy and forces on the Reference platform."""

    def energy_and_forces(system, frame, state=None, groups=-1, **parameters):
        context = Engine("Reference").context(system, openmm.VerletIntegrator(0.001))
        load_snapshot(context, frame)
        if state is not None:
            set_state(context, state)
        for name, value in parameters.items():
            context.setParameter(name, value)
        found = context.getState(energy=True, forces=True, groups=groups)
        return bare(found.getPotentialEnergy()), np.array(bare(found.getForces(asNumpy=True)))

    return energy_and_forces

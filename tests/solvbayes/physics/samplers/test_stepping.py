"""The kernel's shortcuts in stepping leave the ensemble as it is."""

import numpy as np
import openmm
import pytest

from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.hamiltonian.lean import set_state
from solvbayes.physics.hamiltonian.sites import bare
from solvbayes.physics.hamiltonian.snapshots import load_snapshot, take_snapshot
from solvbayes.physics.hamiltonian.vectorized import box_of
from solvbayes.physics.samplers.barostat import LiftedBarostat
from solvbayes.physics.samplers.npt import Dynamics, langevin
from solvbayes.spec.frames import Segment, Snapshot
from solvbayes.spec.settings import Settings
from solvbayes.spec.states import COUPLED, State
from solvbayes.spec.units import kt_in

pytestmark = pytest.mark.xdist_group("physics")

KERNEL = Engine("CPU", vectorized=True)
LEG = Segment(first_interval=0, seed=1, timestep_fs=4, engine="")


@pytest.fixture(scope="module")
def start(solvated):
    case = solvated()
    return Dynamics(case.model, KERNEL, Settings(), LEG, COUPLED, case.frame).advance()


def test_skipping_energies_changes_no_step(solvated, start):
    model, state = solvated().model, State(0.5, 0)
    settings = Settings(thermostat="continuous", barostat_interval_steps=3)
    quick = Dynamics(model, KERNEL, settings, LEG, state, start)
    for steps in (1, 7, 22):
        quick.step(steps)
    ours = take_snapshot(quick.context)

    # The same moves of the volume, judged by OpenMM's sum of all terms.
    plain = KERNEL.context(model.system(vectorized=True), langevin(settings, LEG))
    set_state(plain, state)
    load_snapshot(plain, start)
    barostat = LiftedBarostat(
        model.nonbonded.molecule, model.nonbonded.box_nm**3, settings, LEG.seed
    )

    def energy(positions_nm, box_nm):
        load_snapshot(plain, Snapshot(positions_nm, None, box_nm))
        return bare(plain.getState(energy=True).getPotentialEnergy())

    for _ in range(10):
        plain.getIntegrator().step(2)
        now = plain.getState(positions=True)
        before = bare(now.getPositions(asNumpy=True)), box_of(now)
        energy(*(barostat.moved(*before, energy) or before))
        plain.getIntegrator().step(1)
    expected = take_snapshot(plain)
    assert ours.box_nm == pytest.approx(expected.box_nm, abs=1e-9)
    assert ours.box_nm != pytest.approx(start.box_nm, abs=1e-4)
    np.testing.assert_allclose(ours.positions_nm, expected.positions_nm, atol=1e-4)


def test_the_pulsed_thermostat_holds_the_temperature(solvated, start):
    plain, settings = solvated().model.plain, Settings(temperature_k=350, friction_per_ps=10)
    dynamics = Dynamics(solvated().model, KERNEL, settings, LEG, COUPLED, start)
    masses = np.array([bare(plain.getParticleMass(i)) for i in range(plain.getNumParticles())])
    dynamics.step(1)  # right after a pulse, velocities have a part along the constraints
    frames = [dynamics.advance() for _ in range(120)][40:]
    twice_kinetic = np.mean([masses @ (f.velocities_nm_per_ps**2).sum(axis=1) for f in frames])
    freedoms = 3 * len(masses) - plain.getNumConstraints()
    assert twice_kinetic / freedoms == pytest.approx(kt_in("kJ/mol", 350), rel=0.02)


def test_a_trial_box_below_two_cutoffs_is_a_blow_up_that_callers_know(solvated, start):
    model = solvated().model
    settings = Settings(barostat_interval_steps=1)
    tight = start._replace(box_nm=2 * model.nonbonded.cutoff_nm)
    dynamics = Dynamics(model, KERNEL, settings, LEG, COUPLED, tight, checked=False)
    with pytest.raises(openmm.OpenMMException, match="two cutoffs"):
        dynamics.step(1)

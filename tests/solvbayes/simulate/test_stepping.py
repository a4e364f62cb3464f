"""The kernel's shortcuts in stepping leave the ensemble as it is."""

import numpy as np
import pytest

from solvbayes.alchemy.engine import Engine
from solvbayes.alchemy.lean import set_state
from solvbayes.alchemy.sites import bare
from solvbayes.alchemy.snapshots import load_snapshot, take_snapshot
from solvbayes.basics.states import COUPLED, DECOUPLED, State
from solvbayes.basics.units import kt_in
from solvbayes.campaign.settings import Settings
from solvbayes.simulate.dynamics import Dynamics, langevin, npt_system
from solvbayes.simulate.switching import Switching, switching_path
from solvbayes.store.checkpoint import Leg

pytestmark = pytest.mark.xdist_group("physics")

KERNEL = Engine("CPU", vectorized=True)
LEG = Leg(first_interval=0, seed=1, timestep_fs=4, engine="")


@pytest.fixture(scope="module")
def start(solvated):
    case = solvated()
    return Dynamics(case.model, KERNEL, Settings(), LEG, COUPLED, case.frame).advance()[0]


def test_skipping_energies_changes_no_step_and_no_move_of_the_barostat(solvated, start):
    model, state = solvated().model, State(0.5, 0)
    settings = Settings(thermostat="continuous", barostat_interval_steps=3)
    quick = Dynamics(model, KERNEL, settings, LEG, state, start)
    for steps in (1, 7, 22):
        quick.step(steps)
    ours = take_snapshot(quick.context)

    plain = KERNEL.context(npt_system(model, KERNEL, settings, LEG.seed), langevin(settings, LEG))
    set_state(plain, state)
    load_snapshot(plain, start)
    plain.getIntegrator().step(30)
    expected = take_snapshot(plain)
    assert ours.box_nm == pytest.approx(expected.box_nm, abs=1e-9)
    assert ours.box_nm != pytest.approx(start.box_nm, abs=1e-4)
    np.testing.assert_allclose(ours.positions_nm, expected.positions_nm, atol=1e-4)


def test_the_pulsed_thermostat_holds_the_temperature(solvated, start):
    plain, settings = solvated().model.plain, Settings(temperature_k=350, friction_per_ps=10)
    dynamics = Dynamics(solvated().model, KERNEL, settings, LEG, COUPLED, start)
    masses = np.array([bare(plain.getParticleMass(i)) for i in range(plain.getNumParticles())])
    dynamics.step(1)  # right after a pulse, velocities have a part along the constraints
    frames = [dynamics.advance()[0] for _ in range(120)][40:]
    twice_kinetic = np.mean([masses @ (f.velocities_nm_per_ps**2).sum(axis=1) for f in frames])
    freedoms = 3 * len(masses) - plain.getNumConstraints()
    assert twice_kinetic / freedoms == pytest.approx(kt_in("kJ/mol", 350), rel=0.02)


@pytest.mark.parametrize("state", [COUPLED, DECOUPLED], ids=str)
def test_an_instant_switch_costs_the_difference_in_energy(solvated, measure, start, state):
    model = solvated().model
    settings = Settings(sampler="nonequilibrium", switch_ps=0.1, equilibration_ps=0)
    switching = Switching(model, KERNEL, settings, LEG, state, start)
    (frame,) = switching.advance()
    coupled, decoupled = (measure(model.system(False), frame, s)[0] for s in (COUPLED, DECOUPLED))
    gap = decoupled - coupled if state == COUPLED else coupled - decoupled
    assert switching.works_kj_mol == [pytest.approx(gap, abs=0.05)]


def test_the_end_state_carries_on_from_before_its_switch(solvated, start):
    settings = Settings(sampler="nonequilibrium", switch_ps=0.8, equilibration_ps=0)
    switching = Switching(solvated().model, KERNEL, settings, LEG, COUPLED, start)
    (frame,) = switching.advance()
    context = switching.dynamics.context
    np.testing.assert_allclose(take_snapshot(context).positions_nm, frame.positions_nm, atol=1e-9)
    assert context.getParameter("lambda_elec") == context.getParameter("lambda_vdw") == 0


@pytest.mark.parametrize("schedule", ["auto", "paper", [[0, 0], [1, 1]]], ids=str)
def test_a_switch_never_leaves_charges_on_a_soft_core(schedule):
    path = switching_path(Settings(sampler="nonequilibrium", schedule=schedule))
    assert (path[0], path[-1]) == (COUPLED, DECOUPLED)
    assert path == sorted(path)
    assert all(state.elec == 1 or state.vdw == 0 for state in path)
    assert np.abs(np.diff(path, axis=0)).max() < 0.02

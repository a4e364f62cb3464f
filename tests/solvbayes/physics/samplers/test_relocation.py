"""Relocation alone, in a solvent that stands still, must sample the Boltzmann distribution."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from solvbayes.physics.conformers.reservoir import Reservoir
from solvbayes.physics.hamiltonian.coupling import Coupling
from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.samplers import relocation
from solvbayes.spec.settings import Settings
from solvbayes.spec.states import DECOUPLED, State
from solvbayes.spec.units import kt_in

from ..quick_solutes import in_water

SETTINGS, STATE, KT = Settings(), State(1, 0.8), kt_in("kJ/mol", 298.15)


@pytest.fixture(scope="module")
def boxed():
    """The reservoir has methanol and a shrunken methanol, which fits into more places."""
    model, box = in_water("CO")
    shape = box.positions_nm[:6] - box.positions_nm[:6].mean(axis=0)
    shapes = np.array([shape, shape / 4])
    setup = SimpleNamespace(
        model=model,
        engine=Engine("CPU"),
        dynamics=SETTINGS,
        coupling=Coupling(model, SimpleNamespace(torsions=(), liquid=None), SETTINGS, SETTINGS),
        reservoir=Reservoir(shapes, shapes, *[None] * 5),
    )
    velocities = np.zeros_like(box.positions_nm)
    velocities[:6] = shape
    return setup, box._replace(velocities_nm_per_ps=velocities)


def observed(setup, box):
    """The energy in kT, by another routine than the move's, and whether it is the small shape."""
    energies = setup.coupling.lennard_jones(box.positions_nm[None], np.array([box.box_nm]))[0]
    small = np.linalg.norm(box.positions_nm[0] - box.positions_nm[1]) < 0.07
    return energies[list(setup.coupling.lambdas_vdw).index(STATE.vdw)] / KT, small


def chain(setup, box, state, moves):
    rng = np.random.default_rng(0)
    return [box := relocation.relocated(setup, state, box, rng) for _ in range(moves)]


def test_even_few_trials_keep_the_distribution(boxed, monkeypatch):
    """With so few, a move that forgot the present placement would be far off."""
    monkeypatch.setattr(relocation, "SHAPES", 2)
    monkeypatch.setattr(relocation, "MOST_CENTRES", 2)
    (setup, box), rng, anywhere = boxed, np.random.default_rng(1), []
    for n, turn in enumerate(Rotation.random(20_000, rng)):
        placed = turn.apply(setup.reservoir.positions_nm[n % 2]) + rng.uniform(0, box.box_nm, 3)
        positions = np.vstack([placed, box.positions_nm[6:]])
        anywhere.append(observed(setup, box._replace(positions_nm=positions)))
    energy, small = softmax(-np.array(anywhere)[:, 0]) @ anywhere
    assert energy < np.mean(anywhere, axis=0)[0] - 0.5

    found = np.mean([observed(setup, each) for each in chain(setup, box, STATE, 20_000)], axis=0)
    assert found[0] == pytest.approx(energy, abs=0.1)
    assert found[1] == pytest.approx(small, abs=0.05)


def test_without_a_reservoir_the_solute_moves_as_a_rigid_body(boxed):
    setup, box = boxed
    last = chain(SimpleNamespace(**vars(setup) | {"reservoir": None}), box, STATE, 10)[-1]
    before, after = (each.positions_nm[:6] - each.positions_nm[0] for each in (box, last))
    turn, misfit = Rotation.align_vectors(after, before)
    assert misfit < 1e-6 < turn.magnitude()


@pytest.mark.parametrize("state", [STATE, DECOUPLED])
def test_velocities_turn_with_the_solute_and_the_solvent_stays(boxed, state):
    setup, box = boxed
    for moved in chain(setup, box, state, 5):
        shape = moved.positions_nm[:6] - moved.positions_nm[:6].mean(axis=0)
        np.testing.assert_allclose(moved.velocities_nm_per_ps[:6], shape, atol=1e-9)
        np.testing.assert_array_equal(moved.positions_nm[6:], box.positions_nm[6:])

"""A multiple-try move of an uncharged solute: to another cavity, orientation and conformer.

Dynamics must wait for the solvent to open a cavity where the solute is. This move looks for one
that is open already, which spares λ the third of its way that lies next to the decoupled state.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from solvbayes.physics.samplers.interface import Setup
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.states import DECOUPLED, State
from solvbayes.spec.units import kt_in

SHAPES, MOST_CENTRES, LEAST_CENTRES = 8, 128, 16
ATOMS_TRIED = 2500  # for each shape: the move then costs under half of a frame's dynamics on a core


def centres_for(setup: Setup) -> int:
    """The move runs on a core, which would keep a GPU waiting."""
    affordable = 0 if setup.engine.device else ATOMS_TRIED // setup.model.sites.solute_atoms
    return min(max(affordable, LEAST_CENTRES), MOST_CENTRES)


def relocated(setup: Setup, state: State, box: Snapshot, rng: np.random.Generator) -> Snapshot:
    """Each shape is tried at each centre, and the present ones are the first of both.

    The others are drawn from the decoupled state, from which this one differs only by the soft
    core. So a choice by that energy's Boltzmann factor is a Gibbs move.
    """
    assert state.elec == 1
    assert box.velocities_nm_per_ps is not None
    solute = slice(setup.model.sites.solute_atoms)
    positions, velocities = box.positions_nm.copy(), box.velocities_nm_per_ps.copy()
    present = positions[solute], velocities[solute]
    drawn = [setup.reservoir.draw(rng) if setup.reservoir else present for _ in range(SHAPES - 1)]
    turns = Rotation.from_quat(rng.normal(size=(SHAPES - 1, 4))).as_matrix()
    shapes, motions = np.concatenate([[present], drawn @ turns[:, None]]).swapaxes(0, 1)
    shapes -= shapes.mean(axis=1, keepdims=True)
    centres = rng.uniform(0, box.box_nm, (centres_for(setup), 3))
    centres[0] = present[0].mean(axis=0)
    if state == DECOUPLED:
        shape = centre = -1  # all are alike, so take one that is fresh
    else:
        kt = kt_in("kJ/mol", setup.dynamics.temperature_k)
        reduced = setup.coupling.of_placements(state, box, shapes, centres) / kt
        best = np.argmax(rng.gumbel(size=reduced.shape) - reduced)
        shape, centre = divmod(int(best), len(centres))
    positions[solute], velocities[solute] = shapes[shape] + centres[centre], motions[shape]
    return Snapshot(positions, velocities, box.box_nm)

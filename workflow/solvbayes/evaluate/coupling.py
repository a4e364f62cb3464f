"""A frame's energy at every state, from three electrostatic evaluations and its distances.

The energy is exactly quadratic in λ_elec, and separable from λ_vdw.
"""

from collections.abc import Sequence

import mdtraj
import numpy as np
import openmm

from solvbayes.alchemy.engine import Engine
from solvbayes.alchemy.lean import ELECTROSTATICS_GROUP
from solvbayes.alchemy.model import Model
from solvbayes.alchemy.sites import bare
from solvbayes.alchemy.snapshots import load_snapshot
from solvbayes.alchemy.softcore import Array
from solvbayes.forces.dispersion import softcore_energies
from solvbayes.store.checkpoint import Snapshot


class Coupling:
    """Energies in kJ/mol, counted from the decoupled state."""

    def __init__(self, model: Model, engine: Engine, lambdas_vdw: Sequence[float]) -> None:
        self.model = model
        self.context = engine.context(model.system(engine.vectorized), openmm.VerletIntegrator(1))
        self.shifts = np.array([model.softcore.shift(value) for value in lambdas_vdw])
        self.scales = np.array([model.softcore.scale(value) for value in lambdas_vdw])
        self.tails = np.array([model.sites.solute_tail(model.softcore, v) for v in lambdas_vdw])

    def electrostatic(self, positions_nm: Array, boxes_nm: Array) -> Array:
        """[frame, 2]: a and b of a s + b s², where s = 1 − λ_elec."""
        energies = np.empty((len(boxes_nm), 3))
        for frame, (positions, box_nm) in enumerate(zip(positions_nm, boxes_nm, strict=True)):
            load_snapshot(self.context, Snapshot(positions, None, box_nm))
            # s = 1, 0 and −1: points far apart keep rounding errors from growing.
            for column, lambda_elec in enumerate((0.0, 1.0, 2.0)):
                self.context.setParameter("lambda_elec", lambda_elec)
                state = self.context.getState(energy=True, groups={ELECTROSTATICS_GROUP})
                energies[frame, column] = bare(state.getPotentialEnergy())
        full, none, reversed_ = energies.T
        return np.column_stack([(full - reversed_) / 2, (full + reversed_) / 2 - none])

    def lennard_jones(self, positions_nm: Array, boxes_nm: Array) -> Array:
        """[frame, λ_vdw], with the long-range correction."""
        sites = self.model.sites
        solute = np.arange(sites.solute_atoms)
        pairs = np.stack(np.meshgrid(solute, sites.oxygens, indexing="ij"), axis=-1).reshape(-1, 2)
        distances = mdtraj.compute_distances(as_trajectory(positions_nm, boxes_nm), pairs)
        energies = softcore_energies(
            distances.reshape(len(boxes_nm), len(solute), -1).astype(np.float64),
            *sites.mixed_with_water(solute),
            sites.switch_nm,
            sites.cutoff_nm,
            self.shifts,
            self.model.softcore.squarings,
        )
        return energies * self.scales + self.tails / boxes_nm[:, None] ** 3


def as_trajectory(positions_nm: Array, boxes_nm: Array) -> mdtraj.Trajectory:
    edges = np.repeat(boxes_nm[:, None], 3, axis=1)
    return mdtraj.Trajectory(
        positions_nm, None, unitcell_lengths=edges, unitcell_angles=np.full_like(edges, 90)
    )

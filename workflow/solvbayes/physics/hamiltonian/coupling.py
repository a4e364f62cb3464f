"""A frame's energy at every state, from three electrostatic evaluations and its distances.

The energy is exactly quadratic in λ_elec, and separable from λ_vdw.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import openmm
from numpy.typing import NDArray

from solvbayes.physics.hamiltonian.atom_slopes import AtomSlopes
from solvbayes.physics.hamiltonian.engine import Engine, cpu_engine
from solvbayes.physics.hamiltonian.ewald import distances_nm
from solvbayes.physics.hamiltonian.forces.kernel import Kernel
from solvbayes.physics.hamiltonian.lean import ELECTROSTATICS_GROUP
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.physics.hamiltonian.reference import Reference
from solvbayes.physics.hamiltonian.sites import bare
from solvbayes.physics.hamiltonian.snapshots import load_snapshot
from solvbayes.physics.hamiltonian.softcore import Array
from solvbayes.spec.frames import FrameEnergies, Snapshot
from solvbayes.spec.plan import possible_states
from solvbayes.spec.prepared import Prepared
from solvbayes.spec.settings import DynamicsSettings, ExecutionSettings
from solvbayes.spec.states import State

SHELL_NM = 0.4  # from any of the solute's atoms: the first layer of solvent
_NEXT_AXIS, _PREVIOUS_AXIS = np.array([1, 2, 0]), np.array([2, 0, 1])


class Coupling:
    """Energies in kJ/mol, counted from the decoupled state."""

    def __init__(
        self,
        model: Model,
        prepared: Prepared,
        dynamics: DynamicsSettings,
        execution: ExecutionSettings,
    ) -> None:
        self.model, self.execution = model, execution
        self.lambdas_vdw = np.unique([state.vdw for state in possible_states(dynamics)])
        self.quartets = np.array([each.atoms for each in prepared.torsions], int).reshape(-1, 4)
        self.counts = [count for _, count in prepared.liquid.molecules] if prepared.liquid else []

    def of_frame(self, state: State, frame: Snapshot) -> FrameEnergies:
        return self.of_frames(state, frame.positions_nm[None], np.array([frame.box_nm]))

    def of_frames(self, state: State, positions_nm: Array, boxes_nm: Array) -> FrameEnergies:
        found = FrameEnergies(
            self.lambdas_vdw,
            np.array([state] * len(boxes_nm)).reshape(-1, 2),
            self.electrostatic(positions_nm, boxes_nm),
            self.lennard_jones(positions_nm, boxes_nm),
            dihedrals_rad(positions_nm, self.quartets),
            boxes_nm,
            shell=self.shell(positions_nm, boxes_nm) if len(self.counts) > 1 else None,
            slopes_kj_mol=self.slopes.of_frames(state, positions_nm, boxes_nm),
        )
        if not self.model.reference.born_radii_nm:
            return found
        solute_nm = positions_nm[:, : self.model.sites.solute_atoms]
        energies = [self.kernel.reference_energy() for _ in self._loaded(positions_nm, boxes_nm)]
        return found._replace(
            reference_kj_mol=np.array(energies),
            solute_nm=(solute_nm - solute_nm[:, :1]).astype(np.float16),
        )

    @cached_property
    def engine(self) -> Engine:
        return cpu_engine(self.execution, len(self.model.sites.charge))

    @cached_property
    def kernel(self) -> Kernel:
        kernel = Kernel(self.model.nonbonded)
        self.model.reference.give_to(kernel, self.model.sites)
        return kernel

    @cached_property
    def slopes(self) -> AtomSlopes:
        return AtomSlopes(self.model)

    @cached_property
    def _soft_core(self) -> Array:
        """Its shift, its scale and its long-range correction, at each λ_vdw."""
        core, tail = self.model.softcore, self.model.sites.solute_tail
        rows = [(core.shift(v), core.scale(v), tail(core, v)) for v in self.lambdas_vdw.tolist()]
        return np.array(rows).T.copy()

    @cached_property
    def context(self) -> openmm.Context:
        system = self.model.under(Reference()).system(vectorized=False)
        return self.engine.context(system, openmm.VerletIntegrator(1))

    def electrostatic(self, positions_nm: Array, boxes_nm: Array) -> Array:
        """[frame, 2]: a and b of a s + b s², where s = 1 − λ_elec."""
        if self.engine.vectorized:
            return np.array(
                [*map(self.kernel.charging_terms, self._loaded(positions_nm, boxes_nm))]
            )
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
        squarings, (shifts, scales, tails) = self.model.softcore.squarings, self._soft_core
        energies = [
            self.kernel.soft_core_energies(box_nm, squarings, shifts)
            for box_nm in self._loaded(positions_nm, boxes_nm)
        ]
        return np.array(energies) * scales + tails / boxes_nm[:, None] ** 3

    def of_placements(
        self, state: State, frame: Snapshot, shapes_nm: Array, centres_nm: Array
    ) -> Array:
        """[shape, centre], of an uncharged solute. The long-range correction is the same in all."""
        coupling = self.model.softcore.coupling(1, state.vdw)
        self.kernel.positions_nm[:] = frame.positions_nm
        return self.kernel.placement_energies(frame.box_nm, coupling, shapes_nm, centres_nm)

    def shell(self, positions_nm: Array, boxes_nm: Array) -> Array:
        """[frame, component]: the molecules with any particle near the solute."""
        atoms, frames = self.model.sites.solute_atoms, zip(positions_nm, boxes_nm, strict=True)
        gaps_nm = np.array([distances_nm(*frame, atoms).min(axis=0) for frame in frames])
        firsts = np.flatnonzero(np.diff(self.model.nonbonded.molecule[atoms - 1 :]))
        inside = np.minimum.reduceat(gaps_nm, firsts, axis=1) < SHELL_NM
        return inside @ np.eye(len(self.counts)).repeat(self.counts, axis=0)

    def _loaded(self, positions_nm: Array, boxes_nm: Array) -> Iterator[float]:
        for positions, box_nm in zip(positions_nm, boxes_nm, strict=True):
            self.kernel.positions_nm[:] = positions
            yield box_nm


def dihedrals_rad(positions_nm: Array, quartets: NDArray[np.int64]) -> Array:
    """[frame, torsion], of molecules that are whole."""
    places = positions_nm[:, quartets]
    bonds = places[:, :, 1:] - places[:, :, :-1]
    # In place of np.cross, whose overhead a walker would pay at every frame.
    ahead, behind = bonds[..., _NEXT_AXIS], bonds[..., _PREVIOUS_AXIS]
    normals = ahead[:, :, :2] * behind[:, :, 1:] - behind[:, :, :2] * ahead[:, :, 1:]
    first, axis, near, far = bonds[:, :, 0], bonds[:, :, 1], normals[:, :, 0], normals[:, :, 1]
    sine = np.sqrt((axis * axis).sum(axis=-1)) * (first * far).sum(axis=-1)
    return np.arctan2(sine, (near * far).sum(axis=-1))

"""The lean system's Hamiltonian, with nearly all terms from our kernel.

OpenMM still integrates, constrains and computes the bonds.
"""

import copy
import math
from collections import deque
from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import openmm
from openmm import _openmm

from solvbayes.physics.hamiltonian.bonded import TAKEN_BY_THE_KERNEL
from solvbayes.physics.hamiltonian.forces.kernel import Kernel, SoluteCoupling
from solvbayes.physics.hamiltonian.forces.model import Indices, Nonbonded, Pairs
from solvbayes.physics.hamiltonian.forces.terms import Bonded
from solvbayes.physics.hamiltonian.lean import ELECTROSTATICS_GROUP
from solvbayes.physics.hamiltonian.reference import Reference
from solvbayes.physics.hamiltonian.sites import Pair, Sites, bare, exceptions_of, mixed_pair
from solvbayes.physics.hamiltonian.softcore import Array, SoftCore

Lambdas = tuple[float, float]


def with_kernel(
    plain: openmm.System, kernel: Callable[[openmm.State], tuple[float, Array]]
) -> openmm.System:
    """A copy in which `kernel` stands for the forces that it computes."""
    system = copy.deepcopy(plain)
    for index in reversed(range(system.getNumForces())):
        if isinstance(system.getForce(index), (openmm.NonbondedForce, *TAKEN_BY_THE_KERNEL)):
            system.removeForce(index)
    # openmmtools finds global parameters only in OpenMM's built-in forces.
    declaration = openmm.CustomBondForce("0")
    for name in ("lambda_elec", "lambda_vdw"):
        declaration.addGlobalParameter(name, 0.0)
    system.addForce(declaration)
    force = openmm.PythonForce(kernel)
    force.setForceGroup(ELECTROSTATICS_GROUP)
    force.setUsesPeriodicBoundaryConditions(True)
    system.addForce(force)
    return system


class KernelForce:
    """The function of a PythonForce, which OpenMM may pickle."""

    def __init__(
        self,
        model: Nonbonded,
        bonded: Bonded,
        sites: Sites,
        softcore: SoftCore,
        reference: Reference,
    ) -> None:
        self.model, self.bonded, self.reference = model, bonded, reference
        self.sites, self.softcore = sites, softcore
        self.with_energy = True
        self._held: tuple[float, SoluteCoupling] | None = None
        self._recent: deque[tuple[object, tuple[float, Array]]] = deque(maxlen=2)
        self._states: dict[Lambdas, tuple[SoluteCoupling, float]] = {}

    @cached_property
    def kernel(self) -> Kernel:
        kernel = Kernel(self.model)
        kernel.take_angles_and_torsions(self.bonded)
        self.reference.give_to(kernel, self.sites)
        return kernel

    def expect(self, plain_steps: bool) -> None:
        """OpenMM does not say when it needs no energy, and the box and λ stay as they are."""
        self.with_energy, self._held = not plain_steps, None

    def __reduce__(self) -> tuple[Any, ...]:
        return KernelForce, (self.model, self.bonded, self.sites, self.softcore, self.reference)

    def __call__(self, state: openmm.State) -> tuple[float, Array]:
        # The public getters make Quantities, which would cost a tenth of a small system's step.
        state._getVectorAsNumpy(openmm.State.Positions, self.kernel.positions_nm)
        if self.with_energy:
            return self._in_full(lambdas_of(state), box_of(state))
        self._held = self._held or (box_of(state), self._at(lambdas_of(state))[0])
        return self.kernel.compute(*self._held, with_energy=False)

    def energy(self, lambdas: Lambdas, positions_nm: Array, box_nm: float) -> float:
        self.kernel.positions_nm[:] = positions_nm
        return self._in_full(lambdas, box_nm)[0]

    def _in_full(self, lambdas: Lambdas, box_nm: float) -> tuple[float, Array]:
        # After a barostat's trial, the step starts from one of the two boxes that it compared.
        key = lambdas, round(box_nm, 12), self.kernel.positions_nm.tobytes()
        for earlier, result in self._recent:
            if earlier == key:
                return result
        coupling, tail = self._at(lambdas)
        energy, forces = self.kernel.compute(box_nm, coupling)
        self._recent.append((key, (energy + tail / box_nm**3, forces.copy())))
        return self._recent[-1][1]

    def _at(self, lambdas: Lambdas) -> tuple[SoluteCoupling, float]:
        """With the long-range dispersion times the volume."""
        if lambdas not in self._states:
            tail = self.sites.water_tail() + self.sites.solute_tail(self.softcore, lambdas[1])
            self._states[lambdas] = self.softcore.coupling(*lambdas), tail
        return self._states[lambdas]


def lambdas_of(state: openmm.State) -> Lambdas:
    parameters = state.getParameters()
    return parameters["lambda_elec"], parameters["lambda_vdw"]


def box_of(state: openmm.State) -> float:
    return math.cbrt(_openmm.State_getPeriodicBoxVolume(state))


def nonbonded_model(plain: openmm.System, sites: Sites) -> Nonbonded:
    exceptions = exceptions_of(plain)
    molecule = _molecules(len(sites.charge), sites.solute_atoms, list(exceptions))
    uncut: list[Pair] = []
    ordinary: list[Pair] = []
    for atoms in np.split(np.arange(len(molecule)), np.flatnonzero(np.diff(molecule)) + 1):
        for i, j in combinations(atoms.tolist(), 2):
            listed = uncut if (i, j) in exceptions or j < sites.solute_atoms else ordinary
            listed.append(exceptions.get((i, j)) or mixed_pair(sites, i, j))
    return Nonbonded(
        solute_atoms=sites.solute_atoms,
        charge=sites.charge,
        sigma=sites.sigma,
        epsilon=sites.epsilon,
        molecule=molecule,
        exceptions=_as_columns(uncut),
        ordinary_pairs=_as_columns(ordinary),
        switch_nm=sites.switch_nm,
        cutoff_nm=sites.cutoff_nm,
        ewald_tolerance=sites.ewald_tolerance,
        box_nm=bare(plain.getDefaultPeriodicBoxVectors()[0][0]),
    )


def _molecules(particles: int, solute_atoms: int, joined: list[tuple[int, int]]) -> Indices:
    """A molecule ends at a particle that no exception reaches past."""
    reach = np.arange(particles)
    for first, second in (*joined, (0, solute_atoms - 1)):
        reach[first] = max(reach[first], second)
    ends = np.maximum.accumulate(reach) == np.arange(particles)
    return np.concatenate([[0], np.cumsum(ends[:-1])])


def _as_columns(pairs: list[Pair]) -> Pairs:
    first, second, *values = np.array(pairs, dtype=float).reshape(-1, len(Pair._fields)).T
    return Pairs(first.astype(np.int64), second.astype(np.int64), *values)

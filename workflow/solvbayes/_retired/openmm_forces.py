"""The all-pairs loops, as functions for OpenMM's PythonForce."""

import math

import numpy as np
import openmm

from solvbayes._retired import dispersion, ewald
from solvbayes._retired.simd import f32, padded, scatter, to_fixed
from solvbayes.alchemy.sites import Sites
from solvbayes.alchemy.softcore import Array, SoftCore
from solvbayes.forces.model import COULOMB_KJ_NM_PER_MOL_E2

# Waves are dropped where their Gaussian factor is below this: finer than PME at its usual mesh.
WAVE_TOLERANCE = 1e-4


def _unpack(state: openmm.State, cutoff_nm: float) -> tuple[Array, float]:
    positions = state.getPositions(asNumpy=True)._value  # a unit conversion would copy it
    box_nm = state.getPeriodicBoxVolume()._value ** (1 / 3)
    if not box_nm > 2 * cutoff_nm:
        raise ValueError("the box has shrunk below two cutoffs")
    return positions, box_nm


class Electrostatics:
    """Coulomb energy between molecules, with the solute's charges scaled by 1 − λ_elec."""

    def __init__(self, sites: Sites, box_nm: float) -> None:
        self.cutoff_nm = sites.cutoff_nm
        self.alpha = math.sqrt(-math.log(2 * sites.ewald_tolerance)) / sites.cutoff_nm  # as OpenMM
        self.screening = ewald.screening_polynomials(self.alpha, sites.cutoff_nm)
        # Fixed for the run: waves coming and going with the volume would make the energy jump.
        self.radius = self.alpha * box_nm / math.pi * math.sqrt(-math.log(WAVE_TOLERANCE))

        self.particle = np.flatnonzero(sites.charge)
        water_size = (len(sites.charge) - sites.solute_atoms) // len(sites.oxygens)
        molecule = np.maximum((self.particle - sites.solute_atoms) // water_size, -1)
        self.partners_from = np.searchsorted(molecule, molecule, side="right").astype(np.int32)
        self.solute = slice(np.count_nonzero(molecule < 0))

        size = padded(len(self.particle))
        self.charge = np.zeros(size, f32)
        self.charge[: len(self.particle)] = sites.charge[self.particle] * math.sqrt(
            COULOMB_KJ_NM_PER_MOL_E2
        )
        self.solute_charge = self.charge[self.solute].copy()
        self.fixed = np.zeros((3, size), np.int32)
        self.force = np.zeros((3, size), f32)

    def __call__(self, state: openmm.State) -> tuple[float, Array]:
        positions, box_nm = _unpack(state, self.cutoff_nm)
        charge, fixed, force, partners = self.charge, self.fixed, self.force, self.partners_from
        charge[self.solute] = self.solute_charge * (1 - state.getParameters()["lambda_elec"])
        to_fixed(positions, self.particle, box_nm, fixed)
        energy = (
            ewald.direct_space(
                fixed, charge, partners, box_nm, self.cutoff_nm, self.screening, force
            )
            + ewald.reciprocal_space(fixed, charge, box_nm, self.alpha, self.radius, force)
            + ewald.within_molecules(positions, self.particle, charge, partners, self.alpha, force)
        )
        total = np.zeros(positions.shape)
        scatter(force, self.particle, total)
        return energy, total


class LennardJones:
    """Water–water and soft-core solute–water terms, with their long-range corrections."""

    def __init__(self, sites: Sites, softcore: SoftCore) -> None:
        self.sites, self.softcore = sites, softcore
        self.solute = np.arange(sites.solute_atoms)
        self.sigma, self.epsilon = sites.mixed_with_water(self.solute)
        self.water = sites.sigma[sites.oxygens[0]], sites.epsilon[sites.oxygens[0]]
        self.tails: dict[float, float] = {}
        self.solute_fixed = np.zeros((3, sites.solute_atoms), np.int32)
        self.solute_force = np.zeros((3, sites.solute_atoms), f32)
        self.fixed = np.zeros((3, padded(len(sites.oxygens))), np.int32)
        self.force = np.zeros(self.fixed.shape, f32)

    def __call__(self, state: openmm.State) -> tuple[float, Array]:
        sites, softcore = self.sites, self.softcore
        positions, box_nm = _unpack(state, sites.cutoff_nm)
        lambda_vdw = state.getParameters()["lambda_vdw"]
        if lambda_vdw not in self.tails:
            self.tails[lambda_vdw] = sites.water_tail() + sites.solute_tail(softcore, lambda_vdw)
        to_fixed(positions, self.solute, box_nm, self.solute_fixed)
        to_fixed(positions, sites.oxygens, box_nm, self.fixed)
        water = self.fixed, len(sites.oxygens), box_nm, sites.switch_nm, sites.cutoff_nm
        energy = dispersion.water_water(*water, *self.water, self.force)
        energy += dispersion.solute_water(
            self.solute_fixed,
            *water,
            self.sigma,
            self.epsilon * softcore.scale(lambda_vdw),
            softcore.shift(lambda_vdw),
            softcore.squarings,
            self.solute_force,
            self.force,
        )
        total = np.zeros(positions.shape)
        scatter(self.solute_force, self.solute, total)
        scatter(self.force, sites.oxygens, total)
        return energy + self.tails[lambda_vdw] / box_nm**3, total

"""Puts the solute in a cube of rigid water."""

import copy
import math
from dataclasses import dataclass
from itertools import count

import numpy as np
import openmm
from numpy.typing import NDArray
from openmm import app

from solvbayes.alchemy.sites import bare, nonbonded_force
from solvbayes.campaign.box import WATERS_PER_NM3, box_edge_nm
from solvbayes.campaign.settings import SystemSettings
from solvbayes.prepare.solute import Solute, repartition_masses

CLASH_NM = 0.26  # between a water oxygen and any solute atom
# OpenMM ships no equilibrated OPC box; TIP4P-Ew's has the same sites, and constraints reshape them.
STARTING_BOX = {"opc": "tip4pew"}


@dataclass(frozen=True)
class Solvated:
    topology: app.Topology
    system: openmm.System  # without alchemy or barostat
    positions_nm: NDArray[np.float64]
    waters: int


def solvate(solute: Solute, settings: SystemSettings) -> Solvated:
    force_field = app.ForceField(f"{settings.water}.xml")
    water, box_nm, solute_positions = _water_around(solute, force_field, settings)
    system = copy.deepcopy(solute.system)
    water_system = force_field.createSystem(water.topology, rigidWater=True)
    if settings.water_hydrogen_mass_u is not None:
        repartition_masses(water_system, water.topology, settings.water_hydrogen_mass_u)
    _append_water(system, water_system)
    system.setDefaultPeriodicBoxVectors(*np.eye(3) * box_nm)

    force = nonbonded_force(system)
    force.setNonbondedMethod(openmm.NonbondedForce.PME)
    force.setCutoffDistance(settings.cutoff_nm)
    force.setUseSwitchingFunction(True)
    force.setSwitchingDistance(settings.cutoff_nm - settings.switch_width_nm)
    force.setUseDispersionCorrection(True)
    force.setEwaldErrorTolerance(5e-4)
    force.setExceptionsUsePeriodicBoundaryConditions(False)

    whole = app.Modeller(solute.topology, solute_positions * openmm.unit.nanometer)
    whole.add(water.topology, water.positions)
    whole.topology.setUnitCellDimensions(openmm.Vec3(box_nm, box_nm, box_nm))
    positions = np.concatenate([solute_positions, bare(water.positions)])
    return Solvated(whole.topology, system, positions, water.topology.getNumResidues())


def _water_around(
    solute: Solute, force_field: app.ForceField, settings: SystemSettings
) -> tuple[app.Modeller, float, NDArray[np.float64]]:
    """Enough water to fill the wanted box on its own, since the decoupled solute takes no room."""
    wanted_nm = box_edge_nm(solute.reach_nm, settings)
    wanted_waters = math.ceil(WATERS_PER_NM3 * wanted_nm**3)
    for attempt in count():
        box_nm = wanted_nm + 0.02 * attempt
        water = app.Modeller(app.Topology(), [])
        water.addSolvent(
            force_field,
            model=STARTING_BOX.get(settings.water, settings.water),
            boxSize=openmm.Vec3(box_nm, box_nm, box_nm),
        )
        residues = list(water.topology.residues())
        oxygens = np.array(bare(water.positions))[[next(r.atoms()).index for r in residues]]
        centred = solute.positions_nm - solute.positions_nm.mean(axis=0) + oxygens.mean(axis=0)
        gaps = np.linalg.norm(oxygens[:, None] - centred, axis=-1).min(axis=1)
        if np.count_nonzero(gaps > CLASH_NM) >= wanted_waters:
            break
    water.delete([residues[index] for index in np.argsort(gaps)[: len(residues) - wanted_waters]])
    return water, box_nm, centred


def _append_water(system: openmm.System, water: openmm.System) -> None:
    offset = system.getNumParticles()
    force, water_force = nonbonded_force(system), nonbonded_force(water)
    for particle in range(water.getNumParticles()):
        system.addParticle(water.getParticleMass(particle))
        force.addParticle(*water_force.getParticleParameters(particle))
        if water.isVirtualSite(particle):
            site = water.getVirtualSite(particle)
            parents = [site.getParticle(k) + offset for k in range(3)]
            weights = [site.getWeight(k) for k in range(3)]
            site = openmm.ThreeParticleAverageSite(*parents, *weights)
            system.setVirtualSite(particle + offset, site)
    for index in range(water.getNumConstraints()):
        first, second, length = water.getConstraintParameters(index)
        system.addConstraint(first + offset, second + offset, length)
    for index in range(water_force.getNumExceptions()):
        first, second, *values = water_force.getExceptionParameters(index)
        force.addException(first + offset, second + offset, *values)

"""What a solvent's equilibration shows: whether it has settled, is liquid, and stays mixed."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import openmm

from bayesmbar_core.timeseries import statistical_inefficiency
from solvbayes.basics.errors import MoleculeError
from solvbayes.physics.build.joining import Part
from solvbayes.physics.build.solvate import heavy_contacts
from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.hamiltonian.forces.model import COULOMB_KJ_NM_PER_MOL_E2, Array, Indices
from solvbayes.physics.hamiltonian.sites import Sites, bare, nonbonded_force
from solvbayes.physics.hamiltonian.snapshots import load_snapshot
from solvbayes.spec.finding import Finding
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.prepared import Liquid, Settling, slowness_of
from solvbayes.spec.settings import DynamicsSettings
from solvbayes.spec.solvents import Component, name_of
from solvbayes.spec.units import G_ML_PER_U_NM3, kt_in

FRAME_PS = 0.5
# The mean square distance by which every component must have moved: about two molecules' widths.
MOVED_NM2, LEAST_PS = 1.0, 100.0
# After so long, less will do, down to one width. A glass rattles by about 0.06 nm².
PATIENCE_PS, LEAST_MOVED_NM2 = 300.0, 0.25
GAS_VOLUME = 1.5  # times that at which it was let go
CRITICAL_VOLUME = 3.0  # times a liquid's, for nearly any substance
BOILS = "the solvent boils: lower the temperature, or raise the pressure"
# Trouton's rule: at its boiling point a liquid's enthalpy of vaporisation is about 10 RT.
BOILING_RT = 9.5
CONTACT_NM, LEAST_MIXTURE_PS = 0.45, 300.0
# Contacts between components, over those of a random mixture. Wet octanol and aqueous ethanol have
# 0.95 to 1.05, and hexane with water has fallen to 0.55 after 100 ps.
SEPARATED, CLUSTERED = 0.65, 0.8


def settling_ps(to_move_ps: float) -> float:
    """How long a liquid is run, if its molecules take so long to move by MOVED_NM2."""
    between = math.sqrt(PATIENCE_PS * to_move_ps)
    return min(to_move_ps, max(between, to_move_ps * LEAST_MOVED_NM2 / MOVED_NM2))


class Molecules(NamedTuple):
    first: Indices  # each one's first particle
    component: Indices
    masses_u: Array  # of the particles
    charges: Array

    @classmethod
    def of(cls, box: Part, counts: Sequence[int]) -> "Molecules":
        particles = range(box.system.getNumParticles())
        return cls(
            np.array([next(residue.atoms()).index for residue in box.topology.residues()]),
            np.repeat(np.arange(len(counts)), counts),
            np.array([bare(box.system.getParticleMass(each)) for each in particles]),
            Sites.of(box.system, 0).charge,
        )

    @property
    def weights_u(self) -> Array:
        return np.add.reduceat(self.masses_u, self.first)

    def centres(self, box: Snapshot) -> Array:
        """In units of the edge, which the barostat leaves alone."""
        moments = np.add.reduceat(self.masses_u[:, None] * box.positions_nm, self.first)
        return moments / self.weights_u[:, None] / box.box_nm


class History(NamedTuple):
    edges_nm: Array
    dipoles_e_nm: Array
    centres: Array
    moves_nm: Array  # of each molecule since the start, through the box's faces

    @classmethod
    def begin(cls, molecules: Molecules, box: Snapshot) -> "History":
        centres = molecules.centres(box)
        return cls(np.array([box.box_nm]), np.zeros((0, 3)), centres, np.zeros_like(centres))

    @property
    def elapsed_ps(self) -> float:
        return len(self.dipoles_e_nm) * FRAME_PS

    def followed_by(self, molecules: Molecules, path: Sequence[Snapshot]) -> "History":
        edges_nm = np.array([each.box_nm for each in path])
        if edges_nm.max() ** 3 > GAS_VOLUME * self.edges_nm[0] ** 3:
            raise MoleculeError(BOILS)
        centres = np.array([self.centres, *map(molecules.centres, path)])
        steps = (np.diff(centres, axis=0) + 0.5) % 1 - 0.5
        return History(
            np.append(self.edges_nm, edges_nm),
            np.vstack([self.dipoles_e_nm, [molecules.charges @ e.positions_nm for e in path]]),
            centres[-1],
            self.moves_nm + np.tensordot(edges_nm, steps, 1),
        )

    def moved_nm2(self, molecules: Molecules) -> float:
        """Of the slowest component. The thermostat also moves the box as a whole."""
        own = self.moves_nm - np.average(self.moves_nm, axis=0, weights=molecules.weights_u)
        squares = np.bincount(molecules.component, (own**2).sum(axis=1))
        return float((squares / np.bincount(molecules.component)).min())

    def to_move_ps(self, molecules: Molecules) -> float:
        """How long MOVED_NM2 takes, at the pace so far."""
        return self.elapsed_ps * MOVED_NM2 / self.moved_nm2(molecules)

    def slowness(self, molecules: Molecules) -> float:
        return slowness_of(self.to_move_ps(molecules))

    def outlook(self, molecules: Molecules, most_ps: float) -> Settling:
        needed_ps = min(max(settling_ps(self.to_move_ps(molecules)), LEAST_PS), most_ps)
        return Settling(
            simulated_ps=self.elapsed_ps,
            expected_ps=max(self.elapsed_ps, needed_ps),
            slowness=self.slowness(molecules),
        )

    def has_settled(self, molecules: Molecules) -> bool:
        least_ps = LEAST_MIXTURE_PS if molecules.component.any() else LEAST_PS
        if self.elapsed_ps < least_ps or self.elapsed_ps < settling_ps(self.to_move_ps(molecules)):
            return False
        _, middle, last = np.array_split(self.edges_nm, 3)
        return bool(abs(middle.mean() - last.mean()) < 1.5 * last.std())


def assess(
    components: Sequence[Component],
    molecules: Molecules,
    box: Part,
    now: Snapshot,
    history: History,
    settings: DynamicsSettings,
) -> Liquid:
    """Raises MoleculeError if it is not one liquid."""
    counts, kt = np.bincount(molecules.component), kt_in("kJ/mol", settings.temperature_k)
    mixed = mixing(molecules, box, now) if len(components) > 1 else 1.0
    touching = f"its components touch {mixed:.0%} as often as in a random mixture"
    if mixed < SEPARATED:
        raise MoleculeError(f"the solvent separates: {touching}; give the composition of one phase")
    volume_nm3 = (np.array_split(history.edges_nm, 2)[1] ** 3).mean()
    squares = (history.dipoles_e_nm[len(history.dipoles_e_nm) // 4 :] ** 2).sum(axis=1)
    excess = 4 * math.pi / 3 * COULOMB_KJ_NM_PER_MOL_E2 * squares.mean() / (volume_nm3 * kt)
    independent = max(1.0, len(squares) / statistical_inefficiency(squares))
    vaporisation = kt + _cohesion_kj_mol(molecules, box, now) / counts.sum()
    findings = []
    if not history.has_settled(molecules):
        text = (
            f"the solvent had not settled after {history.elapsed_ps:g} ps, in which its molecules "
            f"moved {math.sqrt(history.moved_nm2(molecules)):.1f} nm: it may be frozen or a glass"
        )
        longer_ns = min(4 * history.elapsed_ps / 1000, 100)
        remedy = f"run with --set solvent_equilibration_ns={longer_ns:g} and a new --out"
        findings.append(Finding("unsettled_solvent", "unsound", text, remedy))
    elif vaporisation / kt < BOILING_RT - math.log(settings.pressure_atm):
        text = (
            f"the solvent's enthalpy of vaporisation is only {vaporisation:.0f} kJ/mol, so it "
            "would boil: this is for the superheated liquid"
        )
        findings.append(Finding("superheated_solvent", "info", text))
    if mixed < CLUSTERED:
        text = f"the solvent may separate in a larger box: {touching}"
        findings.append(Finding("clustered_solvent", "info", text, facts={"mixing": mixed}))
    shares = counts / counts.sum()
    # The natural one: the dynamics may have other masses.
    mass_u = sum(atom.element.mass._value for atom in box.topology.atoms() if atom.element)
    if np.abs(shares - [each.fraction for each in components]).max() > 0.005:
        listed = (f"{name_of(c.smiles)} {x:.3f}" for c, x in zip(components, shares, strict=True))
        text = f"the box's mole fractions are {', '.join(listed)}"
        findings.append(Finding("mole_fractions", "info", text, facts={"fractions": shares}))
    return Liquid(
        molecules=tuple(zip((each.smiles for each in components), counts.tolist(), strict=True)),
        mass_u=mass_u,
        density_g_ml=G_ML_PER_U_NM3 * mass_u / volume_nm3,
        vaporisation_kj_mol=vaporisation,
        permittivity=1 + excess,
        permittivity_sd=excess * math.sqrt(2 / 3 / independent),
        simulated_ps=history.elapsed_ps,
        slowness=history.slowness(molecules),
        findings=tuple(findings),
        core_seconds=0,
    )


def mixing(molecules: Molecules, box: Part, now: Snapshot) -> float:
    """Of the component that keeps to itself most."""
    contacts = heavy_contacts(box.topology, now, CONTACT_NM)
    ends = molecules.component[[[atom.residue.index for atom in pair] for pair in contacts]]
    found = []
    for component in range(molecules.component.max() + 1):
        share = (ends == component).mean()
        if 0 < share < 1:
            unlike = ((ends == component).sum(axis=1) == 1).mean()
            found.append(unlike / (2 * share * (1 - share)))
    return min(found, default=0.0)


def _cohesion_kj_mol(molecules: Molecules, box: Part, now: Snapshot) -> float:
    """What it takes to pull all molecules apart, each keeping its shape."""
    apart = copy.deepcopy(box.system)
    nonbonded_force(apart).setNonbondedMethod(openmm.NonbondedForce.NoCutoff)
    sizes = np.diff(molecules.first, append=len(molecules.masses_u))
    offsets_nm = 100.0 * np.repeat(np.arange(len(sizes)), sizes)[:, None]
    energies = []
    for system, positions in (
        (apart, now.positions_nm + offsets_nm),
        (box.system, now.positions_nm),
    ):
        context = Engine("Reference").context(system, openmm.VerletIntegrator(0.001))
        load_snapshot(context, Snapshot(positions, None, now.box_nm))
        energies.append(bare(context.getState(energy=True).getPotentialEnergy()))
    return float(energies[0] - energies[1])

"""A flexible solute's ΔG by a route that has no reservoir and no moving λ.

    python benchmarks/conformer_families.py [NAME...]

Walls hold each family of conformers in plain windows. Their populations in the gas come from
umbrella sampling with OpenMM's own forces, and pymbar: exp(−ΔG/kT) = Σ p(gas) exp(−ΔG(family)/kT).
"""

import contextlib
import copy
import io
import itertools
import math
import sys

import numpy as np
import openmm
import pymbar
from conformers import FORCE_FIELD, flexible_molecules
from harness import print_table
from rdkit import Chem
from scipy.special import logsumexp, softmax

from solvbayes.inputs.reading import read_molecules
from solvbayes.physics.build.solute import Solute, build_solute
from solvbayes.physics.build.solvate import solvate
from solvbayes.physics.convergence.estimation import Sampled, estimate
from solvbayes.physics.hamiltonian.coupling import dihedrals_rad
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.physics.hamiltonian.reference import Reference, Wall
from solvbayes.physics.hamiltonian.sites import bare
from solvbayes.physics.solvation import sample_to_the_goal
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.prepared import Prepared
from solvbayes.spec.settings import Settings
from solvbayes.spec.units import kt_in

# A dihedral's atoms, and its angle in the middle of one family. The other lies 180° away.
PYRAMID = 90
SLOW_DIHEDRALS = {
    "pyrrolylisoxazole": [("[nH]c-co", 0)],
    "furfural": [("O=C-co", 0)],
    "3-methylbutanoic acid": [("O=CO[#1]", 0)],
    "1-methylpiperazine": [("[#1][NH](C)C", PYRAMID), ("[CH3]N(C)C", PYRAMID)],
}
SETTINGS = Settings(sampler="independent", target_sd=0.2, posterior_samples=200, **FORCE_FIELD)
KT_KJ, KT_KCAL = (kt_in(unit, SETTINGS.temperature_k) for unit in ("kJ/mol", "kcal/mol"))
UMBRELLAS, FRAMES, SPRING_KJ_MOL = 61, 400, 1500
RARE, SD_OF_A_RARE_FAMILY = 0.02, 0.4


def dihedrals_about(chemistry: Chem.Mol, j: int, k: int) -> list[tuple[int, ...]]:
    near, far = (chemistry.GetAtomWithIdx(end).GetNeighbors() for end in (j, k))
    quartets = ((i.GetIdx(), j, k, m.GetIdx()) for i in near for m in far)
    return [each for each in quartets if len(set(each)) == 4]


def across(
    solute: Solute, start_nm: np.ndarray, atoms: tuple[int, ...], held: list[Wall]
) -> tuple[float, float, np.ndarray]:
    """The free energy of flipping a dihedral in kT, with its SD, and a frame of the far side."""
    here = dihedrals_rad(start_nm[None], np.array([atoms])).item()
    # An amine inverts through the plane, at 180°. A bond turns by half a circle.
    is_amine = not solute.chemistry.GetBondBetweenAtoms(*atoms[2:])
    middle = math.pi if is_amine else math.pi / 2 + math.pi * round(here / math.pi)
    reach = math.radians(85 if is_amine else 130) * np.sign(math.sin(middle - here))
    centres = middle + np.linspace(-reach, reach, UMBRELLAS)

    # All of a bond's dihedrals are pulled. One alone would bend its ends out of their planes.
    quartets = np.array([atoms] if is_amine else dihedrals_about(solute.chemistry, *atoms[1:3]))
    leads = math.pi * np.rint((dihedrals_rad(start_nm[None], quartets)[0] - here) / math.pi)
    stiffness = SPRING_KJ_MOL / len(quartets)

    system = copy.deepcopy(solute.system)
    spring = openmm.CustomTorsionForce(f"{stiffness} * (1 - cos(theta - lead - centre))")
    spring.addGlobalParameter("centre", 0)
    spring.addPerTorsionParameter("lead")
    for quartet, lead in zip(quartets.tolist(), leads, strict=True):
        spring.addTorsion(*quartet, [lead])
    walls = openmm.CustomTorsionForce("200 * min(cos(theta - held), 0)^2")
    walls.addPerTorsionParameter("held")
    for wall in held:
        walls.addTorsion(*wall.atoms, [wall.angle_rad])
    system.addForce(spring), system.addForce(walls)
    integrator = openmm.LangevinMiddleIntegrator(SETTINGS.temperature_k, 5, 0.003)
    integrator.setRandomNumberSeed(1)
    context = openmm.Context(system, integrator, openmm.Platform.getPlatformByName("Reference"))
    context.setPositions(start_nm)
    frames = np.empty((UMBRELLAS, FRAMES, *start_nm.shape))
    for number, centre in enumerate(centres):
        context.setParameter("centre", centre)
        integrator.step(1500)
        for frame in frames[number]:
            integrator.step(20)
            frame[:] = bare(context.getState(positions=True).getPositions(asNumpy=True))

    angles = dihedrals_rad(frames.reshape(-1, *start_nm.shape), quartets) - leads
    beyond = np.sin(angles - middle).sum(axis=1) * reach > 0
    changes = []
    for part in range(4):  # quarters of each umbrella, whose scatter gives the SD
        own = np.arange(len(angles)) % FRAMES // (FRAMES // 4) == part
        u_kn = stiffness / KT_KJ * (1 - np.cos(angles[own] - centres[:, None, None])).sum(axis=2)
        mbar = pymbar.MBAR(u_kn, np.full(UMBRELLAS, FRAMES // 4), solver_protocol="robust")
        log_weights = -logsumexp(mbar.f_k[:, None] - u_kn, axis=0)
        changes.append(logsumexp(log_weights[~beyond[own]]) - logsumexp(log_weights[beyond[own]]))
    return np.mean(changes), np.std(changes, ddof=1) / 2, frames[-UMBRELLAS // 6, -1]


def in_water(solute: Solute, start_nm: np.ndarray, walls: list[Wall], sd: float) -> np.ndarray:
    """ΔG and its SD in kT, from plain windows."""
    settings = SETTINGS.model_copy(update={"target_sd": sd})
    box = solvate(Solute(solute.topology, solute.system, start_nm, solute.chemistry, ()), settings)
    edge_nm = bare(box.system.getDefaultPeriodicBoxVectors()[0][0])
    prepared = Prepared(
        solute_atoms=len(start_nm),
        waters=box.waters,
        particles=len(box.positions_nm),
        box_nm=edge_nm,
        partial_charges=(),
        torsions=(),
        warnings=(),
        ambertools=None,
        core_seconds=0,
    )
    model = Model.of(box.system, len(start_nm), settings).under(Reference(walls=tuple(walls)))
    start = Snapshot(box.positions_nm, None, edge_nm)
    evidence = sample_to_the_goal(model, prepared, start, settings, settings)
    decoupling = estimate(settings, [Sampled(evidence)]).uniform
    return np.array([-decoupling.mean, decoupling.sd])


def combine_families(name: str) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        (molecule,) = read_molecules([flexible_molecules()[name]], *FORCE_FIELD.values())
        solute = build_solute(molecule, SETTINGS)
    first = []
    for pattern, degrees in SLOW_DIHEDRALS[name]:
        atoms = solute.chemistry.GetSubstructMatch(Chem.MolFromSmarts(pattern))
        off = dihedrals_rad(solute.positions_nm[None], np.array([atoms])).item()
        off -= math.radians(degrees)
        first.append(Wall(atoms, math.radians(degrees) + math.pi * (math.cos(off) < 0)))

    def walls_of(flips: tuple[int, ...]) -> list[Wall]:
        pairs = zip(first, flips, strict=True)
        return [Wall(wall.atoms, wall.angle_rad + math.pi * flip) for wall, flip in pairs]

    starts, gas = {}, {}  # each family is reached from one with a flip fewer
    for flips in itertools.product((0, 1), repeat=len(first)):
        if not any(flips):
            starts[flips], gas[flips] = solute.positions_nm, (0.0, 0.0)
            continue
        k = flips.index(1)
        parent, held = (*flips[:k], 0, *flips[k + 1 :]), walls_of(flips)
        change, sd, starts[flips] = across(solute, starts[parent], held.pop(k).atoms, held)
        gas[flips] = gas[parent][0] + change, math.hypot(gas[parent][1], sd)
    free, free_sd = np.array(list(gas.values())).T
    in_gas = softmax(-free)
    # An acid's rare family may be the one that water favours; an amine's is not.
    targets = [
        SD_OF_A_RARE_FAMILY if share < RARE and len(first) > 1 else SETTINGS.target_sd
        for share in in_gas
    ]
    dg, dg_sd = np.array(
        [in_water(solute, starts[f], walls_of(f), sd) for f, sd in zip(gas, targets, strict=True)]
    ).T
    solved = softmax(-free - dg)
    whole = -logsumexp(-dg, b=in_gas)
    sd = math.hypot(*solved * dg_sd, *(solved - in_gas) * free_sd)
    rows = [
        [
            ", ".join(f"{math.degrees(wall.angle_rad) % 360:.0f}°" for wall in walls_of(flips)),
            *(f"{100 * each[k]:.3g}" for each in (in_gas, solved)),
            f"{KT_KCAL * dg[k]:.2f} ± {KT_KCAL * dg_sd[k]:.2f}",
        ]
        for k, flips in enumerate(gas)
    ]
    rows.append(["all", 100, 100, f"{KT_KCAL * whole:.2f} ± {KT_KCAL * sd:.2f}"])
    print_table([name, "% in the gas", "% in water", "ΔG"], rows)


if __name__ == "__main__":
    for name in sys.argv[1:] or SLOW_DIHEDRALS:
        combine_families(name)

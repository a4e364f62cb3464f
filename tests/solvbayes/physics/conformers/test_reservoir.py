"""The reservoir beside exact answers, and what it holds and lets turn."""

import numpy as np
import openmm
import pytest
from rdkit import Chem
from scipy.special import logsumexp, softmax

from solvbayes.physics.conformers.reservoir import ConformerSampling
from solvbayes.physics.conformers.softening import handedness, stereocentres
from solvbayes.physics.hamiltonian.coupling import dihedrals_rad
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.spec.settings import Settings
from solvbayes.spec.units import kt_in

from ..quick_solutes import alone, sampling

KT, COULOMB = kt_in("kJ/mol", 298.15), 138.935456
BOND_NM, BOND_K, ANGLE_RAD, ANGLE_K, BARRIER = 0.14, 1e5, 1.9, 600, 25 * KT
CHARGES = np.array([0.3, -0.3, -0.3, 0.3])


def chain():
    """Four atoms. Their ends repel, so the gas prefers trans and the screening cis."""
    system, pairs = openmm.System(), openmm.NonbondedForce()
    bonds, angles = openmm.HarmonicBondForce(), openmm.HarmonicAngleForce()
    torsion = openmm.PeriodicTorsionForce()
    for atom, charge in enumerate(CHARGES):
        system.addParticle(30)
        pairs.addParticle(charge, 0.3, 0)
        if atom > 0:
            bonds.addBond(atom - 1, atom, BOND_NM, BOND_K)
        if atom > 1:
            angles.addAngle(atom - 2, atom - 1, atom, ANGLE_RAD, ANGLE_K)
    pairs.createExceptionsFromBonds([(0, 1), (1, 2), (2, 3)], 0.5, 0.5)
    torsion.addTorsion(0, 1, 2, 3, 2, np.pi, BARRIER / 2)
    for force in (bonds, angles, torsion, pairs):
        system.addForce(force)
    return system


def placed(bonds, angles, dihedrals):
    zero = 0 * dihedrals
    reach, rise = -bonds[::2] * np.cos(angles), bonds[::2] * np.sin(angles)
    last = bonds[1] + reach[1], rise[1] * np.cos(dihedrals), rise[1] * np.sin(dihedrals)
    atoms = (-reach[0], rise[0], zero), (zero, zero, zero), (bonds[1], zero, zero), last
    return np.moveaxis(np.array(atoms), -1, 0)


def exact_gas(draws=200_000):
    """By importance sampling in internal coordinates: positions, and their log weights."""
    rng = np.random.default_rng(0)
    bonds = rng.normal(BOND_NM, np.sqrt(KT / BOND_K), (3, draws))
    angles = rng.normal(ANGLE_RAD, np.sqrt(KT / ANGLE_K), (2, draws))
    dihedrals = rng.uniform(-np.pi, np.pi, draws)
    positions = placed(bonds, angles, dihedrals)
    ends = 0.5 * COULOMB * CHARGES[0] * CHARGES[3] / distance(positions, 0, 3)
    jacobian = (bonds**2).prod(axis=0) * np.sin(angles).prod(axis=0)
    return positions, np.log(jacobian) - (BARRIER * np.sin(dihedrals) ** 2 + ends) / KT


def distance(positions, first, second):
    return np.linalg.norm(positions[:, first] - positions[:, second], axis=1)


def reference_kt(reference, positions):
    screening = 0
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        r2, radii = (
            distance(positions, i, j) ** 2,
            np.prod(np.take(reference.born_radii_nm, [i, j])),
        )
        smoothed = np.sqrt(r2 + radii / (1 + r2 / (8 * radii)) ** 2)
        screening = screening - COULOMB * CHARGES[i] * CHARGES[j] / smoothed
    return -logsumexp(reference.offsets - np.outer(screening / KT, reference.strengths), axis=1)


def is_cis(positions, atoms=(0, 1, 2, 3)):
    return np.cos(dihedrals_rad(np.asarray(positions, float), np.array([atoms]))[:, 0]) > 0


@pytest.mark.parametrize("start_rad", [0.0, np.pi], ids=["from cis", "from trans"])
def test_populations_and_free_energy_are_exact_across_a_barrier_of_25_kt(start_rad):
    settings = Settings(target_sd=0.1, survey_ps=30)
    start = placed(np.full((3, 1), BOND_NM), np.full((2, 1), ANGLE_RAD), np.array([start_rad]))[0]
    model, chemistry = Model.of(chain(), 4, settings), Chem.MolFromSmiles("FOOF")
    reference, found = ConformerSampling(model, chemistry, start, 1.0, settings).filled(
        settings, np.random.default_rng(round(start_rad))
    )

    positions, in_gas = exact_gas()
    in_reference = in_gas - reference_kt(reference, positions)
    assert found.sd_kt < 0.03
    above_gas = logsumexp(in_gas) - logsumexp(in_reference)
    assert found.above_gas_kt == pytest.approx(above_gas, abs=4 * found.sd_kt + 0.01)
    gas, screened = (softmax(each) @ is_cis(positions) for each in (in_gas, in_reference))
    assert screened > gas + 0.15
    assert is_cis(found.positions_nm).mean() == pytest.approx(screened, abs=0.06)
    assert found.gas_weights @ is_cis(found.positions_nm) == pytest.approx(gas, abs=0.05)


def conformers(smiles):
    goal = Settings(target_sd=0.5, budget_ns=0.5)
    return sampling(smiles, survey_ps=30).filled(goal, np.random.default_rng(0))[1].positions_nm


def atoms_of(smiles, pattern):
    return alone(smiles)[0].GetSubstructMatch(Chem.MolFromSmarts(pattern))


@pytest.mark.parametrize(
    ("smiles", "pattern"),
    [
        ("CC(=O)O", "O=CO[#1]"),
        ("CC(N)=N", "CC=N[#1]"),
        ("c1c[nH]c(-c2ccno2)c1", "[nH]c-co"),
    ],
)
def test_a_bond_turns_whatever_its_barrier(smiles, pattern):
    sides = is_cis(conformers(smiles), atoms_of(smiles, pattern))
    assert np.count_nonzero(np.diff(sides)) >= 4


def test_a_loose_target_still_gets_enough_conformers_to_be_converged(monkeypatch):
    monkeypatch.setattr("solvbayes.physics.conformers.reservoir.LEAST_CONFORMERS", 200)
    _, found = sampling("OCCOCCO").filled(Settings(target_sd=2), np.random.default_rng(0))
    assert found.independent >= 200  # the target alone stops at about 90


def test_an_amine_with_like_branches_takes_both_hands_equally():
    pyramid = atoms_of("CCN(C)CC", "N(C)(C)C")
    assert abs(handedness(conformers("CCN(C)CC").astype(float), [pyramid]).mean()) < 0.4


def test_a_double_bond_and_a_stereocentre_stay_as_drawn():
    smiles = r"C/C=C\[C@H](F)Cl"
    found, (chemistry, built) = conformers(smiles).astype(float), alone(smiles)
    assert is_cis(found, atoms_of(smiles, "CC=CC")).all()
    centres = stereocentres(chemistry)
    assert (handedness(found, centres) == handedness(built.positions_nm, centres)).all()

"""A low-energy conformer, the same one every time."""

import numpy as np
from numpy.typing import NDArray
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors, rdMolTransforms

from solvbayes.basics.errors import MoleculeError

CARBOXYLIC_ACID = Chem.MolFromSmarts("O=[CX3][OX2][H]")
ACID_DIHEDRAL_DEG = {"syn": 0.0, "anti": 180.0}


def with_conformer(molecule: Chem.Mol, acids: str = "syn") -> Chem.Mol:
    """A copy with the lowest-energy conformer found. Needs explicit hydrogens."""
    molecule = Chem.Mol(molecule)
    options = rdDistGeom.ETKDGv3()
    options.randomSeed = 2024
    # One conformer first: an impossible molecule takes as long to fail for each that is asked for.
    if rdDistGeom.EmbedMolecule(molecule, options) < 0:
        options.useRandomCoords = True
        if rdDistGeom.EmbedMolecule(molecule, options) < 0:
            raise MoleculeError("no 3D structure was found; is its stereochemistry possible?")
    options.clearConfs = False
    count = min(10 + 10 * rdMolDescriptors.CalcNumRotatableBonds(molecule), 100)
    rdDistGeom.EmbedMultipleConfs(molecule, count, options)

    # The O–H of an acid does not flip in a simulation, so the start decides the answer.
    for conformer in molecule.GetConformers():
        for torsion in molecule.GetSubstructMatches(CARBOXYLIC_ACID):
            rdMolTransforms.SetDihedralDeg(conformer, *torsion, ACID_DIHEDRAL_DEG[acids])
    energies = _relax(molecule)
    best = min(
        zip(molecule.GetConformers(), energies, strict=True),
        key=lambda found: (flipped_acids(molecule, found[0], acids), found[1]),
    )[0]
    return Chem.Mol(molecule, False, best.GetId())


def flipped_acids(molecule: Chem.Mol, conformer: Chem.Conformer, wanted: str) -> int:
    return sum(
        abs(abs(rdMolTransforms.GetDihedralDeg(conformer, *torsion)) - ACID_DIHEDRAL_DEG[wanted])
        > 90
        for torsion in molecule.GetSubstructMatches(CARBOXYLIC_ACID)
    )


def positions_nm(molecule: Chem.Mol) -> NDArray[np.float64]:
    return molecule.GetConformer().GetPositions() / 10


def reach_nm(molecule: Chem.Mol) -> float:
    """The largest distance between two atoms that any conformer can have."""
    return float(rdDistGeom.GetMoleculeBoundsMatrix(molecule).max()) / 10


def _relax(molecule: Chem.Mol) -> list[float]:
    # MMFF set-up rewrites aromaticity flags, so it works on a copy.
    relaxed = Chem.Mol(molecule)
    if rdForceFieldHelpers.MMFFHasAllMoleculeParams(relaxed):
        results = rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(
            relaxed, maxIters=2000, mmffVariant="MMFF94s"
        )
    else:
        results = rdForceFieldHelpers.UFFOptimizeMoleculeConfs(relaxed, maxIters=2000)
    for conformer in molecule.GetConformers():
        conformer.SetPositions(relaxed.GetConformer(conformer.GetId()).GetPositions())
    return [energy for _, energy in results]

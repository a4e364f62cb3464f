"""A low-energy conformer, the same one every time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from rdkit import Chem
from rdkit.Chem import rdDistGeom, rdForceFieldHelpers, rdMolDescriptors, rdMolTransforms

from solvbayes.basics.errors import MoleculeError
from solvbayes.campaign.molecules.geometry import embed_once, is_sound_geometry

CARBOXYLIC_ACID = Chem.MolFromSmarts("O=[CX3][OX2][H]")
ACID_DIHEDRAL_DEG = {"syn": 0.0, "anti": 180.0}


def with_conformer(molecule: Chem.Mol, acids: str = "syn") -> Chem.Mol:
    """A copy with the lowest-energy conformer found. Needs explicit hydrogens."""
    molecule = Chem.Mol(molecule)
    # One conformer first: an impossible molecule takes as long to fail for each that is asked for.
    options = embed_once(molecule)
    options.clearConfs = False
    count = min(10 + 10 * rdMolDescriptors.CalcNumRotatableBonds(molecule), 100)
    rdDistGeom.EmbedMultipleConfs(molecule, count, options)

    # The O–H of an acid does not flip in a simulation, so the start decides the answer.
    for conformer in molecule.GetConformers():
        for torsion in molecule.GetSubstructMatches(CARBOXYLIC_ACID):
            rdMolTransforms.SetDihedralDeg(conformer, *torsion, ACID_DIHEDRAL_DEG[acids])
    for relaxed, energies in _relaxations(molecule):
        ranked = sorted(
            zip(relaxed.GetConformers(), energies, strict=True),
            key=lambda found: (flipped_acids(molecule, found[0], acids), found[1]),
        )
        for conformer, _ in ranked:
            if is_sound_geometry(molecule, conformer.GetPositions()):
                best = Chem.Mol(molecule, False, conformer.GetId())
                best.GetConformer().SetPositions(conformer.GetPositions())
                return best
    raise MoleculeError("every conformer that was found has collapsed or is torn apart")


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


def _relaxations(molecule: Chem.Mol) -> Iterator[tuple[Chem.Mol, list[float]]]:
    """Copies with each conformer's energy: by MMFF, by UFF, and as they were embedded."""
    relaxed = Chem.Mol(molecule)  # MMFF set-up rewrites aromaticity flags
    if rdForceFieldHelpers.MMFFHasAllMoleculeParams(relaxed):
        results = rdForceFieldHelpers.MMFFOptimizeMoleculeConfs(
            relaxed, maxIters=2000, mmffVariant="MMFF94s"
        )
        yield relaxed, [energy for _, energy in results]
    relaxed = Chem.Mol(molecule)
    results = rdForceFieldHelpers.UFFOptimizeMoleculeConfs(relaxed, maxIters=2000)
    yield relaxed, [energy for _, energy in results]
    yield molecule, [0.0] * molecule.GetNumConformers()

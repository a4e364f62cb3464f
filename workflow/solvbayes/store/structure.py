"""A prepared solute's chemistry, read back from its box."""

from itertools import islice
from pathlib import Path

from rdkit import Chem, rdBase


def solute_as_simulated(smiles: str, box_pdb: Path, atoms: int) -> Chem.Mol | None:
    """The molecule with its atoms in the order of box.pdb; None unless that file shows it."""
    try:
        lines = box_pdb.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True)
    except OSError:
        return None
    own = list(islice((line for line in lines if line.startswith(("ATOM", "HETATM"))), atoms))
    serials = {line[6:11] for line in own}
    own += [line for line in lines if line.startswith("CONECT") and line[6:11] in serials]
    # OpenMM lists no bonds for a residue with a standard name.
    found = (_matched(smiles, "".join(own), by_distance) for by_distance in (False, True))
    return next((molecule for molecule in found if molecule is not None), None)


def _matched(smiles: str, block: str, by_distance: bool) -> Chem.Mol | None:
    with rdBase.BlockLogs():
        skeleton = Chem.MolFromPDBBlock(
            block, sanitize=False, removeHs=False, proximityBonding=by_distance
        )
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    if skeleton is None or skeleton.GetNumBonds() != molecule.GetNumBonds():
        return None
    for bond in skeleton.GetBonds():
        bond.SetBondType(Chem.BondType.UNSPECIFIED)
    for atom in skeleton.GetAtoms():
        atom.SetFormalCharge(0)
    order = molecule.GetSubstructMatch(skeleton)
    if len(order) != molecule.GetNumAtoms():
        return None
    molecule = Chem.RenumberAtoms(molecule, list(order))
    Chem.SanitizeMol(molecule)
    # The match may swap two branches that differ only in their stereochemistry.
    molecule.AddConformer(skeleton.GetConformer())
    Chem.AssignStereochemistryFrom3D(molecule)
    return molecule

"""The torsions whose sampling is watched: acyclic single bonds, other than methyl rotors."""

import math

from rdkit import Chem

from solvbayes.store.prepared import Torsion

ROTATABLE = Chem.MolFromSmarts("[!D1;!$(*#*);!$([CH3])]-&!@[!D1;!$(*#*);!$([CH3])]")
CONJUGATED = Chem.MolFromSmarts("[$([CX3]=[O,S])]-[OX2,NX3]")


def rotatable_torsions(molecule: Chem.Mol) -> tuple[Torsion, ...]:
    ranks = list(Chem.CanonicalRankAtoms(molecule, breakTies=False))
    conjugated = {frozenset(match) for match in molecule.GetSubstructMatches(CONJUGATED)}
    torsions = []
    for second, third in molecule.GetSubstructMatches(ROTATABLE):
        first, near_symmetry = _end(molecule.GetAtomWithIdx(second), third, ranks)
        fourth, far_symmetry = _end(molecule.GetAtomWithIdx(third), second, ranks)
        atoms = (first, second, third, fourth)
        torsions.append(
            Torsion(
                atoms=atoms,
                label="–".join(f"{molecule.GetAtomWithIdx(i).GetSymbol()}{i + 1}" for i in atoms),
                symmetry=math.lcm(near_symmetry, far_symmetry),
                conjugated=frozenset((second, third)) in conjugated,
            )
        )
    return tuple(torsions)


def _end(atom: Chem.Atom, across: int, ranks: list[int]) -> tuple[int, int]:
    """The substituent that the angle is measured to, and this end's rotational symmetry."""
    others = [neighbour for neighbour in atom.GetNeighbors() if neighbour.GetIdx() != across]
    heaviest = max(others, key=lambda other: (other.GetAtomicNum(), ranks[other.GetIdx()]))
    alike = len({ranks[other.GetIdx()] for other in others}) == 1
    planar = atom.GetHybridization() == Chem.HybridizationType.SP2
    return heaviest.GetIdx(), len(others) if alike and (len(others) >= 3 or planar) else 1

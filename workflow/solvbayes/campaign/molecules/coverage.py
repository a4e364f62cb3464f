"""Which elements a force field and a charge method have parameters for."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from rdkit import Chem

from solvbayes.basics.errors import InputError, MoleculeError
from solvbayes.basics.locations import user_path
from solvbayes.campaign.molecules.decoding import read_content

# Those of every GAFF, and of neutral molecules in Parsley and Sage.
_ORGANIC = ("H", "C", "N", "O", "F", "P", "S", "Cl", "Br", "I")
_CHARGE_METHODS = {"am1bcc": "AM1-BCC", "abcg2": "ABCG2"}
_WITH_BOND_CHARGE_CORRECTIONS = (*_ORGANIC, "Si")


@dataclass(frozen=True)
class Coverage:
    force_field: str
    charges: str
    # The Lennard-Jones patterns of an .offxml file, each with the index of the atom that it types.
    patterns: tuple[tuple[Chem.Mol, int], ...] | None

    @classmethod
    def of(cls, force_field: str, charges: str) -> "Coverage":
        path = user_path(force_field)
        if path.suffix == ".offxml" and path.is_file():
            return cls(path.name, charges, _lennard_jones_patterns(path))
        return cls(force_field, charges, None)

    def check(self, structure: Chem.Mol) -> None:
        """Refuse a molecule (with explicit hydrogens) that has an atom without parameters."""
        symbols = [atom.GetSymbol() for atom in structure.GetAtoms()]
        if self.patterns is None:
            lacking = set(symbols).difference(_ORGANIC)
        else:
            typed = {
                match[index]
                for pattern, index in self.patterns
                for match in structure.GetSubstructMatches(pattern, uniquify=False, maxMatches=9999)
            }
            lacking = {symbol for index, symbol in enumerate(symbols) if index not in typed}
        lacked_by = self.force_field
        if not lacking and self.charges in _CHARGE_METHODS:
            lacking = set(symbols).difference(_WITH_BOND_CHARGE_CORRECTIONS)
            lacked_by = _CHARGE_METHODS[self.charges]
        if lacking:
            elements = ", ".join(sorted(lacking))
            raise MoleculeError(f"{lacked_by} has no parameters for the element {elements}")


def _lennard_jones_patterns(path: Path) -> tuple[tuple[Chem.Mol, int], ...]:
    try:
        root = ElementTree.fromstring(read_content(path))
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: is not a SMIRNOFF force field: {error}") from error
    queries = [Chem.MolFromSmarts(atom.get("smirks", "")) for atom in root.iterfind("vdW/Atom")]
    patterns = tuple(
        (query, atom.GetIdx())
        for query in queries
        if query is not None
        for atom in query.GetAtoms()
        if atom.GetAtomMapNum() == 1
    )
    if not patterns:
        raise InputError(f"{path}: is not a SMIRNOFF force field: it has no vdW parameters")
    return patterns

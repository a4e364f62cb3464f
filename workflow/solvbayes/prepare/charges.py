"""AM1-BCC and ABCG2 charges from AmberTools.

Antechamber is called directly: the OpenFF toolkit's wrapper lacks ABCG2, and hides the geometry
that shows whether a proton moved.
"""

import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rdkit import Chem

from solvbayes.basics.errors import MoleculeError

ANTECHAMBER_METHODS = {"am1bcc": "bcc", "abcg2": "abcg2"}
NO_RELAXATION = "qm_theory='AM1', grms_tol=0.0005, scfconv=1.d-10, ndiis_attempts=700, maxcyc=0"
# A bond counts as broken, or as made, at these multiples of the sum of covalent radii.
BROKEN, MADE = 1.35, 1.15


class Charges(NamedTuple):
    values: NDArray[np.float64]
    warnings: tuple[str, ...] = ()


def semiempirical_charges(molecule: Chem.Mol, method: str) -> Charges:
    try:
        values, relaxed = _antechamber(molecule, method, relax=True)
        if not bonding_changed(molecule, relaxed):
            return Charges(neutralised(values))
        cause = "a proton or bond moved while AM1 relaxed the molecule"
    except MoleculeError:
        cause = "AM1 could not relax the molecule"
    values, _ = _antechamber(molecule, method, relax=False)
    return Charges(
        neutralised(values), (f"{cause}, so the charges are for the unrelaxed conformer",)
    )


def neutralised(charges: NDArray[np.float64]) -> NDArray[np.float64]:
    """Spreads the rounding error of printed charges evenly, which keeps equal atoms equal."""
    return charges - charges.mean()


def bonding_changed(molecule: Chem.Mol, positions_angstrom: NDArray[np.float64]) -> bool:
    table = Chem.GetPeriodicTable()
    radii = np.array([table.GetRcovalent(atom.GetAtomicNum()) for atom in molecule.GetAtoms()])
    distances = np.linalg.norm(positions_angstrom[:, None] - positions_angstrom, axis=-1)
    stretch = distances / (radii[:, None] + radii)
    bonds_apart = Chem.GetDistanceMatrix(molecule)
    return bool(
        (stretch[bonds_apart == 1] > BROKEN).any() or (stretch[bonds_apart > 1] < MADE).any()
    )


def _antechamber(
    molecule: Chem.Mol, method: str, relax: bool
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The charges, and the geometry (Å) that they were computed at."""
    command = ["antechamber", "-i", "in.sdf", "-fi", "sdf", "-o", "out.mol2", "-fo", "mol2"]
    command += ["-c", ANTECHAMBER_METHODS[method], "-nc", "0", "-dr", "n", "-at", "gaff2"]
    if not relax:
        command += ["-ek", NO_RELAXATION]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in.sdf").write_text(Chem.MolToMolBlock(molecule) + "$$$$\n")
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        print(done.stdout, done.stderr)
        if done.returncode or not (folder / "out.mol2").exists():
            said = " ".join((done.stderr or done.stdout).split())[-200:]
            raise MoleculeError(f"antechamber could not compute {method} charges: {said}")
        atoms = (folder / "out.mol2").read_text().split("@<TRIPOS>ATOM\n")[1].split("@")[0]
        charges = [float(line.split()[-1]) for line in atoms.strip().splitlines()]
        geometry = [
            [float(line[start : start + 8]) for start in (30, 38, 46)]
            for line in (folder / "sqm.pdb").read_text().splitlines()
            if line.startswith(("ATOM", "HETATM"))
        ]
    return np.array(charges), np.array(geometry)

"""AM1-BCC and ABCG2 charges from AmberTools.

Antechamber is called directly: the OpenFF toolkit's wrapper lacks ABCG2, and hides the geometry
that shows whether a proton moved.
"""

import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from rdkit import Chem

from solvbayes.basics.errors import MoleculeError
from solvbayes.basics.processes import ONE_THREAD
from solvbayes.inputs.structures.flexibility import may_change_shape, symmetry_classes
from solvbayes.inputs.structures.geometry import covalent_radii_angstrom, is_sound_geometry

ANTECHAMBER_METHODS = {"am1bcc": "bcc", "abcg2": "abcg2"}
# Antechamber's own options, with a fixed diagonaliser: sqm would choose one by timing them, and
# the charges would differ from run to run.
SQM_OPTIONS = "qm_theory='AM1', grms_tol=0.0005, scfconv=1.d-10, ndiis_attempts=700, diag_routine=6"
PARTIAL_CYCLES = 30
# A bond counts as broken, or as made, at these multiples of the sum of covalent radii.
BROKEN, MADE = 1.35, 1.15


class Charges(NamedTuple):
    values: NDArray[np.float64]
    warnings: tuple[str, ...] = ()


def semiempirical_charges(
    molecule: Chem.Mol, method: str, most_cycles: int | None = None
) -> Charges:
    """`most_cycles` stops AM1's relaxation once bonds and angles have settled, and torsions not."""
    net = Chem.GetFormalCharge(molecule)
    if len(set(Chem.CanonicalRankAtoms(molecule, breakTies=False))) == 1:
        # By symmetry; antechamber fails on H₂.
        return Charges(summing_to(net, np.zeros(molecule.GetNumAtoms())))
    try:
        values, relaxed = _antechamber(molecule, method, most_cycles)
        if is_sound_geometry(molecule, relaxed) and not bonding_changed(molecule, relaxed):
            return Charges(summing_to(net, values))
        cause = "a proton or bond moved while AM1 relaxed the molecule"
    except MoleculeError:
        cause = "AM1 could not relax the molecule"
    values, _ = _antechamber(molecule, method, most_cycles=0)
    return Charges(
        summing_to(net, values), (f"{cause}, so the charges are for the unrelaxed conformer",)
    )


def averaged_charges(conformers: Sequence[Chem.Mol], method: str) -> Charges:
    """Over the conformers, and over atoms that are alike."""
    # In full, a relaxation would close the hydrogen bonds that the conformers were chosen without.
    cycles = PARTIAL_CYCLES if may_change_shape(conformers[0]) else None
    found = []
    for number, each in enumerate(conformers, start=1):
        print(f"AM1 on conformer {number} of {len(conformers)}", flush=True)
        found.append(semiempirical_charges(each, method, cycles))
    mean = np.mean([each.values for each in found], axis=0)
    warnings = dict.fromkeys(text for each in found for text in each.warnings)
    return Charges(equalised(conformers[0], mean), tuple(warnings))


def equalised(molecule: Chem.Mol, charges: NDArray[np.float64]) -> NDArray[np.float64]:
    """Averaged over atoms that are alike."""
    _, kinds, counts = np.unique(
        symmetry_classes(molecule), return_inverse=True, return_counts=True
    )
    return (np.bincount(kinds, charges) / counts)[kinds]


def most_conformers(atoms: int) -> int:
    """AM1's cost grows with the cube of the size."""
    return 5 if atoms <= 70 else 3


def summing_to(net: int, charges: NDArray[np.float64]) -> NDArray[np.float64]:
    """Spreads the rounding error of printed charges evenly, which keeps equal atoms equal."""
    return charges - charges.mean() + net / len(charges)


def neutralised(charges: NDArray[np.float64]) -> NDArray[np.float64]:
    return summing_to(0, charges)


def bonding_changed(molecule: Chem.Mol, positions_angstrom: NDArray[np.float64]) -> bool:
    radii = covalent_radii_angstrom(molecule)
    distances = np.linalg.norm(positions_angstrom[:, None] - positions_angstrom, axis=-1)
    stretch = distances / (radii[:, None] + radii)
    bonds_apart = Chem.GetDistanceMatrix(molecule)
    return bool(
        (stretch[bonds_apart == 1] > BROKEN).any() or (stretch[bonds_apart > 1] < MADE).any()
    )


def am1_limit_core_seconds(atoms: int) -> int:
    """Many times what a relaxation that converges takes."""
    return min(round(60 + 600 * (atoms / 50) ** 3), 2 * 3600)


def _antechamber(
    molecule: Chem.Mol, method: str, most_cycles: int | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The charges, and the geometry (Å) that they were computed at."""
    command = ["antechamber", "-i", "in.sdf", "-fi", "sdf", "-o", "out.mol2", "-fo", "mol2"]
    command += ["-c", ANTECHAMBER_METHODS[method], "-dr", "n", "-at", "gaff2"]
    command += ["-nc", str(Chem.GetFormalCharge(molecule))]
    command += ["-ek", SQM_OPTIONS + ("" if most_cycles is None else f", maxcyc={most_cycles}")]
    # A limit on CPU time, which sqm inherits, does not depend on how busy the machine is,
    # given one thread: several would spend it in waiting for each other.
    limit = am1_limit_core_seconds(molecule.GetNumAtoms())
    command = ["/bin/sh", "-c", f'ulimit -t {limit} 2>/dev/null; exec "$@"', "sh", *command]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in.sdf").write_text(Chem.MolToMolBlock(molecule) + "$$$$\n")
        done = subprocess.run(
            command,
            cwd=folder,
            env=os.environ | ONE_THREAD,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if done.returncode or not (folder / "out.mol2").exists():
            print(done.stdout, done.stderr)
            said = " ".join((done.stderr or done.stdout).split())[-200:]
            raise MoleculeError(
                f"antechamber could not compute {method} charges within {limit} core-seconds: "
                + said
            )
        try:
            return _read_output(folder, molecule.GetNumAtoms())
        except (OSError, ValueError, IndexError) as error:
            raise MoleculeError(f"antechamber gave no sound {method} charges") from error


def _read_output(folder: Path, atoms: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    table = (folder / "out.mol2").read_text().split("@<TRIPOS>ATOM\n")[1].split("@")[0]
    charges = np.array([float(line.split()[-1]) for line in table.strip().splitlines()])
    geometry = [
        [float(line[start : start + 8]) for start in (30, 38, 46)]
        for line in (folder / "sqm.pdb").read_text().splitlines()
        if line.startswith(("ATOM", "HETATM"))
    ]
    if not (len(charges) == len(geometry) == atoms and np.isfinite(charges).all()):
        raise ValueError("atoms are missing")
    return charges, np.array(geometry)

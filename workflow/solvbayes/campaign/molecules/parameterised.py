"""Solutes that bring their own parameters: Amber prmtop + inpcrd, and GROMACS top + gro."""

import hashlib
import re
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
import parmed
from rdkit import Chem

from solvbayes.basics.errors import InputError, MoleculeError
from solvbayes.campaign.molecules.decoding import decode, read_content
from solvbayes.campaign.molecules.entry import Entry
from solvbayes.campaign.molecules.limits import MAX_ATOMS, check_atom_count, check_file_size
from solvbayes.campaign.molecules.pairing import FilePair
from solvbayes.campaign.molecules.perception import perceive_structure
from solvbayes.campaign.molecules.record import ParameterFiles
from solvbayes.campaign.molecules.screening import NET_CHARGE_TOLERANCE_E

_LONGEST_STRETCH_ANGSTROM = 0.5  # beyond the sum of two atoms' covalent radii
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"\x89HDF")
_INCLUDE = re.compile(r'(?m)^[ \t]*#include[ \t]+["<]([^">\n]{1,255})[">].*')
_ONE_SOLUTE = "give the solute alone, without water or ions"


def load_structure(files: ParameterFiles) -> parmed.Structure:
    """The solute with its parameters and coordinates, and no box."""
    pair = FilePair(Path(files.topology), Path(files.coordinates))
    try:
        structure, digest = _load(pair, files.engine)
    except InputError as error:
        raise MoleculeError(str(error)) from error
    if digest != files.digest:
        raise MoleculeError(f"{pair.topology} or its coordinates changed after the run was planned")
    return structure


def read_parameterised(pair: FilePair) -> Entry:
    entry = Entry(origin=str(pair.topology), name=pair.topology.stem)
    is_amber = pair.coordinates.suffix.lower() != ".gro"
    engine: Literal["amber", "gromacs"] = "amber" if is_amber else "gromacs"
    try:
        solute, digest = _load(pair, engine)
        structure = _perceive(solute)
    except MoleculeError as error:
        return replace(entry, problem=str(error))
    files = ParameterFiles(
        engine=engine,
        topology=str(pair.topology.resolve()),
        coordinates=str(pair.coordinates.resolve()),
        digest=digest,
    )
    return replace(entry, structure=structure, parameter_files=files)


def _load(pair: FilePair, engine: str) -> tuple[parmed.Structure, str]:
    """The structure, and a digest of every file that went into it."""
    contents = [_plain_content(pair.topology), _plain_content(pair.coordinates)]
    _refuse_large_system(contents[0].decode(errors="replace"))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        topology, coordinates = Path(folder, "topology"), Path(folder, "coordinates")
        topology.write_bytes(contents[0])
        coordinates.write_bytes(contents[1])
        with _blaming(pair.topology):
            if engine == "amber":
                structure = _load_prmtop(topology)
            else:
                structure = parmed.gromacs.GromacsTopologyFile(str(topology))
        with _blaming(pair.coordinates):
            if engine == "amber":
                positions = parmed.amber.Rst7.open(str(coordinates)).coordinates
            else:
                gro = parmed.gromacs.GromacsGroFile.parse(str(coordinates), skip_bonds=True)
                positions = gro.coordinates
    positions = np.reshape(positions, (-1, 3))
    if len(positions) != len(structure.atoms):
        raise InputError(
            f"{pair.coordinates}: has {len(positions)} atoms, "
            f"but {pair.topology.name} has {len(structure.atoms)}"
        )
    structure.coordinates = positions
    structure.box = None
    _require_supported_solute(structure, (str(warning.message) for warning in caught))
    digests = b"".join(hashlib.sha256(content).digest() for content in contents)
    return structure, hashlib.sha256(digests).hexdigest()


def _load_prmtop(path: Path) -> parmed.Structure:
    raw = parmed.amber.AmberFormat()
    raw.rdparm(str(path), slow=True)  # the compiled parser crashes the process on a damaged file
    if {"CTITLE", "AMOEBA_FORCEFIELD"}.intersection(raw.flag_list):
        raise MoleculeError("the topology has CHARMM or AMOEBA terms, which are not supported")
    return parmed.amber.AmberParm.from_rawdata(raw)


def _plain_content(path: Path) -> bytes:
    """The file in the ASCII that ParmEd needs; other letters can only be in titles and comments."""
    content = read_content(path)
    if content.startswith(_NETCDF_MARKS):
        return content
    text = _with_includes(path.resolve(), ())
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return text.encode("ascii", errors="replace")


def _with_includes(path: Path, included_by: tuple[Path, ...]) -> str:
    """Included files are put in place here, as ParmEd does not tell which ones it has read."""
    parts = _INCLUDE.split(decode(read_content(path), str(path)).text)
    size = sum(map(len, parts))
    for index in range(1, len(parts), 2):
        folders = (path.parent, Path(parmed.gromacs.GROMACS_TOPDIR))
        found = [p.resolve() for folder in folders if (p := folder / parts[index]).is_file()]
        if found and found[0] not in included_by:
            parts[index] = _with_includes(found[0], (*included_by, path))
            size += len(parts[index])
            check_file_size(size, str(path))
        else:  # an error only if no #ifdef switches it off, which ParmEd knows
            parts[index] = f'#include "{parts[index]}"'
    return "".join(parts)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except MoleculeError:
        raise
    except Exception as error:  # ParmEd raises nearly every kind on a damaged file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: is damaged or incomplete ({cause})") from error


def _refuse_large_system(topology: str) -> None:
    """From the counts alone: ParmEd takes minutes to build a box of water."""
    if pointers := re.search(r"%FLAG POINTERS\s+(?:%.*\n)+([ \d]{7}\d)", topology):
        atoms = int(pointers[1].split()[0])
        if atoms > MAX_ATOMS:
            raise MoleculeError(f"too large: {atoms} atoms, limit {MAX_ATOMS}; {_ONE_SOLUTE}")
    listing = "".join(re.split(r"(?m)^[ \t]*\[\s*molecules\s*\]", topology, maxsplit=1)[1:])
    count = sum(map(int, re.findall(r"(?m)^[ \t]*[^;#\s]+[ \t]+(\d{1,18})", listing)))
    if count > 1:
        raise MoleculeError(f"the topology has {count} molecules: {_ONE_SOLUTE}")


def _require_supported_solute(structure: parmed.Structure, parser_warnings: Iterable[str]) -> None:
    """Refuse whatever would otherwise be simulated with other physics than the files state."""
    if not structure.atoms:
        raise MoleculeError("the topology has no atoms")
    check_atom_count(len(structure.atoms))
    if (parts := len(parmed.utils.tag_molecules(structure))) > 1:
        raise MoleculeError(f"the topology has {parts} molecules: {_ONE_SOLUTE}")
    unsupported = {
        "virtual sites or atoms of unknown element": any(
            atom.atomic_number < 1 or atom.mass <= 0 for atom in structure.atoms
        ),
        "geometric combining rules": structure.combining_rule != "lorentz",
        "pair-specific Lennard-Jones terms": structure.has_NBFIX(),
        "unknown functional forms": structure.unknown_functional,
        "exclusions other than nrexcl = 3": any("nrexcl" in text for text in parser_warnings),
    }
    for feature, present in unsupported.items():
        if present:
            raise MoleculeError(f"the topology has {feature}, which are not supported")


def _perceive(solute: parmed.Structure) -> Chem.Mol:
    total = sum(atom.charge for atom in solute.atoms)
    if not np.isfinite(total) or abs(total - round(total)) > NET_CHARGE_TOLERANCE_E:
        raise MoleculeError(f"its partial charges sum to {total:+.3f} e, not to zero")
    numbers = [atom.atomic_number for atom in solute.atoms]
    bonds = sorted({tuple(sorted((bond.atom1.idx, bond.atom2.idx))) for bond in solute.bonds})
    positions = solute.coordinates
    radii = [Chem.GetPeriodicTable().GetRcovalent(number) for number in numbers]
    for first, second in bonds:
        length = np.linalg.norm(positions[first] - positions[second])
        if abs(length - radii[first] - radii[second]) > _LONGEST_STRETCH_ANGSTROM:
            raise MoleculeError(
                f"the coordinates do not fit the topology: the bond between atoms {first + 1} and "
                f"{second + 1} is {length:.2f} Å long (is the molecule split across the box?)"
            )
    return perceive_structure(numbers, bonds, positions, round(total))

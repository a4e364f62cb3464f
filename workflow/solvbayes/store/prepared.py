"""What `prepare` leaves for the later stages."""

from solvbayes.store.files import Record, Stored


class Torsion(Record):
    atoms: tuple[int, int, int, int]
    label: str
    symmetry: int  # turning by 360° / symmetry swaps equivalent atoms and changes nothing
    conjugated: bool  # the C–O or C–N bond of an acid, ester or amide


class Prepared(Stored):
    solute_atoms: int
    waters: int
    particles: int
    box_nm: float
    partial_charges: tuple[float, ...]
    torsions: tuple[Torsion, ...]
    warnings: tuple[str, ...]
    core_seconds: float
    ambertools: str | None = None  # its version and maker, if it was used

"""What `prepare` leaves for the later stages."""

from solvbayes.spec.finding import Finding
from solvbayes.spec.parameters import Parameter
from solvbayes.spec.record import Record

WATER_MASS_U = 18.01528
QUICK_PS, MOST_SLOWNESS = 80.0, 20.0  # a liquid that moves 1 nm in this time is as fast as water


class Torsion(Record):
    atoms: tuple[int, int, int, int]
    label: str
    symmetry: int  # turning by 360° / symmetry swaps equivalent atoms and changes nothing
    conjugated: bool  # the C–O or C–N bond of an acid, ester or amide


class StoredCharges(Record):
    values: tuple[float, ...]
    warnings: tuple[str, ...]


class Ion(Record):
    """What its finite-size terms are made from."""

    charge: int
    cavity_e_nm2: float  # its potential, integrated over its cavity in a conductor
    quadrupoles_e_nm2: float  # Σ q r² within each molecule, summed over the solvent
    permittivity: float
    permittivity_sd: float


def slowness_of(to_move_ps: float) -> float:
    return round(min(max(to_move_ps / QUICK_PS, 1.0), MOST_SLOWNESS), 1)


def solvent_memory_ps(slowness: float) -> float:
    """How long it may hold a solute in one way, as octanol does in its chains of hydrogen bonds.

    A shorter run can't see that slow tail in its own autocorrelation.
    """
    return 15 * (slowness - 1)


class Settling(Record):
    """A solvent's equilibration so far, and its course if it goes on like that."""

    simulated_ps: float
    expected_ps: float
    slowness: float


class Liquid(Record):
    """A solvent other than pure water, as it was equilibrated with no solute."""

    molecules: tuple[tuple[str, int], ...]  # each component's SMILES, and how many there are
    mass_u: float
    density_g_ml: float
    vaporisation_kj_mol: float
    permittivity: float
    permittivity_sd: float
    simulated_ps: float
    slowness: float  # by which the windows' equilibration is multiplied
    findings: tuple[Finding, ...]
    core_seconds: float
    parameters: tuple[tuple[Parameter, ...], ...] = ()  # of each component


class Prepared(Record):
    solute_atoms: int
    waters: int
    particles: int
    box_nm: float
    partial_charges: tuple[float, ...]
    torsions: tuple[Torsion, ...]
    warnings: tuple[str, ...]
    core_seconds: float
    ambertools: str | None = None  # its version and maker, if it was used
    liquid: Liquid | None = None
    ion: Ion | None = None
    parameters: tuple[Parameter, ...] = ()

    @property
    def solvent_mass_u(self) -> float:
        return self.liquid.mass_u if self.liquid else WATER_MASS_U * self.waters

    @property
    def solvent_slowness(self) -> float:
        return self.liquid.slowness if self.liquid else 1.0

    @property
    def solvent_memory_ps(self) -> float:
        return solvent_memory_ps(self.solvent_slowness)

    @property
    def solvent_screening(self) -> float:
        return 1 - 1 / self.liquid.permittivity if self.liquid else 1.0

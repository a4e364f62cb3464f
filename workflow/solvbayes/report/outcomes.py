"""Each molecule's outcome, in the input's order and the user's unit."""

from dataclasses import dataclass
from pathlib import Path

from solvbayes.basics.errors import InputError
from solvbayes.basics.units import EnergyUnit, kt_in
from solvbayes.campaign.molecules.record import Molecule
from solvbayes.store.failures import read_failure
from solvbayes.store.manifest import Campaign, Member
from solvbayes.store.result import Estimate, Result

UNFINISHED = "did not finish (killed, or out of time, memory or disk); the same command carries on"


@dataclass(frozen=True)
class Outcome:
    molecule: Molecule
    unit: EnergyUnit
    temperature_k: float
    folder: str | None  # within the run folder
    result: Result | None
    failure: str | None  # set exactly when there is no result

    @property
    def kt(self) -> float:
        return kt_in(self.unit, self.temperature_k)

    def hydration(self, delta_f: Estimate) -> Estimate:
        """G(water) − G(gas), in the unit: the path runs from coupled to decoupled."""
        return Estimate(
            map=-delta_f.map * self.kt, mean=-delta_f.mean * self.kt, sd=delta_f.sd * self.kt
        )

    @property
    def experiment(self) -> float | None:
        kcal_mol = self.molecule.experiment_kcal_mol
        return (
            None if kcal_mol is None else kcal_mol * self.kt / kt_in("kcal/mol", self.temperature_k)
        )

    @property
    def verdict(self) -> str:
        if self.result is None:
            return "failed"
        return "needs more sampling" if self.result.concerns else "converged"

    @property
    def warnings(self) -> tuple[str, ...]:
        """The gravest first."""
        if self.result is None:
            return (self.failure or UNFINISHED, *self.molecule.warnings)
        return (*self.result.concerns, *self.result.notes, *self.molecule.warnings)


def gather_outcomes(campaign: Campaign, root: Path) -> list[Outcome]:
    return [_outcome(campaign, member, root) for member in campaign.members]


def _outcome(campaign: Campaign, member: Member, root: Path) -> Outcome:
    common = member.molecule, campaign.settings.unit, campaign.settings.temperature_k
    if member.system is None:
        return Outcome(*common, None, None, member.molecule.problem)
    path = campaign.result_file(member.system)
    if (root / path).exists():
        try:
            return Outcome(*common, str(path.parent), Result.load(root / path), None)
        except InputError as error:
            return Outcome(*common, str(path.parent), None, f"{error}; delete it, and run again")
    return Outcome(*common, str(path.parent), None, read_failure(root, member.system) or UNFINISHED)

"""Packing a solvent other than pure water, and equilibrating it with no solute."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from solvbayes.basics.errors import MoleculeError
from solvbayes.physics.build.joining import Part, in_a_box
from solvbayes.physics.build.light_masses import lighten
from solvbayes.physics.build.liquid_checks import (
    BOILS,
    CRITICAL_VOLUME,
    FRAME_PS,
    History,
    Molecules,
    assess,
)
from solvbayes.physics.build.liquid_conformers import (
    STAGES_KT,
    drawn_conformers_nm,
    lowered,
    slow_bonds,
)
from solvbayes.physics.build.packing import packed_nm
from solvbayes.physics.build.solute import Solute, build_solute
from solvbayes.physics.build.solvate import is_threaded
from solvbayes.physics.build.water import one_water
from solvbayes.physics.convergence.freezing import FEWEST_NEAR_FREEZING, is_near_freezing
from solvbayes.physics.hamiltonian.engine import cpu_engine
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.physics.hamiltonian.sites import Sites
from solvbayes.physics.hamiltonian.softcore import SoftCore
from solvbayes.physics.samplers.npt import run_briefly
from solvbayes.spec.box import liquid_nm3, molecule_counts
from solvbayes.spec.frames import Snapshot
from solvbayes.spec.molecule import Molecule
from solvbayes.spec.prepared import Liquid, StoredCharges
from solvbayes.spec.record import Cache
from solvbayes.spec.settings import DynamicsSettings, ExecutionSettings, SystemSettings
from solvbayes.spec.solvents import WATER_SMILES, Component
from solvbayes.spec.states import COUPLED

LOOSE = 1.1  # the packed edge over the expected one
SQUEEZE_ATM, SQUEEZE_PS, RELEASE_PS = 500.0, 12.0, 12.0
ROUND_PS = 25.0
SHORTFALL_NM = 0.1  # by which the edge may miss the wanted one, before more is packed


class SoFar(NamedTuple):
    """All that a run needs to carry on."""

    counts: list[int]  # molecules of each component
    now: Snapshot
    history: History


class LiquidRun:
    """Its first molecule stands in for the solute, which the kernel needs, and is fully coupled."""

    def __init__(
        self,
        components: Sequence[Component],
        edge_nm: float,
        system: SystemSettings,
        dynamics: DynamicsSettings,
        execution: ExecutionSettings,
        charges: Cache[StoredCharges] | None = None,
        so_far: SoFar | None = None,
    ) -> None:
        self.components = components
        self.system, self.dynamics, self.execution = system, dynamics, execution
        self.structures = [Chem.AddHs(Chem.MolFromSmiles(each.smiles)) for each in components]
        built = [solvent_molecule(n, each, system, charges) for n, each in enumerate(components)]
        self.kinds = [part for part, _ in built]
        self.parameters = tuple(own.parameters if own else () for _, own in built)
        # The components whose conformers are sampled.
        self.chemistries = {
            number: own.chemistry
            for number, (_, own) in enumerate(built)
            if own and system.solvent_conformers == "sampled"
        }
        self.most_ps = 1000 * execution.solvent_equilibration_ns
        self.rng = np.random.default_rng(dynamics.seed)
        if so_far:
            self.counts, self.now, self.history = so_far
        else:
            self._fill(edge_nm)
            self._anneal()
        self.box = self.boxed(self.now)
        self.molecules, self.model = Molecules.of(self.box, self.counts), self._model(self.box)
        if not so_far:
            self.history = History.begin(self.molecules, self.now)

    @property
    def room_ps(self) -> float:
        return self.most_ps - self.history.elapsed_ps

    @property
    def is_over(self) -> bool:
        return self.history.has_settled(self.molecules) or self.room_ps < FRAME_PS

    def assess(self) -> Liquid:
        found = assess(
            self.components, self.molecules, self.box, self.now, self.history, self.dynamics
        )
        return found.model_copy(update={"parameters": self.parameters})

    def advance(self) -> SoFar:
        self.rng = np.random.default_rng([self.dynamics.seed, len(self.history.edges_nm)])
        path = self._run(self.model, self.now, min(ROUND_PS, self.room_ps), self.dynamics)
        self.history, self.now = self.history.followed_by(self.molecules, path), path[-1]
        moved = self.history.moved_nm2(self.molecules)
        print(f"{self.history.elapsed_ps:g} ps: {self.now.box_nm:.3f} nm, moved {moved:.2f} nm²")
        return SoFar(self.counts, self.now, self.history)

    def boxed(self, snapshot: Snapshot, kinds: Sequence[Part] = ()) -> Part:
        pairs = zip(kinds or self.kinds, self.counts, strict=True)
        parts = [kind for kind, count in pairs for _ in range(count)]
        box = in_a_box(parts, snapshot.box_nm, self.system)
        return box._replace(positions_nm=snapshot.positions_nm)

    def _fill(self, wanted_nm: float) -> None:
        """Packs loosely, and squeezes. A liquid that needs a larger box is packed again."""
        edge_nm, shapes = wanted_nm, [each.positions_nm[None] for each in self.kinds]
        for k, chemistry in self.chemistries.items():
            shapes[k] = drawn_conformers_nm(self.kinds[k], chemistry, self.dynamics, self.rng)
        squeezing = self.dynamics.model_copy(
            update={"pressure_atm": SQUEEZE_ATM, "barostat_interval_steps": 5}
        )
        releasing = self.dynamics.model_copy(update={"barostat_interval_steps": 5})
        for _ in range(6):
            self.counts = molecule_counts(self.components, self.structures, edge_nm)
            loose_nm = LOOSE * math.cbrt(self._liquid_nm3())
            copies = [
                conformers[number]
                for conformers, count in zip(shapes, self.counts, strict=True)
                for number in np.arange(count) * len(conformers) // count
            ]
            seed = int(self.rng.integers(1, 2**31))
            self.now = Snapshot(packed_nm(copies, loose_nm, seed), None, loose_nm)
            model = self._model(box := self.boxed(self.now))
            for settings, time_ps in ((squeezing, SQUEEZE_PS), (releasing, RELEASE_PS)):
                path = self._run(model, self.now, min(time_ps, self.most_ps), settings)
                self.now = path[-1]
            if self.now.box_nm < wanted_nm - SHORTFALL_NM:
                edge_nm *= wanted_nm / self.now.box_nm
            elif self._might_freeze(box, path):
                print(f"{sum(self.counts)} molecules might freeze, so more are packed")
                edge_nm = loose_nm / LOOSE * math.cbrt(FEWEST_NEAR_FREEZING / sum(self.counts))
            elif not is_threaded(box.topology, self.now):
                return
        raise MoleculeError("no box of the solvent could be packed without entangled molecules")

    def _might_freeze(self, box: Part, path: Sequence[Snapshot]) -> bool:
        if sum(self.counts) >= FEWEST_NEAR_FREEZING or self.most_ps < RELEASE_PS:
            return False
        centres = Molecules.of(box, self.counts).centres
        return is_near_freezing([*map(centres, path)], self.now.box_nm)

    def _anneal(self) -> None:
        slow = {
            k: slow_bonds(self.kinds[k], chemistry, self.dynamics.temperature_k)
            for k, chemistry in self.chemistries.items()
        }
        for barrier_kt, rounds in STAGES_KT if any(slow.values()) else ():
            kinds = list(self.kinds)
            for k, bonds in slow.items():
                kinds[k] = lowered(kinds[k], self.chemistries[k], bonds, barrier_kt)
            model = self._model(self.boxed(self.now, kinds))
            time_ps = min(rounds * ROUND_PS, self.most_ps)
            self.now = self._run(model, self.now, time_ps, self.dynamics)[-1]
            print(f"{time_ps:g} ps with barriers of {barrier_kt:g} kT")

    def _liquid_nm3(self) -> float:
        return float(np.dot(self.counts, [*map(liquid_nm3, self.structures)]))

    def _model(self, box: Part) -> Model:
        return Model(box.system, Sites.of(box.system, len(self.kinds[0].positions_nm)), SoftCore())

    def _run(
        self, model: Model, start: Snapshot, time_ps: float, settings: DynamicsSettings
    ) -> list[Snapshot]:
        engine = cpu_engine(self.execution, len(start.positions_nm))
        frames = round(time_ps / FRAME_PS)
        path = run_briefly(model, engine, settings, COUPLED, start, frames, FRAME_PS, self.rng)
        # A box may boil before its history begins.
        if path[-1].box_nm ** 3 > CRITICAL_VOLUME * self._liquid_nm3():
            raise MoleculeError(BOILS)
        return path


def solvent_molecule(
    number: int, component: Component, system: SystemSettings, charges: Cache[StoredCharges] | None
) -> tuple[Part, Solute | None]:
    """With all that is known of it, unless it is water."""
    if component.smiles == WATER_SMILES:
        return one_water(system), None
    built = build_solute(
        Molecule(name="solvent", smiles=component.smiles, origin="solvent"),
        system.model_copy(update={"charges": component.charges, "acid_conformer": "syn"}),
        charges,
    )
    for residue in built.topology.residues():
        residue.name = f"SV{number + 1}"
    part = Part(built.topology, built.system, built.positions_nm)
    if system.light_solvent and system.hydrogen_mass_u:
        lighten(part)
    return part, built

"""The evaluate stage."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from solvbayes.alchemy.engine import choose_engine
from solvbayes.alchemy.model import Model
from solvbayes.basics.errors import MoleculeError
from solvbayes.basics.states import State
from solvbayes.campaign.settings import Settings
from solvbayes.evaluate.coupling import Coupling, dihedrals_rad
from solvbayes.store.checkpoint import read_progress
from solvbayes.store.files import sole_writer
from solvbayes.store.frame_energies import FrameEnergies, reduced_energies
from solvbayes.store.layout import RepeatFolder, WindowFolder
from solvbayes.store.plan import Plan, possible_states
from solvbayes.store.prepared import Prepared
from solvbayes.store.trajectory import read_frames
from solvbayes.store.u_kn import write_npz


class Evaluator:
    def __init__(self, settings: Settings, repeat: RepeatFolder) -> None:
        self.settings, self.repeat = settings, repeat
        self.prepared = Prepared.load(repeat.system.record)
        self.lambdas_vdw = sorted({state.vdw for state in possible_states(settings)})

    @cached_property
    def coupling(self) -> Coupling:
        model = Model.load(self.repeat.system, self.settings)
        # Three energies a frame are not worth a GPU, and on a cluster this job has none.
        on_cpu = self.settings
        if self.settings.platform != "Reference":
            on_cpu = self.settings.model_copy(update={"platform": "CPU"})
        return Coupling(model, choose_engine(on_cpu, self.prepared.particles), self.lambdas_vdw)

    def energies(self, plan: Plan) -> list[FrameEnergies]:
        """All frames of each planned state, evaluating those that are new."""
        found = []
        for state in plan.states:
            window = self.repeat.window(plan.window_of(state))
            with sole_writer(window.path):
                found.append(self.bring_up_to_date(window, state))
        return found

    def bring_up_to_date(self, window: WindowFolder, state: State) -> FrameEnergies:
        """For a caller that is the window's sole writer."""
        path, wanted, chunks = (
            window.energies(state),
            read_progress(window).frames,
            window.chunks(state),
        )
        known = FrameEnergies.load(path) if path.exists() else None
        stored = known.frames if known else 0
        while (done := known.frames if known else 0) < wanted and done in chunks:
            new = self._evaluate(chunks[done])
            known = known.followed_by(new) if known else new
        if known is None or known.frames != wanted:
            raise MoleculeError(
                f"{window.path} should hold {wanted} frames, but {done} were found; "
                "delete that folder to simulate it again"
            )
        if known.frames > stored:
            known.save(path)
        if not self.settings.keep_trajectories:
            for chunk in chunks.values():
                chunk.unlink()
        return known

    def _evaluate(self, chunk: Path) -> FrameEnergies:
        positions, boxes = read_frames(chunk)
        quartets = np.array([t.atoms for t in self.prepared.torsions], dtype=int).reshape(-1, 4)
        electrostatic = self.coupling.electrostatic(positions, boxes)
        lennard_jones = self.coupling.lennard_jones(positions, boxes)
        torsions = dihedrals_rad(positions, quartets)
        return FrameEnergies(np.array(self.lambdas_vdw), electrostatic, lennard_jones, torsions)


def evaluate(settings: Settings, repeat: RepeatFolder, plan: Plan) -> None:
    found = Evaluator(settings, repeat).energies(plan)
    energies = reduced_energies(found, plan.states, settings.temperature_k)
    write_npz(repeat.u_kn, replace(energies, exchange=plan.exchange))

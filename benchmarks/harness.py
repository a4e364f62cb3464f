"""What the dynamics benchmarks share: a solvated molecule, timing, and Markdown tables."""

# ruff: noqa: E402
from solvbayes.basics.processes import use_one_thread

use_one_thread()

import contextlib
import io
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from solvbayes.driver.intake import plan_campaign
from solvbayes.inputs.reading import read_molecules
from solvbayes.physics.build.joining import Part
from solvbayes.physics.build.solute import build_solute
from solvbayes.physics.build.solvate import Solvated, grow_into, solvate
from solvbayes.physics.hamiltonian.engine import Engine
from solvbayes.physics.hamiltonian.model import Model
from solvbayes.physics.hamiltonian.sites import Sites, bare
from solvbayes.physics.hamiltonian.softcore import SoftCore
from solvbayes.physics.samplers.npt import Dynamics
from solvbayes.report.agreement import agreement
from solvbayes.report.outcomes import Outcome, gather_outcomes
from solvbayes.spec.diagnosis import Estimate
from solvbayes.spec.frames import Segment, Snapshot
from solvbayes.spec.settings import Settings
from solvbayes.spec.states import COUPLED, State
from solvbayes.stages.liquid import equilibrate_liquid, load_box
from solvbayes.store.files import load
from solvbayes.store.layout import CAMPAIGN_FILE, LiquidFolder
from solvbayes.store.manifest import Campaign

ERROR_COLUMNS = ["RMSE (95%)", "median size", "mean"]
PHENOL = "Oc1ccccc1"
VECTORIZED, OPENMM = Engine("CPU", vectorized=True), Engine("CPU")


def as_built(solvated: Solvated) -> Snapshot:
    edge_nm = bare(solvated.system.getDefaultPeriodicBoxVectors()[0][0])
    return Snapshot(solvated.positions_nm, None, edge_nm)


def liquid_for(smiles: str, settings: Settings) -> Part:
    (calculation,) = plan_campaign(
        settings.model_copy(update={"molecules": (smiles,)})
    ).calculations
    with tempfile.TemporaryDirectory() as root:
        folder = LiquidFolder.named("only", Path(root))
        equilibrate_liquid(calculation, folder)
        return load_box(folder)


@dataclass
class Box:
    """A molecule in its solvent, equilibrated for a few picoseconds."""

    settings: Settings
    solvated: Solvated
    model: Model
    frame: Snapshot

    @classmethod
    def of(cls, smiles: str, settings: Settings, equilibration_ps: float = 4) -> "Box":
        with contextlib.redirect_stdout(io.StringIO()):
            solute = build_solute(read_molecules([smiles])[0], settings)
            if settings.solvent == "water":
                solvated = solvate(solute, settings)
            else:
                solvated = grow_into(liquid_for(smiles, settings), solute, *[settings] * 3)
        sites = Sites.of(solvated.system, len(solute.positions_nm))
        model = Model(solvated.system, sites, SoftCore.from_settings(settings))
        box = cls(settings, solvated, model, as_built(solvated))
        dynamics = box.dynamics(VECTORIZED)
        dynamics.steps = round(1000 * equilibration_ps / settings.timestep_fs)
        box.frame = dynamics.advance()
        return box

    def dynamics(self, engine: Engine, state: State = COUPLED, seed: int = 1) -> Dynamics:
        leg = Segment(first_interval=0, seed=seed, timestep_fs=self.settings.timestep_fs, engine="")
        return Dynamics(self.model, engine, self.settings, leg, state, self.frame)

    def stepper(self, engine: Engine, state: State = COUPLED) -> Callable[[int], None]:
        dynamics = self.dynamics(engine, state)
        return lambda steps: dynamics.step(steps)  # which keeps its context alive


def ms_per_step(steppers: Sequence[Callable[[int], None]], steps: int = 100) -> list[float]:
    """CPU time. The contenders take turns, so that a change in the machine's speed hits all."""
    times: list[list[float]] = [[] for _ in steppers]
    for _ in range(5):
        for step, own in zip(steppers, times, strict=True):
            began = time.process_time()
            step(steps)
            own.append(1000 * (time.process_time() - began) / steps)
    return [sorted(own)[2] for own in times]


def ns_per_day(step_ms: float, timestep_fs: float) -> float:
    return 86.4 * timestep_fs / step_ms


def run_outcomes(folder: Path) -> list[Outcome]:
    return gather_outcomes(load(Campaign, folder / CAMPAIGN_FILE), folder)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def errors(values: pd.Series, reference: pd.Series) -> list[str]:
    """The cells under `ERROR_COLUMNS`."""
    reference = reference[values.index]
    found = agreement(values, reference)
    interval = " ({:.2f} to {:.2f})".format(*found.rmse.interval) if found.rmse.interval else ""
    median = (values - reference).abs().median()
    return [f"{found.rmse.value:.2f}{interval}", f"{median:.2f}", f"{found.bias.value:+.2f}"]


def dg(outcome: Outcome) -> Estimate:
    return outcome.hydration(outcome.result.uniform)


def cost_core_hours(outcome: Outcome) -> float:
    """To ± 0.1 kcal/mol, with all stages counted."""
    return (dg(outcome).sd / 0.1) ** 2 * outcome.result.core_seconds / 3600


def sampling_ns(outcome: Outcome) -> float:
    """The production time that gives ± 0.1 kcal/mol."""
    frames = sum(sum(repeat.diagnosis.frames) for repeat in outcome.result.repeats)
    return (dg(outcome).sd / 0.1) ** 2 * frames * outcome.result.settings.frame_interval_ps / 1000

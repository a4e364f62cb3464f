"""What a calculation will cost on this machine, before it is run.

Times are in calls of the kernel on 216 waters, or in seconds of a machine on which that takes
`REFERENCE_MS`. docs/performance.md says how far the quote holds.
"""

import contextlib
import functools
import math
import os
import platform
from collections.abc import Iterable
from pathlib import Path

from platformdirs import user_cache_path
from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcNumLipinskiHBD

from solvbayes.physics.hamiltonian.forces.library import usable_units
from solvbayes.physics.hamiltonian.forces.timing import kernel_ms
from solvbayes.spec.calculation import Calculation
from solvbayes.spec.plan import (
    LEAST_PASSAGES,
    TRAPS_SHARE,
    budget_frames,
    pilot_frames,
    starting_states,
)
from solvbayes.spec.prepared import slowness_of, solvent_memory_ps
from solvbayes.spec.settings import fingerprint
from solvbayes.spec.solvents import WATER_SMILES
from solvbayes.spec.units import kt_in
from solvbayes.store.files import write_text
from solvbayes.store.layout import Folders
from solvbayes.store.manifest import Campaign

REFERENCE_MS, REFERENCE_ATOMS = 0.2, 648
CALLS_A_STEP, CALLS_A_FRAME = 1.85, 6  # with OpenMM's part; for a frame's energies
OTHER_SOLVENT, OPENMMS_FORCES, EXCHANGE = 1.6, 9, 1.5  # times the cost of a step
WINDOWS, WALKERS, WATER_MOVES_PS = 15, 3, 30


def core_minutes(calculation: Calculation) -> float:
    """Of all its repeats, without its box of solvent."""
    structure = Chem.MolFromSmiles(calculation.molecule.smiles)
    atoms = structure.GetNumAtoms(onlyExplicit=False)
    fixed_s = 8 + (0 if calculation.molecule.parameter_files else 3 + 90 * (atoms / 57) ** 3.5)
    sampled_ps = _sampled_ps(calculation, structure.GetNumHeavyAtoms())
    reservoir_s = calculation.flexible * min(16 * (atoms / 19) ** 2, sampled_ps / 20)
    repeat_s = reservoir_s + _seconds_for(calculation, sampled_ps)
    return speed() * (fixed_s + calculation.settings.repeats * repeat_s) / 60


def quote(calculations: Iterable[Calculation]) -> str:
    """Rows that come to the same physics count once, and so does each box of solvent."""
    rows = {(e.system_name, e.dynamics_name): e for e in calculations if e.system_name}.values()
    boxes = {each.liquid.name: each for each in rows if each.liquid}.values()
    liquids = speed() / 60 * sum(10 + _seconds_for(each, _settling_ps(each)) for each in boxes)
    total = liquids + sum(map(core_minutes, rows))
    of_that = f", of which {_shown(liquids)} for boxes of solvent" * bool(boxes)
    return f"about {_shown(total)} on this machine{of_that}"


def quote_what_is_left(campaign: Campaign, root: Path) -> str | None:
    exists = os.path.exists  # Path's would raise on a stale handle, and a quote is not worth a run
    left = [each for each in campaign.distinct.values() if not exists(Folders(each, root).result)]
    begun = any(exists(Folders(each, root).dynamics) for each in left)
    return f"this takes {quote(left)}{', less what the folder holds' * begun}" if left else None


def _shown(minutes: float) -> str:
    value, unit = (minutes, "minute") if minutes < 300 else (minutes / 60, "hour")
    shown = f"{float(f'{value:.2g}'):,g}"
    return f"{shown} core-{unit}{'s' * (shown != '1')}"


def _sampled_ps(calculation: Calculation, heavy_atoms: int) -> float:
    settings, dynamics, goal = calculation.settings, calculation.dynamics, calculation.goal
    slowness = slowness_of(_to_move_ps(calculation))
    states, walks = len(starting_states(dynamics)), settings.sampler == "expanded_ensemble"
    boxes = WALKERS if walks else states + WINDOWS * (settings.schedule == "auto")
    production = budget_frames(dynamics, goal) * settings.frame_interval_ps
    if settings.target_sd:
        target_kt = settings.target_sd / kt_in("kcal/mol", settings.temperature_k)
        passages = 1.15 * max(4 * slowness**0.3 / target_kt**2, LEAST_PASSAGES)
        charged = 1 + abs(calculation.molecule.charge or 0)  # an ion's path is far longer
        # A small solute finds an open cavity; a large one waits for the solvent to move.
        passage_ps = (9 + 0.17 * heavy_atoms**2 * (3 + slowness) / 4) * charged**2
        coupled_ps = solvent_memory_ps(slowness) / (target_kt * math.sqrt(TRAPS_SHARE))
        pilot = pilot_frames(dynamics, goal) * states * settings.frame_interval_ps
        production = min(pilot + max(passages * passage_ps + coupled_ps, 2 * pilot), production)
    return production + boxes * settings.equilibration_frames(slowness) * settings.frame_interval_ps


def _to_move_ps(calculation: Calculation) -> float:
    """A guess at the solvent's time to move 1 nm: size and hydrogen bonds slow it down."""
    logarithm = 0.0
    for each in calculation.molecule.solvent:
        structure = Chem.MolFromSmiles(each.smiles)
        heavy, donors = structure.GetNumHeavyAtoms(), CalcNumLipinskiHBD(structure)
        own_ps = 3 * heavy**2 * (1 + 2 * donors * math.sqrt(heavy))
        own_ps = WATER_MOVES_PS if each.smiles == WATER_SMILES else own_ps
        logarithm += each.fraction * math.log(own_ps)
    return math.exp(logarithm)


def _settling_ps(calculation: Calculation) -> float:
    wanted_ps = max(_to_move_ps(calculation), 100) + 100  # with its packing and annealing
    return min(wanted_ps, 3000 * calculation.settings.solvent_equilibration_ns)


def _seconds_for(calculation: Calculation, time_ps: float) -> float:
    settings = calculation.settings
    calls = CALLS_A_STEP * settings.steps_per_frame + CALLS_A_FRAME
    calls *= calculation.atoms / REFERENCE_ATOMS * (settings.cutoff_nm / 0.9) ** 2
    if settings.kernel == "openmm":
        calls *= OPENMMS_FORCES
    elif calculation.liquid:
        calls *= OTHER_SOLVENT
    calls *= EXCHANGE if settings.sampler == "replica_exchange" else 1
    return calls * REFERENCE_MS / 1000 * time_ps / settings.frame_interval_ps


@functools.cache
def speed() -> float:
    """This machine's time over the reference's. It is kept, so that a quote stays the same."""
    path = user_cache_path("solvbayes") / f"speed-{fingerprint(platform.node(), usable_units())}"
    with contextlib.suppress(OSError, ValueError):
        return float(path.read_text())
    found = kernel_ms() / REFERENCE_MS
    with contextlib.suppress(OSError):
        write_text(path, str(found))
    return found

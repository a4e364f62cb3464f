"""The cost to ± 0.1 kcal/mol, (SD / 0.1)² × core-hours with all stages counted, beside version 0.1.

    python benchmarks/cost.py CHECKOUT_OF_0.1 --before RUN_FOLDER... --ours RUN_FOLDER...

The runs give each side's SD, its steps, its windows and the time of its other stages. Steps and the
opening of a window are timed again here, side by side, since a machine's speed drifts over hours.
So the runs `--before` need only have the settings of 0.1: any kernel may have made them.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

from harness import dg, print_table, run_outcomes, sampling_ns

from solvbayes.basics.locations import ROOT
from solvbayes.report.outcomes import Outcome


def timed(checkout: Path, folder: Path, outcome: Outcome) -> tuple[float, float]:
    """Core-hours to ± 0.1, and milliseconds a step."""
    result, repeat = outcome.result, folder / outcome.folder / "repeat-1"
    script = Path(__file__).with_name("released_step.py")
    said = subprocess.check_output(
        [sys.executable, script, repeat, result.settings.model_dump_json()],
        env={**os.environ, "PYTHONPATH": f"{checkout / 'workflow'}{os.pathsep}{checkout}"},
    )
    opening_s, step_s = map(float, said.split())
    seconds = result.core_seconds
    for window in (window for each in result.repeats for window in each.windows.values()):
        steps = window.intervals * result.settings.steps_per_frame
        seconds += len(window.legs) * opening_s + steps * step_s - window.core_seconds
    return (dg(outcome).sd / 0.1) ** 2 * seconds / 3600, 1000 * step_s


def compare(released: Path, before: tuple[Path, Outcome], ours: tuple[Path, Outcome]) -> list[str]:
    (old_cost, old_ms), (cost, ms) = timed(released, *before), timed(ROOT, *ours)
    old, new = before[1], ours[1]
    return [
        f"{new.molecule.name} ({new.result.prepared.solute_atoms} atoms)",
        f"{old.result.prepared.particles} → {new.result.prepared.particles}",
        f"{old_ms:.2f} → {ms:.2f}",
        f"{sampling_ns(old):.1f} → {sampling_ns(new):.1f}",
        f"{old_cost:.2f} → {cost:.3f}",
        f"{old_cost / cost:.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("released", type=Path, help="a checkout of commit 8867a74")
    for flag in ("--before", "--ours"):
        parser.add_argument(flag, nargs="+", type=Path, required=True)
    given = parser.parse_args()
    before, ours = (
        {o.molecule.smiles: (folder, o) for folder in folders for o in run_outcomes(folder)}
        for folders in (given.before, given.ours)
    )
    print_table(
        ["", "atoms in the box", "ms a step", "ns to ± 0.1", "core-hours to ± 0.1", "cheaper by"],
        (compare(given.released.resolve(), before[smiles], ours[smiles]) for smiles in before),
    )

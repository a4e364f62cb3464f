"""The core-hours to ± 0.1 kcal/mol, with all stages counted, beside version 0.1.

    python benchmarks/cost.py CHECKOUT_OF_0.1 RUN_FOLDER...

Each version prepares the molecule and takes steps here, side by side, at its own defaults. A
finished run gives the variance per nanosecond, and the time of our other stages. Version 0.1 kept
fewer frames, so its variance is that of the same run, thinned. Its other stages count as free.
"""

import argparse
import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from harness import print_table, run_outcomes, sampling_ns

from solvbayes.analysis.fitting import by_state, map_fit
from solvbayes.basics.locations import ROOT
from solvbayes.campaign.defaults import first_release_defaults
from solvbayes.report.outcomes import Outcome
from solvbayes.store.u_kn import ReducedEnergies, read_npz

RELEASED = first_release_defaults().keys


def timed(checkout: Path, smiles: str) -> list[float]:
    said = subprocess.check_output(
        [sys.executable, Path(__file__).with_name("released_step.py"), smiles],
        env={**os.environ, "PYTHONPATH": f"{checkout / 'workflow'}{os.pathsep}{checkout}"},
        stderr=subprocess.DEVNULL,
    )
    return list(map(float, said.split()))


def variance(energies: ReducedEnergies, every: int = 1, first: int = 0) -> float:
    blocks = [block[:, first::every] for block in by_state(energies.u_kn, energies.N_k)]
    counts = np.array([block.shape[1] for block in blocks])
    thinned = dataclasses.replace(energies, u_kn=np.hstack(blocks), N_k=counts)
    return map_fit(thinned).DeltaF_asymptotic_std[0, -1] ** 2


def compare(released: Path, folder: Path, outcome: Outcome) -> list[str]:
    result, settings = outcome.result, outcome.result.settings
    stored = [read_npz(path) for path in (folder / outcome.folder).glob("repeat-*/u_kn.npz")]
    every = round(RELEASED["frame_interval_ps"] / settings.frame_interval_ps)
    thinned = np.mean([variance(each, every, k) for each in stored for k in range(every)])
    ns = sampling_ns(outcome) * np.array([thinned / np.mean([*map(variance, stored)]), 1])

    particles, preparing_s, opening_s, step_s = np.transpose(
        [timed(checkout, outcome.molecule.smiles) for checkout in (released, ROOT)]
    )
    windows = result.repeats[0].windows.values()
    equilibration_ps = np.array([RELEASED["equilibration_ps"], settings.equilibration_ps])
    steps = (1000 * ns + len(windows) * equilibration_ps) * 1000 / settings.timestep_fs
    seconds = preparing_s + sum(len(each.legs) for each in windows) * opening_s + steps * step_s
    in_windows = sum(w.core_seconds for each in result.repeats for w in each.windows.values())
    others_s = result.core_seconds - result.prepared.core_seconds - in_windows
    seconds[1] += others_s * (outcome.hydration(result.uniform).sd / 0.1) ** 2
    return [
        f"{outcome.molecule.name} ({result.prepared.solute_atoms} atoms)",
        "{:.0f} → {:.0f}".format(*particles),
        "{:.0f} → {:.0f}".format(*preparing_s),
        "{:.2f} → {:.2f}".format(*1000 * step_s),
        "{:.1f} → {:.1f}".format(*ns),
        "{:.2f} → {:.2f}".format(*seconds / 3600),
        f"{seconds[0] / seconds[1]:.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("released", type=Path, help="a checkout of commit 8867a74")
    parser.add_argument("folders", nargs="+", type=Path)
    given = parser.parse_args()
    print_table(
        ["", "atoms", "s to prepare", "ms a step", "ns to ± 0.1", "core-hours", "cheaper by"],
        (
            compare(given.released.resolve(), folder, outcome)
            for folder in given.folders
            for outcome in run_outcomes(folder)
        ),
    )

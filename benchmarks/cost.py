"""The cost to ± 0.1 kcal/mol, (SD / 0.1)² × core-hours, beside the baseline's and the peers'.

    python benchmarks/cost.py --baseline RUN_FOLDER... --ours RUN_FOLDER...

Ours is taken from finished runs, with all stages counted. The others would take hours, so theirs is
the variance per nanosecond of a run of baseline.yaml times their speed in short runs here, with
their set-up, equilibration and analysis not counted. The kernel and box change the speed only, so
the baseline run may use quicker ones. Phenol's is the stored pool, the longest that we have.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import (
    BASELINE_CONFIG,
    OPENMM,
    PHENOL,
    VECTORIZED,
    Box,
    cost_core_hours,
    ms_per_step,
    print_table,
    run_outcomes,
    sampling_ns,
)
from peers import gromacs_ms_per_step, openmmtools_md

from solvbayes.analysis.fitting import map_fit
from solvbayes.basics.states import PAPER_STATES
from solvbayes.basics.units import kt_in
from solvbayes.campaign.layers import load_config
from solvbayes.paper.design import POOL_FILE
from solvbayes.report.outcomes import Outcome
from solvbayes.store.u_kn import read_npz

STATE = PAPER_STATES[5]


def hours_per_ns(step_ms: float, timestep_fs: float) -> float:
    return step_ms / timestep_fs / 3.6


def pool_sampling_ns() -> float:
    """The production time that gives ± 0.1 kcal/mol for phenol on the paper's states."""
    pool = read_npz(POOL_FILE)
    variance = map_fit(pool).variance_shares().variance.sum()
    simulated_ns = pool.N_k.sum() * load_config(BASELINE_CONFIG).frame_interval_ps / 1000
    return variance * (kt_in("kcal/mol", pool.temperature) / 0.1) ** 2 * simulated_ns


def compare(ours: Outcome, needed_ns: float) -> list[str]:
    smiles, cost = ours.molecule.smiles, cost_core_hours(ours)
    tuned, own = Box.of(smiles, load_config(BASELINE_CONFIG)), Box.of(smiles, ours.result.settings)
    steppers = [
        tuned.stepper(OPENMM, STATE),
        own.stepper(OPENMM, STATE),
        own.stepper(VECTORIZED, STATE),
    ]
    tuned_ms, openmm_ms, vectorized_ms = ms_per_step(steppers)
    baseline_cost = needed_ns * hours_per_ns(tuned_ms, 4)
    if smiles == PHENOL:
        paper = Box.of(smiles, load_config(flags={"protocol": "paper"}), equilibration_ps=1)
        script_ms = np.mean(ms_per_step([openmmtools_md(paper, s) for s in PAPER_STATES[1::4]], 50))
        peers = {"openmmtools and pymbar, the paper's settings": hours_per_ns(script_ms, 2)}
        for name, box in (("the baseline's", tuned), ("our", own)):
            if gromacs_ms := gromacs_ms_per_step(box):
                peers[f"GROMACS, the paper's states, {name} box"] = hours_per_ns(gromacs_ms, 4)
        print_table(
            [ours.molecule.name, "core-hours to ± 0.1", "× ours"],
            ([k, f"{needed_ns * v:.2f}", f"{needed_ns * v / cost:.1f}"] for k, v in peers.items()),
        )
    return [
        ours.molecule.name,
        f"{needed_ns:.1f} → {sampling_ns(ours):.1f}",
        f"{tuned_ms / openmm_ms:.2f}",
        f"{openmm_ms / vectorized_ms:.1f}",
        f"{baseline_cost:.2f} → {cost:.2f}",
        f"{baseline_cost / cost:.1f}",
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="The peers run on phenol, which ours must have.")
    for flag in ("--baseline", "--ours"):
        parser.add_argument(flag, nargs="+", type=Path, required=True)
    folders = parser.parse_args()
    baselines = [outcome for folder in folders.baseline for outcome in run_outcomes(folder)]
    needed = {o.molecule.smiles: sampling_ns(o) for o in baselines} | {PHENOL: pool_sampling_ns()}
    by_smiles = {o.molecule.smiles: o for folder in folders.ours for o in run_outcomes(folder)}
    rows = [compare(by_smiles[smiles], needed_ns) for smiles, needed_ns in needed.items()]
    header = ["", "ns to ± 0.1", "box, ×", "kernel, ×", "core-hours to ± 0.1", "in all, ×"]
    print_table(header, rows)

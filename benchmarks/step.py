"""The cost of a step: beside GROMACS, beside OpenMM's own forces, and as the box grows.

    python benchmarks/step.py [gromacs] [hexane] [scaling]

`gmx` must be on PATH: conda-forge's, which uses AVX2 where Debian's uses SSE4.1.
"""

import sys
from statistics import median

import psutil
from harness import OPENMM, PHENOL, VECTORIZED, Box, ms_per_step, print_table
from peers import gromacs_build, gromacs_ms_per_step

from solvbayes.physics.hamiltonian.forces.kernel import Kernel, SoluteCoupling
from solvbayes.spec.settings import Settings
from solvbayes.spec.states import PAPER_STATES

IBUPROFEN = "CC(C)Cc1ccc(cc1)[C@H](C)C(=O)O"
# Charges half off, and within the soft core: GROMACS's cost differs between the two.
STATES = PAPER_STATES[1], PAPER_STATES[5]


def beside_gromacs(smiles: str, box_nm: float | None, solvent: str = "water") -> list[str]:
    """GROMACS keeps the solvent's natural masses: light ones would widen its pair list."""
    given = {"box_nm": box_nm, "solvent": solvent, "solvent_equilibration_ns": 0.012}
    box, natural = (
        Box.of(smiles, Settings(**given, **masses), equilibration_ps=2)
        for masses in ({}, {"water_oxygen_mass_u": None, "light_solvent": False})
    )
    atoms = len(box.frame.positions_nm)
    steps = 200 * max(2, round(8000 / atoms))
    ours = theirs = 0.0
    for state in STATES:
        theirs += median(gromacs_ms_per_step(natural, state, steps) for _ in range(3)) / len(STATES)
        ours += ms_per_step([box.stepper(VECTORIZED, state)], steps // 2)[0] / len(STATES)
    return [atoms, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.2f}"]


def kernel_mb(box: Box, copies: int = 20) -> float:
    """Over several copies, since the allocator's slack would hide a single one."""
    before, kept = psutil.Process().memory_info().rss, []
    for _ in range(copies):
        kept.append(Kernel(box.model.nonbonded))
        kept[-1].positions_nm[:] = box.frame.positions_nm
        kept[-1].compute(box.frame.box_nm, SoluteCoupling(1, 1, 0, 0))
    return (psutil.Process().memory_info().rss - before) / copies / 1e6


def at_size(box_nm: float) -> list[str]:
    box = Box.of(PHENOL, Settings(box_nm=box_nm), equilibration_ps=0.6)
    ours, openmm = ms_per_step([box.stepper(each, STATES[1]) for each in (VECTORIZED, OPENMM)], 25)
    times = (f"{ours:.2f}", f"{openmm:.2f}", f"{openmm / ours:.1f}")
    return [len(box.frame.positions_nm), *times, f"{kernel_mb(box, round(200 / box_nm)):.2f}"]


if __name__ == "__main__":
    parts = sys.argv[1:] or ["gromacs", "hexane", "scaling"]
    print("Ours:", VECTORIZED)
    if "gromacs" in parts:
        cases = ((PHENOL, None), (IBUPROFEN, 2.33), (PHENOL, 3.2), (PHENOL, 4.2))
        header = ["atoms", "ours (ms a step)", gromacs_build(), "times as fast"]
        print_table(header, (beside_gromacs(*case) for case in cases))
    if "hexane" in parts:
        header = ["atoms, in hexane", "ours (ms a step)", gromacs_build(), "times as fast"]
        print_table(header, (beside_gromacs(PHENOL, edge, "hexane") for edge in (None, 3.0)))
    if "scaling" in parts:
        header = ["atoms", "ours (ms a step)", "OpenMM's forces", "times as fast", "kernel's MB"]
        print_table(header, map(at_size, (1.9, 2.72, 4.2, 5.87)))

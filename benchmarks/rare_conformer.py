"""The walkers' error bar where the solvent favours a conformer that the reservoir seldom draws.

    python benchmarks/rare_conformer.py

It runs the exactly solvable model of the tests under the real planner, on many seeds.
"""

import sys
from pathlib import Path

import numpy as np
from harness import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests/solvbayes/physics/convergence"))
from test_passage_error import KT_KCAL_MOL, Toy, run

SEEDS = 100

if __name__ == "__main__":
    rows = []
    for rare, favoured_kt, target_sd in ((0.1, 3, 0.2), (0.02, 4, 0.2), (0.02, 4, 0.1)):
        toy = Toy(4, 1, slow_frames=3, rare=rare, favoured_kt=favoured_kt)
        errors, sds, _ = np.transpose([run(toy, target_sd / KT_KCAL_MOL, n) for n in range(SEEDS)])
        ratio = np.sqrt(np.mean(errors**2)) / sds.mean()
        rows.append([f"{rare:.0%}", favoured_kt, target_sd, f"{ratio:.1f}"])
    print_table(["share of the draws", "favoured by, kT", "target SD", "RMS error ÷ SD"], rows)

"""Runs beside FreeSolv: python benchmarks/freesolv_agreement.py database.txt RUN_FOLDER..."""

import sys
from pathlib import Path

import numpy as np
from harness import dg, print_table, run_outcomes

from solvbayes.campaign.molecules.reading import read_molecules


def published(database: Path) -> dict[str, tuple[float, float, float]]:
    """By SMILES: experiment, calculated value and its error, in kcal/mol."""
    lines = [line for line in database.read_text().splitlines() if not line.startswith("#")]
    return {
        molecule.smiles: tuple(float(line.split(";")[column]) for column in (3, 5, 6))
        for molecule, line in zip(read_molecules([str(database)]), lines, strict=True)
    }


def compare(folder: Path, reference: dict[str, tuple[float, float, float]]) -> None:
    everything = run_outcomes(folder)
    outcomes = [outcome for outcome in everything if outcome.result]
    if missing := [outcome.molecule.name for outcome in everything if not outcome.result]:
        print(f"No value for {len(missing)} of {len(everything)}: {'; '.join(missing)}")
    if not outcomes:
        return
    ours, sd = np.array([(dg(outcome).mean, dg(outcome).sd) for outcome in outcomes]).T
    experiment, calculated, error = np.array([reference[o.molecule.smiles] for o in outcomes]).T
    z = (ours - calculated) / np.hypot(sd, error)
    print_table(
        [
            "molecule",
            "ours",
            "FreeSolv's",
            "difference, in SD",
            "experiment",
            "core-min",
            "verdict",
        ],
        (
            [
                outcome.molecule.name,
                f"{ours[i]:.2f} ± {sd[i]:.2f}",
                f"{calculated[i]:.2f}",
                f"{z[i]:+.1f}",
                f"{experiment[i]:.2f}",
                f"{outcome.result.core_seconds / 60:.1f}",
                outcome.verdict,
            ]
            for i, outcome in enumerate(outcomes)
        ),
    )
    for name, errors in (
        ("FreeSolv's values", ours - calculated),
        ("experiment", ours - experiment),
    ):
        print(
            f"\nAgainst {name}: RMSE {np.sqrt(np.mean(errors**2)):.2f}, mean {errors.mean():+.2f}"
        )


if __name__ == "__main__":
    table = published(Path(sys.argv[1]))
    for argument in sys.argv[2:]:
        compare(Path(argument), table)

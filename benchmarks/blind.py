"""Two sets of measurements, from ../shared, on which nothing was fitted or chosen.

    python benchmarks/blind.py                   # the tables, from the stored rows
    python benchmarks/blind.py FOLDER hydration  # or toluene: runs what the rows lack, on one core

A run is given the SMILES alone, so that no measurement can teach its prediction.
`--part 1/2` takes every other molecule.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from freesolv_sample import add_rows, stored_rows
from harness import ERROR_COLUMNS, errors, print_table

import solvbayes
from solvbayes.api.results import Run
from solvbayes.basics.locations import ROOT
from solvbayes.driver.price import speed

ROWS = Path(__file__).with_name("blind_rows")
FILES = {"hydration": "hydration-test.tsv", "toluene": "sampl9-toluene.tsv"}
SOLVENTS = {"hydration": ["water"], "toluene": ["water", "toluene"]}
TARGET_SD = 0.4  # well within the force field's error for such molecules
PEERS = {"calc_cosmors": "COSMO-RS", "calc_smd": "SMD", "calc_directml": "DirectML"}


def measured(which: str) -> pd.DataFrame:
    table = pd.read_table(ROOT.parent / "shared/experiment" / FILES[which], index_col="name")
    return table.rename(columns={"experiment (kcal/mol)": "experiment"})


def row(run: Run) -> dict:
    if len(run) == 1:
        found = run.table.loc[0, ["dg_mean", "dg_sd", "dg_pred", "dg_pred_sd", "verdict"]].to_dict()
    else:
        found = run.transfer.loc[0, ["log_p", "log_p_sd", "verdict"]].to_dict()
        found |= {f"dg_{each.conditions['solvent']}": each.dg for each in run}
    return found | {"core_seconds": run.table.core_seconds.sum(), "slowness": round(speed(), 2)}


def run_what_is_missing(given: argparse.Namespace) -> None:
    part, parts = map(int, given.part.split("/"))
    for name, smiles in measured(given.set).smiles[part - 1 :: parts].items():
        if name not in stored_rows(given.set, given.rows).index:
            run = solvbayes.run(
                smiles,
                given.folder / f"{given.set}-{part}",  # its molecules share the solvent's boxes
                cores=1,
                progress=False,
                solvent=SOLVENTS[given.set],
                target_sd=TARGET_SD,
                group_jobs=True,
            )
            add_rows(given.set, pd.DataFrame([row(run)], index=[name]), given.rows)


def hydration_lines(rows: pd.DataFrame) -> Iterator[list]:
    for source, own in [*rows.groupby("source"), ("all", rows)]:
        covered = ((own.dg_pred - own.experiment).abs() <= 1.96 * own.dg_pred_sd).mean()
        name = f"{source}, {len(own)}"
        yield [name, "`dg_pred`", *errors(own.dg_pred, own.experiment), f"{covered:.0%}"]
        for column, method in {"dg_mean": "`dg_mean`", **PEERS}.items():
            if own[column].notna().all():
                yield [name, method, *errors(own[column], own.experiment), ""]


def print_cost(rows: pd.DataFrame) -> None:
    minutes, converged = rows.core_seconds / 60, rows.verdict.eq("converged").sum()
    print(f"\n{converged} of {len(rows)} are converged. Core-minutes each: {minutes.mean():.1f}")
    print(f"on average, {minutes.median():.1f} in the median and {minutes.max():.1f} at most.")


def print_tables(folder: Path) -> None:
    if len(rows := stored_rows("hydration", folder)):
        rows = rows.join(measured("hydration"))
        print_table(
            ["molecules", "values", *ERROR_COLUMNS, "in the 95% interval"], hydration_lines(rows)
        )
        print_cost(rows)
    if len(rows := stored_rows("toluene", folder)):
        rows = rows.join(measured("toluene"))
        print_table(
            ["drugs", *ERROR_COLUMNS], [[len(rows), *errors(rows.log_p, rows.log_p_toluene)]]
        )
        print_cost(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("set", choices=FILES, nargs="?", default="hydration")
    parser.add_argument("--rows", type=Path, default=ROWS)
    parser.add_argument("--part", default="1/1")
    given = parser.parse_args()
    if given.folder:
        run_what_is_missing(given)
    print_tables(given.rows)

"""Runs FreeSolv, from ../shared, and adds each batch's rows to a table.

    python benchmarks/freesolv_run.py FOLDER SET [--cores N] [--rows FOLDER] [--batch N] [ID...]

The set `default` is all 642 from their SMILES, in a random order. `rigid` is ten of FreeSolv's
own topologies. A molecule that has its row is not run again. `--part 1/2` takes every other one.
"""

import argparse
from itertools import islice
from pathlib import Path

import pandas as pd
from freesolv_sample import (
    RIGID_TOPOLOGIES,
    ROWS,
    add_rows,
    database,
    shuffled,
    stored_rows,
    unpacked_prmtop,
)

import solvbayes
from solvbayes.api.results import MoleculeResult, Run
from solvbayes.driver.price import speed

TARGET_SD = {"default": 0.3, "rigid": 0.15}


def row(ours: MoleculeResult) -> dict:
    result, kt = ours.outcome.result, ours.outcome.kt
    parts = {}
    for name, part in result.split:
        parts |= {f"dg_{name}": part.mean * kt, f"dg_{name}_sd": part.sd * kt}
    return {
        "dg": ours.dg,
        "dg_sd": ours.dg_sd,
        "verdict": ours.verdict,
        **parts,
        "passages": result.repeats[0].passages or 0,
        "core_seconds": round(result.core_seconds),
        "slowness": round(speed(), 2),  # of the machine
        "concerns": "; ".join(str(each) for each in result.findings if each.grave),
    }


def rows_by_type(ours: MoleculeResult, gradients: pd.DataFrame) -> pd.DataFrame:
    """Each GAFF type's atoms, their shares, and the slopes of ΔG in the logarithms of its terms."""
    used = ours.outcome.result.prepared.parameters
    types = {atom: each.name for each in used if each.term == "vdW" for (atom,) in each.atoms}
    own = gradients.eval("slope = gradient * value")
    atoms = ours.atoms.assign(type=pd.Series(types), atoms=1)
    atoms["by_charge"] = own.query("term == 'charge'").set_index("parameter").slope
    sums = atoms.groupby("type")[["atoms", "dg_elec", "dg_vdw", "by_charge"]].sum()
    slopes = own.query("term == 'vdW'").pivot(index="parameter", columns="attribute")["slope"]
    return sums.join(slopes.set_axis(["by_depth", "by_size"], axis=1)).fillna(0).reset_index()


def keep(identifiers: list[str], run: Run, given: argparse.Namespace) -> None:
    found = {key: ours for key, ours in zip(identifiers, run, strict=True) if ours.outcome.dg}
    if found and given.set == "default":
        gradients = run.gradients().groupby("name")
        by_type = {key: rows_by_type(e, gradients.get_group(e.name)) for key, e in found.items()}
        add_rows("default-by-type", pd.concat(by_type).droplevel(1), given.rows)
    add_rows(given.set, pd.DataFrame(map(row, found.values()), index=list(found)), given.rows)


def run_batch(identifiers: list[str], given: argparse.Namespace) -> None:
    sources = list(database().smiles[identifiers])
    if given.set == "rigid":
        sources = [str(unpacked_prmtop(each, given.folder / "files")) for each in identifiers]
    run = solvbayes.run(
        sources,
        given.folder / given.set / identifiers[0],
        cores=given.cores,
        progress=False,
        target_sd=TARGET_SD[given.set],
        group_jobs=True,  # as in a campaign of all of them
    )
    print(*map(repr, run), sep="\n", flush=True)
    keep(identifiers, run, given)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("set", choices=TARGET_SD)
    parser.add_argument("identifiers", nargs="*")
    parser.add_argument("--cores", type=int)
    parser.add_argument("--rows", type=Path, default=ROWS)
    parser.add_argument("--batch", type=int, default=8)
    parser.add_argument("--part", default="1/1")
    given = parser.parse_intermixed_args()
    every = shuffled().index
    part, parts = map(int, given.part.split("/"))
    wanted = given.identifiers or (every if given.set == "default" else RIGID_TOPOLOGIES)
    done = stored_rows(given.set, given.rows).index
    waiting = (each for each in wanted[part - 1 :: parts] if each not in done)
    while batch := list(islice(waiting, given.batch)):
        run_batch(batch, given)

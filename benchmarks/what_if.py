"""Reweighting, gradients and the manual's fit, beside direct runs.

    python benchmarks/what_if.py FOLDER [charges] [slopes] [fit] [parts]

`charges` takes its direct values from the stored FreeSolv rows, and a run's cost from its own.
`parts` takes the rows of `freesolv_run.py FOLDER rigid`.
"""

import contextlib
import os
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from freesolv_sample import FREESOLV, first_twenty, stored_rows
from harness import print_table
from scipy.stats import chi2

import solvbayes
from solvbayes.basics.locations import ROOT

QUIETLY = {"cores": 1, "progress": False, "group_jobs": True}
# Of methanol under Sage: a SMIRKS, its attribute, and the factor either way.
SLOPES = (
    ("[#8X2H1+0:1]", "rmin_half", 1.03),
    ("[#8X2H1+0:1]", "epsilon", 1.5),
    ("[#6X4:1]", "epsilon", 2),
)


def core_seconds() -> float:
    return sum(os.times()[:4])


def charges(folder: Path) -> None:
    """From AM1-BCC to the default's charges."""
    rows = []
    for key, theirs in first_twenty().iterrows():
        run = solvbayes.run(theirs.smiles, folder / key, charges="am1bcc", target_sd=0.3, **QUIETLY)
        began = core_seconds()
        ours = run.reweight(charges="abcg2s", step=True).iloc[0]
        steps = re.search(r"in (\d+) steps", ours.warnings)
        rows.append(
            {
                "name": theirs["name"],
                "change": ours.ddg,
                "its SD": ours.ddg_sd,
                "steps": int(steps[1]) if steps else 1,
                "gap ÷ SD": (ours.dg - theirs.dg) / np.hypot(ours.dg_sd, theirs.dg_sd),
                "share of the cost": (core_seconds() - began) / run[0].outcome.result.core_seconds,
            }
        )
        print(*rows[-1].values(), file=sys.stderr, flush=True)
    table = pd.DataFrame(rows).round(2)
    print_table(table.columns, table.to_numpy())
    gaps = table["gap ÷ SD"].dropna()
    print(f"\nχ² = {gaps @ gaps:.1f} for {len(gaps)}: p = {chi2.sf(gaps @ gaps, len(gaps)):.2g}")
    print(f"The median share of the cost is {table['share of the cost'].median():.2f}.")


def slopes(folder: Path) -> None:
    from openff.toolkit import ForceField

    def methanol(force_field: object) -> solvbayes.Run:
        return solvbayes.run("CO", folder, force_field=force_field, target_sd=0.13, **QUIETLY)

    gradients, rows = methanol("openff-2.2.1").gradients().set_index(["parameter", "attribute"]), []
    for number, (smirks, attribute, factor) in enumerate(SLOPES):
        ends = []
        for sign in (1, -1):
            parameter = (field := ForceField("openff-2.2.1.offxml"))["vdW"].parameters[smirks]
            setattr(parameter, attribute, getattr(parameter, attribute) * factor**sign)
            field.to_file(str(path := folder / f"edit-{number}{sign:+}.offxml"))
            ends.append(methanol(path)[0])
        ours, span = gradients.loc[smirks, attribute], 2 * np.log(factor)
        direct = (ends[0].dg - ends[1].dg) / span, np.hypot(ends[0].dg_sd, ends[1].dg_sd) / span
        found = ours.gradient * ours.value, ours.gradient_sd * ours.value
        rows.append(
            [f"`{smirks}` {attribute}", *("{:.2f} ± {:.2f}".format(*e) for e in (found, direct))]
        )
    print_table(["∂ΔG/∂ln θ", "gradient", "from two direct runs"], rows)


def fit(folder: Path) -> None:
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/what-if.md").read_text(), re.DOTALL
    )
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.chdir(folder):
        exec(
            example.replace("target_sd=0.2", "target_sd=0.2, **QUIETLY"),
            names := {"QUIETLY": QUIETLY},
        )
        measured, predicted = names["measured"], names["run"].reweight(force_field="fitted.offxml")
        first, last = (
            solvbayes.run(list(measured), "fit", force_field=each, target_sd=0.2, **QUIETLY).table
            for each in ("step-0.offxml", "fitted.offxml")
        )
    columns = {"Sage": first.dg_mean, "predicted": predicted.dg, "a direct run": last.dg_mean}
    table = pd.DataFrame({"measured": measured.values(), **columns}).set_axis(list(measured))
    table.loc["RMSE"] = np.sqrt((table.sub(table.measured, axis=0) ** 2).mean())
    print_table(["", *table.columns], table.round(2).reset_index().to_numpy())
    gaps = (predicted.dg - last.dg_mean) / np.hypot(predicted.dg_sd, last.dg_sd)
    print(f"\nThe direct runs less the predictions: χ² = {gaps @ gaps:.1f} for {len(gaps)}.")


def parts(_: Path) -> None:
    """The electrostatic and Lennard-Jones parts, beside FreeSolv's for the same topologies."""
    ours, rows = stored_rows("rigid"), []
    theirs = pd.read_json(FREESOLV / "database.json.gz", orient="index").loc[ours.index]
    for name, other in (("elec", "charging"), ("vdw", "vdw")):
        gaps = ours[f"dg_{name}"] - theirs[f"calc_{other}"]
        scores = gaps / np.hypot(ours[f"dg_{name}_sd"], theirs[f"d_{other}"])
        figures = np.sqrt(np.mean(gaps**2)), gaps.mean(), scores.abs().max(), scores @ scores
        rows.append(
            [name, *(f"{each:.2f}" for each in (*figures, chi2.sf(figures[-1], len(ours))))]
        )
    print_table([f"{len(ours)} molecules", "RMSE", "mean gap", "largest ÷ SD", "χ²", "p"], rows)


if __name__ == "__main__":
    for part in (charges, slopes, fit, parts):
        if part.__name__ in (sys.argv[2:] or [part.__name__]):
            part(Path(sys.argv[1]).absolute() / part.__name__)

"""The quote beside the real cost, for runs of this machine.

python benchmarks/price.py FOLDER...
python benchmarks/price.py FOLDER --run SOLVENT   # first runs twenty of FreeSolv there
"""

import argparse
from pathlib import Path

import numpy as np
from freesolv_sample import first_twenty
from harness import print_table

import solvbayes
from solvbayes.driver.price import core_minutes
from solvbayes.report.outcomes import gather_outcomes
from solvbayes.store.files import load
from solvbayes.store.layout import CAMPAIGN_FILE
from solvbayes.store.manifest import Campaign

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--run", metavar="SOLVENT")
    given, rows, ratios = parser.parse_args(), [], []
    if given.run:
        settings = {"solvent": given.run, "target_sd": 0.4, "group_jobs": True}
        solvbayes.run(list(first_twenty().smiles), given.folders[0], cores=1, **settings)
    for folder in given.folders:
        campaign = load(Campaign, folder / CAMPAIGN_FILE)
        outcomes = gather_outcomes(campaign, folder)
        for calculation, outcome in zip(campaign.calculations, outcomes, strict=True):
            if result := outcome.result:
                quoted, real = core_minutes(calculation), result.core_seconds / 60
                ratios.append(real / quoted)
                numbers = (f"{each:.2f}" for each in (quoted, real, ratios[-1]))
                atoms = result.prepared.solute_atoms
                rows.append([outcome.molecule.name, outcome.conditions.solvent, atoms, *numbers])
    print_table(["", "solvent", "atoms", "quote", "core-minutes", "real ÷ quote"], rows)
    within = np.sum(np.abs(np.log2(ratios)) <= 1)
    print(f"\n{within} of {len(ratios)} are within a factor of two; median {np.median(ratios):.2f}")

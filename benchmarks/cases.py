"""Single cases of the validation, each over some seeds, with their rows stored.

    python benchmarks/cases.py                    # the table, from the stored rows
    python benchmarks/cases.py FOLDER [CASE...]   # runs what the rows lack, on one core

A case that is `held` repeats the independent calculation's setup: plain dynamics from its
conformer, with that conformer's charges. Copy `Hydration_dG/inputs_GAFF2_ABCG2` into FOLDER for
those, from its authors' repository, deGrootLab/abcg2_evaluation.
"""

import argparse
from pathlib import Path
from string import digits
from typing import NamedTuple

import numpy as np
import pandas as pd
import parmed
from conformers import FORCE_FIELD, built, save_start
from freesolv_sample import database
from harness import print_table
from rdkit import Chem
from rdkit.Chem import AllChem, rdDetermineBonds

import solvbayes
from solvbayes.physics.build.charges import semiempirical_charges

ROWS = Path(__file__).with_name("case_rows.tsv")
SAGE = {"force_field": "openff-2.2.1"}
NATURAL = {"hydrogen_mass_u": None, "water_oxygen_mass_u": None, "timestep_fs": 2}
BETAINE, GLYCOL = "C[N+](C)(C)CC(=O)[O-]", "OCCO"
SULFONYLS = {"dimethyl sulfone": "CS(C)(=O)=O", "methanesulfonamide": "CS(N)(=O)=O"}
# Chosen before they were run, from the Open Force Field Initiative's values for Sage 2.2.1.
IN_OTHER_SOLVENTS = (
    ("methylamine", "CN", "diethyl ether"),
    ("methylamine", "CN", "benzene"),
    ("butanone", "CCC(C)=O", "benzene"),
    ("methanol", "CO", "toluene"),
    ("phenol", "Oc1ccccc1", "toluene"),
    ("ethylamine", "CCN", "cyclohexane"),
    ("butane", "CCCC", "cyclohexane"),
    ("chlorobenzene", "Clc1ccccc1", "ethanol"),
)
OUTLIERS = {
    "3-methylbutanoic acid": "mobley_2929847",
    "aldicarb": "mobley_5200358",
    "dioxane": "mobley_6739648",
    "xylose": "mobley_1896013",
    "carbophenothion": "mobley_1849020",
    "dialifor": "mobley_2518989",
    "2-butoxyethanol": "mobley_5880265",
    "2-nitroaniline": "mobley_5948990",
    "tetramethoxyethane": "mobley_5747981",
    "1,1,2,2-tetrachloroethane": "mobley_6190089",
    "mefenamic acid": "mobley_4936555",
    "endosulfan": "mobley_9571888",
    "1,1,1-trimethoxyethane": "mobley_550662",
    "1,2-dinitroxyethane": "mobley_52782",
    "mannitol": "mobley_4587267",
    "alachlor": "mobley_8124669",
    "diethoxymethoxybenzene": "mobley_4934872",
    "terbutryn": "mobley_6338073",
}
HELD, AS_DRAWN = {"sample_conformers": False}, {"3-methylbutanoic acid": {"acid_conformer": "anti"}}


class Case(NamedTuple):
    molecule: str  # a SMILES, or FreeSolv's identifier
    settings: dict
    target_sd: float = 0.25
    seeds: int = 1
    held: bool = False


CASES = {
    "glycol": Case(GLYCOL, {}, 0.3, seeds=20),
    "phenol": Case("Oc1ccccc1", {}, 0.15),
    "phenol in octanol": Case("Oc1ccccc1", {"solvent": "octanol"}),
    "ether in octanol": Case("CCOCC", {"solvent": "octanol"}, 0.5, seeds=10),
    **{
        f"{name} in {solvent}": Case(smiles, {"solvent": solvent, **SAGE}, 0.22)
        for name, smiles, solvent in IN_OTHER_SOLVENTS
    },
    "chloride": Case("[Cl-]", {}, 0.2),
    "sodium, 2 nm": Case("[Na+]", {"box_nm": 2.0}, 0.2),
    "chloride, 2 nm": Case("[Cl-]", {"box_nm": 2.0}, 0.2),
    "betaine in hexane": Case(BETAINE, {"solvent": "hexane"}),
    "betaine in hexane, 2.7 nm": Case(BETAINE, {"solvent": "hexane", "box_nm": 2.7}),
    "methanol": Case("CO", {}, 0.15),
    "methanol in itself": Case("CO", {"solvent": "self"}, 0.2),
    "benzene": Case("c1ccccc1", {}, 0.15),
    "benzene in itself": Case("c1ccccc1", {"solvent": "self"}),
    **{
        f"{name}, {charges}": Case(smiles, {"charges": charges})
        for name, smiles in SULFONYLS.items()
        for charges in ("abcg2", "abcg2s")
    },
    **{
        f"{name}, {masses}": Case(smiles, settings | {"budget_ns": 200}, sd)
        for name, smiles, sd in (
            ("methane", "C", 0.04),
            ("methanol", "CO", 0.04),
            ("sodium", "[Na+]", 0.2),
        )
        for masses, settings in (("light", {}), ("natural", NATURAL))
    },
    **{
        f"{name}, held": Case(identifier, HELD | AS_DRAWN.get(name, {}), 0.3, held=True)
        for name, identifier in OUTLIERS.items()
    },
}


def in_the_references_conformer(identifier: str, folder: Path) -> Path:
    if not (path := folder / "inputs_GAFF2_ABCG2" / identifier / "held.prmtop").exists():
        structure, ours = built(database().smiles[identifier])
        atoms = parmed.load_file(str(path.with_name("mol_gmx.pdb"))).atoms
        lines = (f"{a.name.rstrip(digits).title()} {a.xx} {a.xy} {a.xz}" for a in atoms)
        theirs = Chem.MolFromXYZBlock("\n".join([str(len(atoms)), "", *lines]))
        rdDetermineBonds.DetermineConnectivity(theirs)
        theirs = AllChem.AssignBondOrdersFromTemplate(ours, theirs)
        positions = theirs.GetConformer().GetPositions()[list(theirs.GetSubstructMatch(ours))]
        ours.GetConformer().SetPositions(positions)
        charges = semiempirical_charges(ours, FORCE_FIELD["charges"]).values
        for atom, charge in zip(structure.atoms, charges, strict=True):
            atom.charge = charge
        save_start(structure, positions, path)
    return path


def run_what_is_missing(name: str, folder: Path, rows: Path, most: int | None) -> None:
    case = CASES[name]
    source = database().smiles.get(case.molecule, case.molecule)
    if case.held:
        source = in_the_references_conformer(case.molecule, folder)
    for seed in range(1, min(case.seeds, most or case.seeds) + 1):
        if ((done := pd.read_table(rows)).case.eq(name) & done.seed.eq(seed)).any():
            continue
        # Cases in one solvent share its box.
        out = folder / str(case.settings.get("solvent", name)).replace(" ", "-")
        settings = {"target_sd": case.target_sd, "seed": seed, "group_jobs": True, **case.settings}
        (found,) = solvbayes.run(source, out, cores=1, progress=False, **settings)
        result = found.outcome.result
        cells = name, seed, round(found.dg, 3), round(found.dg_sd, 3), round(result.core_seconds)
        with rows.open("a") as stream:
            print(*cells, found.verdict, sep="\t", file=stream)


def print_cases(rows: pd.DataFrame) -> None:
    table = []
    for name, own in rows.groupby("case", sort=False):
        sd = np.sqrt(np.mean(own.dg_sd**2))
        table.append(
            [
                name,
                f"{own.verdict.eq('converged').sum()} of {len(own)}",
                f"{own.dg.mean():.2f} ± {sd / np.sqrt(len(own)):.2f}",
                f"{own.dg.std() / sd:.2f}" * (len(own) > 1),
                f"{own.core_seconds.mean() / 60:.1f}",
            ]
        )
    print_table(["", "converged", "mean ΔG", "scatter ÷ SD", "core-minutes each"], table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--rows", type=Path, default=ROWS)
    parser.add_argument("--seeds", type=int, help="at most so many of each")
    given = parser.parse_intermixed_args()
    for name in (given.cases or CASES) if given.folder else ():
        run_what_is_missing(name, given.folder, given.rows, given.seeds)
    print_cases(pd.read_table(given.rows))

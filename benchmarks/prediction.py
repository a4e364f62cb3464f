"""Fits the force field's error to the stored FreeSolv rows, and tests it on families held out.

python benchmarks/prediction.py           # the table of each choice of terms
python benchmarks/prediction.py --write   # the model that is shipped
"""

import sys
from functools import cached_property

import numpy as np
import pandas as pd
from freesolv_sample import database, stored_rows
from harness import print_table
from rdkit import Chem
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from solvbayes.driver.intake import plan_campaign
from solvbayes.inputs.reading import read_molecules
from solvbayes.prediction.calibration import MODEL_FILE, Model
from solvbayes.prediction.features import Example
from solvbayes.prediction.process import Scale, design, own_variances, residuals_left_out
from solvbayes.spec.settings import Settings

CREDIT = (
    "Fitted to the measured values of FreeSolv v0.52: D. L. Mobley and J. P. Guthrie, "
    "doi 10.1007/s10822-014-9747-x; G. Duarte Ramos Matos et al., doi 10.1021/acs.jced.7b00104."
)
# The middles of log-normal priors, which keep a fit to few rows from ruling a group out.
OWN = {"offset": 0.3, "own": 0.3, "own_by_heteroatoms": 0.2, "own_by_polar_atoms": 0.2}
OWN |= {"own_by_dg_and_size": 0.1}
STRUCTURE = {"atoms": 0.1, "bonded_groups": 0.15, "wider_groups": 0.1}
SPLIT = {"slope": 0.03, "slope_by_size": 0.07, "split": 0.03}
SHARES = {"elec_shares": 0.05, "vdw_shares": 0.1}
GRADIENTS = {"by_charge": 0.02, "by_depth": 0.1, "by_size": 0.02}
CHOICES = {
    "an offset": OWN,
    "structure": OWN | STRUCTURE,
    "the split": OWN | SPLIT,
    "the split and the shares": OWN | SPLIT | SHARES,
    "the split and the gradients": OWN | SPLIT | GRADIENTS,
    "structure, split and shares": OWN | STRUCTURE | SPLIT | SHARES,
    "those and the gradients": OWN | STRUCTURE | SPLIT | SHARES | GRADIENTS,
}
SHIPPED = "structure, split and shares"
DOUBTED_SHARE = 0.2  # of a squared residual's excess, as under Student's t with four freedoms
SCORES = ["RMSE", "median error", "median SD", "in the 95% interval", "surprise"]
# A molecule's family is the first that it matches.
FAMILIES = {
    "phosphorus": "[#15]",
    "sulfur": "[#16]",
    "nitro": "[N+](=O)[O-]",
    "amide": "[#7][#6]=O",
    "aromatic nitrogen": "n",
    "nitrile": "C#N",
    "amine": "[#7]",
    "acid": "C(=O)[OH]",
    "ester": "C(=O)O",
    "carbonyl": "[#6]=O",
    "phenol": "c[OH]",
    "alcohol": "[OH]",
    "ether": "[#8]",
    "fluorine": "F",
    "bromine or iodine": "[Br,I]",
    "aryl chloride": "cCl",
    "alkyl chloride": "Cl",
    "arene": "c",
    "alkene or alkyne": "C=,#C",
    "alkane": "*",
}


class WithGradients(Example):
    gradients: dict[str, dict[str, float]]

    @cached_property
    def terms(self) -> dict:
        return Example.terms.func(self) | self.gradients


def examples() -> list[WithGradients]:
    by_type = stored_rows("default-by-type").groupby("id")
    found = []
    for key, row in stored_rows("default").join(database()).iterrows():
        own = by_type.get_group(key).set_index("type")
        found.append(
            WithGradients(
                **row[["name", "dg", "dg_sd"]],
                smiles=read_molecules([row.smiles])[0].smiles,  # as a run spells it
                shares={name: (each.dg_elec, each.dg_vdw) for name, each in own.iterrows()},
                residual=round(row.experiment - row.dg, 3),
                gradients=own[list(GRADIENTS)].to_dict(),
            )
        )
    return found


def family(example: Example) -> str:
    matches = example.structure.HasSubstructMatch
    return next(name for name, smarts in FAMILIES.items() if matches(Chem.MolFromSmarts(smarts)))


def fit(taught: list[Example], priors: dict[str, float]) -> dict[str, float]:
    """The amplitudes of the highest posterior density."""
    rows = (design(taught, {group: 1}) for group in priors)
    parts = np.array([(each @ each.T).toarray() for each in rows])
    parts += [np.diag(own_variances(taught, {group: 1})) for group in priors]
    residuals, sampling = np.transpose([(each.residual, each.dg_sd**2) for each in taught])
    middles = np.log(list(priors.values()))

    def surprise(logs: np.ndarray) -> tuple[float, np.ndarray]:
        factor = cho_factor(np.tensordot(np.exp(2 * logs), parts, 1) + np.diag(sampling))
        precision = cho_solve(factor, np.eye(len(taught)))
        weights, off = precision @ residuals, logs - middles
        value = residuals @ weights / 2 + np.log(np.diag(factor[0])).sum() + off @ off / 2
        slopes = np.exp(2 * logs) * np.tensordot(parts, precision - np.outer(weights, weights))
        return value, slopes + off

    best = minimize(surprise, middles, jac=True, method="L-BFGS-B").x
    return dict(zip(priors, np.exp(best).round(4).tolist(), strict=True))


def doubted(taught: list[Example], amplitudes: dict[str, float]) -> list[Example]:
    """Weighs down each residual that exceeds its prior SD. Judged by a fit, they would leak."""
    rows = design(taught, amplitudes)
    expected = (rows * rows).sum(axis=1) + own_variances(taught, amplitudes)
    expected += [each.dg_sd**2 for each in taught]
    excess = np.square([each.residual for each in taught]) - expected
    doubts = (DOUBTED_SHARE * excess.clip(0)).round(3).tolist()
    return [e.model_copy(update={"doubt": d}) for e, d in zip(taught, doubts, strict=True)]


def held_out(every: list[Example], priors: dict[str, float], doubts: bool = True) -> pd.DataFrame:
    """Each family from the others alone, the amplitudes too."""
    found = []
    for name in dict.fromkeys(map(family, every)):
        taught, asked = ([e for e in every if (family(e) == name) == own] for own in (False, True))
        amplitudes = fit(taught, priors)
        taught = doubted(taught, amplitudes) if doubts else taught
        means, sds = residuals_left_out(taught, asked, [amplitudes], Scale())
        for each, mean, sd in zip(asked, means, sds, strict=True):
            found.append(
                (mean - each.residual, sd, each.residual, each.structure.GetNumHeavyAtoms())
            )
    return pd.DataFrame(found, columns=["error", "sd", "residual", "heavy_atoms"])


def scores(errors: pd.DataFrame) -> list[str]:
    z = errors.error / errors.sd
    surprise = (z**2 / 2 + np.log(errors.sd)).mean()
    numbers = np.sqrt((errors.error**2).mean()), errors.error.abs().median(), errors.sd.median()
    return [*map("{:.2f}".format, numbers), f"{(z.abs() <= 1.96).mean():.0%}", f"{surprise:.2f}"]


def print_by_size(errors: pd.DataFrame) -> None:
    labels = ["up to 6", "7 to 12", "over 12"]
    sizes = errors.groupby(
        pd.cut(errors.heavy_atoms, [0, 6, 12, np.inf], labels=labels), observed=True
    )
    print_table(
        ["heavy atoms", "molecules", "the force field's RMSE", *SCORES],
        (
            [size, len(own), f"{np.sqrt((own.residual**2).mean()):.2f}", *scores(own)]
            for size, own in sizes
        ),
    )


def write(every: list[Example]) -> None:
    (row,) = plan_campaign(Settings(molecules=("CCO",))).calculations
    settings = row.system.model_dump() | row.dynamics.model_dump()
    amplitudes = fit(every, CHOICES[SHIPPED])
    kept = [Example(**e.model_dump(exclude={"gradients"})) for e in doubted(every, amplitudes)]
    model = Model(credit=CREDIT, settings=settings, amplitudes=amplitudes, examples=kept)
    MODEL_FILE.write_text(model.model_dump_json().replace('{"name"', '\n{"name"') + "\n")


if __name__ == "__main__":
    every = examples()
    if "--write" in sys.argv:
        sys.exit(write(every))
    raw = np.array([each.residual for each in every])
    print(f"{len(every)} molecules. The force field's RMSE is {np.sqrt(np.mean(raw**2)):.2f}.")
    tried = {name: held_out(every, priors) for name, priors in CHOICES.items()}
    tried[f"{SHIPPED}, with outliers in full"] = held_out(every, CHOICES[SHIPPED], doubts=False)
    print_table(["terms", *SCORES], ([name, *scores(errors)] for name, errors in tried.items()))
    print_by_size(tried[SHIPPED])

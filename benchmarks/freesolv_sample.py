"""The hundred FreeSolv molecules of docs/validation.md, and our stored rows for them."""

import functools
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator, rdMolDescriptors

from solvbayes.basics.locations import ROOT

FREESOLV = ROOT.parent / "shared/freesolv"
ROWS = Path(__file__).with_name("freesolv_rows")
SIZE, EXTREMES = 100, 5


@functools.cache
def database() -> pd.DataFrame:
    """By FreeSolv's identifier. Energies are in kcal/mol."""
    lines = (FREESOLV / "database.txt").read_text().splitlines()
    columns = ["id", "smiles", "name", "experiment", "experiment_sd", "calculated", "calculated_sd"]
    cells = [line.split("; ")[: len(columns)] for line in lines if not line.startswith("#")]
    table = pd.DataFrame(cells, columns=columns).set_index("id").sort_index()
    table[columns[3:]] = table[columns[3:]].astype(float)
    molecules = [Chem.MolFromSmiles(smiles) for smiles in table.smiles]
    table["atoms"] = [each.GetNumAtoms(onlyExplicit=False) for each in molecules]
    table["rotatable"] = [rdMolDescriptors.CalcNumRotatableBonds(each) for each in molecules]
    return table


def hundred() -> list[str]:
    """The five largest, the five most flexible of the rest, and one from each of ninety bands of
    size: that which is least like any chosen before it. No free energy has a say.
    """
    table = database()
    chosen = list(table.nlargest(EXTREMES, "atoms").index)
    chosen += list(table.drop(chosen).nlargest(EXTREMES, "rotatable").index)
    generator = rdFingerprintGenerator.GetMorganGenerator(radius=2)
    prints = table.smiles.map(lambda s: generator.GetSparseCountFingerprint(Chem.MolFromSmiles(s)))
    by_size = table.drop(chosen).sort_values("atoms", kind="stable").index.to_numpy()
    for band in np.array_split(by_size, SIZE - len(chosen)):
        held = list(prints[chosen])
        likeness = [max(DataStructs.BulkTanimotoSimilarity(prints[each], held)) for each in band]
        chosen.append(band[np.argmin(likeness)])
    return sorted(chosen)


def unpacked_prmtop(identifier: str, folder: Path) -> Path:
    """With its coordinates beside it."""
    folder.mkdir(parents=True, exist_ok=True)
    prmtop = folder / f"{identifier}.prmtop"
    with tarfile.open(FREESOLV / "amber.tar.gz") as archive:
        for path in (prmtop, prmtop.with_suffix(".inpcrd")):
            path.write_bytes(archive.extractfile(f"amber/{path.name}").read())
    return prmtop


def stored_rows(which: str, folder: Path = ROWS) -> pd.DataFrame:
    path = folder / f"{which}.tsv"
    return pd.read_table(path, index_col="id") if path.exists() else pd.DataFrame()

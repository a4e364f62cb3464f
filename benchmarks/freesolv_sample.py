"""FreeSolv, and our stored rows for it."""

import functools
import tarfile
from pathlib import Path

import pandas as pd
from rdkit import Chem

from solvbayes.basics.locations import ROOT
from solvbayes.store.files import write_text
from solvbayes.store.locks import sole_writer

FREESOLV = ROOT.parent / "shared/freesolv"
ROWS = Path(__file__).with_name("freesolv_rows")
# Drawn at random from the rigid ones of up to 16 atoms.
RIGID_TOPOLOGIES = [
    f"mobley_{number}"
    for number in (
        296847,
        5631798,
        1231151,
        4483973,
        676247,
        7532833,
        2198613,
        6239320,
        5026370,
        4338603,
    )
]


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
    return table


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


def add_rows(which: str, new: pd.DataFrame, folder: Path) -> None:
    """They replace any with the same identifier. Several processes may add at once."""
    folder.mkdir(exist_ok=True)
    with sole_writer(folder):
        kept = stored_rows(which, folder).drop(new.index, errors="ignore")
        table = pd.concat([kept, new]).sort_index(kind="stable")
        write_text(folder / f"{which}.tsv", table.round(3).to_csv(sep="\t", index_label="id"))


def shuffled() -> pd.DataFrame:
    """In the order in which they are run."""
    return database().sample(frac=1, random_state=0)


def first_twenty() -> pd.DataFrame:
    """Of those that have been run, with their rows."""
    return shuffled().join(stored_rows("default"), how="inner").head(20)

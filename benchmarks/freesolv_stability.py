"""Prepares 100 FreeSolv molecules and runs 300 steps of each, coupled and with a soft core.

    python benchmarks/freesolv_stability.py database.txt

They are the smallest and the largest with each element, and the rest evenly spaced in size.
"""

import sys
import time
from collections import Counter

import numpy as np
from harness import VECTORIZED, Box
from rdkit import Chem

from solvbayes.alchemy.sites import bare
from solvbayes.basics.states import State
from solvbayes.campaign.molecules.reading import read_molecules
from solvbayes.campaign.settings import Settings

COUNT = 100


def atoms_of(smiles: str) -> list[str]:
    return [atom.GetSymbol() for atom in Chem.AddHs(Chem.MolFromSmiles(smiles)).GetAtoms()]


def spread(database: str) -> list[str]:
    by_size = sorted((m.smiles for m in read_molecules([database])), key=lambda s: len(atoms_of(s)))
    elements = {smiles: set(atoms_of(smiles)) for smiles in by_size}
    chosen = set()
    for element in set.union(*elements.values()):
        having = [smiles for smiles in by_size if element in elements[smiles]]
        chosen |= {having[0], having[-1]}
    rest = [smiles for smiles in by_size if smiles not in chosen]
    chosen |= {rest[i] for i in np.linspace(0, len(rest) - 1, COUNT - len(chosen)).astype(int)}
    return [smiles for smiles in by_size if smiles in chosen]


def hottest_k(smiles: str) -> float:
    box = Box.of(smiles, Settings(), equilibration_ps=0.8)
    (softened,) = box.dynamics(VECTORIZED, State(1, 0.7)).advance()
    system = box.model.plain
    masses = np.array([bare(system.getParticleMass(i)) for i in range(system.getNumParticles())])
    twice_kinetic = [
        masses @ np.square(f.velocities_nm_per_ps).sum(axis=1) for f in (box.frame, softened)
    ]
    return float(np.max(twice_kinetic)) / (3 * len(masses) - system.getNumConstraints()) / 0.0083145


if __name__ == "__main__":
    molecules, stable = spread(sys.argv[1]), 0
    for smiles in molecules:
        began = time.monotonic()
        try:
            temperature = hottest_k(smiles)
            stable += temperature < 350
            print(f"{temperature:.0f} K\t{time.monotonic() - began:.0f} s\t{smiles}", flush=True)
        except Exception as error:
            print(f"FAILED\t{smiles}\t{error!r}", flush=True)
    sizes = [len(atoms_of(smiles)) for smiles in molecules]
    print(f"{stable} of {len(molecules)} stable, with {min(sizes)} to {max(sizes)} atoms")
    print(Counter(element for smiles in molecules for element in set(atoms_of(smiles))))

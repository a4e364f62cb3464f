"""The solute's conformers under a chemist's names, in the gas and in solution.

This only describes a result. No value and no verdict depends on what is listed here.
"""

from collections.abc import Iterator

import numpy as np
from rdkit import Chem

from solvbayes.inputs.structures import flexibility
from solvbayes.physics.conformers.reservoir import Reservoir, variance_of_mean
from solvbayes.physics.convergence.passages import Indices, Walks
from solvbayes.physics.hamiltonian.coupling import dihedrals_rad
from solvbayes.spec.frames import Array
from solvbayes.spec.result import Basin, Conformers

RARE = 0.01
# By the atoms that a chemist would measure from, where those are not the heaviest neighbours.
_BY_CUSTOM = (
    (Chem.MolFromSmarts("O=[CX3]-!@[OX2]*"), ("syn", "anti")),
    (Chem.MolFromSmarts("[!$([OX1])]-[$([CX3]=O)]-!@[NX3H1]-[!#1]"), ("cis", "trans")),
)


def describe_conformers(
    chemistry: Chem.Mol, reservoir: Reservoir, solute_nm: Array, weights: Array, walks: Walks
) -> tuple[Conformers, ...]:
    """`weights` are those of the walkers' frames in the real solution."""
    gas_nm, found = reservoir.positions_nm, []
    both = np.concatenate([gas_nm, solute_nm], dtype=float)
    for kind, atoms, names, numbers in (*_torsions(chemistry, both), *_rings(chemistry, both)):
        basins = []
        for number, name in enumerate(names):
            in_gas, in_solution = np.split(numbers == number, [len(gas_nm)])
            share, gas_share = weights @ in_solution, reservoir.gas_weights @ in_gas
            gas_series = len(in_gas) * reservoir.gas_weights * (in_gas - gas_share)
            if max(share, gas_share) >= RARE:
                variance = walks.variance_of_sum(weights * (in_solution - share))
                basins.append(
                    Basin(
                        name=name,
                        in_gas=gas_share,
                        in_gas_sd=float(variance_of_mean(gas_series)) ** 0.5,
                        in_solution=share,
                        in_solution_sd=(variance + variance_from_draws(in_gas, share)) ** 0.5,
                    )
                )
        label = flexibility.label_of(chemistry, atoms)
        found.append(Conformers(kind=kind, label=label, atoms=atoms, basins=tuple(basins)))
    return tuple(each for each in found if len(each.basins) > 1)


def variance_from_draws(in_reservoir: Array, share: float) -> float:
    """Of a basin's share in solution, if its odds are in proportion to those in the reservoir."""
    if not (spread := in_reservoir.var()):
        return 0.0
    return float(variance_of_mean(in_reservoir) * (share * (1 - share) / spread) ** 2)


Sorting = tuple[str, tuple[int, ...], tuple[str, ...], Indices]  # with each frame's basin


def _torsions(chemistry: Chem.Mol, positions_nm: Array) -> Iterator[Sorting]:
    ranks = flexibility.symmetry_classes(chemistry)
    custom = {
        frozenset(atoms[1:3]): (atoms, names)
        for pattern, names in _BY_CUSTOM
        for atoms in chemistry.GetSubstructMatches(pattern)
    }
    for ends in flexibility.turning_bonds(chemistry):
        atoms, symmetry = flexibility.quartet_about(chemistry, *ends, ranks)
        if symmetry > 1:
            continue
        atoms, flat_names = custom.get(frozenset(ends), (atoms, ("cis", "trans")))
        degrees = np.degrees(dihedrals_rad(positions_nm, np.array([atoms]))[:, 0])
        planes = sum(flexibility.is_planar(chemistry.GetAtomWithIdx(end)) for end in ends)
        if planes == 2 or frozenset(ends) in custom:
            yield "torsion", atoms, flat_names, np.digitize(np.abs(degrees), [90])
        elif planes:
            yield (
                "torsion",
                atoms,
                ("syn", "clinal", "anti"),
                np.digitize(np.abs(degrees), [30, 150]),
            )
        else:
            yield (
                "torsion",
                atoms,
                ("gauche+", "anti", "gauche−"),
                np.digitize(degrees % 360, [120, 240]),
            )


def _rings(chemistry: Chem.Mol, positions_nm: Array) -> Iterator[Sorting]:
    for ring in flexibility.puckering_rings(chemistry):
        planar = sum(flexibility.is_planar(chemistry.GetAtomWithIdx(index)) for index in ring)
        if len(ring) == 6 and planar < 3:
            quartets = np.array([np.roll(ring, -shift)[:4] for shift in range(6)])
            # A chair's dihedrals alternate at about ±55°, and a boat's cancel.
            pucker = np.degrees(dihedrals_rad(positions_nm, quartets) @ (-1.0) ** np.arange(6)) / 6
            numbers = np.digitize(-pucker * np.copysign(1, pucker.mean()), [-25, 25])
            yield "ring", ring, ("chair", "boat or twist", "flipped chair"), numbers

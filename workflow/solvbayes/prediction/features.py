"""What is known of a calculated molecule, as the terms that its force field's error may follow."""

from collections.abc import Hashable, Sequence
from functools import cache, cached_property

import numpy as np
from rdkit import Chem, DataStructs
from rdkit.Chem import rdFingerprintGenerator

from solvbayes.spec.record import Record
from solvbayes.spec.result import Result
from solvbayes.spec.units import kt_in

Terms = dict[Hashable, float]
MOST_HEAVY_ATOMS = 24  # in FreeSolv. A trend with size is not carried beyond them.


class Example(Record):
    name: str
    smiles: str
    dg: float
    dg_sd: float
    shares: dict[str, tuple[float, float]]  # each atom type's, of the two parts
    residual: float | None = None  # measured less calculated
    doubt: float = 0  # a variance that is added to its residual's where it teaches others

    @classmethod
    def of(cls, name: str, smiles: str, result: Result, measured: float | None) -> "Example":
        kt = kt_in("kcal/mol", result.settings.temperature_k)
        dg, shares = -kt * result.uniform.mean, {}
        if (split := result.split) and split.elec.atoms and split.vdw.atoms:
            by_atom = kt * np.transpose([split.elec.atoms, split.vdw.atoms])
            for each in (p for p in result.prepared.parameters if p.enters == "epsilon"):
                shares[each.name] = tuple(by_atom[np.ravel(each.atoms)].sum(axis=0).tolist())
        residual = None if measured is None else measured - dg
        sd = kt * result.uniform.sd
        return cls(name=name, smiles=smiles, dg=dg, dg_sd=sd, shares=shares, residual=residual)

    @cached_property
    def structure(self) -> Chem.Mol:
        return Chem.MolFromSmiles(self.smiles)

    @cached_property
    def constitution(self) -> str:
        """Stereoisomers count as one molecule: tables seldom tell their measurements apart."""
        return str(Chem.MolToSmiles(self.structure, isomericSmiles=False))

    @cached_property
    def size(self) -> float:
        return float(min(self.structure.GetNumHeavyAtoms() / MOST_HEAVY_ATOMS, 1))

    @cached_property
    def fingerprint(self) -> DataStructs.ULongSparseIntVect:
        return _morgan(2).GetSparseCountFingerprint(self.structure)

    @cached_property
    def terms(self) -> dict[str, Terms]:
        """Each group's terms add up, with coefficients that share one prior SD."""
        atoms, bonded, wider = (
            _morgan(radius).GetSparseCountFingerprint(self.structure).GetNonzeroElements()
            for radius in (0, 1, 2)
        )
        elec, vdw = np.reshape([*self.shares.values()], (-1, 2)).sum(axis=0)
        return {
            "offset": {0: 1},
            "slope": {0: self.dg},
            "slope_by_size": {0: self.dg * self.size},
            "split": {"elec": elec, "vdw": vdw},
            "elec_shares": {name: share for name, (share, _) in self.shares.items()},
            "vdw_shares": {name: share for name, (_, share) in self.shares.items()},
            "atoms": atoms,
            "bonded_groups": {key: n**0.5 for key, n in bonded.items() if key not in atoms},
            "wider_groups": {key: 1 for key in wider if key not in bonded},
        }

    @cached_property
    def own_terms(self) -> dict[str, float]:
        """The same for the error that it shares with no other molecule."""
        elements = [atom.GetAtomicNum() for atom in self.structure.GetAtoms()]
        heteroatoms = sum(each not in (1, 6) for each in elements)
        polar = sum(each in (7, 8, 15, 16) for each in elements)
        return {
            "own": 1,
            "own_by_heteroatoms": heteroatoms**0.5,
            "own_by_polar_atoms": polar,
            "own_by_dg_and_size": self.dg * self.size,
        }

    def similarities(self, others: Sequence["Example"]) -> list[float]:
        prints = [each.fingerprint for each in others]
        return list(DataStructs.BulkTanimotoSimilarity(self.fingerprint, prints))


@cache
def _morgan(radius: int) -> rdFingerprintGenerator.FingerprintGenerator64:
    return rdFingerprintGenerator.GetMorganGenerator(radius=radius)

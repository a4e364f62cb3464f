"""The compiled kernel, as an object that holds its neighbour lists and its mesh."""

import ctypes
import math
import weakref
from collections.abc import Sequence
from ctypes import c_double, c_int32, c_void_p
from typing import Any

import numpy as np

from solvbayes.physics.hamiltonian.forces.library import load, usable_units
from solvbayes.physics.hamiltonian.forces.model import (
    COULOMB_KJ_NM_PER_MOL_E2,
    Array,
    Nonbonded,
    Pairs,
)
from solvbayes.physics.hamiltonian.forces.terms import Bonded, NativeTerms, Terms

MAX_MESH_POINTS = 255
_ENERGY_TERMS, _FORCE_TERMS = 11, 9
_PAIR_PADDING = _MOST_STRENGTHS = 16


class _PairList(ctypes.Structure):
    """This and the next two mirror native/model.h."""

    _fields_ = (("count", c_int32), *((name, c_void_p) for name in Pairs._fields))


class _Model(ctypes.Structure):
    _fields_ = (
        ("particles", c_int32),
        ("solute_atoms", c_int32),
        *((name, c_void_p) for name in ("charge", "half_sigma", "root_depth", "molecule")),
        ("waters", c_int32),
        ("water_sites", c_int32),
        ("water_oxygen", c_void_p),
        ("atoms", c_int32),
        ("atom_particle", c_void_p),
        *((name, _PairList) for name in ("solute_pairs", "solvent_exceptions", "solvent_pairs")),
        *((name, c_double) for name in ("cutoff", "switch_start", "alpha")),
        ("screening", c_double * _ENERGY_TERMS),
        ("screening_slope", c_double * _FORCE_TERMS),
        ("mesh_points", c_int32),
        ("highest_wave", c_int32),
    )


class SoluteCoupling(ctypes.Structure):
    _fields_ = (
        *((name, c_double) for name in ("charge_scale", "depth_scale", "core_shift")),
        ("core_squarings", c_int32),
    )


class _Reference(ctypes.Structure):
    """Mirrors native/reference.h."""

    _fields_ = (
        *((name, NativeTerms) for name in ("screened", "walls")),
        ("strengths", c_int32),
        ("kt", c_double),
        *((name, c_double * _MOST_STRENGTHS) for name in ("strength", "offset")),
    )


class Kernel:
    """Each method works on `positions_nm`, which the caller fills in place; molecules are whole."""

    def __init__(self, model: Nonbonded, library: ctypes.CDLL | None = None) -> None:
        if model.mesh_points > MAX_MESH_POINTS:
            raise ValueError(f"a box of {model.box_nm:.1f} nm is too large; set kernel=openmm")
        self._library = library or load(usable_units()[-1])
        self._least_box_nm = 2 * model.cutoff_nm
        self._kept: list[Any] = []
        self._handle = self._library.new_kernel(ctypes.byref(self._describe(model)))
        weakref.finalize(self, self._library.free_kernel, self._handle)
        self._positions, self._forces = np.zeros((2, len(model.charge), 3))
        self._from, self._to = self._positions.ctypes.data, self._forces.ctypes.data

    def take_angles_and_torsions(self, bonded: Bonded) -> None:
        """From now on `compute` includes them."""
        self._kept += (taken := [bonded.angles.native(), bonded.torsions.native()])
        self._library.take_bonded_terms(self._handle, *map(ctypes.byref, taken))

    def take_reference(
        self,
        screened: Terms,
        walls: Terms,
        kt_kj_mol: float,
        strengths: Sequence[float],
        offsets: Sequence[float],
    ) -> None:
        """From now on `compute` includes its terms."""
        self._kept += (taken := [screened.native(), walls.native()])
        mixture = len(strengths), kt_kj_mol, tuple(strengths), tuple(offsets)
        self._library.take_reference(self._handle, ctypes.byref(_Reference(*taken, *mixture)))

    def reference_energy(self) -> float:
        """At full weight, and without the walls."""
        return float(self._library.reference_energy(self._handle, self._from))

    @property
    def positions_nm(self) -> Array:
        return self._positions

    def compute(
        self, box_nm: float, coupling: SoluteCoupling, with_energy: bool = True
    ) -> tuple[float, Array]:
        """The energy without long-range dispersion, and forces that the next call overwrites."""
        self._check(box_nm)
        energy = self._library.compute(
            self._handle, self._from, box_nm, ctypes.addressof(coupling), with_energy, self._to
        )
        return energy, self._forces

    def charging_terms(self, box_nm: float) -> Array:
        """a and b of the energy a s + b s² that the solute's charges add, when scaled by s."""
        self._check(box_nm)
        terms = np.empty(2)
        self._library.charging_terms(self._handle, self._from, box_nm, terms.ctypes.data)
        return terms

    def soft_core_energies(self, box_nm: float, squarings: int, shifts: Array) -> Array:
        """The unscaled energy between solute and solvent, at each shift of the soft core."""
        self._check(box_nm)
        shifts, energies = np.ascontiguousarray(shifts, float), np.empty(len(shifts))
        table = len(shifts), shifts.ctypes.data, energies.ctypes.data
        self._library.soft_core_energies(self._handle, self._from, box_nm, squarings, *table)
        return energies

    def placement_energies(
        self, box_nm: float, coupling: SoluteCoupling, shapes_nm: Array, centres_nm: Array
    ) -> Array:
        """[shape, centre]: the soft core's energy, if the solute had that shape and that place."""
        self._check(box_nm)
        trials = np.concatenate([centres_nm.ravel(), shapes_nm.ravel()], dtype=float)
        energies = np.empty((len(shapes_nm), len(centres_nm)))
        table = *energies.shape, trials.ctypes.data, energies.ctypes.data
        self._library.placement_energies(
            self._handle, self._from, box_nm, ctypes.addressof(coupling), *table
        )
        return energies

    def _check(self, box_nm: float) -> None:
        if not box_nm > self._least_box_nm:
            raise ValueError("the box has shrunk below two cutoffs")

    def _describe(self, model: Nonbonded) -> _Model:
        oxygens, water_sites = model.waters()
        is_atom = np.arange(len(model.charge)) >= model.solute_atoms
        is_atom[oxygens[:, None] + np.arange(water_sites)] = False
        screening, slope = model.screening(_ENERGY_TERMS, _FORCE_TERMS)
        exceptions = model.exceptions
        return _Model(
            particles=len(model.charge),
            solute_atoms=model.solute_atoms,
            charge=self._keep(model.charge * math.sqrt(COULOMB_KJ_NM_PER_MOL_E2), np.float32),
            half_sigma=self._keep(model.sigma / 2, np.float32),
            root_depth=self._keep(2 * np.sqrt(model.epsilon), np.float32),
            molecule=self._keep(model.molecule, np.int32),
            waters=len(oxygens),
            water_sites=water_sites,
            water_oxygen=self._keep(oxygens, np.int32),
            atoms=np.count_nonzero(is_atom),
            atom_particle=self._keep(np.flatnonzero(is_atom), np.int32),
            solute_pairs=self._pairs(exceptions.chosen(exceptions.first < model.solute_atoms)),
            solvent_exceptions=self._pairs(exceptions.chosen(is_atom[exceptions.first])),
            solvent_pairs=self._pairs(model.ordinary_pairs),
            cutoff=model.cutoff_nm,
            switch_start=model.switch_nm,
            alpha=model.alpha_per_nm,
            screening=tuple(screening),
            screening_slope=tuple(slope),
            mesh_points=model.mesh_points,
            highest_wave=model.highest_wave,
        )

    def _pairs(self, pairs: Pairs) -> _PairList:
        # Pairs in a row then share no atom, so that adding up their forces does not wait.
        pairs = pairs.chosen(np.lexsort((pairs.first, pairs.second - pairs.first)))
        reals = (
            COULOMB_KJ_NM_PER_MOL_E2 * pairs.charge_product,
            np.where(pairs.epsilon == 0, 0, pairs.sigma),
            4 * pairs.epsilon,
        )
        return _PairList(
            len(pairs.first),
            *(self._keep(np.pad(column, (0, _PAIR_PADDING)), np.int32) for column in pairs[:2]),
            *(self._keep(np.pad(column, (0, _PAIR_PADDING)), np.float32) for column in reals),
        )

    def _keep(self, values: Any, dtype: type) -> int:
        """The address of a copy that lives as long as the kernel."""
        self._kept.append(np.array(values, dtype))
        return int(self._kept[-1].ctypes.data)

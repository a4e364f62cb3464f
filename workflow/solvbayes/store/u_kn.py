"""The u_kn.npz format: every frame's reduced energy at every state."""

from dataclasses import fields
from pathlib import Path

import numpy as np

from solvbayes.spec.energies import ReducedEnergies
from solvbayes.store.files import read_arrays, write_arrays

FORMAT_VERSION = 1


def write_npz(path: str | Path, energies: ReducedEnergies) -> None:
    arrays: dict = {
        "format_version": FORMAT_VERSION,
        "u_kn": np.asarray(energies.u_kn, dtype=np.float64),
        "N_k": np.asarray(energies.N_k, dtype=np.int64),
    }
    if energies.lambdas is not None:
        arrays["lambdas"] = np.asarray(energies.lambdas, dtype=np.float64)
    if energies.temperature is not None:
        arrays["temperature"] = float(energies.temperature)
    if energies.exchange:
        arrays["exchange"] = 1
    if energies.moments is not None:
        arrays["moments"], arrays["conformers"] = energies.moments, energies.conformers
        arrays["solvent_memory"] = energies.solvent_memory
    if energies.added_sd:
        arrays["added_sd"] = energies.added_sd
    write_arrays(Path(path), **arrays)


def read_npz(path: str | Path) -> ReducedEnergies:
    """A file that `write_npz` wrote. Users' own go through external/readers/arrays.py."""
    optional = [each.name for each in fields(ReducedEnergies)[2:]]
    u_kn, counts, *found = read_arrays(Path(path), "u_kn", "N_k", *optional, optional=optional)
    stored = ((name, each) for name, each in zip(optional, found, strict=True) if each is not None)
    given: dict = {name: each if each.ndim else each.item() for name, each in stored}
    given["exchange"] = "exchange" in given
    return ReducedEnergies(u_kn, counts, **given)

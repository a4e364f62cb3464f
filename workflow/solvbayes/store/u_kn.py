"""The u_kn.npz format: every frame's reduced energy at every state."""

import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solvbayes.basics.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class ReducedEnergies:
    u_kn: np.ndarray  # states × frames, in kT; frames grouped by state, in time order
    N_k: np.ndarray  # frames from each state
    lambdas: np.ndarray | None = None  # states × coordinates
    temperature: float | None = None  # K
    exchange: bool = False  # replica exchange: every state's nth frame is from the same moment


def write_npz(path: str | Path, energies: ReducedEnergies) -> None:
    """Write the file whole or not at all."""
    path = Path(path)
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
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with unfinished.open("wb") as stream:
            np.savez(stream, allow_pickle=False, **arrays)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def read_npz(path: str | Path) -> ReducedEnergies:
    """Read a file with `u_kn` and `N_k`; the other arrays are optional."""
    try:
        with Path(path).open("rb") as stream:
            if not zipfile.is_zipfile(stream):
                raise ValueError("it is damaged, cut short or of another format")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as stored:
                found = list(stored)
                known = {"format_version", "u_kn", "N_k", "lambdas", "temperature", "exchange"}
                arrays = {name: stored[name] for name in found if name in known}
    except (OSError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: cannot be read as an .npz file: {error}") from None
    if not {"u_kn", "N_k"} <= arrays.keys():
        raise InputError(
            f"{path}: needs the arrays u_kn and N_k, but has {', '.join(found) or 'none'}"
        )
    for name, array in arrays.items():
        if array.dtype.kind not in "iuf":
            raise InputError(f"{path}: {name} must hold real numbers, not {array.dtype}")
        if name in ("format_version", "temperature") and not (
            array.size == 1 and 0 < array < np.inf
        ):
            raise InputError(f"{path}: {name} must be one positive number")
    if arrays.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path}: its format is newer than this solvbayes reads; please upgrade")
    temperature = float(arrays["temperature"].item()) if "temperature" in arrays else None
    exchange = bool(np.any(arrays.get("exchange", 0)))
    if exchange and np.unique(arrays["N_k"]).size > 1:
        raise InputError(f"{path}: with `exchange`, every state must have equally many frames")
    return ReducedEnergies(
        arrays["u_kn"], arrays["N_k"], arrays.get("lambdas"), temperature, exchange
    )

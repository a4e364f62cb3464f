"""From the files that a user names to one matrix of reduced energies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from solvbayes.basics.errors import InputError
from solvbayes.readers import engines
from solvbayes.readers.formats import Source, unpack
from solvbayes.readers.merge import merge
from solvbayes.store.u_kn import ReducedEnergies, read_npz

_SAME_TEMPERATURE_K = 0.01


class Reading(NamedTuple):
    energies: ReducedEnergies
    name: str  # of the files, for messages
    format: str
    warnings: list[str]
    neighbours_only: bool = False  # then NaN marks the energies that were not written
    moves_between_states: bool = False  # expanded ensemble


def read_energies(paths: Sequence[Path], temperature_k: float | None = None) -> Reading:
    """Recognise and read the files of one calculation, given in any order."""
    if not paths:
        raise InputError("no files were given")
    if temperature_k is not None and not 0 < temperature_k < math.inf:
        raise InputError(f"the temperature must be above 0 K and finite, not {temperature_k}")
    with TemporaryDirectory(prefix="solvbayes-") as scratch:
        sources, notes = _distinct_sources(sorted(map(Path, paths)), Path(scratch))
        kind, name = sources[0].format, engines.named(sources)
        for source in sources:
            if source.format != kind:
                raise InputError(
                    f"{sources[0].path} is {kind} but {source.path} is {source.format}: "
                    "give the files of one calculation"
                )
        if kind in ("npz", "npy"):
            energies = _read_npz(sources) if kind == "npz" else _read_npy_pair(sources)
            temperature_k = _one_temperature({name: energies.temperature}, temperature_k)
            return Reading(replace(energies, temperature=temperature_k), name, kind, notes)

        stated = {str(source.path): engines.stated_temperature(source) for source in sources}
        temperature_k = _one_temperature(stated, temperature_k)
        files = engines.parse(sources, temperature_k)
    energies, more_notes = merge(files, temperature_k)
    moves = kind == "GROMACS" and any(np.count_nonzero(file.table.counts) > 1 for file in files)
    # A NaN here and there is a broken frame, to be refused; unwritten energies leave whole gaps.
    first_frames = energies.u_kn[:, : energies.N_k[np.flatnonzero(energies.N_k)[0]]]
    gaps = kind == "NAMD" or bool(np.isnan(first_frames).all(axis=1).any())
    return Reading(energies, name, kind, notes + more_notes, gaps, moves)


def _distinct_sources(paths: Sequence[Path], scratch: Path) -> tuple[list[Source], list[str]]:
    """A file counted twice would shrink the error bar."""
    by_content: dict[str, Source] = {}
    notes = []
    for index, path in enumerate(paths):
        folder = scratch / str(index)
        folder.mkdir()
        source = unpack(path, folder)
        if (first := by_content.setdefault(source.digest, source)) is not source:
            notes.append(f"{path} has the same content as {first.path}, and is used only once")
    return list(by_content.values()), notes


def _one_temperature(stated: dict[str, float | None], given: float | None) -> float | None:
    claims = [(name, value) for name, value in stated.items() if value is not None]
    if given is not None:
        claims.append(("--temperature", given))
    for name, value in claims[1:]:
        if abs(value - claims[0][1]) > _SAME_TEMPERATURE_K:
            raise InputError(
                f"{claims[0][0]} gives a temperature of {claims[0][1]:g} K, "
                f"but {name} gives {value:g} K"
            )
    return claims[0][1] if claims else None


def _read_npz(sources: Sequence[Source]) -> ReducedEnergies:
    if len(sources) > 1:
        raise InputError(f"{engines.named(sources)}: give one .npz file at a time")
    try:
        return read_npz(sources[0].plain)
    except InputError as error:
        raise InputError(str(error).replace(str(sources[0].plain), str(sources[0].path))) from None


def _read_npy_pair(sources: Sequence[Source]) -> ReducedEnergies:
    arrays = []
    for source in sources:
        try:
            arrays.append(np.load(source.plain, allow_pickle=False))
        except (ValueError, EOFError, MemoryError) as error:
            raise InputError(f"{source.path}: cannot be read as a .npy file: {error}") from None
    arrays.sort(key=np.ndim)
    if [array.ndim for array in arrays] != [1, 2]:
        raise InputError(
            f"{engines.named(sources)}: .npy input is a pair of files, the matrix u_kn "
            "(states × frames) and the counts N_k"
        )
    return ReducedEnergies(u_kn=arrays[1], N_k=arrays[0])

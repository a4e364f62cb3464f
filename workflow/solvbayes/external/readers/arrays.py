"""NumPy's files: one .npz, or .npy files of the energies and their counts."""

import lzma
import math
import tokenize
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import ExitStack
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from bayesmbar_core import checked_shapes
from solvbayes.basics.errors import InputError
from solvbayes.external.readers.formats import Source, named
from solvbayes.external.readers.limits import check_matrix
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.store.u_kn import FORMAT_VERSION

_NEEDED = "needs the arrays u_kn and N_k, or u_kln"
_OPTIONAL = (
    *("format_version", "N_k", "lambdas", "temperature"),
    *("exchange", "added_sd", "moments", "conformers", "solvent_memory"),
)
# What NumPy and zipfile raise for a damaged file.
_UNREADABLE = (
    *(OSError, ValueError, EOFError, RuntimeError, SyntaxError, TypeError, OverflowError),
    *(zipfile.BadZipFile, zlib.error, lzma.LZMAError, tokenize.TokenError),
)


def read_arrays(sources: Sequence[Source]) -> ReducedEnergies:
    if sources[0].format == "npz":
        if len(sources) > 1:
            raise InputError(f"{named(sources)}: give one .npz file at a time")
        return _from_npz(named(sources), _load(sources[0]))
    arrays = sorted((_load(source)["it"] for source in sources), key=np.ndim)
    if [array.ndim for array in arrays] not in ([1, 2], [1, 3], [3]):
        raise InputError(
            f"{named(sources)}: .npy input is a pair of files, the matrix u_kn "
            "(states × frames) or u_kln, and the counts N_k"
        )
    return ReducedEnergies(*_as_u_kn(named(sources), *arrays[::-1]))


def _load(source: Source) -> dict[str, np.ndarray]:
    """The arrays that we use, by name, if their headers show that they fit in memory."""
    try:
        with ExitStack() as stack:
            streams = _streams(source, stack)
            check_matrix(source.path, sum(map(_numbers_in, streams.values())))
            arrays = {name: npy.read_array(stream) for name, stream in streams.items()}
    except InputError:
        raise
    except _UNREADABLE as error:
        cause = "it is damaged or cut short" if isinstance(error, zipfile.BadZipFile) else error
        raise InputError(
            f"{source.path}: cannot be read as an .{source.format} file: {cause!s:.200}"
        ) from None
    for name, array in arrays.items():
        if array.dtype.kind not in "iuf":
            raise InputError(
                f"{source.path}: {name} must hold real numbers, not {array.dtype!s:.40}"
            )
    return arrays


def _streams(source: Source, stack: ExitStack) -> dict[str, IO[bytes]]:
    if source.format == "npy":
        return {"it": stack.enter_context(source.plain.open("rb"))}
    archive = stack.enter_context(zipfile.ZipFile(source.plain))
    found = {name.removesuffix(".npy"): name for name in archive.namelist()}
    energy = "u_kn" if "u_kn" in found else "u_kln"
    if energy not in found:
        raise InputError(f"{source.path}: {_NEEDED}, but has {', '.join(found) or 'none':.200}")
    wanted = filter(found.get, (energy, *_OPTIONAL))
    return {name: stack.enter_context(archive.open(found[name])) for name in wanted}


def _numbers_in(stream: IO[bytes]) -> int:
    """How many doubles would hold the array, by its header alone."""
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    stream.seek(0)
    return abs(math.prod(shape)) * math.ceil(dtype.itemsize / 8)


def _from_npz(path: str, arrays: dict[str, np.ndarray]) -> ReducedEnergies:
    if "u_kn" in arrays and "N_k" not in arrays:
        raise InputError(f"{path}: {_NEEDED}, but has no N_k")
    for name in arrays.keys() & {"format_version", "temperature"}:
        if not (arrays[name].size == 1 and 0 < arrays[name] < np.inf):
            raise InputError(f"{path}: {name} must be one positive number")
    added_sd = arrays.get("added_sd", np.zeros(()))
    if not (added_sd.size == 1 and added_sd >= 0):
        raise InputError(f"{path}: added_sd must be one number, 0 or more")
    if arrays.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError(f"{path}: its format is newer than this solvbayes reads; please upgrade")
    temperature = float(arrays["temperature"].item()) if "temperature" in arrays else None
    exchange = bool(np.any(arrays.get("exchange", 0)))
    if "u_kln" in arrays and arrays["u_kln"].ndim != 3:
        raise InputError(f"{path}: u_kln must be states × states × frames")
    u_kn, counts = _as_u_kn(path, arrays.get("u_kln", arrays.get("u_kn")), arrays.get("N_k"))
    if exchange and np.unique(counts[counts > 0]).size > 1:
        raise InputError(f"{path}: with `exchange`, every state must have equally many frames")
    moments, conformers = arrays.get("moments"), arrays.get("conformers", np.array(np.inf))
    if moments is not None and (exchange or moments.shape != (*u_kn.shape[-1:], 2)):
        raise InputError(
            f"{path}: moments must give each frame's walker and time, and excludes `exchange`"
        )
    if not (conformers.size == 1 and conformers > 0):
        raise InputError(f"{path}: conformers must be one positive number")
    memory = arrays.get("solvent_memory", np.zeros(()))
    if not (memory.size == 1 and 0 <= memory < np.inf):
        raise InputError(f"{path}: solvent_memory must be one number of frames, 0 or more")
    about = arrays.get("lambdas"), temperature, exchange, added_sd.item()
    return ReducedEnergies(u_kn, counts, *about, moments, conformers.item(), memory.item())


def _as_u_kn(name: str, energy: Any, counts: Any = None) -> tuple[np.ndarray, np.ndarray]:
    """u_kn and N_k, also from pymbar's u_kln. That needs no counts if it has no padding."""
    if energy.ndim != 3:
        return energy, counts
    if counts is None:
        if energy.size and not energy[:, :, -1].any(axis=1).all():
            raise InputError(f"{name}: u_kln is padded with zeros, so it needs the counts N_k")
        counts = np.full(min(len(energy), energy.size), energy.shape[-1])
    try:
        return checked_shapes(energy, counts)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None

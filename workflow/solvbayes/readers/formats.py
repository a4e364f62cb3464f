"""Telling a file's format from its content, whatever its name or compression."""

import bz2
import gzip
import hashlib
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from solvbayes.basics.errors import InputError

MAX_BYTES = 4 << 30  # of one file, uncompressed

_DECOMPRESSORS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_BINARY_FORMATS = {b"PK": "npz", b"\x93NUMPY": "npy", b"PAR1": "parquet"}
_TEXT_FORMATS = {
    "NAMD": rb"(?m)^(#NEW FEP WINDOW|FepEnergy:|FepE_back:|#\s+STEP\s+Elec)",
    "GOMC": rb"(?m)^#T = .*Lambda State",
    "GROMACS": rb"(?m)^@\s*(title|xaxis|s0 legend)",
    "Amber": rb"Amber \d+\s+(PMEMD|SANDER)|implementation of SANDER|CONTROL  DATA  FOR  THE  RUN",
}
_CHUNK_BYTES = 1 << 20


class Source(NamedTuple):
    path: Path  # as the user gave it
    plain: Path  # an uncompressed copy
    format: str
    digest: str


def unpack(path: Path, folder: Path) -> Source:
    """Copy the file, uncompressed, into `folder` and recognise it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder: name the files in it, as in {path}/*")
    plain = folder / f"{path.name}.plain"
    digest = hashlib.sha256()
    try:
        with ExitStack() as stack:
            stream, out = _open(path, stack), stack.enter_context(plain.open("wb"))
            chunk = stream.read(_CHUNK_BYTES).removeprefix(b"\xef\xbb\xbf")
            kind = _recognise(path, chunk)
            while chunk:
                digest.update(chunk)
                out.write(chunk)
                _check_size(path, out.tell())
                chunk = stream.read(_CHUNK_BYTES)
    except (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if kind == "npz" and zipfile.is_zipfile(plain):
        with zipfile.ZipFile(plain) as archive:
            _check_size(path, sum(member.file_size for member in archive.infolist()))
    return Source(path, plain, kind, digest.hexdigest())


def _open(path: Path, stack: ExitStack) -> IO[bytes]:
    _check_size(path, path.stat().st_size)
    stream: Any = stack.enter_context(path.open("rb"))
    magic = stream.peek(6)
    for prefix, decompress in _DECOMPRESSORS.items():
        if magic.startswith(prefix):
            stream = stack.enter_context(decompress(stream))
    is_tar = stream.read(262)[257:] == b"ustar"
    stream.seek(0)
    if not is_tar:
        return stream
    archive = stack.enter_context(tarfile.open(fileobj=stream, mode="r:"))  # noqa: SIM115
    members = [member for member in archive if member.isfile()]
    if len(members) != 1:
        raise InputError(f"{path} is an archive of {len(members)} files: unpack it and name them")
    return stack.enter_context(archive.extractfile(members[0]))  # type: ignore[arg-type]


def _recognise(path: Path, head: bytes) -> str:
    if not head.strip():
        raise InputError(f"{path} is empty")
    for prefix, kind in _BINARY_FORMATS.items():
        if head.startswith(prefix):
            return kind
    for engine, pattern in _TEXT_FORMATS.items():
        if re.search(pattern, head):
            return engine
    raise InputError(
        f"{path}: not a format that can be read: expected u_kn.npz, .npy, alchemlyb's parquet, "
        "or the free energy output of GROMACS, Amber, NAMD or GOMC"
    )


def _check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path} is larger, uncompressed, than the limit of {MAX_BYTES >> 30} GiB")

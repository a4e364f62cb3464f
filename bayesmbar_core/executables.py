"""Compiled JAX programs, kept on disk so that a new process need neither trace nor compile them.

JAX's own persistent cache is a setting of the whole process, which belongs to the caller, and it
saves only the compilation. The files here hold machine code, so one is loaded only if this user
alone can have written it, for this processor and these versions. Any trouble just means compiling.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

FOLDER_VARIABLE = "BAYESMBAR_CACHE_DIR"
_MOST_FILES = 64
_SUFFIX = ".xla"


def load_or_compile(description: str, device: Any, compile_it: Callable[[], Any]) -> Any:
    """`description` must tell this program from all others in the package."""
    from jax.experimental import serialize_executable

    if device.platform != "cpu" or not hasattr(os, "getuid"):
        return compile_it()
    name = hashlib.sha256(f"{description} {_surroundings()}".encode()).hexdigest()[:32] + _SUFFIX
    for folder in _folders():
        with suppress(Exception):
            parts: tuple[bytes, Any, Any] = pickle.loads(_read(folder / name))
            return serialize_executable.deserialize_and_load(
                *parts, backend=device.client, execution_devices=[device]
            )
    compiled = compile_it()
    for folder in _folders():
        with suppress(Exception):
            _write(folder / name, pickle.dumps(serialize_executable.serialize(compiled)))
            break
    return compiled


def _folders() -> Iterator[Path]:
    """In order of preference. The last serves where the home folder is read-only."""
    if (chosen := os.environ.get(FOLDER_VARIABLE)) is not None:
        yield from [Path(chosen)] if chosen else []
        return
    with suppress(RuntimeError):  # there may be no home folder
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bayesmbar_core"
    with suppress(OSError):
        yield Path(tempfile.gettempdir()) / f"bayesmbar_core-{os.getuid()}"


def _check_private(status: os.stat_result) -> None:
    if status.st_uid != os.getuid() or status.st_mode & 0o022:
        raise PermissionError("others could have written it")


def _read(path: Path) -> bytes:
    _check_private(path.parent.stat())
    with path.open("rb") as stream:
        _check_private(os.fstat(stream.fileno()))
        digest, content = stream.read(32), stream.read()
    if digest != _digest(path, content):
        raise ValueError("it is damaged")
    return content


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all, however many processes write it at once."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    _check_private(path.parent.stat())
    handle, unfinished = tempfile.mkstemp(dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as stream:
            stream.write(_digest(path, content) + content)
        Path(unfinished).replace(path)
    finally:
        Path(unfinished).unlink(missing_ok=True)
    with suppress(OSError):
        by_age = sorted(path.parent.glob("?" * 32 + _SUFFIX), key=lambda file: file.stat().st_mtime)
        for old in by_age[:-_MOST_FILES]:
            old.unlink()


def _digest(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


@cache
def _surroundings() -> str:
    """All else that decides the machine code. A cluster's nodes may share a home but not a CPU."""
    import jax
    import jaxlib

    processor = [platform.node()]
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        first = lines.read(1 << 14).split("\n\n")[0].splitlines()
        kinds = ("model name", "flags", "Features", "CPU part")
        processor = [line for line in first if line.startswith(kinds)] or processor
    sources = hashlib.sha256()
    for source in sorted(Path(__file__).parent.glob("*.py")):
        sources.update(source.read_bytes())
    versions = sys.version, jax.__version__, jaxlib.__version__, _blackjax_version()
    return repr((versions, processor, os.environ.get("XLA_FLAGS"), sources.hexdigest()))


def _blackjax_version() -> str:
    """Without importing it, which a stored program makes needless."""
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version("blackjax")
    except PackageNotFoundError:
        return str(find_spec("blackjax"))

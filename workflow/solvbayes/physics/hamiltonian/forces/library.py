"""Loading the build of the kernel that suits the processor that this process runs on."""

import ctypes
import functools
import os
from pathlib import Path

from solvbayes.basics.errors import InputError
from solvbayes.physics.hamiltonian.forces.build import UNITS, build

UNIT_VARIABLE = "SOLVBAYES_VECTOR_UNIT"  # the widest that may be used


def usable_units() -> list[str]:
    """From the narrowest up. Asked anew in each process, since nodes may share an installation."""
    units = list(UNITS)[: load("baseline").vector_level() + 1]
    widest = os.environ.get(UNIT_VARIABLE) or units[-1]
    if widest not in UNITS:
        raise InputError(f"{UNIT_VARIABLE}={widest}: choose from {', '.join(UNITS)}")
    return units[: list(UNITS).index(widest) + 1]


def load(unit: str) -> ctypes.CDLL:
    try:
        return load_file(_built(unit))
    except OSError as error:
        raise InputError(
            f"the force kernel is not built; install solvbayes again: {error}"
        ) from None


_built = functools.cache(build)


@functools.cache
def load_file(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    address, real, whole = ctypes.c_void_p, ctypes.c_double, ctypes.c_int
    frame = [address, address, real]  # the kernel, positions and the box's edge
    for name, result, arguments in (
        ("new_kernel", address, [address]),
        ("take_bonded_terms", None, [address] * 3),
        ("take_reference", None, [address] * 2),
        ("reference_energy", real, [address] * 2),
        ("measure_walkers", None, [address, whole, *[address] * 4]),
        ("walk", None, [address, whole, *[address] * 6, whole]),
        ("free_kernel", None, [address]),
        ("compute", real, [*frame, address, whole, address]),
        ("charging_terms", None, [*frame, address]),
        ("soft_core_energies", None, [*frame, whole, whole, address, address]),
        ("placement_energies", None, [*frame, address, whole, whole, address, address]),
    ):
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    return library

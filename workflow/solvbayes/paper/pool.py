"""Remakes the stored pool from runs of its config: `python -m solvbayes.paper.pool U_KN.npz...`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solvbayes.paper.design import POOL_FILE
from solvbayes.paper.frames import flattened, read_simulations
from solvbayes.store.u_kn import FORMAT_VERSION, read_npz

_HIGHEST_KT = 100  # above a frame's own energy; it has no weight there either way


def store_pool(paths: Sequence[Path], target: Path) -> None:
    """The runs, one after the other, in a sixth of the space.

    Taken from each frame's own energy, those that matter are small enough for half precision.
    """
    runs = [read_simulations([path]) for path in paths]
    energies, lambdas = np.concatenate([own for own, _ in runs], axis=-1), runs[0][1]
    relative = np.minimum(energies - np.einsum("kk...->k...", energies), _HIGHEST_KT)
    np.savez_compressed(
        target,
        format_version=FORMAT_VERSION,
        u_kn=flattened(relative).astype(np.float16),
        N_k=np.full(len(energies), energies.shape[-1]),
        lambdas=lambdas,
        temperature=np.float64(read_npz(paths[0]).temperature),
    )


if __name__ == "__main__":
    store_pool([Path(name) for name in sys.argv[1:]], POOL_FILE)

"""What a free energy is estimated from."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class ReducedEnergies:
    u_kn: np.ndarray  # states × frames, in kT; frames grouped by state, in time order
    N_k: np.ndarray  # frames from each state
    lambdas: np.ndarray | None = None  # states × coordinates
    temperature: float | None = None  # K
    exchange: bool = False  # replica exchange: every state's nth frame is from the same moment
    added_sd: float = 0.0  # in kT: the error of a constant that the first state's energies hold
    moments: np.ndarray | None = None  # [frame, 2] where λ moved: its walker, and its place in time
    conformers: float = np.inf  # independent ones, in the reservoir that the walkers drew from
    solvent_memory: float = 0.0  # in frames: how long the solvent may hold the solute in one way

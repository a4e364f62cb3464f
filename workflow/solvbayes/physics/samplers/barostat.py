"""A lifted Monte Carlo barostat: the volume keeps its direction until a move is refused.

A drug's cavity is several SDs of a small box's volume, so λ must wait for the volume to follow it.
It does so three times as fast as under moves of random direction, at the same cost.
"""

import math
from collections.abc import Callable

import numpy as np

from solvbayes.physics.hamiltonian.forces.model import Array, Indices
from solvbayes.spec.settings import DynamicsSettings
from solvbayes.spec.units import KJ_MOL_PER_ATM_NM3, kt_in

# A liquid's instantaneous bulk modulus: 180,000 in water, and 100,000 in toluene. It only sets the
# size of a move, whose optimum is broad.
MODULUS_ATM, STEP_SDS = 130_000, 1.6


class LiftedBarostat:
    """`molecule` numbers each particle's, in order, and `volume_nm3` is a typical one."""

    def __init__(
        self, molecule: Indices, volume_nm3: float, settings: DynamicsSettings, seed: int
    ) -> None:
        self.sizes = np.bincount(molecule)
        self.firsts = self.sizes.cumsum() - self.sizes
        self.kt = kt_in("kJ/mol", settings.temperature_k)
        self.pressure = settings.pressure_atm * KJ_MOL_PER_ATM_NM3
        self.rng = np.random.default_rng((seed, 1))  # not the stream of λ's moves
        sd = math.sqrt(self.kt / (MODULUS_ATM * KJ_MOL_PER_ATM_NM3 * volume_nm3))
        self.step = STEP_SDS * sd * float(self.rng.choice((-1, 1)))  # in ln V

    def moved(
        self, positions_nm: Array, box_nm: float, energy: Callable[[Array, float], float]
    ) -> tuple[Array, float] | None:
        """None if it is refused. Molecules are whole, and keep their shapes."""
        step = self.step * self.rng.uniform(0.75, 1.25)
        stretch = math.expm1(step / 3)
        centres = np.add.reduceat(positions_nm, self.firsts) / self.sizes[:, None]
        trial = positions_nm + (stretch * centres).repeat(self.sizes, 0), box_nm * (1 + stretch)
        work = self.pressure * box_nm**3 * math.expm1(step) - energy(positions_nm, box_nm)
        work += energy(*trial)
        if work / self.kt - (len(self.sizes) + 1) * step < self.rng.exponential():
            return trial
        self.step = -self.step
        return None

"""The soft-core Lennard-Jones term and its long-range correction."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvbayes.physics.hamiltonian.forces.kernel import SoluteCoupling
from solvbayes.spec.settings import DynamicsSettings

Array = NDArray[np.float64]

LEAST_SIGMA_NM = 0.001  # some hydrogens have none, and the soft core divides by it


class SoftCore(NamedTuple):
    """U = (1 − λ)^a 4ε (x² − x), with x = (α λ^b + (r/σ)^c)^(−6/c). By default the paper's."""

    alpha: float = 0.5
    scale_power: int = 1  # a
    lambda_power: int = 1  # b
    r_power: int = 6  # c

    @classmethod
    def from_settings(cls, settings: DynamicsSettings) -> "SoftCore":
        return cls(
            settings.softcore_alpha,
            settings.softcore_scale_power,
            settings.softcore_lambda_power,
            settings.softcore_r_power,
        )

    def scale(self, lambda_vdw: float) -> float:
        return (1 - lambda_vdw) ** self.scale_power

    def shift(self, lambda_vdw: float) -> float:
        return self.alpha * lambda_vdw**self.lambda_power

    @property
    def squarings(self) -> int:
        """How often (r/σ)^6 is squared to give (r/σ)^c."""
        return (self.r_power // 6).bit_length() - 1

    def coupling(self, lambda_elec: float, lambda_vdw: float) -> SoluteCoupling:
        """A state, as the kernel takes it."""
        scale, shift = self.scale(lambda_vdw), self.shift(lambda_vdw)
        return SoluteCoupling(1 - lambda_elec, scale, shift, self.squarings)

    def expression(self) -> str:
        """For OpenMM's CustomNonbondedForce, with Lorentz–Berthelot mixing."""
        shift, c = f"{self.alpha!r} * lambda_vdw^{self.lambda_power}", self.r_power
        x = f"1 / ({shift} + (r / sigma)^6)"
        if c > 6:  # with m factored out, or (r/σ)^48 overflows
            x = f"({shift} * (1 / m)^{c} + (r / sigma / m)^{c})^({-6 / c!r}) / m^6"
        return (
            f"(1 - lambda_vdw)^{self.scale_power} * 4 * epsilon * x * (x - 1); x = {x};"
            f"m = max(r / sigma, 1); sigma = max((sigma1 + sigma2) / 2, {LEAST_SIGMA_NM});"
            "epsilon = sqrt(epsilon1 * epsilon2)"
        )

    def energy(self, lambda_vdw: float, r: Array, sigma: Array, epsilon: Array) -> Array:
        reduced = r / np.maximum(sigma, LEAST_SIGMA_NM)
        x = (self.shift(lambda_vdw) + reduced**self.r_power) ** (-6 / self.r_power)
        return self.scale(lambda_vdw) * 4 * epsilon * x * (x - 1)

    def tail_integral(
        self, lambda_vdw: float, sigma: Array, epsilon: Array, switch_nm: float, cutoff_nm: float
    ) -> float:
        """4π ∫ r² U dr over what the switch and the cutoff leave out, summed over pair types."""
        nodes, weights = np.polynomial.legendre.leggauss(32)
        t, weights = (nodes + 1) / 2, weights / 2
        width = cutoff_nm - switch_nm
        r = np.concatenate([switch_nm + width * t, cutoff_nm / t])  # t = cutoff / r beyond it
        left_out = t**3 * (10 - 15 * t + 6 * t**2)
        dr = np.concatenate([weights * width * left_out, weights * cutoff_nm / t**2])
        energy = self.energy(lambda_vdw, r, sigma[:, None], epsilon[:, None])
        return float(4 * np.pi * (energy @ (r**2 * dr)).sum())

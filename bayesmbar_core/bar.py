"""BayesBAR: two states, by quadrature."""

import sys
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from . import correlation, doubts, inputs
from .analysis import analyse, bootstrap_replicates
from .arrays import Floats, state_slices
from .inference import likelihood_of
from .mode import METHODS
from .quadrature import integrate


class BayesBAR:
    """The posterior of F_1 − F_0 under the uniform prior, in kT. Results are scalars.

    The arguments are those of BayesMBAR. `dF_init` is where the search for the MAP starts, and
    `sample_size` sets only the length of `DeltaF_samples`. Warnings call the states `names`.

    Attributes:
        DeltaF_mode: the MAP, which is BAR's estimate.
        DeltaF_mean, DeltaF_std, DeltaF_samples: of the posterior.
        DeltaF_asymptotic_std: MBAR's large-sample error.
        overlap: the 2 × 2 overlap matrix.
        warnings: the text of each EstimateWarning that the fit raised.
    """

    def __init__(
        self,
        energy: ArrayLike,
        num_conf: ArrayLike,
        sample_size: int = 1000,
        method: str = "Newton",
        verbose: bool = False,
        dF_init: ArrayLike | None = None,
        *,
        random_seed: int = 0,
        correlated: bool = False,
        names: Sequence = (0, 1),
    ) -> None:
        matrix, counts = inputs.checked_energies(energy, num_conf)
        if len(counts) != 2 or not counts.all():
            raise ValueError("BayesBAR needs exactly two states, both sampled: use BayesMBAR")
        inputs.check_count("sample_size", sample_size)
        inputs.check_count("random_seed", random_seed)
        inputs.check_choice("method", method, METHODS)
        start = None if dF_init is None else np.append(0.0, dF_init)
        if start is not None and (len(start) != 2 or not np.isfinite(start[1])):
            raise ValueError(f"dF_init must be one finite number, not {dF_init!r}")

        analysis = self._analysis = analyse(matrix, counts, method, correlated, start, names)
        self._random_seed = random_seed
        self._grid = integrate(likelihood_of(analysis))
        self._scale = float(np.diff(analysis.asymptotic_factor[:, 0]).item())
        self._unknown = bool(analysis.expansion.groups.any())
        self.DeltaF_mode = np.diff(analysis.mode.free_energies)[0]
        self.DeltaF_mean = self.DeltaF_mode + self._scale * self._grid.mean
        self.DeltaF_std = np.float64(np.inf if self._unknown else abs(self._scale) * self._grid.std)
        self.DeltaF_asymptotic_std = analysis.asymptotic_std[0, 1]
        self.DeltaF_samples = self._at(np.random.default_rng(random_seed).random(sample_size))
        self.overlap = analysis.overlap
        self.warnings = analysis.warnings
        doubts.announce(self.warnings, stacklevel=2)
        if verbose:
            print(self, file=sys.stderr)

    def __repr__(self) -> str:
        return f"<BayesBAR: F_1 − F_0 = {self.DeltaF_mode:.4f} ± {self.DeltaF_std:.4f} kT>"

    def DeltaF_interval(self, level: float = 0.95) -> tuple[float, float]:
        """The central credible interval."""
        lower, upper = np.sort(self._at(inputs.interval_tails(level)))
        return (-np.inf, np.inf) if self._unknown else (lower, upper)

    def density(self) -> tuple[Floats, Floats]:
        """Rising values of F_1 − F_0, and the posterior density at each, per kT."""
        if self._unknown or self._scale == 0:
            raise ValueError("there is no density: the difference is unknown, or known exactly")
        points = self.DeltaF_mode + self._scale * self._grid.points
        order = np.argsort(points)
        return points[order], self._grid.masses[order] / abs(points[1] - points[0])

    @property
    def DeltaF_bennett_std(self) -> float:
        """Bennett's error, for independent frames. With few frames it is too small."""
        mode = self._analysis.mode
        first, second = state_slices(mode.counts)
        acceptances = mode.probabilities[1, first], mode.probabilities[0, second]
        variance = sum((fermi / fermi.mean()).var() / len(fermi) for fermi in acceptances)
        return np.inf if self._unknown else float(np.sqrt(variance))

    def bootstrap_samples(self, repeats: int = 100) -> Floats:
        """BAR's estimate for frames resampled within each state."""
        return np.diff(bootstrap_replicates(self._analysis, repeats, self._random_seed))[:, 0]

    def DeltaF_bootstrap_std(self, repeats: int = 100) -> float:
        """The SD over `bootstrap_samples`. With few frames it is too small."""
        return np.inf if self._unknown else float(self.bootstrap_samples(repeats).std(ddof=1))

    def influence(self) -> Floats:
        """Each frame's contribution to the error of the MAP, in kT."""
        return self._analysis.in_given_order(correlation.influence(*self._analysis[:2], 0, 1))

    def _at(self, probabilities: Floats) -> Floats:
        return self.DeltaF_mode + self._scale * self._grid.quantiles(probabilities)

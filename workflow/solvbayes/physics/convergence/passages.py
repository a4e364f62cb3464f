"""The error of walkers, whose λ moves: it follows from their passages from end to end.

A state's own frames can't show it, since what is slow is how the time is shared among the states.
"""

import math

import numpy as np
from numpy.typing import NDArray

from bayesmbar_core import BayesMBAR
from solvbayes.physics.convergence.error_budget import Array
from solvbayes.spec.energies import ReducedEnergies
from solvbayes.spec.finding import Finding
from solvbayes.spec.plan import LEAST_PASSAGES

Indices = NDArray[np.int64]


class Walks:
    """The frames of `energies`, walker by walker and in time order."""

    def __init__(self, energies: ReducedEnergies) -> None:
        assert energies.moments is not None
        self.added_sd, self.conformers = energies.added_sd, energies.conformers
        walker, time = energies.moments.T
        self.order = np.lexsort((time, walker))
        counts = energies.N_k[energies.N_k > 0]
        self.coupled_frames, self.solvent_memory = int(counts[0]), energies.solvent_memory
        self.states = np.repeat(np.arange(len(counts)), counts)[self.order]
        self.begins = np.diff(walker[self.order], prepend=np.nan) != 0
        self.decoupled = self.states == len(counts) - 1
        at_an_end = self.decoupled | (self.states == 0)
        latest = np.maximum.accumulate(np.arange(len(self.states)) * (at_an_end | self.begins))
        # 1 if the last end was the decoupled one, 0 if the coupled one, and −1 before either.
        self.came_from = np.where(at_an_end[latest], self.decoupled[latest], -1)
        pairs = self.came_from[1:] + self.came_from[:-1]
        free = walker[self.order] >= 0  # the pilot is driven
        self.needs_the_pilot = not free.all()
        self.passages = int(np.count_nonzero((pairs == 1) & ~self.begins[1:] & free[1:]))

    def by_walker(self, values: Array) -> list[Array]:
        return np.split(values[self.order], np.flatnonzero(self.begins)[1:])

    def variance_of_sum(self, series: Array) -> float:
        """From blocks that begin at decoupled frames, where the solute is fresh.

        The solvent's cavities outlast such a frame, so a block is about a round trip long. A few
        long ones hold most of the variance, and a run is likeliest to stop while it has met too few
        of them. So it counts two more, each of the size that carries the variance.
        """
        fresh = np.flatnonzero(self.decoupled | self.begins)
        trip = fresh * max(self.passages, LEAST_PASSAGES) // (2 * len(series))
        starts = fresh[self.begins[fresh] | (np.diff(trip, prepend=-1) > 0)]
        squares = np.add.reduceat(series[self.order], starts) ** 2
        return float(squares.sum() + 2 * (squares @ squares) / (squares.sum() or 1))

    def variance(self, influence: Array) -> float:
        """Of ΔF, in kT²."""
        return self.seen_variance(influence) + self.trap_variance

    @property
    def trap_variance(self) -> float:
        """The square of what one stay in a trap that was never met would change ΔF by.

        A slow solvent may bind the coupled solute seldom but for long, while λ passes freely.
        """
        return math.log1p(self.solvent_memory / self.coupled_frames) ** 2

    def lacking_coupled_frames(self, sd: float) -> float:
        """Until an unmet trap would change ΔF by no more than `sd`."""
        return max(self.solvent_memory / math.expm1(min(sd, 100)) - self.coupled_frames, 0)

    def seen_variance(self, influence: Array) -> float:
        """A diffusion in λ has 4 / passages, and anything slower only adds to that.

        That floor is far less noisy than the blocks' scatter, which sees slow conformers too.
        """
        if not np.isfinite(influence).all():
            return math.inf
        return max(self.variance_of_sum(influence), 4 / max(self.passages, 1))

    def added_to(self, variance: float) -> float:
        """The SD that the corrections and the reservoir's populations add to the walkers'.

        The populations matter more, the more the solvent picks among them. That is also what lifts
        the seen `variance` above its floor, which gives the factor. The gas phase's error comes
        from the same conformers, so the two may add up in full.
        """
        if self.conformers == math.inf:
            return self.added_sd
        return self.added_sd + math.sqrt(variance * self.passages / 4 / self.conformers)

    def widening(self, fit: BayesMBAR) -> tuple[float, float]:
        """For a fit of the frames as independent: the factor on its variance, and an SD to add."""
        influence, plain = fit.influence(), fit.DeltaF_std[0, -1] ** 2
        inflation = max(self.variance(influence) / plain, 1) if 0 < plain < math.inf else 1
        return inflation, self.added_to(self.seen_variance(influence))

    def resistances(self) -> Array:
        """Each state's part of the whole way's: how steeply the memory of the last end fades."""
        known = self.came_from >= 0
        visits, marked = (
            np.bincount(self.states[known], each, self.states.max() + 1)
            for each in (None, self.came_from[known])
        )
        return np.maximum(np.gradient(marked / np.maximum(visits, 1)), 0)

    def findings(self) -> list[Finding]:
        if self.passages >= LEAST_PASSAGES:
            text = "a state was seldom visited, so the value rests on the pilot's driven frames"
            return [Finding("few_passages", "unconverged", text)] * self.needs_the_pilot
        text = (
            f"λ made {self.passages} of the {LEAST_PASSAGES} passages between the coupled and the "
            "decoupled state that are needed to know the error"
        )
        return [Finding("few_passages", "unconverged", text, facts={"passages": self.passages})]

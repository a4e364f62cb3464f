"""Averages and coupled systems, against pymbar, `bayesmbar` and the exact answers.

Usage: python benchmarks/estimator_extensions.py averages|cycles
"""

import contextlib
import io
import sys
import warnings
from itertools import pairwise

import numpy as np
from estimator_oscillators import draw

from bayesmbar_core import BayesMBAR, CBayesMBAR, EstimateWarning

CORNERS = np.array([[0.0, 1], [3, 2], [6, 3], [0, 1]])  # centres and force constants
TRIANGLE = [[(0, 2), (1, 0)], [(1, 2), (2, 0)], [(2, 2), (0, 0)]]


def wells(frames, rng, inefficiency=1):
    """Four unit wells and an unsampled one among them: energies, counts, x and its exact mean."""
    energy, counts, _ = draw(np.arange(4), np.ones(4), frames, rng, inefficiency)
    x = energy[0] - energy[1] + 0.5
    return np.vstack([energy, (x - 1.5) ** 2 / 2]), [*counts, 0], x, np.array([0, 1, 2, 3, 1.5])


def averages(repeats=400):
    from pymbar import MBAR

    rng = np.random.default_rng(0)
    energy, counts, x, _ = wells(500, rng)
    own = BayesMBAR(energy, counts, sample_size=0).expectation(x)
    peer = MBAR(energy, counts).compute_expectations(x)
    means, sds = abs(own.mean - peer["mu"]).max(), abs(own.std / peer["sigma"] - 1).max()
    print(f"Independent frames: means differ from pymbar's by {means:.0e}, SDs by {sds:.0e}.\n")
    print(
        "| inefficiency | frames a state | ⟨x⟩ | ⟨u⟩ | ⟨x⟩, unsampled state |"
        + "\n"
        + "|---" * 5
        + "|"
    )
    for inefficiency, frames in ((1, 2000), (10, 2000), (50, 2000), (10, 200)):
        hits = []
        for _ in range(repeats):
            energy, counts, x, exact = wells(frames, rng, inefficiency)
            fit = BayesMBAR(energy, counts, sample_size=0, correlated=True)
            found = [(fit.expectation(x), exact), (fit.expectation(energy), 0.5)]
            hits.append([abs(each.mean - truth) < 1.96 * each.std for each, truth in found])
        of_x, of_u = np.mean(hits, axis=0)
        cells = " | ".join(f"{share:.1%}" for share in (of_x.mean(), of_u.mean(), of_x[-1]))
        print(f"| {inefficiency} | {frames} | {cells} |", flush=True)


def triangle(frames, rng):
    legs = [draw(*np.linspace(first, last, 3).T, frames, rng) for first, last in pairwise(CORNERS)]
    return map(list, zip(*legs, strict=True))


def totals(matrices):
    return np.array([matrix[0, -1] for matrix in matrices])


def cycles(frames=100, repeats=400):
    import bayesmbar

    rng = np.random.default_rng(0)
    energies, counts, exact = triangle(frames, rng)
    truth, own = [leg[-1] for leg in exact], CBayesMBAR(energies, counts, TRIANGLE, random_seed=0)
    with contextlib.redirect_stdout(io.StringIO()):
        peer = bayesmbar.CBayesMBAR(energies, counts, TRIANGLE, sample_size=4000, verbose=False)
    print(f"The MAPs differ by {abs(np.array(own.F_mode) - peer.F_mode).max():.0e} kT.\n")
    print("| each leg's total (kT) | ours | bayesmbar |\n|---|---|---|")
    for name in ("DeltaF_mean", "DeltaF_std"):
        cells = (np.round(totals(getattr(fit, name)), 3).tolist() for fit in (own, peer))
        print(f"| {name} | {' | '.join(map(str, cells))} |")

    rows = []
    for seed in range(repeats):
        energies, counts, _ = triangle(frames, rng)
        fit = CBayesMBAR(energies, counts, TRIANGLE, 500, random_seed=seed)
        alone = [BayesMBAR(*leg, sample_size=0) for leg in zip(energies, counts, strict=True)]
        separate = totals(each.DeltaF_mode for each in alone) - truth
        rows.append([separate, totals(fit.DeltaF_mode) - truth, totals(fit.DeltaF_std)])
    separate, coupled, sd = np.moveaxis(rows, 1, 0)
    print(f"\n| {repeats} repeats | leg 1 | leg 2 | leg 3 | all |\n" + "|---" * 5 + "|")
    for name, values in (("RMSE, separate", separate), ("RMSE, coupled", coupled), ("its SD", sd)):
        squares = [*np.mean(values**2, axis=0), np.mean(values**2)]
        print(f"| {name} | {' | '.join(f'{np.sqrt(square):.3f}' for square in squares)} |")
    print(f"\nThe 95% interval covers {np.mean(abs(coupled) < 1.96 * sd):.1%}.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", EstimateWarning)
    studies = {"averages": averages, "cycles": cycles}
    if len(sys.argv) != 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    studies[sys.argv[1]]()

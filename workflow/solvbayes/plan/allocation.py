"""How many frames each state gets, and when there are enough."""

import math

import numpy as np

from solvbayes.analysis.error_budget import Array, Counts, ErrorBudget


def share_out(total: int, weights: Array, held: Counts) -> Counts:
    """Counts that sum to `total`, in proportion to `weights` except where more is already held."""
    if total <= held.sum():
        return held
    low, high = 0.0, total / weights.sum()
    for _ in range(60):
        level = (low + high) / 2
        low, high = (
            (level, high) if np.maximum(held, level * weights).sum() < total else (low, level)
        )
    exact = np.maximum(held, low * weights)
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact)[: total - counts.sum()]] += 1
    return counts


def total_for(budget: ErrorBudget, weights: Array, target_sd: float, limit: int) -> int:
    """The frames in all that are expected to meet the target; at least a tenth more than now."""
    held = np.maximum(budget.frames, budget.least_frames)
    total = max(int(held.sum()), math.ceil(1.1 * budget.frames.sum()))
    while total < limit and budget.sd_ceiling(share_out(total, weights, held)) > 0.98 * target_sd:
        total = math.ceil(1.03 * total)
    return min(total, limit)

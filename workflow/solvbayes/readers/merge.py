"""One matrix from the files of a calculation, whatever order they were given in."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from bayesmbar_core.arrays import state_slices
from solvbayes.basics.errors import InputError
from solvbayes.readers.engines import Parsed
from solvbayes.store.u_kn import ReducedEnergies

State = tuple[float, ...]


def merge(
    files: Sequence[Parsed], temperature_k: float | None
) -> tuple[ReducedEnergies, list[str]]:
    """The energies, with NaN where one was not written, and any warnings about the files."""
    files = sorted(files, key=lambda file: (file.table.times.min(), file.name))
    position = {state: index for index, state in enumerate(_state_order(files))}
    pieces: list[list[np.ndarray]] = [[] for _ in position]
    for file in files:
        rows = [position[state] for state in _states(file)]
        if rows != list(range(rows[0], rows[0] + len(rows))):
            raise _different_schedules(files)
        # The time rides along as a last row, to find the frames that a restart wrote twice.
        block = np.full((len(position) + 1, len(file.table.times)), np.nan)
        block[rows], block[-1] = file.table.energy, file.table.times
        for row, own in zip(rows, state_slices(file.table.counts), strict=True):
            if own.stop > own.start:
                pieces[row].append(block[:, own])

    blocks = [_joined(own, len(position) + 1) for own in pieces]
    counts = np.array([block.shape[1] for block in blocks])
    u_kn = np.hstack([block[:-1] for block in blocks])
    lambdas, notes = np.array(list(position)), []
    if twice := sum(len(file.table.times) for file in files) - counts.sum():
        notes.append(f"{twice} frames appear in more than one file, and are used only once")
    if repeated := [state for state, own in enumerate(pieces) if _simultaneous(own)]:
        notes.append(
            f"several files cover the same times at {_at(lambdas[repeated])}: they are pooled as "
            "repeats, which is wrong if they belong to different legs"
        )
    beyond_reach = (counts == 0) & np.isnan(u_kn).any(axis=1)
    if (counts == 0).any():
        fate = "left out" if beyond_reach.any() else "estimated by reweighting alone"
        notes.append(f"no frames from {_at(lambdas[counts == 0])}, so {fate}: is a file missing?")
    kept = counts > 0 if beyond_reach.any() else slice(None)
    return ReducedEnergies(u_kn[kept], counts[kept], lambdas[kept], temperature_k), notes


def _states(file: Parsed) -> list[State]:
    return [tuple(row) for row in file.table.lambdas.tolist()]


def _state_order(files: Sequence[Parsed]) -> list[State]:
    """The one order that agrees with each file's columns, which may list only its neighbours."""
    sorter: TopologicalSorter[State] = TopologicalSorter()
    for file in files:
        sorter.add(_states(file)[0])
        for earlier, later in pairwise(_states(file)):
            sorter.add(later, earlier)
    try:
        order = list(sorter.static_order())
    except CycleError:
        raise _different_schedules(files) from None
    linked = {pair for file in files for pair in pairwise(_states(file))}
    if not linked.issuperset(pairwise(order)):
        raise _different_schedules(files)
    return order


def _different_schedules(files: Sequence[Parsed]) -> InputError:
    odd = next((file for file in files if _states(file) != _states(files[0])), None)
    if odd is None:
        return InputError(f"{files[0].name} lists the same λ state twice")
    return InputError(
        f"{files[0].name} and {odd.name} do not list the same λ states, nor do the files join "
        "into one path: give all the windows of one leg at a time"
    )


def _joined(pieces: list[np.ndarray], rows: int) -> np.ndarray:
    if len(pieces) < 2:
        return pieces[0] if pieces else np.empty((rows, 0))
    block = np.hstack(pieces)
    first_seen = np.unique(np.nan_to_num(block), axis=1, return_index=True)[1]
    return block[:, np.sort(first_seen)]


def _simultaneous(pieces: list[np.ndarray]) -> bool:
    """Whether two files start at the same time, with different energies at the same states."""
    starts = [piece[:, 0] for piece in pieces]
    return any(
        one[-1] == other[-1]
        and np.array_equal(np.isnan(one), np.isnan(other))
        and not np.array_equal(one, other, equal_nan=True)
        for one, other in pairwise(starts)
    )


def _at(lambdas: np.ndarray) -> str:
    shown = "; ".join(", ".join(f"{value:g}" for value in state) for state in lambdas[:3])
    return f"λ = {shown}" + (f" and {len(lambdas) - 3} more" if len(lambdas) > 3 else "")

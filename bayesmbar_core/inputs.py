"""Checks on what the caller passes, so that the rest of the package can trust it."""

from collections.abc import Collection
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats, Ints, state_slices
from .layouts import from_u_kln

MAX_STATES = 2000
MAX_STATES_FOR_GP = 300
BOUNDLESS_KT = 1e100  # counts as infinite: no free energy is so large, and its square overflows


def checked_energies(energy: ArrayLike, num_conf: ArrayLike | None) -> tuple[Floats, Ints]:
    """The reduced energies (states × frames) and the frames per state; float64 is not copied."""
    matrix, counts = checked_shapes(energy, num_conf)
    _check_values(matrix, counts)
    return matrix, counts


def checked_shapes(energy: ArrayLike, num_conf: ArrayLike | None) -> tuple[Floats, Ints]:
    """As `checked_energies`, but any value may stand. A u_kln becomes a u_kn."""
    matrix = _real_array(energy, "energy")
    if num_conf is None:
        raise ValueError("num_conf, the number of frames from each state, is missing")
    counts = checked_counts(num_conf)
    if matrix.ndim == 3:
        matrix = from_u_kln(matrix, counts)
    states, frames = len(counts), int(counts.sum())
    if matrix.ndim != 2:
        raise ValueError(f"energy must be a matrix of states × frames, not of shape {matrix.shape}")
    if matrix.shape != (states, frames):
        raise ValueError(_shape_mismatch(matrix.shape, states, frames))
    if states < 2:
        raise ValueError("a free energy difference needs at least two states")
    if states > MAX_STATES:
        raise ValueError(f"{states} states are more than the limit of {MAX_STATES}")
    return matrix, counts


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_count(name: str, value: object, least: int = 0) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")


def check_sample_size(sample_size: int) -> None:
    check_count("sample_size", sample_size)
    if sample_size == 1:
        raise ValueError("sample_size must be 0, or at least 2: one draw has no spread")


def checked_observable(values: ArrayLike, states: int, frames: int) -> Floats:
    """An observable's value at each state and frame, without a copy if it is the same for all."""
    table = _real_array(values, "values")
    if table.shape not in ((frames,), (states, frames)):
        raise ValueError(
            f"values must hold a number for each of the {frames} frames, or be {states} states × "
            f"{frames} frames, but has shape {table.shape}"
        )
    return np.broadcast_to(table, (states, frames))


def checked_state(index: int, states: int) -> int:
    """A state's index from 0; negative ones count from the end."""
    if not isinstance(index, Integral) or not -states <= index < states:
        raise ValueError(f"there is no state {index!r}: the states are 0 to {states - 1}")
    return int(index) % states


def checked_state_cv(state_cv: ArrayLike | None, states: int) -> Floats:
    """The states' coordinates as a matrix of states × dimensions."""
    if state_cv is None:
        raise ValueError('prior="normal" needs state_cv, the coordinates (λ) of each state')
    if states > MAX_STATES_FOR_GP:
        raise ValueError(f'prior="normal" takes at most {MAX_STATES_FOR_GP} states, not {states}')
    coordinates = _real_array(state_cv, "state_cv")
    if coordinates.ndim == 1:
        coordinates = coordinates[:, None]
    if coordinates.ndim != 2 or len(coordinates) != states:
        raise ValueError(
            f"state_cv must have a row for each of the {states} states, "
            f"but has shape {coordinates.shape}"
        )
    if not np.isfinite(coordinates).all():
        raise ValueError("state_cv contains NaN or infinite values")
    if not np.ptp(coordinates, axis=0).any():
        raise ValueError("state_cv is the same for every state")
    return coordinates


def interval_tails(level: float) -> Floats:
    """The two cumulative probabilities that enclose a central interval."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, not {level!r}")
    return np.array([1 - level, 1 + level]) / 2


def _real_array(values: ArrayLike, name: str) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def checked_counts(num_conf: ArrayLike) -> Ints:
    counts = _real_array(num_conf, "num_conf")
    if counts.ndim != 1:
        raise ValueError(f"num_conf (N_k) must have one count a state, not shape {counts.shape}")
    if not (np.isfinite(counts) & (counts >= 0) & (counts == np.round(counts))).all():
        raise ValueError("num_conf (N_k) must hold whole numbers, none of them negative")
    if not counts.any():
        raise ValueError("there are no frames: every count in num_conf (N_k) is 0")
    return counts.astype(np.int64)


def _shape_mismatch(shape: tuple[int, ...], states: int, frames: int) -> str:
    if shape == (frames, states):
        return f"energy looks transposed: its shape is {shape}, but it must be states × frames"
    if shape[0] != states:
        return f"energy has {shape[0]} rows (states), but num_conf (N_k) has {states} counts"
    return f"the counts in num_conf (N_k) sum to {frames}, but energy has {shape[1]} frames"


def _check_values(energy: Floats, counts: Ints) -> None:
    if energy.min() > -BOUNDLESS_KT and energy.max() < BOUNDLESS_KT:
        return
    for bad in (np.isnan(energy), energy <= -BOUNDLESS_KT):
        if bad.any():
            row, frame = np.unravel_index(bad.argmax(), bad.shape)
            name = f"{energy[row, frame]:.3g}".replace("nan", "NaN")
            raise ValueError(f"energy contains {name}, first at state {row}, frame {frame}")
    for state, own in enumerate(state_slices(counts)):
        impossible = energy[state] >= BOUNDLESS_KT
        if impossible[own].any():
            raise ValueError(
                f"frame {own.start + impossible[own].argmax()} has energy +inf in state {state}, "
                "which it was sampled from; frames must be grouped by state"
            )
        if impossible.all():
            raise ValueError(f"every frame has energy +inf in state {state}")

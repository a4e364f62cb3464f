"""One body of code for JAX and for NumPy arrays.

A formula takes its functions from `namespace` and its loops from here. Given JAX arrays it can be
compiled, batched and put on a GPU; given NumPy arrays it runs at once, and JAX is not imported.
An update such as `x *= y` spares NumPy a copy, and makes a new array in JAX.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np

BACKENDS = ("auto", "jax", "numpy")

Array = Any  # of NumPy or of JAX
Carry = TypeVar("Carry")


def namespace(array: Array) -> Any:
    if isinstance(array, np.ndarray | np.generic | float | int):
        return np
    import jax.numpy

    return jax.numpy


def chosen_backend(backend: str, energy: object) -> str:
    """On a CPU, NumPy has finished a single fit before JAX has compiled it."""
    if backend != "auto":
        return backend
    jax = sys.modules.get("jax")
    if jax is None or not isinstance(energy, jax.Array):
        return "numpy"
    return "jax" if any(device.platform != "cpu" for device in energy.devices()) else "numpy"


@contextmanager
def double_precision() -> Iterator[None]:
    """The settings that our JAX code needs, for this thread and this block alone."""
    import jax

    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def unseen(values: Array) -> Array:
    """A new view of a NumPy array. JAX remembers the precision in which it first met an array."""
    return values.view() if isinstance(values, np.ndarray) else values


def on_backend(backend: str, function: Callable, *static: Any) -> Callable:
    """`function(*static, *arrays)` as a function of NumPy arrays, which JAX compiles if chosen."""
    if backend != "jax":
        return lambda *arrays: function(*static, *arrays)

    def compiled(*arrays: Any) -> Any:
        import jax

        with double_precision():
            results = _jitted(function, len(static))(*static, *jax.tree.map(unseen, arrays))
            return jax.tree.map(np.array, results)

    return compiled


def while_loop(
    xp: Any, going: Callable[[Carry], Array], step: Callable[[Carry], Carry], carry: Carry
) -> Carry:
    if xp is not np:
        return _lax().while_loop(going, step, carry)
    while going(carry):
        carry = step(carry)
    return carry


def for_loop(xp: Any, count: int, step: Callable[[Array, Carry], Carry], carry: Carry) -> Carry:
    if xp is not np and count:
        return _lax().fori_loop(0, count, step, carry)
    for index in range(count):
        carry = step(index, carry)
    return carry


def either(xp: Any, first: Array, one: Callable[[], Carry], other: Callable[[], Carry]) -> Carry:
    if xp is not np:
        return _lax().cond(first, one, other)
    return one() if first else other()


def reduced(pairwise: Any, matrix: Array, axis: int) -> Array:
    """The matrix reduced by xp.add or xp.maximum, with the axis kept.

    On a CPU, XLA reduces down columns 40 times slower than it combines rows.
    """
    if isinstance(matrix, np.ndarray) or axis:
        return pairwise.reduce(matrix, axis=axis, keepdims=True)
    xp = namespace(matrix)
    while len(matrix) > 1:
        half = len(matrix) // 2
        pairs = pairwise(matrix[:half], matrix[half : 2 * half])
        matrix = xp.vstack([pairs, matrix[2 * half :]])
    return matrix


def overwrite(spare: Array | None, function: Callable, *arguments: Array) -> Array:
    """An elementwise function's value, which NumPy writes over the array `spare`."""
    if isinstance(spare, np.ndarray):
        return function(*arguments, out=spare)
    return function(*arguments)


def with_item(array: Array, index: Array, value: Array) -> Array:
    """The array with one entry or row changed; NumPy changes it in place."""
    if not isinstance(array, np.ndarray):
        return array.at[index].set(value)
    array[index] = value
    return array


@cache
def _jitted(function: Callable, static: int) -> Callable:
    import jax

    return jax.jit(function, static_argnums=range(static))


def _lax() -> Any:
    import jax

    return jax.lax

"""The strongest links that join all states."""

from .arrays import Floats
from .backend import Array, for_loop, namespace, with_item


def spanning_tree(cost: Floats) -> list[tuple[int, int]]:
    """The minimum spanning tree, as (parent, child) pairs with every parent met before."""
    order, parent = grow_tree(cost)
    return [(int(parent[child]), int(child)) for child in order[1:]]


def grow_tree(cost: Array) -> tuple[Array, Array]:
    """Prim's algorithm from state 0: the order in which states join, and each one's parent.

    SciPy's takes zero and infinite costs as missing links, and longer to call than a small fit.
    """
    xp, states = namespace(cost), len(cost)
    cost, indices = xp.fmin(cost, 1e300), xp.arange(states)

    def join(done: Array, carry: tuple) -> tuple:
        order, parent, cheapest, outside = carry
        # Not argmin: JAX cannot lower it on float64 for a caller who works in float32.
        offers = xp.where(outside, cheapest, xp.inf)
        child = xp.where(offers > offers.min(), states, indices).min()
        outside = with_item(outside, child, False)
        closer = outside & (cost[child] < cheapest)
        parent, cheapest = xp.where(closer, child, parent), xp.minimum(cost[child], cheapest)
        return with_item(order, done + 1, child), parent, cheapest, outside

    start = xp.zeros(states, int), xp.zeros(states, int), cost[0], indices > 0
    return for_loop(xp, states - 1, join, start)[:2]

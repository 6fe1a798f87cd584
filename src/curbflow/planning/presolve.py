"""Rule out paths and truck counts that no optimum can have.

At an optimum, trucks use only the paths whose marginal cost is their node's least, and a node gets all
the trucks that it can, or as few, as that cost is below or above one threshold. Limits on the flows give
limits on marginal costs, which rule choices out, which tightens the limits on the flows.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from curbflow._types import BoolArray, FloatArray
from curbflow.planning.limits import Limits
from curbflow.planning.problem import Quadratic
from curbflow.planning.routes import PathList, least_of_each

_TIE = 1e-10


def presolve(objective: Quadratic, routes: PathList, limits: Limits) -> tuple[BoolArray, Limits]:
    """The paths that remain, and tighter limits. Every global optimum lies within them."""
    alive = limits.high[routes.node] > 0
    for _ in range(100):
        paths = np.flatnonzero(alive)
        usage, node = routes.usage[paths], routes.node[paths]
        low, high = (objective.gradient(flows) for flows in _flow_range(usage, node, limits))
        price_low, price_high = usage @ low, usage @ high
        tie = _TIE * float(np.abs(price_high).max(initial=0))

        best = least_of_each(node, price_low + price_high)
        difference = usage - usage[best[np.searchsorted(node[best], node)]]
        beaten = difference.maximum(0) @ low + difference.minimum(0) @ high > tie

        node_low, node_high = (_least_by_node(node, price, len(limits.low)) for price in (price_low, price_high))
        least, most = _threshold_range(limits, node_low, node_high)
        if not objective.hessian.count_nonzero():
            # For a linear objective any one threshold will do, and what it leaves are exactly the optima.
            least = most = float(np.clip(0, least, most)) if least <= most else least
        tighter = _at_threshold(limits, node_high < least - tie, node_low > most + tie, least > tie, most < -tie)
        alive[paths[beaten | (tighter.high[node] == 0)]] = False
        if alive.sum() == len(paths) and np.array_equal(tighter.high - tighter.low, limits.high - limits.low):
            return alive, tighter
        limits = tighter
    return alive, limits


def _flow_range(usage: sparse.csr_array, node: np.ndarray, limits: Limits) -> tuple[FloatArray, FloatArray]:
    """A node's trucks must be on the links that all of its paths use, and may be on those that any does."""
    count = len(limits.low)
    users = (sparse.csr_array((np.ones(len(node)), (node, np.arange(len(node)))), (count, len(node))) @ usage).tocoo()
    by_all = users.data == np.bincount(node, minlength=count)[users.row]
    low, high = limits.low[users.row] * by_all, limits.high[users.row]
    size = usage.shape[1]
    return np.bincount(users.col, low, size).astype(float), np.bincount(users.col, high, size).astype(float)


def _least_by_node(node: np.ndarray, price: FloatArray, count: int) -> FloatArray:
    least = np.full(count, np.inf)
    np.minimum.at(least, node, price)
    return least


def _threshold_range(limits: Limits, price_low: FloatArray, price_high: FloatArray) -> tuple[float, float]:
    """Where the multiplier of the total can lie. The upper end is the lower end of the mirrored problem."""
    free = limits.high > limits.low
    room, slack = (limits.high - limits.low)[free], 1e-11 * limits.high.sum()

    def lowest(price: FloatArray, must_fill: float, may_fill: float) -> float:
        order = np.argsort(price)
        prices, filled = (np.concatenate([[-np.inf], price[order], [np.inf]]), np.append(0, np.cumsum(room[order])))
        must, may = prices[np.searchsorted(filled, [must_fill - slack, may_fill - slack])]
        return float(max(must, min(0, may)))

    base, top = limits.low.sum(), limits.high.sum()
    return (
        lowest(price_low[free], limits.total_low - base, limits.total_high - base),
        -lowest(-price_high[free], top - limits.total_high, top - limits.total_low),
    )


def _at_threshold(limits: Limits, full: BoolArray, empty: BoolArray, fewest: bool, most: bool) -> Limits:
    return replace(
        limits,
        low=np.where(full, limits.high, limits.low),
        high=np.where(empty & ~full, limits.low, limits.high),
        total_low=limits.total_high if most else limits.total_low,
        total_high=limits.total_low if fewest else limits.total_high,
    )

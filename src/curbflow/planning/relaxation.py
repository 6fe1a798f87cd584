"""A convex problem whose optimum is a lower bound on J, and that gets tighter as the factors' ranges shrink."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from curbflow._types import FloatArray
from curbflow.planning.convex_qp import ConvexQP
from curbflow.planning.limits import Limits
from curbflow.planning.problem import Problem
from curbflow.planning.products import split_products
from curbflow.planning.routes import PathList


@dataclass(frozen=True)
class Box:
    """The range of each factor, as a share of its node's most trucks."""

    low: FloatArray
    high: FloatArray


@dataclass(frozen=True)
class Relaxed:
    x: FloatArray
    bound: float
    halves: tuple[Box, ...]
    """The box, cut across the factor whose products are most under-estimated; empty if none is."""


class Relaxation:
    """Keeps J's squares, and puts McCormick's two planes under each product.

    The variables are the paths, the links, the factors and the products, each scaled to run from 0 to 1.
    """

    def __init__(self, problem: Problem, gamma: float, routes: PathList, limits: Limits) -> None:
        objective, links = problem.objective(gamma), problem.graph.links
        self._products = products = split_products(problem, gamma, routes)
        self._path_unit, unit = limits.high[routes.node], limits.high[products.node]
        self._weight = products.weight * unit[products.left] * unit[products.right]
        self._constant = objective.constant
        self._path_price = (routes.usage @ objective.linear) * self._path_unit
        self._whole = products.whole == np.arange(len(unit))
        self.root = Box(limits.low[products.node] / unit * self._whole, np.ones(len(unit)))

        curvature = objective.hessian.diagonal()[:links]
        usage = (sparse.diags_array(self._path_unit) @ routes.usage[:, :links]).T.tocsr()
        curved = np.flatnonzero((curvature > 0) & (np.diff(usage.indptr) > 0))
        link_unit = usage[curved].sum(axis=1)
        self._link_rows = sparse.diags_array(1 / link_unit) @ usage[curved]
        self._link_square = curvature[curved] * link_unit**2
        total = limits.high.sum()
        self._total_row = unit * self._whole / total
        self._total_range = limits.total_low / total, limits.total_high / total

    def solve(self, box: Box, accuracy: float, deadline: float) -> Relaxed:
        products = self._products
        low, high = box.low, np.minimum(box.high, box.high[products.whole])
        if (low > high).any():
            return Relaxed(np.zeros(len(self._path_unit)), np.inf, ())
        qp = self._program(low, high)
        point, bound = qp.solve(accuracy, deadline)
        paths = len(self._path_unit)
        factor = np.clip(products.factors @ point[:paths], low, high)
        return Relaxed(point[:paths] * self._path_unit, self._constant + bound, self._halves(low, high, factor))

    def _program(self, low: FloatArray, high: FloatArray) -> ConvexQP:
        products, fixed = self._products, low == high
        left, right, weight = products.left, products.right, self._weight
        paths, links, factors = len(self._path_unit), len(self._link_square), len(low)

        # A square is convex as it is, and a product with a fixed factor is linear.
        squared = left == right
        by_left = fixed[left] & ~squared
        by_right = fixed[right] & ~fixed[left]
        factor_square = 2 * np.bincount(left[squared], weight[squared], factors)
        factor_price = np.bincount(right[by_left], (weight * low[left])[by_left], factors) + np.bincount(
            left[by_right], (weight * low[right])[by_right], factors
        )
        rest = ~(squared | by_left | by_right)
        left, right, weight = left[rest], right[rest], weight[rest]

        sizes = [paths, links, factors, len(weight)]
        x, f, t, w = (
            sparse.eye_array(size, sum(sizes), k=sum(sizes[:index]), format="csr") for index, size in enumerate(sizes)
        )
        total = sparse.csr_array(self._total_row[None, :]) @ t
        least, most = self._total_range
        capped, floored = ~fixed & (self._whole | (high < high[products.whole])), ~fixed & (low > 0)
        equal = [
            (self._link_rows @ x - f, np.zeros(links)),
            (products.factors @ x - t, np.zeros(factors)),
            (t[fixed], low[fixed]),
        ]
        below = [(-x, np.zeros(paths)), (t[capped], high[capped]), (-t[floored], -low[floored])]
        below += [(total, np.array([most])), (-total, np.array([-least]))]
        for corner in (low, high):
            plane = sparse.diags_array(corner[right]) @ t[left] + sparse.diags_array(corner[left]) @ t[right]
            below.append((plane - w, corner[left] * corner[right]))
        rows = sparse.vstack([matrix for matrix, _ in equal + below], format="csc")
        rows.eliminate_zeros()
        return ConvexQP(
            square=np.concatenate([np.zeros(paths), self._link_square, factor_square, np.zeros(len(weight))]),
            linear=np.concatenate([self._path_price, np.zeros(links), factor_price, weight]),
            rows=rows,
            limit=np.concatenate([limit for _, limit in equal + below]),
            equalities=sum(len(limit) for _, limit in equal),
            low=np.concatenate([np.zeros(paths + links), low, np.zeros(len(weight))]),
            high=np.concatenate([np.ones(paths + links), high, np.ones(len(weight))]),
        )

    def _halves(self, low: FloatArray, high: FloatArray, factor: FloatArray) -> tuple[Box, ...]:
        left, right = self._products.left, self._products.right
        above, under = factor - low, high - factor
        error = self._weight * (left != right) * np.minimum(above[left] * above[right], under[left] * under[right])
        score = (np.bincount(left, error, len(low)) + np.bincount(right, error, len(low))) * (high - low)
        if score.max(initial=0) <= 0:
            return ()
        chosen = np.arange(len(low)) == score.argmax()
        cut = 0.75 * factor + 0.25 * (low + high) / 2
        return Box(low, np.where(chosen, cut, high)), Box(np.where(chosen, cut, low), high)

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
from curbflow.planning.triangles import violated_triangles

_CUTS_A_ROUND = 5000


@dataclass(frozen=True)
class Box:
    """The range of each factor, as a share of its node's most trucks."""

    low: FloatArray
    high: FloatArray


@dataclass(frozen=True)
class Relaxed:
    x: FloatArray
    products: FloatArray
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

        # A square is convex as it is, and a product with a fixed factor is linear. The rest need planes.
        left, right, weight, fixed = products.left, products.right, self._weight, self.root.low == 1
        squared = left == right
        linear = (fixed[left] | fixed[right]) & ~squared
        self._factor_square = 2 * np.bincount(left, weight * squared, len(unit))
        self._factor_price = np.bincount(np.where(fixed[left], right, left), weight * linear, len(unit))
        self._terms = np.flatnonzero(~squared & ~linear)
        self._cuts = sparse.csr_array((0, len(routes))), sparse.csr_array((0, len(self._terms)))

    def tighten(self, relaxed: Relaxed) -> bool:
        """Swap the cuts that `relaxed` does not touch for some that it breaks. False if it breaks none."""
        x = relaxed.x / self._path_unit
        new = violated_triangles(self._products, self._terms, x, relaxed.products, _CUTS_A_ROUND)
        kept = np.flatnonzero(self._cuts[0] @ x - self._cuts[1] @ relaxed.products > 1 - 1e-2)
        self._cuts = (
            sparse.vstack([self._cuts[0][kept], new[0]], format="csr"),
            sparse.vstack([self._cuts[1][kept], new[1]], format="csr"),
        )
        return bool(new[0].shape[0])

    def solve(self, box: Box, accuracy: float, deadline: float) -> Relaxed:
        products = self._products
        low, high = box.low, np.minimum(box.high, box.high[products.whole])
        if (low > high).any():
            return Relaxed(np.zeros(len(self._path_unit)), np.zeros(len(self._terms)), np.inf, ())
        qp = self._program(low, high)
        point, bound = qp.solve(accuracy, deadline)
        paths = len(self._path_unit)
        factor = np.clip(products.factors @ point[:paths], low, high)
        estimate = point[len(point) - len(self._terms) :]
        halves = self._halves(low, high, factor, estimate)
        return Relaxed(point[:paths] * self._path_unit, estimate, self._constant + bound, halves)

    def _program(self, low: FloatArray, high: FloatArray) -> ConvexQP:
        products, fixed = self._products, low == high
        left, right, weight = products.left[self._terms], products.right[self._terms], self._weight[self._terms]
        paths, links, factors = len(self._path_unit), len(self._link_square), len(low)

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
        below.append((self._cuts[0] @ x - self._cuts[1] @ w, np.ones(self._cuts[0].shape[0])))
        for corner in (low, high):
            plane = sparse.diags_array(corner[right]) @ t[left] + sparse.diags_array(corner[left]) @ t[right]
            below.append((plane - w, corner[left] * corner[right]))
        rows = sparse.vstack([matrix for matrix, _ in equal + below], format="csc")
        rows.eliminate_zeros()
        return ConvexQP(
            square=np.concatenate([np.zeros(paths), self._link_square, self._factor_square, np.zeros(len(weight))]),
            linear=np.concatenate([self._path_price, np.zeros(links), self._factor_price, weight]),
            rows=rows,
            limit=np.concatenate([limit for _, limit in equal + below]),
            equalities=sum(len(limit) for _, limit in equal),
            low=np.concatenate([np.zeros(paths + links), low, np.zeros(len(weight))]),
            high=np.concatenate([np.ones(paths + links), high, np.ones(len(weight))]),
        )

    def _halves(self, low: FloatArray, high: FloatArray, factor: FloatArray, estimate: FloatArray) -> tuple[Box, ...]:
        left, right = self._products.left[self._terms], self._products.right[self._terms]
        error = self._weight[self._terms] * np.maximum(factor[left] * factor[right] - estimate, 0)
        score = (np.bincount(left, error, len(low)) + np.bincount(right, error, len(low))) * (high - low)
        if score.max(initial=0) <= 0:
            return ()
        chosen = np.arange(len(low)) == score.argmax()
        cut = 0.75 * factor + 0.25 * (low + high) / 2
        return Box(low, np.where(chosen, cut, high)), Box(np.where(chosen, cut, low), high)

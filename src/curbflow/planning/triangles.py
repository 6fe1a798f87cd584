"""Triangle inequalities, which tighten the relaxation where McCormick's planes leave it loose.

Three nodes can each send half of their trucks, and McCormick's planes let every pair of halves miss each other.
But three halves cannot: for a, b and c between 0 and 1, a + b + c − 1 ≤ ab + bc + ca. Here each of the three
products has factors of its own, so a is the trucks on the paths that both of its node's factors hold.
"""

import numpy as np
from scipy import sparse

from curbflow._types import FloatArray, IntArray
from curbflow.planning.products import Products

_VIOLATED = 0.02
_MOST_CANDIDATES = 5_000_000


def violated_triangles(
    products: Products, terms: IntArray, x: FloatArray, estimate: FloatArray, most: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Rows (P, W) of cuts P x − W w ≤ 1 that the point breaks, where w is `estimate` for the products in `terms`."""
    factor = products.factors @ x
    ends = np.array([products.left[terms], products.right[terms]])
    ends = np.where(products.node[ends[0]] < products.node[ends[1]], ends, ends[::-1])
    node = products.node[ends]
    loose = np.flatnonzero(
        (node[0] != node[1]) & (factor[ends] > _VIOLATED).all(axis=0) & (factor[ends] < 1 - _VIOLATED).all(axis=0)
    )

    # For nodes u < v < t: products uv and ut meet at u, and vt closes the triangle.
    size = int(products.node.max(initial=0)) + 1
    uv, ut = (loose[i] for i in _matches(node[0, loose], node[0, loose]))
    ordered = node[1, uv] < node[1, ut]
    uv, ut = uv[ordered], ut[ordered]
    wedge, closing = _matches(node[1, uv] * size + node[1, ut], node[0, loose] * size + node[1, loose])
    sides = np.array([uv[wedge], ut[wedge], loose[closing]])
    corners = np.array([ends[0, sides[:2]], [ends[1, sides[0]], ends[0, sides[2]]], ends[1, sides[1:]]])

    maybe = factor[corners].min(axis=1).sum(axis=0) - estimate[sides].sum(axis=0) > 1 + _VIOLATED
    sides, corners = sides[:, maybe], corners[:, :, maybe]
    shared = [products.factors[first].multiply(products.factors[second]) for first, second in corners]
    paths = sparse.csr_array(shared[0] + shared[1] + shared[2])
    violation = paths @ x - estimate[sides].sum(axis=0) - 1

    # A cut is met by raising its cheapest product, so that one decides what the cut is worth.
    # Each product gets only its best cut: further ones would mostly repeat it.
    weight = products.weight[terms][sides]
    cheapest = sides[weight.argmin(axis=0), np.arange(len(violation))]
    order = np.argsort(-violation * weight.min(axis=0), kind="stable")
    order = order[violation[order] > _VIOLATED]
    chosen = order[np.sort(np.unique(cheapest[order], return_index=True)[1])][:most]
    rows = np.tile(np.arange(len(chosen)), 3)
    return paths[chosen], sparse.csr_array(
        (np.ones(len(rows)), (rows, sides[:, chosen].ravel())), (len(chosen), len(terms))
    )


def _matches(first: IntArray, second: IntArray) -> tuple[IntArray, IntArray]:
    """The pairs of positions at which the two arrays hold the same key, up to a limit."""
    order = np.argsort(second, kind="stable")
    begin, end = (np.searchsorted(second[order], first, side=side) for side in ("left", "right"))
    count = (end - begin) * (np.cumsum(end - begin) <= _MOST_CANDIDATES)
    position = np.arange(count.sum()) + np.repeat(begin - (np.cumsum(count) - count), count)
    return np.repeat(np.arange(len(first)), count), order[position]

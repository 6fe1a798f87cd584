"""Write the non-convex part of J as a sum of products of two factors.

A factor is the trucks on some of one node's paths, so it is bounded by that node's demand. Such small
factors are what makes McCormick's under-estimators tight.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from curbflow._types import FloatArray, IntArray
from curbflow.planning.problem import Problem
from curbflow.planning.routes import PathList


@dataclass(frozen=True)
class Products:
    """Σ weight · (factors x)[left] · (factors x)[right], with every weight above 0."""

    factors: sparse.csr_array
    node: IntArray
    """The node of each factor."""
    whole: IntArray
    """For each factor, the one that holds all the paths of its node."""
    left: IntArray
    right: IntArray
    weight: FloatArray


def split_products(problem: Problem, gamma: float, routes: PathList) -> Products:
    """The term Σ fT · fS · (delay per stop), on these paths."""
    graph, count = problem.graph, len(routes)
    # Sets of paths are told apart by the sum of their members' random keys.
    key = np.random.default_rng(0).integers(0, 2**64, count, dtype=np.uint64)
    ends = [np.unique(column, return_inverse=True) for column in (routes.node, routes.last)]
    (nodes, _), (lasts, _) = ends
    stoppers = sparse.vstack(
        [sparse.csr_array((np.ones(count), (group, np.arange(count))), (len(ids), count)) for ids, group in ends]
    ).tocsr()
    stopper_key = np.add.reduceat(key[stoppers.indices], stoppers.indptr[:-1])

    # The delay that each set of stopping trucks causes each path. Equal sets are merged.
    delay = problem.parcel_weight(gamma) * problem.latency.per_stop_min * (problem.stops_along_path is None)
    shape, links = (graph.nodes, graph.links), np.arange(graph.links)
    leaving = sparse.csr_array((delay * graph.stop_share[graph.tail], (graph.tail, links)), shape)[nodes]
    entering = sparse.diags_array(delay * graph.stop_share[graph.head]).tocsr()[lasts]
    merged_key, merged = np.unique(stopper_key, return_inverse=True)
    merge = sparse.csr_array((np.ones(len(merged)), (merged, np.arange(len(merged)))))
    effect = merge @ sparse.vstack([leaving, entering]) @ routes.usage[:, : graph.links].T
    effect.eliminate_zeros()
    effect = effect.tocoo()

    # For one set of stoppers and one node, sort the node's paths by delay, and peel the delay off in layers:
    # the worst path, the worst two, and so on. One under-estimator a layer gives the pair's convex envelope.
    order = np.lexsort((-effect.data, routes.node[effect.col], effect.row))
    stopper, path, value = effect.row[order], effect.col[order], effect.data[order]
    opens = (np.diff(stopper, prepend=-1) != 0) | (np.diff(routes.node[path], prepend=-1) != 0)
    start = np.flatnonzero(opens)[np.cumsum(opens) - 1]
    thickness = value - np.where(np.roll(opens, -1), 0, np.roll(value, -1))
    running = np.cumsum(key[path])
    layer = np.flatnonzero(thickness > 0)
    layer_key = (running - (running - key[path])[start])[layer]

    keys, first = np.unique(np.concatenate([stopper_key, layer_key]), return_index=True)
    members = np.concatenate([stoppers.indices, path])
    begin = np.concatenate([stoppers.indptr[:-1], start[layer] + stoppers.nnz])[first]
    size = np.concatenate([np.diff(stoppers.indptr), layer + 1 - start[layer]])[first]
    indptr = np.append(0, np.cumsum(size))
    indices = members[np.arange(indptr[-1]) + np.repeat(begin - indptr[:-1], size)]
    node = routes.node[members[begin]]

    pair = np.sort(np.searchsorted(keys, [merged_key[stopper[layer]], layer_key]), axis=0)
    terms = sparse.coo_array((thickness[layer], pair), (len(keys), len(keys))).tocsr().tocoo()
    return Products(
        factors=sparse.csr_array((np.ones(len(indices)), indices, indptr), (len(keys), count)),
        node=node,
        whole=np.searchsorted(keys, stopper_key[np.searchsorted(nodes, node)]),
        left=terms.row.astype(np.int64),
        right=terms.col.astype(np.int64),
        weight=terms.data,
    )

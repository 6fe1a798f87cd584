"""Shortest paths on a graph with parallel links, links that take no time, and zones."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.planning.problem import Graph


class Router:
    """Dijkstra over the usable links. A matrix would add parallel links up, so each pair keeps its cheapest."""

    def __init__(self, tail: IntArray, head: IntArray, usable: BoolArray, nodes: int) -> None:
        links = np.flatnonzero(usable)
        self._nodes = nodes
        self._links = links[np.lexsort((head[links], tail[links]))]
        pair = tail[self._links].astype(np.int64) * nodes + head[self._links]
        self._pairs, self._starts, self._pair_of = np.unique(pair, return_index=True, return_inverse=True)
        self._indices = (self._pairs % nodes).astype(np.int32)
        self._indptr = np.searchsorted(self._pairs // nodes, np.arange(nodes + 1)).astype(np.int32)

    def matrix(self, cost: FloatArray) -> sparse.csr_array:
        """Zeros are stored, which makes them links to SciPy."""
        least = np.minimum.reduceat(cost[self._links], self._starts) if len(self._links) else np.zeros(0)
        return sparse.csr_array((least, self._indices, self._indptr), (self._nodes, self._nodes))

    def tree(self, cost: FloatArray, sources: IntArray) -> tuple[FloatArray, IntArray]:
        """Each node's distance from the nearest source, and the link by which it is reached, or −1."""
        matrix = self.matrix(cost)
        distance, before, _ = csgraph.dijkstra(matrix, indices=sources, min_only=True, return_predecessors=True)
        cheapest = np.zeros(len(self._pairs), dtype=np.int64)
        at_least = np.flatnonzero(cost[self._links] == matrix.data[self._pair_of])[::-1]
        cheapest[self._pair_of[at_least]] = self._links[at_least]
        reached = np.flatnonzero(before >= 0)
        link = np.full(self._nodes, -1)
        link[reached] = cheapest[np.searchsorted(self._pairs, before[reached].astype(np.int64) * self._nodes + reached)]
        return distance, link


def from_hubs(graph: Graph, cost: FloatArray) -> FloatArray:
    """Each node's distance from the nearest hub, by truck."""
    return Router(graph.tail, graph.head, graph.usable_from(graph.hubs), graph.nodes).tree(cost, graph.hubs)[0]


def k_shortest(graph: Graph, cost: FloatArray, targets: IntArray, count: int) -> Iterator[IntArray]:
    """The `count` shortest simple paths from each hub to each target, as arrays of links."""
    # The hair on top makes the path with fewer links the shorter of two that tie.
    cost = cost + 1e-12 * max(float(cost.mean()), 1e-3)
    for hub in graph.hubs:
        usable = graph.usable_from(np.array([hub])) & (graph.head != hub) & (graph.head != graph.tail)
        outward = Router(graph.tail, graph.head, usable, graph.nodes).tree(cost, np.array([hub]))[0]
        backward = Router(graph.head, graph.tail, usable, graph.nodes).matrix(cost)
        entered = np.where(usable, outward[graph.tail] + cost, np.inf)
        for target in targets[np.isfinite(outward[targets]) & (targets != hub)]:
            through = entered + csgraph.dijkstra(backward, indices=target)[graph.head]
            yield from _in_corridor(graph, cost, through, int(hub), int(target), count)


def _in_corridor(
    graph: Graph, cost: FloatArray, through: FloatArray, hub: int, target: int, count: int
) -> list[IntArray]:
    """Yen's algorithm on only those links that a short enough path can use, which is many times faster.

    `through` is the length of the shortest walk to the target by each link. The corridor widens until
    it provably holds the paths wanted.
    """
    widths = np.sort(through[np.isfinite(through)])
    size = 3 * int(np.searchsorted(widths, widths[0] * (1 + 1e-9), side="right")) + 4 * count
    while True:
        width = widths[min(size, len(widths)) - 1] * (1 + 1e-12)
        lengths, paths = _yen(graph, cost, np.flatnonzero(through <= width), hub, target, count)
        if size >= len(widths) or (len(paths) == count and lengths[-1] <= width):
            return paths
        enough = int(np.searchsorted(widths, lengths[-1], side="right")) + 1 if len(paths) == count else len(widths)
        size = max(size + 1, min(3 * size, enough))


def _yen(
    graph: Graph, cost: FloatArray, links: IntArray, hub: int, target: int, count: int
) -> tuple[FloatArray, list[IntArray]]:
    nodes, ends = np.unique(np.concatenate([graph.tail[links], graph.head[links]]), return_inverse=True)
    tail, head = ends.reshape(2, -1).astype(np.int32)
    # Every parallel link but the first goes by way of a node of its own.
    extra = np.ones(len(links), dtype=bool)
    extra[np.unique(tail.astype(np.int64) * len(nodes) + head, return_index=True)[1]] = False
    middle = (len(nodes) + np.arange(extra.sum())).astype(np.int32)
    first_leg = head.copy()
    first_leg[extra] = middle
    weights = np.concatenate([cost[links] / (1 + extra), cost[links][extra] / 2])
    size = len(nodes) + len(middle)
    matrix = sparse.csr_array((weights, (np.append(tail, middle), np.append(first_leg, head[extra]))), (size, size))
    start, end = np.searchsorted(nodes, [hub, target]).tolist()
    lengths, predecessors = csgraph.yen(matrix, start, end, count, return_predecessors=True)
    link_of = dict(zip(zip(tail.tolist(), first_leg.tolist(), strict=True), links.tolist(), strict=True))
    paths = []
    for before in predecessors.tolist():
        path, node = [], end
        while node != start:
            if (link := link_of.get((before[node], node))) is not None:
                path.append(link)
            node = before[node]
        paths.append(np.array(path[::-1], dtype=np.int64))
    return lengths, paths

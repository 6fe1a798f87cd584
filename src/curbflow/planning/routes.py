"""The routes that trucks may take: a list of paths, or every route there is."""

from collections.abc import Iterable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.planning.limits import Limits
from curbflow.planning.problem import Graph
from curbflow.planning.shortest import Router


class Routes(Protocol):
    """A set of routes. A plan on it is a vector `x`, whose meaning is the set's own."""

    graph: Graph

    @property
    def reachable(self) -> BoolArray: ...

    def flows(self, x: FloatArray) -> FloatArray:
        """The link flows of a plan."""

    def cheapest(self, gradient: FloatArray, limits: Limits) -> FloatArray:
        """The plan whose flows cost least at these prices."""

    def as_paths(self, x: FloatArray) -> tuple["PathList", FloatArray]:
        """The plan as trucks on paths."""


def least_of_each(group: IntArray, value: FloatArray) -> IntArray:
    """The position of the first least value in each run of equal, sorted groups."""
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    if not len(starts):
        return starts
    least = np.repeat(np.minimum.reduceat(value, starts), np.diff(starts, append=len(group)))
    return np.minimum.reduceat(np.where(value == least, np.arange(len(group)), len(group)), starts)


def _fill(limits: Limits, nodes: IntArray, prices: FloatArray) -> FloatArray:
    price = np.full(len(limits.low), np.inf)
    price[nodes] = prices
    return limits.cheapest(price)[nodes]


class PathList:
    """`x` is trucks an hour on each path. Paths are sorted by destination."""

    def __init__(self, graph: Graph, paths: Iterable[IntArray]) -> None:
        self.graph = graph
        self.paths = sorted(paths, key=lambda path: graph.head[path[-1]])
        self.last = np.array([path[-1] for path in self.paths], dtype=np.int64)
        self.node = graph.head[self.last]

    def __len__(self) -> int:
        return len(self.paths)

    @cached_property
    def usage(self) -> sparse.csr_array:
        """Paths × flows: each path's links (the paper's A), then its last link."""
        sizes = np.array([0] + [len(path) + 1 for path in self.paths])
        parts = [part for path in self.paths for part in (path, path[-1:] + self.graph.links)]
        columns = np.concatenate([np.zeros(0, dtype=np.int64), *parts])
        return sparse.csr_array((np.ones(len(columns)), columns, np.cumsum(sizes)), (len(self), 2 * self.graph.links))

    @cached_property
    def _transposed(self) -> sparse.csc_array:
        return self.usage.T

    @property
    def reachable(self) -> BoolArray:
        return np.bincount(self.node, minlength=self.graph.nodes) > 0

    def subset(self, keep: BoolArray) -> "PathList":
        return PathList(self.graph, (self.paths[p] for p in np.flatnonzero(keep)))

    def by_node(self, x: FloatArray) -> FloatArray:
        return np.bincount(self.node, x, self.graph.nodes).astype(float)

    def flows(self, x: FloatArray) -> FloatArray:
        return np.asarray(self._transposed @ x)

    def cheapest(self, gradient: FloatArray, limits: Limits) -> FloatArray:
        price = self.usage @ gradient
        best, x = least_of_each(self.node, price), np.zeros(len(self))
        x[best] = _fill(limits, self.node[best], price[best])
        return x

    def tidy(self, x: FloatArray, limits: Limits) -> FloatArray:
        """A feasible plan close to `x`, without the specks of flow that numerical methods leave."""
        trucks = limits.nearest(self.by_node(np.maximum(x, 0)))
        largest = least_of_each(self.node, -x)
        x = np.where(x > 1e-7 * limits.high[self.node], x, 0.0)
        x[largest] = np.maximum(x[largest], 1e-30)
        return x / self.by_node(x)[self.node] * trucks[self.node]

    def as_paths(self, x: FloatArray) -> tuple["PathList", FloatArray]:
        return self, x


class AllRoutes:
    """`x` is the link flows themselves. One Dijkstra prices every route at once.

    A route is a shortest path to the tail of its last link, and then that link. It may pass its
    destination and come back, which the paper's definition (no link twice) allows.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        usable = graph.usable_from(graph.hubs)
        self._router = Router(graph.tail, graph.head, usable, graph.nodes)
        reached = np.isfinite(self._router.tree(np.ones(graph.links), graph.hubs)[0])
        links = np.flatnonzero(usable & reached[graph.tail])
        self.last_links = links[np.argsort(graph.head[links], kind="stable")]

    @property
    def reachable(self) -> BoolArray:
        return np.bincount(self.graph.head[self.last_links], minlength=self.graph.nodes) > 0

    def flows(self, x: FloatArray) -> FloatArray:
        return x

    def cheapest(self, gradient: FloatArray, limits: Limits) -> FloatArray:
        graph, last = self.graph, self.last_links
        driving, ending = gradient.reshape(2, -1)
        distance, link = self._router.tree(np.maximum(driving, 0), graph.hubs)
        price = distance[graph.tail[last]] + driving[last] + ending[last]
        best = least_of_each(graph.head[last], price)
        x = np.zeros((2, graph.links))
        x[:, last[best]] = _fill(limits, graph.head[last[best]], price[best])
        # Sum the trucks below each node of the tree, looking twice as far up it each time.
        below = np.bincount(graph.tail, x[1], graph.nodes + 1)
        above = np.append(np.where(link >= 0, graph.tail[link], graph.nodes), graph.nodes)
        while (above < graph.nodes).any():
            below, above = below + np.bincount(above, below, graph.nodes + 1), above[above]
        x[0, link[link >= 0]] += below[:-1][link >= 0]
        return x.ravel()

    def as_paths(self, x: FloatArray) -> tuple[PathList, FloatArray]:
        """Split link flows into routes. Flow that goes round in a circle is dropped, which only lowers J."""
        graph = self.graph
        driving, ending = x.reshape(2, -1)
        left: list[float] = np.maximum(driving - ending, 0).tolist()
        into: list[list[int]] = [[] for _ in range(graph.nodes)]
        for link in np.flatnonzero(driving > ending).tolist():
            into[graph.head[link]].append(link)
        tail, hubs = graph.tail.tolist(), set(graph.hubs.tolist())
        fallback = self._router.tree(np.ones(graph.links), graph.hubs)[1].tolist()

        def way_back(node: int) -> list[int]:
            path: list[int] = []
            seen = {node: 0}
            while node not in hubs:
                options = into[node]
                link = options[0] if len(options) == 1 else max(options, key=left.__getitem__, default=-1)
                if link < 0 or left[link] <= 0:
                    # Rounding has left a speck of flow with no source: send it by the fewest links.
                    path, node = [], next(iter(seen))
                    while node not in hubs:
                        path.append(fallback[node])
                        node = tail[path[-1]]
                    return path
                path.append(link)
                node = tail[link]
                if node in seen:
                    circle, path = path[seen[node] :], path[: seen[node]]
                    circling = min(left[link] for link in circle)
                    for link in circle:
                        left[link] -= circling
                        seen.pop(tail[link], None)
                seen[node] = len(path)
            return path

        paths, trucks = [], []
        for last in self.last_links[ending[self.last_links] > 0].tolist():
            wanted = ending[last]
            while wanted > 1e-9 * ending[last]:
                path = way_back(tail[last])
                sent = min(wanted, min(map(left.__getitem__, path), default=wanted))
                sent = sent if sent > 0 else wanted
                for link in path:
                    left[link] -= sent
                wanted -= sent
                paths.append(np.array([*path[::-1], last]))
                trucks.append(sent)
        return PathList(graph, paths), np.array(trucks)

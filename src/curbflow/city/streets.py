"""A SUMO network as one class of vehicle sees it: the graph of turns, and the curbs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.access import may_stop
from curbflow.network.components import largest_component
from curbflow.network.sumo_file import Edge, Lane, Net

LOCAL_FACTOR = 20
"""A road that is only for access counts as so much slower, so that no route passes through it."""
_SHORTEST_CURB_M = 8
_SHORTEST_WIDE_CURB_M = 15  # A van must also be able to change lanes there.


@dataclass(frozen=True)
class Streets:
    """Edges are known by their place in the network's file."""

    net: Net
    vehicle_class: str = "delivery"

    @cached_property
    def edges(self) -> list[Edge]:
        return list(self.net.edges.values())

    @cached_property
    def ids(self) -> list[str]:
        return list(self.net.edges)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.ids)}

    @cached_property
    def lanes(self) -> list[Lane]:
        """The outermost that the class may use, if there is one."""
        return [next((x for x in e.lanes if self.vehicle_class in x.allowed), e.lanes[0]) for e in self.edges]

    @cached_property
    def allowed(self) -> BoolArray:
        return np.array([self.vehicle_class in lane.allowed for lane in self.lanes])

    @cached_property
    def car_lanes(self) -> IntArray:
        return np.array([sum("passenger" in lane.allowed for lane in edge.lanes) for edge in self.edges])

    @cached_property
    def length_m(self) -> FloatArray:
        return np.array([lane.length_m for lane in self.lanes])

    @cached_property
    def _turns(self) -> dict[tuple[int, int], list[Lane]]:
        """With the lanes inside the junction."""
        found = {}
        for k, edge in enumerate(self.edges):
            for turn in reversed(edge.turns):
                if self.vehicle_class in self.net.allowed(edge, turn):
                    found[k, self.index[turn.to]] = self.net.inside(turn)
        return found

    @cached_property
    def turns(self) -> tuple[IntArray, IntArray]:
        before, after = np.array(list(self._turns), dtype=np.int64).reshape(-1, 2).T
        return before, after

    @cached_property
    def turn_m(self) -> FloatArray:
        return np.array([sum(lane.length_m for lane in lanes) for lanes in self._turns.values()])

    @cached_property
    def free_s(self) -> FloatArray:
        """At the speed limits, with the mean way across the junction before the edge, as SUMO's exit times have it."""
        inside = [sum(lane.length_m / max(lane.speed_m_s, 1) for lane in lanes) for lanes in self._turns.values()]
        total, count = (np.bincount(self.turns[1], each, len(self.ids)) for each in (inside, None))
        return np.asarray(self.length_m / [max(x.speed_m_s, 0.1) for x in self.lanes] + total / np.maximum(count, 1))

    @cached_property
    def connected(self) -> BoolArray:
        """The largest part in which each edge leads to every other."""
        return largest_component(*self.turns, len(self.ids)) & self.allowed

    @cached_property
    def curbs(self) -> BoolArray:
        kind = [may_stop(edge.type, 3.6 * lane.speed_m_s) for edge, lane in zip(self.edges, self.lanes, strict=True)]
        room = self.length_m >= np.where(self.car_lanes > 1, _SHORTEST_WIDE_CURB_M, _SHORTEST_CURB_M)
        return np.asarray(self.allowed & kind & room)

    @cached_property
    def local(self) -> BoolArray:
        return np.array([".local" in edge.type for edge in self.edges])

    def router(self, cost: FloatArray) -> "TurnRouter":
        """`cost` is that of entering each edge."""
        entering = np.maximum(cost, 1e-6) * np.where(self.local, LOCAL_FACTOR, 1)
        return TurnRouter(sparse.csr_array((entering[self.turns[1]], self.turns), (len(self.ids),) * 2))


class TurnRouter:
    def __init__(self, graph: Any) -> None:
        self.graph = graph
        self._trees: dict[int, tuple[FloatArray, IntArray]] = {}

    def tree(self, start: int) -> tuple[FloatArray, IntArray]:
        """The cost from the end of an edge to the end of each, and the edge before each."""
        if start not in self._trees:
            if len(self._trees) * self.graph.shape[0] > 10_000_000:
                self._trees.clear()
            self._trees[start] = dijkstra(self.graph, indices=start, return_predecessors=True)
        return self._trees[start]

    def path(self, start: int, end: int) -> list[int]:
        """With both ends; empty if there is no way."""
        cost, before = self.tree(start)
        path = [end]
        while np.isfinite(cost[end]) and path[-1] != start:
            path.append(int(before[path[-1]]))
        return path[::-1] if path[-1] == start else []

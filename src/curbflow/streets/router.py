"""The one router: quickest ways on the graph of turns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.components import largest_component
from curbflow.streets.graph import Streets, Turns

_LOCAL_FACTOR = 20  # A link that is only for access counts as so much slower, so that no way passes through it.
_LEAST_COST = 1e-6  # SciPy takes a cost of 0 for no turn at all.
# Both keep the memory of a search to about 100 MB in a large network.
_MOST_KEPT_VALUES = 10_000_000
_STARTS_AT_ONCE = 200


class _Tree(NamedTuple):
    cost: FloatArray
    """By link."""
    previous: IntArray
    """By node of the graph."""
    arrival: IntArray
    """By link: the node by which it is reached."""


class Ways(NamedTuple):
    """Tables from each of some links to each of them. A way from a link to itself leads round the block."""

    cost: FloatArray
    """The router's own, from the end of the one to the end of the other."""
    sums: list[FloatArray]
    """For each of the values asked for: its sum over the links in between."""


class Router:
    """A way leads from the end of one link to the end of another.

    Each link is in the graph twice: as a link to enter and, `links` places further on, as one to set out from.
    So a way can come back to the link that it started on. Further nodes stand for a link as a part of a banned run,
    and lack the turn that would complete it.
    """

    def __init__(self, links: int, turns: Turns, turn_cost: FloatArray) -> None:
        self._links = links
        self._turns = turns
        self._turn_cost = turn_cost
        self._link_of, self._graph = _graph_of(links, turns, turn_cost)
        self._trees: dict[int, _Tree] = {}

    @classmethod
    def quickest(cls, streets: Streets, time_s: FloatArray) -> "Router":
        entering = np.maximum(time_s, _LEAST_COST) * np.where(streets.local, _LOCAL_FACTOR, 1)
        return cls(len(streets), streets.turns, entering[streets.turns.after])

    def backwards(self) -> "Router":
        """Against the traffic, to find the ways that lead to a link."""
        turns = self._turns
        return Router(
            self._links, Turns(turns.after, turns.before, [run[::-1] for run in turns.banned]), self._turn_cost
        )

    def has_turn(self, before: int, after: int) -> bool:
        return after in self._link_of[self._graph.indices[slice(*self._graph.indptr[before : before + 2])]]

    def costs_from(self, start: int) -> FloatArray:
        """To each link; infinite where there is no way, and 0 for `start` itself."""
        cost = self._tree(start).cost.copy()
        cost[start] = 0
        return cost

    def way(self, start: int, end: int) -> list[int]:
        """With both ends; empty if there is none."""
        return [start] if start == end else self._traced(self._tree(start), start, end)

    def way_onward(self, start: int, end: int, most_cost: float) -> list[int]:
        """Like `way`, but it leaves `start` even to come back to it. The search ends at `most_cost`."""
        return self._traced(self._search(start, most_cost), start, end)

    def ways_between(self, links: IntArray, values: Sequence[FloatArray]) -> Ways:
        """`values` are by link, such as its time."""
        shape = (len(links), len(links))
        ways = Ways(np.zeros(shape, dtype=np.float32), [np.zeros(shape, dtype=np.float32) for _ in values])
        for first in range(0, len(links), _STARTS_AT_ONCE):
            rows = slice(first, first + _STARTS_AT_ONCE)
            trees = self._search(links[rows])
            ways.cost[rows] = trees.cost[:, links]
            self._add_up(trees, links, values, [table[rows] for table in ways.sums])
        return ways

    def _add_up(self, trees: _Tree, ends: IntArray, values: Sequence[FloatArray], sums: Sequence[FloatArray]) -> None:
        """Walk all ways back from their ends at once, a link at a time."""
        row, column = np.indices((len(trees.previous), len(ends))).reshape(2, -1)
        node = trees.previous[row, trees.arrival[row, ends[column]]]
        while len(node):
            under_way = (node >= 0) & (node // self._links != 1)
            row, column, node = row[under_way], column[under_way], node[under_way]
            for table, by_link in zip(sums, values, strict=True):
                table[row, column] += by_link[self._link_of[node]]
            node = trees.previous[row, node]

    def _search(self, start: int | IntArray, most_cost: float = np.inf) -> _Tree:
        links = self._links
        cost, previous = dijkstra(self._graph, indices=start + links, return_predecessors=True, limit=most_cost)
        least = cost[..., :links]
        arrival = np.broadcast_to(np.arange(links), least.shape)
        if len(self._link_of) > 2 * links:
            arrival = arrival.copy()
        for node, link in enumerate(self._link_of[2 * links :].tolist(), 2 * links):
            arrival[..., link] = np.where(cost[..., node] < least[..., link], node, arrival[..., link])
            least[..., link] = np.minimum(cost[..., node], least[..., link])
        return _Tree(least, previous, arrival)

    def _tree(self, start: int) -> _Tree:
        if start not in self._trees:
            if len(self._trees) * self._graph.shape[0] > _MOST_KEPT_VALUES:
                self._trees.clear()
            self._trees[start] = self._search(start)
        return self._trees[start]

    def _traced(self, tree: _Tree, start: int, end: int) -> list[int]:
        if not np.isfinite(tree.cost[end]):
            return []
        backwards = []
        node = tree.arrival[end]
        while node // self._links != 1:
            backwards.append(int(self._link_of[node]))
            node = tree.previous[node]
        return [start, *reversed(backwards)]


def _graph_of(links: int, turns: Turns, turn_cost: FloatArray) -> tuple[IntArray, sparse.csr_array]:
    """The link of each node, and the costs between the nodes."""
    banned = set(map(tuple, turns.banned))
    begun = sorted({run[:length] for run in banned for length in range(2, len(run))})
    node_of = {run: node for node, run in enumerate(begun, 2 * links)}

    def node_after(driven: tuple[int, ...]) -> int | None:
        """By the longest of its last links that begin a banned run. None if they complete one."""
        tails = [driven[first:] for first in range(len(driven) - 1)]
        if not banned.isdisjoint(tails):
            return None
        return next((node_of[tail] for tail in tails if tail in node_of), driven[-1])

    after = turns.after.copy()
    for turn in np.flatnonzero(np.isin(turns.before, [run[0] for run in begun])).tolist():
        after[turn] = node_of.get((turns.before[turn], after[turn]), after[turn])
    further = []
    for run, node in node_of.items():
        for turn in np.flatnonzero(turns.before == run[-1]).tolist():
            onward = node_after((*run, int(turns.after[turn])))
            if onward is not None:
                further.append((node, onward, turn))
    from_node, to_node, turn_taken = np.array(further, dtype=np.int64).reshape(-1, 3).T
    rows = np.concatenate([turns.before, turns.before + links, from_node])
    costs = np.concatenate([turn_cost, turn_cost, turn_cost[turn_taken]])
    link_of = np.array([*range(links), *range(links), *(run[-1] for run in begun)])
    return link_of, sparse.csr_array((costs, (rows, np.concatenate([after, after, to_node]))), (len(link_of),) * 2)


def connected_links(streets: Streets) -> BoolArray:
    """The largest part in which each link leads to every other, and back."""
    turns = streets.turns
    leads_on = np.isin(np.arange(len(streets)), turns.before)
    return largest_component(turns.before, turns.after, len(streets)) & leads_on

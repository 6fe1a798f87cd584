"""Where a large city is cut. This rests on its network alone, so it is known before any run."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.city.tiling.tiles import TileShape
from curbflow.network.sumo.file import Net
from curbflow.streets.graph import Streets

_WIDEST_M = 1100  # A tile's noise and cost grow with its size, and the share of its margin with its smallness.
_MOST_CURBS = 300
_FEWEST_CURBS = 30  # No tile with so few is split for its width.
_MARGIN_M = 200  # along the streets
_SHORTEST_ENTRY_M = 40  # Vehicles that enter at speed need room to queue and to choose their lane.
_ENTRY_STEPS = 4  # how many short links an entry is moved back over


def tile_shapes(net: Net, streets: Streets, wanted: BoolArray, count: int | None) -> list[TileShape]:
    """That share the wanted links among them: `count` tiles, or by default as many as their size asks for."""
    places = np.array([(junction.x, junction.y) for junction in net.junctions.values()])
    middles = (places[streets.start] + places[streets.end]) / 2
    margins = _Margins(net, streets)
    return [margins.around(own) for own in _Splitter(middles, streets.curbs).pieces(np.flatnonzero(wanted), count)]


@dataclass(frozen=True)
class _Splitter:
    middles: FloatArray
    curbs: BoolArray

    def pieces(self, links: IntArray, count: int | None) -> list[IntArray]:
        """Halved again and again across their longer side, with the curbs shared evenly."""
        if count == 1 or (count is None and self._is_small(links)):
            return [links]
        first_count = count // 2 if count else None
        share = first_count / count if first_count and count else 0.5
        of_curbs = self.middles[links[self.curbs[links]]]
        axis = np.argmax(np.ptp(of_curbs, axis=0))
        is_first = self.middles[links, axis] <= np.quantile(of_curbs[:, axis], share)
        first, second = links[is_first], links[~is_first]
        if not self.curbs[second].any():  # All its curbs lie at one place.
            return [links]
        second_count = count - first_count if first_count and count else None
        return self.pieces(first, first_count) + self.pieces(second, second_count)

    def _is_small(self, links: IntArray) -> bool:
        curbs = links[self.curbs[links]]
        width_m = np.ptp(self.middles[curbs], axis=0).max()
        return len(curbs) <= _FEWEST_CURBS or (len(curbs) <= _MOST_CURBS and width_m <= _WIDEST_M)


class _Margins:
    """A tile holds some junctions whole, with every link at them. So no signal near its curbs is split."""

    def __init__(self, net: Net, streets: Streets) -> None:
        self._streets = streets
        self._driven = (streets.car_lanes > 0) | streets.allowed
        self._graph = self._junction_graph()
        by_signal = defaultdict(set)
        for link, edge in enumerate(net.edges.values()):
            for turn in edge.turns:
                if turn.signal:
                    by_signal[turn.signal].add(int(streets.end[link]))
        self._joined_by_a_signal = [list(junctions) for junctions in by_signal.values() if len(junctions) > 1]

    def _junction_graph(self) -> sparse.csr_array:
        streets = self._streets
        by_length = np.flatnonzero(self._driven)[np.argsort(streets.length_m[self._driven])]
        ends = np.column_stack([streets.start[by_length], streets.end[by_length]])
        _, shortest = np.unique(ends, axis=0, return_index=True)  # A matrix would add up parallel links.
        link = by_length[shortest]
        size = len(streets.junctions)
        return sparse.csr_array((streets.driven_m[link], (streets.start[link], streets.end[link])), (size, size))

    def around(self, own: IntArray) -> TileShape:
        streets = self._streets
        own_junctions = np.union1d(streets.start[own], streets.end[own])
        distance_m = dijkstra(self._graph, directed=False, indices=own_junctions, limit=_MARGIN_M, min_only=True)
        whole = self._with_their_signals(np.isfinite(distance_m))
        for _ in range(_ENTRY_STEPS):
            too_short = self._entering(whole) & (streets.length_m < _SHORTEST_ENTRY_M)
            whole[streets.start[too_short]] = True
            whole = self._with_their_signals(whole)
        kept = whole[streets.start] | whole[streets.end]
        fed_from_outside = np.isin(streets.start, streets.end[~kept & self._driven])
        return TileShape(own, np.flatnonzero(kept), np.flatnonzero(self._entering(whole) & fed_from_outside))

    def _entering(self, whole: BoolArray) -> BoolArray:
        return np.asarray(self._driven & ~whole[self._streets.start] & whole[self._streets.end])

    def _with_their_signals(self, whole: BoolArray) -> BoolArray:
        whole = whole.copy()
        for junctions in self._joined_by_a_signal:
            whole[junctions] = whole[junctions].any()
        return whole

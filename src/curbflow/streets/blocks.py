"""Measure along the streets, across the nodes that are no junction."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from curbflow._types import BoolArray, FloatArray
from curbflow.network.sumo.file import Net
from curbflow.streets.graph import Blocks

_FARTHEST_SIGNAL_M = 1000  # No queue of a signal reaches so far back.


def blocks_of(net: Net, length_m: FloatArray, signal: BoolArray) -> Blocks:
    """By the streets that cars may use: no traffic comes out of a footway or a driveway."""
    onward, straight_on = _ways_on(net)
    blocks = Blocks.apart(signal)
    before = {after: link for link, (after, _) in onward.items()}
    for first in sorted(onward.keys() - before.keys()):
        links = [first]
        starts_m = [0.0]
        while links[-1] in onward and len(links) <= len(onward):
            after, across_m = onward[links[-1]]
            starts_m.append(starts_m[-1] + length_m[links[-1]] + across_m)
            links.append(after)
        ends_m = starts_m + length_m[links]
        blocks.first[links] = first
        blocks.behind_m[links] = starts_m
        blocks.ahead_m[links] = ends_m[-1] - ends_m
    _measure_to_signals(blocks.signal_m, straight_on | onward, length_m)
    # A sum in another order must not put a block's own signal beyond its end.
    return Blocks(blocks.first, *(metres.round(1) for metres in (blocks.behind_m, blocks.ahead_m, blocks.signal_m)))


def _ways_on(net: Net) -> tuple[dict[int, tuple[int, float]], dict[int, tuple[int, float]]]:
    """By link, the next one and the metres across the node: where that is no junction, and straight over any."""
    link_of = {name: link for link, name in enumerate(net.edges)}
    for_cars = [edge for edge in net.edges.values() if any("passenger" in lane.allowed for lane in edge.lanes)]
    neighbours = defaultdict(set)
    for edge in for_cars:
        neighbours[edge.start].add(edge.end)
        neighbours[edge.end].add(edge.start)
    onward = {}
    straight_on = {}
    for edge in for_cars:
        link = link_of[edge.id]
        for turn in edge.turns:
            if "passenger" in net.allowed(edge, turn) and net.edges[turn.to].end != edge.start:
                way_on = link_of[turn.to], sum(lane.length_m for lane in net.inside(turn))
                if len(neighbours[edge.end]) == 2:
                    onward[link] = way_on
                elif turn.direction == "s":
                    straight_on[link] = way_on
    return onward, straight_on


def _measure_to_signals(signal_m: FloatArray, next_of: Mapping[int, tuple[int, float]], length_m: FloatArray) -> None:
    """Back from each link that ends at one."""
    leading_to = defaultdict(list)
    for link, (after, across_m) in next_of.items():
        leading_to[after].append((link, across_m))
    waiting = np.flatnonzero(signal_m == 0).tolist()
    while waiting:
        after = waiting.pop()
        for link, across_m in leading_to[after]:
            metres = signal_m[after] + length_m[after] + across_m
            if metres < min(signal_m[link], _FARTHEST_SIGNAL_M):
                signal_m[link] = metres
                waiting.append(link)

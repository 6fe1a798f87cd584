"""Where drivers can pass a standing van by the oncoming lane, and which lanes they have to watch there."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from curbflow.network.sumo.file import Edge, Lane, Net, Turn
from curbflow.network.sumo.oncoming import car_lane, line_of, oncoming_lanes

# A driver must be seen this long before the van, to brake from a town's speeds.
_BRAKING_S = 3.0
UNWATCHED_S = 3.0
"""While nobody is near any gate, SUMO runs so long at a time: each halt costs CPU."""
_TURNS_AROUND = ("t", "T")


@dataclass(frozen=True)
class Passing:
    gap_s: float = 7.0
    """The least time to the next oncoming vehicle that a driver takes."""
    speed_m_s: float = 20 / 3.6
    max_block_s: float = 240
    """A van makes way for a tram that has waited so long."""


@dataclass(frozen=True)
class Direction:
    """One direction of the street at a van."""

    edge: str
    length_m: float
    limit_m_s: float
    front_m: float
    """The place on the edge that is level with the van's front."""
    lanes: tuple[str, ...]
    """The edge's car lane, and then those that lead to it from near by."""


@dataclass(frozen=True)
class Place:
    own: Direction
    oncoming: Direction | None
    """None where drivers pass by a bus lane."""


@dataclass(frozen=True)
class Gate:
    """A stop at which drivers pass. In the route file it is a `<stop>` on the lane with `parking="true"`."""

    van: str
    depart_s: float
    """The van's."""
    step: int
    """Its edge's place in the van's route."""
    place: Place
    van_length_m: float
    dwell_s: float
    leaves_the_lane: bool = False
    """Whether the van stays on after that, out of the way."""


class _Entry(NamedTuple):
    edge: Edge
    turn: Turn


def _free_s(lane: Lane, metres: float) -> float:
    return metres / max(lane.speed_m_s, 1)


@dataclass(frozen=True)
class PassingPlaces:
    """Finds the places of a network's gates. Keep one for all stops: it indexes the network once."""

    net: Net
    passing: Passing

    @cached_property
    def _oncoming(self) -> dict[str, str]:
        return oncoming_lanes(self.net)

    @cached_property
    def _edge_of(self) -> dict[str, Edge]:
        return {lane.id: edge for edge in self.net.edges.values() for lane in edge.lanes}

    @cached_property
    def _entries(self) -> dict[str, list[_Entry]]:
        """The turns into each edge, without those of footways and cycle lanes."""
        entries = defaultdict(list)
        for edge in self.net.edges.values():
            for turn in edge.turns:
                if self.net.allowed(edge, turn):
                    entries[turn.to].append(_Entry(edge, turn))
        return entries

    def at(self, lane_id: str, position_m: float, van_length_m: float) -> Place | None:
        """For a van with its front at `position_m`. None where drivers cannot pass by an oncoming lane."""
        edge = self._edge_of[lane_id]
        lane = car_lane(edge)
        if edge.id not in self._oncoming or lane is None or lane.id != lane_id:
            return None
        other_edge = self._edge_of[self._oncoming[edge.id]]
        other = next(each for each in other_edge.lanes if each.id == self._oncoming[edge.id])
        own = self.own_direction(lane_id, position_m, van_length_m)
        # A lane's length need not be that of its shape, nor that of the lane beside it.
        front = line_of(lane).interpolate(own.front_m / lane.length_m, normalized=True)
        other_line = line_of(other)
        other_front_m = other.length_m * other_line.project(front) / other_line.length if other_line.length else 0.0
        within_s = self.passing.gap_s + _BRAKING_S - _free_s(other, other_front_m)
        lanes = other.id, *self._leading_to(other_edge, within_s, None if car_lane(other_edge) else other)
        return Place(own, Direction(other_edge.id, other.length_m, other.speed_m_s, other_front_m, lanes))

    def own_direction(self, lane_id: str, position_m: float, van_length_m: float) -> Direction:
        edge = self._edge_of[lane_id]
        lane = next(each for each in edge.lanes if each.id == lane_id)
        front_m = min(position_m, lane.length_m)
        behind = self._leading_to(edge, _BRAKING_S + UNWATCHED_S - _free_s(lane, front_m - van_length_m))
        return Direction(edge.id, lane.length_m, lane.speed_m_s, front_m, (lane.id, *behind))

    def _leading_to(self, edge: Edge, within_s: float, only: Lane | None = None) -> list[str]:
        """The lanes from which a driver reaches the edge's start in that time, at the speed limits.

        `only` is one of the edge's several lanes, if drivers who are bound for the others do not count.
        """
        found = set()
        best_s = {edge.id: math.inf}
        pending = [(edge.id, within_s)] if within_s > 0 else []
        while pending:
            edge_id, at_start_s = pending.pop()
            for entry in self._entries.get(edge_id, ()):
                if only and edge_id == edge.id and edge.lanes[entry.turn.to_lane] is not only:
                    continue
                left_s = at_start_s
                for inner in reversed(self.net.inside(entry.turn)):
                    if left_s > 0:
                        found.add(inner.id)
                    left_s -= _free_s(inner, inner.length_m)
                # Nobody can tell that a driver will turn around, until the turn begins.
                if left_s <= 0 or entry.turn.direction in _TURNS_AROUND or entry.edge is edge:
                    continue
                lane = entry.edge.lanes[entry.turn.lane]
                found.add(lane.id)
                left_s -= _free_s(lane, lane.length_m)
                if left_s > best_s.get(entry.edge.id, 0):
                    best_s[entry.edge.id] = left_s
                    pending.append((entry.edge.id, left_s))
        return sorted(found)

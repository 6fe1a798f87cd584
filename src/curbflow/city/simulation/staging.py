"""From the stops that vans make to those that SUMO is given, and back.

A stop in the lane is given as it is, unless:
- it is in a bus lane: the van then stands beside the cars' lane;
- drivers pass it one by one: the van then stands beside the lane, and a gate stands in for it;
- somebody cannot pass and it lasts too long: it is then two stops, first in the lane and then beside it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from curbflow.city.scenario.scenario import Scenario, Span
from curbflow.city.simulation.vans import Standing, Stop, Van


@dataclass(frozen=True)
class GatedStop:
    van: int
    """Its place among the vans."""
    stop: Stop


@dataclass(frozen=True)
class Staged:
    vans: list[Van]
    gated: list[GatedStop]
    parts: list[list[int]]
    """For each stop of each van as it was asked for: how many stops SUMO makes of it."""

    def stood(self, van: int, made: Sequence[Span]) -> list[Span]:
        """From the stops that SUMO made to those that were asked for. Fewer, if the van missed some."""
        spans = []
        first = 0
        for count in self.parts[van]:
            own = made[first : first + count]
            if own:
                spans.append(Span(own[0].begin_s, own[-1].end_s))
            first += count
        return spans


def staged(scenario: Scenario, vans: Sequence[Van]) -> Staged:
    is_gated = scenario.manifest.drivers.gated(scenario.streets)
    result = Staged(vans=[], gated=[], parts=[])
    for number, van in enumerate(vans):
        parts = []
        for stop in van.stops:
            link = van.link_of(stop)
            own = list(_within_max_block(scenario, link, stop))
            if stop.in_lane and is_gated[link]:
                result.gated.append(GatedStop(number, own[0]))
            if stop.in_lane and (is_gated[link] or scenario.streets.in_bus_lane[link]):
                own = [replace(stop, standing=Standing.OFF_LANE)]
            parts.append(own)
        result.vans.append(replace(van, stops=[part for own in parts for part in own]))
        result.parts.append([len(own) for own in parts])
    return result


def _within_max_block(scenario: Scenario, link: int, stop: Stop) -> Iterator[Stop]:
    in_lane_s = scenario.manifest.drivers.in_lane_s(scenario.streets, link, stop.position_m, stop.dwell_s)
    if not stop.in_lane or in_lane_s == stop.dwell_s:
        yield stop
        return
    yield replace(stop, dwell_s=in_lane_s)
    yield replace(stop, dwell_s=stop.dwell_s - in_lane_s, standing=Standing.OFF_LANE)

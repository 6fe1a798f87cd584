"""Simulate a plan where no one run can hold it: in a city of tiles, or over hours that its scenario lacks.

The shift is cut into slices as long as the simulated traffic. A slice's part of each van's day is moved into the
simulated hour whose traffic is most like its own, and cut to each tile. Slices with few stops are laid over each
other, up to the load that the prices were measured under. Each seed runs one such overlay.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from curbflow._types import FloatArray
from curbflow.city.fitting.design import designer_of
from curbflow.city.fitting.totals import driven_links, lane_stops_by_the_clock
from curbflow.city.simulation.runs import RunRequest
from curbflow.city.simulation.vans import Standing, Van
from curbflow.city.tiling.hours import Hour
from curbflow.city.tiling.tiles import Tile, TiledCity
from curbflow.streets.prices import nearest_hour
from curbflow.tours.in_city.vans import van_through
from curbflow.tours.model.day import Day
from curbflow.tours.model.timetable import Step, TimedStop, Timetable, stops_of
from curbflow.tours.schedule.costs import LaneStops, stop_prices

Overlay = list[int]
"""The numbers of slices that one hour stands in for, and that are run at once."""


def needs_slices(day: Day, city: TiledCity) -> bool:
    """A small city stays whole, unless the shift reaches into hours that a profile made."""
    begin_s, end_s = city.whole.baseline.window_s
    has_scaled_hours = any(hour.scaled for hour in city.plan.hours)
    return city.plan.layout.is_cut or (has_scaled_hours and not begin_s <= day.start_s <= day.end_s <= end_s)


@dataclass(frozen=True)
class Slices:
    day: Day
    city: TiledCity

    def overlays(self, vans: Sequence[Timetable]) -> list[Overlay]:
        """Together they hold each of these vans' stops once."""
        by_stand_in: dict[Hour, list[TimedStop]] = defaultdict(list)
        for stop in stops_of(vans):
            by_stand_in[self._stand_in(self._slice_at(stop.begin_s))].append(stop)
        overlays = []
        for hour, stops in by_stand_in.items():
            numbers = sorted({self._slice_at(stop.begin_s) for stop in stops})
            count = min(self._overlays_needed(hour, stops), len(numbers))
            overlays += [numbers[first::count] for first in range(count)]
        return overlays

    def requests(self, base: RunRequest, vans: Sequence[Timetable], overlay: Overlay) -> list[RunRequest]:
        """One for each tile that the overlay has a van in."""
        hour = self._stand_in(overlay[0])
        in_city = [part for van in vans for part in self._parts(van, overlay, hour)]
        requests = []
        for tile in self._tiles_of(hour):
            in_tile = [part for van in in_city for part in _cut_to(tile, van, self.day.place.prices.van_time_s)]
            if in_tile:
                requests.append(replace(base, vans=in_tile, tile=tile.name))
        return requests

    def predicted_h(self, request: RunRequest) -> float:
        """Of a run as it is simulated."""
        tile = self.tiles[request.tile]
        prices = self.day.place.prices
        stops = LaneStops.of(lane_stops_by_the_clock(request.vans, tile.baseline.time_s))
        stops_s = replace(stops, link=tile.in_city[stops.link]).together_s(prices, self.city.time_of(tile))
        return float(stops_s + prices.driving_s[tile.in_city[driven_links(request.vans)]].sum()) / 3600

    @cached_property
    def tiles(self) -> dict[str, Tile]:
        return {tile.name: tile for tile in self.city.tiles}

    @cached_property
    def _simulated(self) -> dict[int, tuple[Hour, list[Tile]]]:
        """By the clock's hour. Hours with the same simulated traffic get the same one."""
        first_with: dict[object, tuple[Hour, list[Tile]]] = {}
        found = {hour.clock: self.city.simulated_for(hour) for hour in self.city.plan.hours}
        return {clock: first_with.setdefault(own[0].period, own) for clock, own in found.items()}

    @cached_property
    def _first(self) -> tuple[float, float]:
        """The begin and the length of slice 0."""
        begin_s, end_s = self.city.plan.hours[0].period.span
        return begin_s, end_s - begin_s

    def _slice_at(self, time_s: float) -> int:
        begin_s, length_s = self._first
        return int((time_s - begin_s) // length_s)

    def _begin_s(self, number: int) -> float:
        begin_s, length_s = self._first
        return begin_s + number * length_s

    def _stand_in(self, number: int) -> Hour:
        """For the slice's middle, or for the nearest hour that the city has."""
        middle_s = (self._begin_s(number) + self._begin_s(number + 1)) / 2
        clocks = list(self._simulated)
        [nearest] = nearest_hour(np.array(clocks), np.array([middle_s]))
        return self._simulated[clocks[nearest]][0]

    def _tiles_of(self, hour: Hour) -> list[Tile]:
        return self._simulated[hour.clock][1]

    def _overlays_needed(self, hour: Hour, stops: Sequence[TimedStop]) -> int:
        """So that no tile gets more delay in a run, nor more time with vans in the lane, than in an ordinary set."""
        link = np.array([stop.spot.link for stop in stops])
        price_s = stop_prices(self.day, stops)
        in_lane_s = np.array([0 if stop.in_bay else stop.dwell_s for stop in stops])
        most_sets = 1.0
        for tile in (tile for tile in self._tiles_of(hour) if tile.priced.any()):
            designer = designer_of(tile)
            curbs = tile.in_city[tile.priced]
            usual_s = self.day.place.prices.stop_s(curbs, np.full(len(curbs), designer.usual_dwell_s)).mean()
            is_here = np.isin(link, curbs)
            usual_stops = max(
                price_s[is_here].sum() / max(usual_s, 1), in_lane_s[is_here].sum() / designer.usual_dwell_s
            )
            most_sets = max(most_sets, usual_stops / designer.set_size)
        return math.ceil(most_sets)

    def _parts(self, van: Timetable, overlay: Overlay, hour: Hour) -> Iterator[Van]:
        """The van's steps in each of the overlay's slices, each with the leg that leads to it."""
        depot = self.day.depot_of(van.fleet).spot
        here = depot
        for number, group in groupby(van.steps, key=lambda step: self._slice_at(step.begin_s)):
            steps = list(group)
            if number in overlay:
                first, *others = steps
                kept = [replace(first, wait_s=0) if isinstance(first, TimedStop) else first, *others]
                into_slice_s = max(first.begin_s - first.leg.seconds - self._begin_s(number), 0)
                depart_s = math.ceil(hour.period.span.begin_s + into_slice_s)
                if steps[-1] is van.steps[-1]:
                    yield van_through(self.day, here, depart_s, kept, depot)
                else:
                    yield van_through(self.day, here, depart_s, _without_last_pauses(kept), None)
            here = steps[-1].spot


def _without_last_pauses(steps: list[Step]) -> list[Step]:
    """They would only keep the run going."""
    while steps and not isinstance(steps[-1], TimedStop):
        steps = steps[:-1]
    return steps


def _cut_to(tile: Tile, van: Van, link_s: FloatArray) -> Iterator[Van]:
    """A van for each time that it passes the tile's own links. It stops on no others."""
    in_tile = dict(zip(tile.in_city.tolist(), range(len(tile.in_city)), strict=True))
    time_s = van.depart_s
    first = 0
    for is_inside, group in groupby(van.route, key=in_tile.__contains__):
        links = list(group)
        beyond = first + len(links)
        stops = [replace(stop, step=stop.step - first) for stop in van.stops if first <= stop.step < beyond]
        route = [in_tile[link] for link in links if is_inside]
        if tile.own[route].any():
            # The timetable has shared the bays out, and vans of other slices must not compete for them.
            own_stops = [
                stop if stop.in_lane else replace(stop, standing=Standing.OFF_LANE)
                for stop in stops
                if tile.own[route[stop.step]]
            ]
            depart_m = van.depart_m if first == 0 and tile.own[route[0]] else 0
            arrival_m = van.arrival_m if beyond == len(van.route) and tile.own[route[-1]] else None
            yield Van(math.ceil(time_s), route, own_stops, depart_m, arrival_m)
        time_s += link_s[links].sum() + sum(stop.dwell_s for stop in stops)
        first = beyond

"""A plan, its timetable, and what it costs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from curbflow._types import FloatArray
from curbflow.tours.day import Day
from curbflow.tours.roads import Roads, Spot

# A bay counts as taken for this long before and after a van's stop, since no van keeps its time to the second.
_BAY_MARGIN_S = 30
_BESIDE_M = 25
Harm = Callable[[Sequence[Spot]], FloatArray]
"""The car-seconds of some stops."""


class Route(NamedTuple):
    depot: int
    spots: list[Spot]


class Plan(NamedTuple):
    routes: list[Route]
    flown: list[int]
    """Doors."""
    bays: list[Spot]
    """Those that it adds, best first."""

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Plan":
        routes = [Route(depot, [Spot(*spot) for spot in spots]) for depot, spots in values[0]]
        return cls(routes, values[1], [Spot(*spot) for spot in values[2]])

    @property
    def spots(self) -> list[Spot]:
        return [spot for route in self.routes for spot in route.spots]


@dataclass
class Halt:
    """One stop of a van. Doors that it serves in a row from one place share it."""

    spots: list[Spot]
    arrival_s: int
    """When serving begins."""
    wait_s: int
    """Before that, off the lane, for a window to open."""
    off_network: bool
    """Whether the leg to it keeps to streets that the network lacks."""
    in_bay: bool = False

    @property
    def spot(self) -> Spot:
        return self.spots[0]._replace(dwell_s=sum(spot.dwell_s for spot in self.spots), bay=self.in_bay)


@dataclass
class Round:
    """One van's day. Its last halt is the depot."""

    depot: int
    depart_s: int
    halts: list[Halt]
    passing_s: float
    """Car-seconds."""

    @property
    def hours(self) -> float:
        return (self.halts[-1].arrival_s - self.depart_s) / 3600


def _round(day: Day, route: Route) -> Round:
    home = day.homes[route.depot]
    seconds, harm_s, off = day.roads.legs([home, *route.spots], [*route.spots, home], paired=True)
    windows = [*((day.doors[s.door].earliest_s, day.doors[s.door].latest_s) for s in route.spots), (0, day.end_s)]

    def halts(time_s: int) -> tuple[list[Halt], int]:
        """And by how much the van could leave later, only to wait less."""
        found, waited_s, slack_s = list[Halt](), 0, np.inf
        for spot, leg_s, local, (earliest_s, latest_s) in zip([*route.spots, home], seconds, off, windows, strict=True):
            wait_s = int(max(0, earliest_s - time_s - leg_s))
            time_s, waited_s = time_s + int(leg_s) + wait_s, waited_s + wait_s
            slack_s = min(slack_s, waited_s + latest_s - time_s)
            if found and spot.door >= 0 and not leg_s + wait_s and found[-1].spots[0].bay == spot.bay:
                found[-1].spots.append(spot)
            else:
                found.append(Halt([spot], time_s, wait_s, bool(local)))
            time_s += spot.dwell_s
        return found, int(max(0, min(slack_s, waited_s)))

    depart_s = day.start_s + halts(day.start_s)[1]
    return Round(route.depot, depart_s, halts(depart_s)[0], float(harm_s.sum()))


def _bays_for(day: Day, bays: Sequence[Spot], halt: Halt, own: Round) -> list[Spot]:
    """The halt's own, and then those so close to it that neither the route nor the timetable changes."""
    spot = halt.spot
    if sum(other.spot.link == spot.link for other in own.halts) > 1:
        return [spot]
    beside = (bay for bay in bays if bay.link == spot.link and 0 < abs(bay.position_m - spot.position_m) <= _BESIDE_M)
    doors = day.door_xy[[each.door for each in halt.spots]]
    return [spot, *(bay for bay in beside if np.hypot(*(doors - (bay.x, bay.y)).T).max() <= day.settings.walk_m)]


def timetable(day: Day, plan: Plan) -> list[Round]:
    """A bay holds one van. The first to come gets it, and the next takes one beside it or stops in the lane."""
    rounds = [_round(day, route) for route in plan.routes]
    taken: dict[tuple[int, float], tuple[int, int]] = {}
    wanting = [(halt, van) for van, each in enumerate(rounds) for halt in each.halts if halt.spots[0].bay]
    for halt, van in sorted(wanting, key=lambda pair: pair[0].arrival_s):
        for bay in _bays_for(day, [*day.bays, *plan.bays], halt, rounds[van]):
            until_s, by = taken.get(place := (bay.link, bay.position_m), (0, van))
            if by == van or halt.arrival_s >= until_s + _BAY_MARGIN_S:
                halt.spots = [spot._replace(position_m=bay.position_m, x=bay.x, y=bay.y) for spot in halt.spots]
                halt.in_bay, taken[place] = True, (halt.arrival_s + halt.spot.dwell_s, van)
                break
    return rounds


def stops_of(rounds: Sequence[Round]) -> list[Spot]:
    return [halt.spot for each in rounds for halt in each.halts[:-1]]


def listed_prices(roads: Roads, spots: Sequence[Spot], errors: float = 0) -> FloatArray:
    """Car-seconds. A stop in a bay, or off the network, delays nobody."""
    link, dwell_s, free = (
        np.array([(s.link, s.dwell_s, s.bay or s.away_m > 0) for s in spots], dtype=float).reshape(-1, 3).T
    )
    return np.where(free, 0, roads.price_s(link.astype(int), dwell_s, errors))


def flights(day: Day, plan: Plan) -> int:
    return round(sum(day.doors[door].load[0] for door in plan.flown))


def unserved(day: Day, plan: Plan) -> list[int]:
    return sorted(set(range(len(day.doors))) - {spot.door for spot in plan.spots} - set(plan.flown))


def operator_cost(day: Day, plan: Plan, rounds: Sequence[Round]) -> float:
    vans, drones = day.settings.vans, day.settings.drones
    by_van = sum(vans.cost_per_h * each.hours + vans.cost_per_day for each in rounds)
    return by_van + (drones.cost * flights(day, plan) if drones else 0)


def predicted_delay_h(day: Day, rounds: Sequence[Round]) -> float:
    return float(listed_prices(day.roads, stops_of(rounds)).sum() + sum(each.passing_s for each in rounds)) / 3600

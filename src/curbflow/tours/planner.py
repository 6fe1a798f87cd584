"""Make each of a day's plans, under some belief about what stops cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from curbflow._types import FloatArray
from curbflow.tours.bays import choose_bays
from curbflow.tours.day import MAX_STOPS, Day
from curbflow.tours.plan import (
    Harm,
    Plan,
    flights,
    listed_prices,
    operator_cost,
    predicted_delay_h,
    timetable,
    unserved,
)
from curbflow.tours.roads import Spot
from curbflow.tours.solver import Problem

_OTHER_SPOTS = 3


def plan_names(day: Day) -> list[str]:
    with_bays = bool(day.bays or day.settings.new_bays)
    return ["cheapest", "considerate", *["with_drones"] * bool(day.settings.drones), *["with_bays"] * with_bays]


@dataclass(frozen=True)
class Planner:
    day: Day
    attempt: int = 0
    """Varies the search."""

    def _routed(
        self,
        choices: Mapping[int, list[Spot]],
        harm: Harm | None,
        instead: Mapping[int, float],
        start: Plan | None,
    ) -> Plan:
        settings, routes = self.day.settings, []
        for depots, doors in self.day.groups:
            spots = [spot for door in doors if door not in self.day.no_van for spot in choices[door]]
            problem = Problem(self.day, depots, spots, harm(spots).tolist() if harm else None, instead)
            iterations = 10 + settings.iterations * len(doors) // len(self.day.doors) // (4 if start else 1)
            routes += problem.solve(iterations, settings.seed + self.attempt, start.routes if start else None)
        return Plan(routes, sorted(instead.keys() - {spot.door for route in routes for spot in route.spots}), [])

    def _choices(self, harm: Harm) -> dict[int, list[Spot]]:
        """The door, and the few other spots that could pay best. A large group keeps those that save most."""
        day, settings, bays = self.day, self.day.settings, self.day.bay_stops(self.day.bays)
        choices = {spot.door: [spot] for spot in day.own}
        for _, doors in day.groups:
            spots = [
                spot for door in doors for spot in (day.own[door], *day.others[door], *filter(None, [bays.get(door)]))
            ]
            cost = harm(spots) * settings.car_hour_value + [settings.vans.cost_per_h * spot.dwell_s for spot in spots]
            at_door = {spot.door: each for spot, each in zip(spots, cost, strict=True) if spot is day.own[spot.door]}
            room, extra = (
                min(MAX_STOPS - len(doors), max(1000, len(doors) // 10)),
                cost - [at_door[s.door] for s in spots],
            )
            # One that costs a little more to stand at may still lie better on the way.
            for k in np.argsort(extra, kind="stable")[: np.sum(extra < 30 * settings.vans.cost_per_h)]:
                if room and spots[k] not in (own := choices[spots[k].door]) and len(own) <= _OTHER_SPOTS:
                    own.append(spots[k])
                    room -= 1
        return choices

    def cheapest(self) -> Plan:
        """At the door or, if that suits the operator, in a bay that exists."""
        bays = self.day.bay_stops(self.day.bays)
        choices = {spot.door: [spot, *filter(None, [bays.get(spot.door)])] for spot in self.day.own}
        return self._routed(choices | {door: [bay] for door, bay in bays.items() if bay.walk_m <= 10}, None, {}, None)

    def considerate(self, harm: Harm, start: Plan) -> Plan:
        return self._routed(self._choices(harm), harm, {}, start)

    def with_drones(self, harm: Harm, start: Plan) -> Plan:
        """If more would fly than may, doors that vans cannot serve come first, then those that save most."""
        day, drones, choices = self.day, self.day.settings.drones, self._choices(harm)
        assert drones
        instead = {k: drones.cost * day.doors[k].load[0] for k in np.flatnonzero(np.isfinite(day.flight_km)).tolist()}
        plan = self._routed(choices, harm, instead, start)
        if drones.max_flights is None or flights(day, plan) <= drones.max_flights:
            return plan
        saved, left, kept = _saved_without(day, start, harm), drones.max_flights, {}
        for door in sorted(plan.flown, key=lambda k: -(saved.get(k, np.inf) - instead[k]) / day.doors[k].load[0]):
            if day.doors[door].load[0] <= left:
                kept[door], left = instead[door], left - day.doors[door].load[0]
        return self._routed(choices, harm, kept, start)

    def with_bays(self, added: list[Spot], start: Plan) -> Plan:
        """The operator's own optimum, where every door within a walk of a bay is served from it."""
        day, bays = self.day, self.day.bay_stops([*self.day.bays, *added])
        plan = self._routed({spot.door: [bays.get(spot.door, spot)] for spot in day.own}, None, {}, start)
        if len(unserved(day, plan)) > len(unserved(day, start)):
            # The walks leave no time for some doors. Then a van takes a bay only where it has the time.
            choices = {spot.door: [spot, *filter(None, [bays.get(spot.door)])] for spot in day.own}
            worth_s = 600 * day.settings.vans.cost_per_h / max(day.settings.car_hour_value, 1e-9)
            plan = self._routed(
                choices, lambda spots: np.array([worth_s * (s.door in bays and not s.bay) for s in spots]), {}, start
            )
        return plan._replace(bays=added)


def _saved_without(day: Day, plan: Plan, harm: Harm) -> dict[int, float]:
    """The money that each door's stop costs in a plan, with its detour and its harm."""
    saved, settings = dict[int, float](), day.settings
    for route in plan.routes:
        chain = [day.homes[route.depot], *route.spots, day.homes[route.depot]]
        legs, past = (day.roads.legs(chain[:-k], chain[k:], paired=True)[0] for k in (1, 2))
        van_s = legs[:-1] + legs[1:] - past + [spot.dwell_s for spot in route.spots]
        money = (van_s * settings.vans.cost_per_h + harm(route.spots) * settings.car_hour_value) / 3600
        saved |= dict(zip((spot.door for spot in route.spots), money.tolist(), strict=True))
    return saved


def standing(day: Day, plan: Plan, delay_h: float | None = None) -> tuple[int, float]:
    """What plans are ranked by: unserved doors, and then the operator's cost with the worth of the delay."""
    rounds = timetable(day, plan)
    delay_h = predicted_delay_h(day, rounds) if delay_h is None else delay_h
    return len(unserved(day, plan)), operator_cost(day, plan, rounds) + day.settings.car_hour_value * delay_h


def plans_by_prices(day: Day) -> dict[str, Plan]:
    """With no city to try them in. A plan that is no better than the one before is that one."""

    def harm(spots: Sequence[Spot]) -> FloatArray:
        return listed_prices(day.roads, spots)

    plans = {"cheapest": (last := (planner := Planner(day)).cheapest())}
    for name, make in (("considerate", planner.considerate), ("with_drones", planner.with_drones)):
        if name in plan_names(day):
            plans[name] = last = min(last, make(harm, last), key=lambda plan: standing(day, plan))
    if "with_bays" in plan_names(day):
        plans["with_bays"] = planner.with_bays(choose_bays(day, plans["cheapest"], harm), plans["cheapest"])
    return plans

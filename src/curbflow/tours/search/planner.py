"""Make a plan for each aim, under some belief about what visits cost other traffic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from curbflow._types import FloatArray
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import MAX_STOPS, Day, Group, Visit
from curbflow.tours.model.plan import Aim, Plan, Route, VisitPrices, aims_of, flights, may_stand_for, unserved
from curbflow.tours.schedule.costs import Rank, listed_prices, operator_rank, rank, van_cost
from curbflow.tours.schedule.scheduling import timetable_of
from curbflow.tours.schedule.work_clock import clocks_for, takes_breaks
from curbflow.tours.search.bays import choose_bays
from curbflow.tours.search.fewer_vans import with_fewer_vans
from curbflow.tours.search.mending import mended
from curbflow.tours.search.routing import Routed, Routing
from curbflow.tours.search.timing import at_cheap_hours, at_its_best_time

Offers = dict[int, list[Visit]]
"""By door: the visits that the search may choose among."""

_OTHER_VISITS = 3  # on offer for a door, beside the one at its own curb
_WORTH_A_TRY_S = 30  # A visit that costs so many van-seconds more may still lie better on the way.
_FEWEST_OTHERS_A_GROUP = 1000
_DOORS_FOR_EACH_OTHER = 10  # in a large group
_NO_WALK_M = 10  # An operator takes a bay that is so close to the door.
_BAY_WORTH_S = 600  # in van-seconds, where not every door can be served from its bay
_FEWEST_ITERATIONS = 10
_WARM_START_SPEEDUP = 4


@dataclass(frozen=True)
class Planner:
    day: Day
    attempt: int = 0
    """Varies the search."""

    def cheapest(self) -> Plan:
        """At the door or, if that suits the operator, in a bay that exists."""
        at_bays = self.day.bay_visits(self.day.bays)
        offers = self._door_or_bay(at_bays)
        offers |= {door: [visit] for door, visit in at_bays.items() if visit.walk_m <= _NO_WALK_M}
        return self._routed(offers)

    def cheapest_and_considerate(self, prices: VisitPrices) -> tuple[Plan, Plan]:
        """Where the search for the second finds a plan that costs the operator less, the first goes on from there."""
        cheapest = self.cheapest()
        considerate = self.considerate(prices, cheapest)
        if operator_rank(self.day, considerate) < operator_rank(self.day, cheapest):
            offers = _with_visits_of(considerate, self._promising(_no_prices))
            cheapest = self._routed(offers, start=considerate)
        return cheapest, considerate

    def considerate(self, prices: VisitPrices, start: Plan) -> Plan:
        return self._timed(self._routed(_with_visits_of(start, self._promising(prices)), prices, start=start))

    def with_drones(self, prices: VisitPrices, start: Plan) -> Plan:
        day = self.day
        drones = day.settings.drones
        assert drones
        offers = _with_visits_of(start, self._promising(prices))
        may_fly = np.flatnonzero(np.isfinite(day.flight_km)).tolist()
        flight_cost = {door: drones.cost * day.doors[door].load.parcels for door in may_fly}
        plan = self._routed(offers, prices, flight_cost, start)
        if drones.max_flights is not None and flights(day, plan) > drones.max_flights:
            wanted = {door: flight_cost[door] for door in plan.flown}
            plan = self._routed(offers, prices, _best_to_fly(day, wanted, drones.max_flights, start, prices), start)
        return self._timed(plan)

    def with_bays(self, new_bays: list[Spot], start: Plan) -> Plan:
        """The operator's own optimum, where every door within a walk of a bay is served from it."""
        day = self.day
        at_bays = day.bay_visits([*day.bays, *new_bays])
        offers = _with_visits_of(start, self._door_or_bay({}))
        plan = self._routed(offers | {door: [visit] for door, visit in at_bays.items()}, start=start)
        if len(unserved(day, plan)) > len(unserved(day, start)):
            # The walks leave no time for some doors. Then a van takes a bay only where it has the time.
            fine_s = _BAY_WORTH_S * day.van_cost_per_h / max(day.settings.car_hour_value, 1e-9)

            def fines(visits: Sequence[Visit]) -> FloatArray:
                return np.array([fine_s if visit.door in at_bays and not visit.at_bay else 0 for visit in visits])

            plan = self._routed(self._door_or_bay(at_bays), fines, start=start)
        return replace(plan, new_bays=new_bays)

    def _timed(self, plan: Plan) -> Plan:
        return replace(plan, routes=[at_its_best_time(self.day, route) for route in plan.routes])

    def _door_or_bay(self, at_bays: Mapping[int, Visit]) -> Offers:
        offers = {visit.door: [visit] for visit in self.day.at_door}
        for door, visit in at_bays.items():
            offers[door].append(visit)
        return offers

    def _promising(self, prices: VisitPrices) -> Offers:
        """The door, and the few other visits that could pay best. A large group keeps those that save most."""
        offers = self._door_or_bay({})
        at_bays = self.day.bay_visits(self.day.bays)
        for group in self.day.groups:
            wanted = max(_FEWEST_OTHERS_A_GROUP, len(group.doors) // _DOORS_FOR_EACH_OTHER)
            room = min(MAX_STOPS - len(group.doors), wanted)
            for visit in self._best_others(group, at_bays, prices):
                own = offers[visit.door]
                if room and visit not in own and len(own) <= _OTHER_VISITS:
                    own.append(visit)
                    room -= 1
        return offers

    def _best_others(self, group: Group, at_bays: Mapping[int, Visit], prices: VisitPrices) -> list[Visit]:
        """The visits away from the door, or at cheap hours, that are worth a try; by what they save."""
        day = self.day
        settings = day.settings
        others = []
        for door in group.doors:
            others += day.nearby[door]
            if door in at_bays:
                others.append(at_bays[door])
        if prices is not _no_prices:
            anywhere = [*(day.at_door[door] for door in group.doors), *others]
            others += at_cheap_hours(day, [own for visit in anywhere for own in day.in_each_window(visit)])

        def cost(visits: Sequence[Visit]) -> FloatArray:
            """In money an hour, times seconds."""
            dwell_s = np.array([visit.dwell_s for visit in visits])
            return np.asarray(prices(visits) * settings.car_hour_value + day.van_cost_per_h * dwell_s)

        extra = cost(others) - cost([day.at_door[visit.door] for visit in others])
        most_extra = _WORTH_A_TRY_S * day.van_cost_per_h
        return [others[number] for number in np.argsort(extra, kind="stable") if extra[number] < most_extra]

    def _routed(
        self,
        offers: Offers,
        prices: VisitPrices | None = None,
        flight_cost: Mapping[int, float] | None = None,
        start: Plan | None = None,
    ) -> Plan:
        """Without prices, only the operator's cost counts."""
        flight_cost = flight_cost or {}
        by_group = [self._routed_group(group, offers, prices, flight_cost, start) for group in self.day.groups]
        routes = [route for routed in by_group for route in routed.routes]
        flown = sorted(flight_cost.keys() - {visit.door for route in routes for visit in route.visits})
        return Plan(routes, flown, new_bays=[], stalled=any(routed.stalled for routed in by_group))

    def _routed_group(
        self,
        group: Group,
        offers: Offers,
        prices: VisitPrices | None,
        flight_cost: Mapping[int, float],
        start: Plan | None,
    ) -> Routed:
        day = self.day
        by_door = {door: _in_each_window(day, offers[door]) for door in group.doors if door not in day.no_van}
        visits = [visit for own in by_door.values() for visit in own]
        price_s = prices(visits) if prices else None
        by_van = {door: own for door, own in by_door.items() if door not in flight_cost}
        fleets = [day.fleets[fleet] for fleet in group.fleets]
        clocks = clocks_for(fleets, {visit.window for visit in visits})
        iterations = day.settings.iterations * len(group.doors) // len(day.doors) // len(clocks)
        if start:
            iterations //= _WARM_START_SPEEDUP
        seed = day.settings.seed + self.attempt

        found = []
        for clock in clocks:
            routing = Routing(day, group.fleets, visits, price_s, flight_cost, clock)
            routes, stalled = routing.solve(_FEWEST_ITERATIONS + iterations, seed, start.routes if start else None)
            if any(map(takes_breaks, fleets)):
                routes = mended(day, group, routes, by_van)
            if not start and any(fleet.vans.cost_per_day and fleet.vans.reload_min is not None for fleet in fleets):
                routes = with_fewer_vans(day, routes)
            found.append(Routed(routes, stalled))
        return min(found, key=lambda routed: _rank_of_routes(day, routed.routes, prices or _no_prices, flight_cost))


def _rank_of_routes(day: Day, routes: Sequence[Route], prices: VisitPrices, flight_cost: Mapping[int, float]) -> Rank:
    """As their search weighs them."""
    visits = [visit for route in routes for visit in route.visits]
    served = {visit.door for visit in visits}
    money = sum(van_cost(day, timetable_of(day, route)) for route in routes)
    money += sum(cost for door, cost in flight_cost.items() if door not in served)
    money += day.settings.car_hour_value * float(np.sum(prices(visits))) / 3600
    return Rank(len(day.doors) - len(served | flight_cost.keys()), money)


def _no_prices(visits: Sequence[Visit]) -> FloatArray:
    return np.zeros(len(visits))


def _in_each_window(day: Day, visits: Sequence[Visit]) -> list[Visit]:
    return list(dict.fromkeys(own for visit in visits for own in day.in_each_window(visit)))


def _with_visits_of(start: Plan, offers: Offers) -> Offers:
    """So that a search can begin with that very plan."""
    lacking = [visit for visit in start.visits if visit not in offers[visit.door]]
    return offers | {visit.door: [*offers[visit.door], visit] for visit in lacking}


def _best_to_fly(
    day: Day, flight_cost: Mapping[int, float], most_flights: float, by_van: Plan, prices: VisitPrices
) -> dict[int, float]:
    """Of more doors than may fly: first those that no van serves, and then those that save most for each flight."""
    by_van_cost = _cost_of_each_visit(day, by_van, prices)

    def saved_by_a_flight(door: int) -> float:
        return (by_van_cost.get(door, np.inf) - flight_cost[door]) / day.doors[door].load.parcels

    kept = {}
    flights_left = most_flights
    for door in sorted(flight_cost, key=saved_by_a_flight, reverse=True):
        if day.doors[door].load.parcels <= flights_left:
            kept[door] = flight_cost[door]
            flights_left -= day.doors[door].load.parcels
    return kept


def _cost_of_each_visit(day: Day, plan: Plan, prices: VisitPrices) -> dict[int, float]:
    """By door, in money: its detour, its dwell and its delay."""
    settings = day.settings
    cost: dict[int, float] = {}
    for route in plan.routes:
        depot = day.depot_of(route.fleet).spot
        spots = [depot, *(visit.spot for visit in route.visits), depot]
        leg_s = day.place.legs.pairwise(spots[:-1], spots[1:]).seconds
        skipping_s = day.place.legs.pairwise(spots[:-2], spots[2:]).seconds
        van_s = leg_s[:-1] + leg_s[1:] - skipping_s + [visit.dwell_s for visit in route.visits]
        cost_per_h = day.fleets[route.fleet].vans.cost_per_h
        money = (van_s * cost_per_h + prices(route.visits) * settings.car_hour_value) / 3600
        cost |= zip((visit.door for visit in route.visits), money.tolist(), strict=True)
    return cost


def plans_by_prices(day: Day) -> dict[Aim, Plan]:
    """With no trials. Each aim takes the best of all plans that may stand for it.

    A search would exploit the errors of a city's prices, so it is given them one standard error higher.
    """
    planner = Planner(day)
    prices = partial(listed_prices, day, errors=1)
    aims = aims_of(day)
    cheapest, considerate = planner.cheapest_and_considerate(prices)
    found = {Aim.CHEAPEST: cheapest, Aim.CONSIDERATE: considerate}

    def best(aim: Aim) -> Plan:
        rivals = [plan for made_for, plan in found.items() if made_for is aim or may_stand_for(day, plan, aim)]
        delay_counts = aim in (Aim.CONSIDERATE, Aim.WITH_DRONES)
        return min(rivals, key=partial(rank if delay_counts else operator_rank, day))

    if Aim.WITH_DRONES in aims:
        found[Aim.WITH_DRONES] = planner.with_drones(prices, best(Aim.CONSIDERATE))
    if Aim.WITH_BAYS in aims:
        cheapest = best(Aim.CHEAPEST)
        found[Aim.WITH_BAYS] = planner.with_bays(choose_bays(day, cheapest, prices), cheapest)
    # A search that stalled loses to another aim's plan, which must then carry its warning.
    return {aim: replace(best(aim), stalled=found[aim].stalled) for aim in aims}

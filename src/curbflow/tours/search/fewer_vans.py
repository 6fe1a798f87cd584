"""Spare a van by giving its trips to others that reload. PyVRP moves a few visits at a time, and seldom finds that."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from curbflow.tours.model.day import Day, Visit
from curbflow.tours.model.plan import Route
from curbflow.tours.schedule.costs import van_cost
from curbflow.tours.schedule.scheduling import timetable_of
from curbflow.tours.search.mending import holds_its_loads


def with_fewer_vans(day: Day, routes: Sequence[Route]) -> list[Route]:
    """Each van is tried once, the one with the shortest day first, and is spared if that costs less."""
    kept = dict(enumerate(routes))
    for number in sorted(kept, key=lambda number: timetable_of(day, routes[number]).seconds):
        others = {other: route for other, route in kept.items() if other != number}
        changed = _with_trips(day, others, kept[number].trips)
        if changed and _cost(day, *changed.values()) < _cost(day, kept[number], *(kept[other] for other in changed)):
            kept = others | changed
    return list(kept.values())


def _cost(day: Day, *routes: Route) -> float:
    return sum(van_cost(day, timetable_of(day, route)) for route in routes)


def _with_trips(day: Day, routes: dict[int, Route], trips: Sequence[list[Visit]]) -> dict[int, Route] | None:
    """The routes that take a trip, the longest first, each where it adds least. None if one fits nowhere."""
    changed: dict[int, Route] = {}
    for trip in sorted(trips, key=len, reverse=True):
        options = [
            (_cost(day, longer) - _cost(day, route), number, longer)
            for number, route in (routes | changed).items()
            for longer in _with_trip(day, route, trip)
        ]
        if not options:
            return None
        _, number, changed_route = min(options, key=lambda option: option[0])
        changed[number] = changed_route
    return changed


def _with_trip(day: Day, route: Route, trip: list[Visit]) -> Iterator[Route]:
    """As its first or its last, where that keeps every rule."""
    fleet = day.fleets[route.fleet]
    is_allowed = all(day.doors[visit.door].depot in (None, fleet.depot) for visit in trip)
    if fleet.vans.reload_min is None or not is_allowed or not holds_its_loads(day, replace(route, trips=[trip])):
        return
    for trips in ([*route.trips, trip], [trip, *route.trips]):
        longer = replace(route, trips=trips)
        if not timetable_of(day, longer).fault:
            yield longer

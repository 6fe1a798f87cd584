"""Routes for one group of fleets and doors, by PyVRP."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.search import NeighbourhoodParams
from pyvrp.stop import MaxIterations

from curbflow._types import FloatArray
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day, Fleet, Visit
from curbflow.tours.model.doors import Door
from curbflow.tours.model.loads import Load, limits_of
from curbflow.tours.model.plan import Route
from curbflow.tours.schedule.work_clock import PLAIN_CLOCK, WorkClock, most_work_s

# PyVRP counts in whole numbers: so many for a van's second, and at least so many for a full van.
_VAN_SECOND = 10
_FINE_VAN_SECOND = 200  # for the costliest type, where types differ in their cost an hour
_FULL_VAN = 100_000
_COSTLIEST_LEG = 1e9  # keeps a route's sum within PyVRP's integers
_ROUNDING_SLACK = 1e-6
_ROWS_AT_ONCE = 500  # of a matrix, to bound the memory of the arrays on the way
# A large day improves at nearly every step, and cannot afford a full search each time.
_MOST_VISITS_FOR_FULL_SEARCH = 500
# With reloads each move is slow to judge. Half of PyVRP's 50 neighbours then save a third of the time, for 1% of cost.
_NEIGHBOURS_WITH_RELOADS = 25
_LONGEST_HISTORY = 300
_HISTORIES_A_SEARCH = 30
_STEPS_BETWEEN_PENALTY_UPDATES = 50
# Penalties are for a second too late, or a unit of load too much. At first, such a second costs 50 of a van's,
# and a minute outweighs the costliest single choice besides.
_FIRST_PENALTY_S = 50
_LATE_S_FOR_A_CHOICE = 60
_HIGHEST_PENALTY = 5e9  # keeps the penalty for a whole day's load within PyVRP's integers


class Routed(NamedTuple):
    routes: list[Route]
    stalled: bool
    """Whether the search seldom kept the limits, even at the highest penalty."""


class _Found(NamedTuple):
    best: pyvrp.Solution
    stalled: bool


class _Stand(NamedTuple):
    """Visits that differ only in their window share a row of the matrices."""

    door: int
    spot: Spot
    price_s: float


@dataclass
class _Penalties(pyvrp.PenaltyParams):
    """PyVRP's own start midway to their cap, and from a high one a short search would never come down."""

    first_penalty: float = 0

    def midpoint_penalties(self, data: pyvrp.ProblemData) -> tuple[list[float], float, float]:
        return [self.first_penalty] * data.num_load_dimensions, self.first_penalty, self.first_penalty


@dataclass(frozen=True)
class Routing:
    day: Day
    fleets: Sequence[int]
    visits: Sequence[Visit]
    """Those on offer. A van makes at most one of those of a door."""
    price_s: FloatArray | None
    """Of each visit, if other traffic counts."""
    flight_cost: Mapping[int, float]
    """For each door that may fly instead."""
    clock: WorkClock = PLAIN_CLOCK

    def solve(self, iterations: int, seed: int, start: Sequence[Route] | None) -> Routed:
        """Every door is served if the vans suffice; otherwise as many as the search finds room for."""
        if not self.visits:
            return Routed([], stalled=False)
        data = self._data(cost_of_leaving_out=None)
        initial = None if start is None else self._solution(data, start)
        first_penalty = _FIRST_PENALTY_S * self._van_second + self._costliest_choice / _LATE_S_FOR_A_CHOICE
        found = self._search(data, initial, iterations, seed, first_penalty)
        if not found.best.is_feasible():
            leaving_out = self._cost_of_leaving_out()
            data = self._data(leaving_out)
            initial = self._solution(data, start or [])
            if not initial.is_feasible():
                initial = self._solution(data, [])
            found = self._search(data, initial, iterations, seed, first_penalty=2.0 * leaving_out)
        routes = [self._route(route) for route in found.best.routes()]
        return Routed(sorted(routes, key=lambda route: (route.fleet, route.visits[0].door)), found.stalled)

    def _route(self, theirs: pyvrp.Route) -> Route:
        calls = (self.visits[at.idx] if at.is_client() else None for at in theirs.schedule())
        return Route(self.fleets[theirs.vehicle_type()], []).with_calls(calls)

    @cached_property
    def _fleets(self) -> list[Fleet]:
        return [self.day.fleets[fleet] for fleet in self.fleets]

    @cached_property
    def _depots(self) -> list[int]:
        return sorted({fleet.depot for fleet in self._fleets})

    @cached_property
    def _stands(self) -> list[_Stand]:
        """Of each visit."""
        price_s = np.zeros(len(self.visits)) if self.price_s is None else self.price_s
        return [_Stand(visit.door, visit.spot, own) for visit, own in zip(self.visits, price_s.tolist(), strict=True)]

    @cached_property
    def _location_of(self) -> dict[_Stand, int]:
        """PyVRP's locations are the depots, and then these."""
        return {stand: number for number, stand in enumerate(dict.fromkeys(self._stands), len(self._depots))}

    @cached_property
    def _spots(self) -> list[Spot]:
        return [self.day.depots[depot].spot for depot in self._depots] + [stand.spot for stand in self._location_of]

    def matrices(self) -> tuple[Any, Any]:
        """Each leg's seconds; and the worth of the delay from it, and from the visit that it leads to."""
        size = len(self._spots)
        seconds = np.zeros((size, size), dtype=np.int64)
        worth = np.zeros((size, size), dtype=np.int64)
        arriving_s = np.append(np.zeros(len(self._depots)), [stand.price_s for stand in self._location_of])
        for first in range(0, size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            legs = self.day.place.legs.from_each_to_each(self._spots[rows], self._spots)
            seconds[rows] = legs.seconds
            if self.price_s is not None:
                worth[rows] = np.minimum(self._units_per_car_second * (legs.price_s + arriving_s), _COSTLIEST_LEG)
        np.fill_diagonal(worth, 0)
        return seconds, worth

    @cached_property
    def _van_second(self) -> int:
        """Of the costliest type."""
        return _VAN_SECOND if len({fleet.vans.cost_per_h for fleet in self._fleets}) == 1 else _FINE_VAN_SECOND

    @cached_property
    def _units_per_money(self) -> float:
        return 3600 * self._van_second / max(fleet.vans.cost_per_h for fleet in self._fleets)

    @property
    def _units_per_car_second(self) -> float:
        return self.day.settings.car_hour_value / 3600 * self._units_per_money

    @cached_property
    def _offers(self) -> dict[int, list[int]]:
        """By door: the numbers of its visits."""
        offers: dict[int, list[int]] = {}
        for number, visit in enumerate(self.visits):
            offers.setdefault(visit.door, []).append(number)
        return offers

    @cached_property
    def _scales(self) -> dict[str, int]:
        """By each limit that some type has. A power of ten keeps loads exact as people write them."""
        limits = [limits_of(fleet.vans) for fleet in self._fleets]
        names = [name for name in Load._fields if any(name in own for own in limits)]
        largest = {name: max(own.get(name, 0) for own in limits) for name in names}
        return {name: 10 ** max(0, math.ceil(math.log10(_FULL_VAN / limit))) for name, limit in largest.items()}

    @cached_property
    def _capacities(self) -> list[dict[str, int]]:
        """By fleet, for the limits that it has."""
        return [
            {
                name: math.floor(limit * self._scales[name] + _ROUNDING_SLACK)
                for name, limit in limits_of(fleet.vans).items()
            }
            for fleet in self._fleets
        ]

    @cached_property
    def _named_depots(self) -> list[int]:
        """An order that names its depot is a kind of load that only that depot's vans take."""
        if len(self._depots) == 1:
            return []
        named = {self.day.doors[door].depot for door in self._offers}
        return sorted(depot for depot in named if depot is not None)

    @cached_property
    def _costliest_choice(self) -> float:
        """What another van, the costliest visit and the costliest flight cost together, beyond the vans' time."""
        van = max(fleet.vans.cost_per_day for fleet in self._fleets) * self._units_per_money
        visit = 0 if self.price_s is None else min(self.price_s.max() * self._units_per_car_second, _COSTLIEST_LEG)
        flight = max(self.flight_cost.values(), default=0) * self._units_per_money
        return float(van + visit + flight)

    def _cost_of_leaving_out(self) -> int:
        """More than any way to serve a door costs, even by a van of its own."""
        shift = self._van_second * (self.day.end_s - self.day.start_s)
        return round(2 * (shift + self._costliest_choice))

    def _data(self, cost_of_leaving_out: int | None) -> pyvrp.ProblemData:
        """With no such cost, every door that cannot fly must be served."""
        # PyVRP calls what an optional visit spares a prize.
        prize_of = {
            door: round(self.flight_cost[door] * self._units_per_money)
            if door in self.flight_cost
            else cost_of_leaving_out
            for door in self._offers
        }
        with_choice = [door for door, offers in self._offers.items() if len(offers) > 1]
        group_of = {door: number for number, door in enumerate(with_choice)}
        clients = [
            self._client(number, visit, prize_of[visit.door], group_of.get(visit.door))
            for number, visit in enumerate(self.visits)
        ]
        seconds, worth = self.matrices()
        return pyvrp.ProblemData(
            [pyvrp.Location(spot.x, spot.y) for spot in self._spots],
            clients,
            [*map(pyvrp.Depot, range(len(self._depots))), *map(self._reload_depot, self._reloading)],
            [self._vehicle_type(number, clients) for number in range(len(self.fleets))],
            [worth],  # as distances, which cost 1 each
            [seconds],
            [pyvrp.ClientGroup(self._offers[door], required=prize_of[door] is None) for door in with_choice],
        )

    def _client(self, number: int, visit: Visit, prize: int | None, group: int | None) -> pyvrp.Client:
        door = self.day.doors[visit.door]
        window = self.clock.window(visit.window)
        return pyvrp.Client(
            self._location_of[self._stands[number]],
            delivery=[*self._amounts(door.load), *self._depot_marks(door)],
            pickup=[*self._amounts(door.collected), *(0 for _ in self._named_depots)],
            service_duration=visit.dwell_s,
            tw_early=math.ceil(max(window.earliest_s, 0)),
            tw_late=int(min(window.latest_s, self.day.end_s)),
            prize=prize or 0,
            required=prize is None and group is None,
            group=group,
        )

    def _amounts(self, load: Load) -> list[int]:
        """Rounded up, but not beyond a van that holds the load."""
        amounts = {
            name: math.ceil(getattr(load, name) * scale - _ROUNDING_SLACK) for name, scale in self._scales.items()
        }
        for fleet, capacities in zip(self._fleets, self._capacities, strict=True):
            for name in capacities.keys() - load.over(fleet.vans):
                amounts[name] = min(amounts[name], capacities[name])
        return list(amounts.values())

    def _depot_marks(self, door: Door) -> list[int]:
        return [_FULL_VAN if door.depot == named else 0 for named in self._named_depots]

    @cached_property
    def _reloading(self) -> dict[int, int]:
        """By PyVRP's type of van: its depot for reloads. The one that it starts from takes no time to load."""
        types = [number for number, fleet in enumerate(self._fleets) if fleet.vans.reload_min is not None]
        return {number: depot for depot, number in enumerate(types, len(self._depots))}

    def _reload_depot(self, number: int) -> pyvrp.Depot:
        fleet = self._fleets[number]
        return pyvrp.Depot(self._depots.index(fleet.depot), service_duration=fleet.reload_s)

    def _vehicle_type(self, number: int, clients: Sequence[pyvrp.Client]) -> pyvrp.VehicleType:
        fleet = self._fleets[number]
        capacity = [
            self._capacities[number].get(name, sum(client.delivery[kind] + client.pickup[kind] for client in clients))
            for kind, name in enumerate(self._scales)
        ]
        capacity += [_FULL_VAN * len(self.visits) if fleet.depot == named else 0 for named in self._named_depots]
        return pyvrp.VehicleType(
            min(fleet.count, len(self._offers)),
            capacity=capacity,
            start_depot=self._depots.index(fleet.depot),
            end_depot=self._depots.index(fleet.depot),
            fixed_cost=round(fleet.vans.cost_per_day * self._units_per_money),
            tw_early=fleet.start_s,
            tw_late=self.clock.end_s(fleet),
            shift_duration=most_work_s(fleet),
            unit_duration_cost=max(1, round(fleet.vans.cost_per_h / 3600 * self._units_per_money)),
            reload_depots=[self._reloading[number]] if number in self._reloading else [],
        )

    def _solution(self, data: pyvrp.ProblemData, routes: Sequence[Route]) -> pyvrp.Solution:
        """These routes, with a door's first visit wherever its own is not on offer."""
        number_of = {visit: number for number, visit in enumerate(self.visits)}
        theirs = []
        for route in routes:
            calls = route.with_calls(call for call in route.calls if call is None or call.door in self._offers).calls
            if not calls or route.fleet not in self.fleets:
                continue
            kind = self.fleets.index(route.fleet)
            activities = [
                pyvrp.Activity(pyvrp.ActivityType.CLIENT, number_of.get(visit, self._offers[visit.door][0]))
                if visit
                else pyvrp.Activity(pyvrp.ActivityType.DEPOT, self._reloading[kind])
                for visit in calls
            ]
            theirs.append(pyvrp.Route(data, activities, kind))
        return pyvrp.Solution(data, theirs)

    def _search(
        self,
        data: pyvrp.ProblemData,
        initial: pyvrp.Solution | None,
        iterations: int,
        seed: int,
        first_penalty: float,
    ) -> _Found:
        """Penalties may rise until the least violation costs more than leaving a door out."""
        is_large = len(self.visits) >= _MOST_VISITS_FOR_FULL_SEARCH
        steps = pyvrp.IteratedLocalSearchParams(
            history_length=max(1, min(_LONGEST_HISTORY, iterations // _HISTORIES_A_SEARCH)),
            exhaustive_on_best=not is_large,
        )
        penalties = _Penalties(
            solutions_between_updates=_STEPS_BETWEEN_PENALTY_UPDATES,
            max_penalty=min(4.0 * self._cost_of_leaving_out(), _HIGHEST_PENALTY),
            first_penalty=first_penalty,
        )
        neighbourhood = NeighbourhoodParams()
        if is_large and self._reloading:
            neighbourhood = NeighbourhoodParams(num_neighbours=_NEIGHBOURS_WITH_RELOADS)
        params = pyvrp.SolveParams(steps, penalties, neighbourhood)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", PenaltyBoundWarning)
            stop = MaxIterations(iterations)
            result = pyvrp.solve(data, stop, seed, collect_stats=False, params=params, initial_solution=initial)
        others = [warning for warning in caught if warning.category is not PenaltyBoundWarning]
        for warning in others:
            warnings.warn(warning.message, stacklevel=1)
        return _Found(result.best, stalled=len(caught) > len(others))

"""Routes for one group of depots and doors, by PyVRP."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyvrp
from pyvrp.stop import MaxIterations

from curbflow.tours.day import Day
from curbflow.tours.orders import LOADS
from curbflow.tours.plan import Route
from curbflow.tours.roads import Spot

# PyVRP counts in whole numbers: so many for a van's second, and for a full van.
_SECOND, _FULL = 10, 100_000
_ROWS = 500


@dataclass(frozen=True)
class Problem:
    day: Day
    depots: Sequence[int]
    spots: Sequence[Spot]
    """A van visits at most one of those of a door."""
    harm_s: Sequence[float] | None
    """Car-seconds of each, if other traffic counts."""
    instead: Mapping[int, float]
    """The doors that need no van, and what each then costs."""

    @property
    def _money(self) -> float:
        return 3600 * _SECOND / self.day.settings.vans.cost_per_h

    @cached_property
    def places(self) -> list[Spot]:
        return [*(self.day.homes[k] for k in self.depots), *self.spots]

    def matrices(self) -> tuple[Any, Any]:
        """Seconds; and the harm of each leg with the stop that it leads to."""
        seconds, harm = np.zeros((2, len(self.places), len(self.places)), dtype=np.int64)
        worth = self.day.settings.car_hour_value / 3600 * self._money
        for first in range(0, len(self.places), _ROWS):
            seconds[first : first + _ROWS], passing_s, _ = self.day.roads.legs(
                self.places[first : first + _ROWS], self.places
            )
            if self.harm_s is not None:
                harm[first : first + _ROWS] = np.minimum(
                    worth * (passing_s + np.append(np.zeros(len(self.depots)), self.harm_s)), 1e9
                )
        np.fill_diagonal(harm, 0)
        return seconds, harm

    def data(self, leaving_out: int | None) -> pyvrp.ProblemData:
        """With `leaving_out`, any door may go unserved at that cost."""
        day, vans = self.day, self.day.settings.vans
        limits = [(k, limit) for k, name in enumerate(LOADS) if (limit := getattr(vans, name))]
        # A whole multiple keeps whole loads exact, so that a van can be filled to the last parcel.
        scales = [(k, math.ceil(_FULL / limit)) for k, limit in limits]
        # An order that names its depot is a kind of load that only that depot's vans take.
        named = sorted({day.doors[spot.door].depot for spot in self.spots} - {-1}) if len(self.depots) > 1 else []
        members: dict[int, list[int]] = {}
        for number, spot in enumerate(self.spots):
            members.setdefault(spot.door, []).append(number)
        prizes = {k: round(self.instead[k] * self._money) if k in self.instead else leaving_out for k in members}
        grouped = {k: number for number, k in enumerate(k for k in members if len(members[k]) > 1)}
        clients = [
            pyvrp.Client(
                len(self.depots) + number,
                delivery=[math.ceil(door.load[k] * scale - 1e-6) for k, scale in scales]
                + [_FULL * (door.depot == k) for k in named],
                service_duration=spot.dwell_s,
                tw_early=int(max(door.earliest_s, 0)),
                tw_late=int(min(door.latest_s, day.end_s)),
                prize=prizes[spot.door] or 0,
                required=prizes[spot.door] is None and spot.door not in grouped,
                group=grouped.get(spot.door),
            )
            for number, spot in enumerate(self.spots)
            for door in [day.doors[spot.door]]
        ]
        fleets = [
            pyvrp.VehicleType(
                min(day.vans_at(depot), len(members)),
                capacity=[
                    math.floor(limit * scale + 1e-6) for (_, limit), (_, scale) in zip(limits, scales, strict=True)
                ]
                + [_FULL * len(self.spots) * (depot == k) for k in named],
                start_depot=k,
                end_depot=k,
                fixed_cost=round(vans.cost_per_day * self._money),
                tw_early=day.start_s,
                tw_late=day.end_s,
                unit_duration_cost=_SECOND,
            )
            for k, depot in enumerate(self.depots)
        ]
        groups = [pyvrp.ClientGroup(members[k], required=prizes[k] is None) for k in grouped]
        (seconds, harm), locations = self.matrices(), [pyvrp.Location(spot.x, spot.y) for spot in self.places]
        return pyvrp.ProblemData(
            locations, clients, [pyvrp.Depot(k) for k in range(len(fleets))], fleets, [harm], [seconds], groups
        )

    def _start(self, data: pyvrp.ProblemData, routes: Sequence[Route]) -> pyvrp.Solution:
        """These routes, with a door's first spot wherever its own is not on offer."""
        number = {spot: k for k, spot in enumerate(self.spots)}
        first = {spot.door: k for k, spot in reversed(list(enumerate(self.spots)))}
        visits = [
            ([number.get(s, first[s.door]) for s in r.spots if s.door in first], r.depot)
            for r in routes
            if r.depot in self.depots
        ]
        return pyvrp.Solution(
            data, [pyvrp.Route(data, each, self.depots.index(depot)) for each, depot in visits if each]
        )

    def solve(self, iterations: int, seed: int, start: Sequence[Route] | None) -> list[Route]:
        """Every door is served if the vans suffice; otherwise as many as the search finds room for."""
        if not self.spots:
            return []
        shift = _SECOND * (self.day.end_s - self.day.start_s) + self.day.settings.vans.cost_per_day * self._money
        dearest = max(self.harm_s or [0]) * self.day.settings.car_hour_value / 3600 * self._money
        for leaving_out in (None, round(2 * (shift + dearest + max(self.instead.values(), default=0) * self._money))):
            data = self.data(leaving_out)
            initial = None if start is None else self._start(data, start)
            if leaving_out and not (initial and initial.is_feasible()):
                initial = self._start(data, [])
            # Penalties start midway between their limits, and must soon come down to what a violation is worth.
            most = 100.0 * _SECOND if leaving_out is None else 4.0 * leaving_out
            penalty = pyvrp.PenaltyParams(solutions_between_updates=50, max_penalty=most)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                # A large day improves at nearly every step, and cannot afford a full search each time.
                steps = pyvrp.IteratedLocalSearchParams(
                    history_length=max(1, min(300, iterations // 30)), exhaustive_on_best=len(self.spots) < 500
                )
                params = pyvrp.SolveParams(steps, penalty)
                best = pyvrp.solve(
                    data, MaxIterations(iterations), seed, False, params=params, initial_solution=initial
                ).best
            if best.is_feasible():
                break
        routes = [
            Route(
                self.depots[route.vehicle_type()],
                [self.spots[step.idx] for step in route.schedule() if step.is_client()],
            )
            for route in best.routes()
        ]
        return sorted(routes)

"""From an hourly plan's flows to single trucks that SUMO can drive."""

import math
import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from curbflow._errors import CurbflowError
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.vans import Standing, Van, VanBuilder
from curbflow.config.roads import Road
from curbflow.simulation.scenario import draw_dwell_s
from curbflow.streets.graph import Streets
from curbflow.streets.router import Router

MAX_TRUCKS = 20_000
# A truck stops between these shares of a link, and with room for its own length behind it where there is any.
_TRUCK_M = 8
_LATEST_FIRST_SHARE = 0.9
_LAST_SHARE = 0.95


@dataclass(frozen=True)
class TruckFlows:
    routes: list[list[str]]
    """Link ids. A link that was cut is there once for each part."""
    per_hour: list[float]


@dataclass(frozen=True)
class Truck:
    depart_s: float
    van: Van | None
    """None if SUMO's network has no way along its route."""
    last_step: int = 0
    """Where its planned route ends."""
    rerouted: bool = False

    def driving_s(self, times_s: Sequence[float]) -> float | None:
        """Along its planned route, from when it left each link. None if it did not get so far."""
        if self.van is None or len(times_s) <= self.last_step + 1:
            return None
        standing_s = sum(stop.dwell_s for stop in self.van.stops if stop.step <= self.last_step)
        return times_s[self.last_step + 1] - times_s[0] - standing_s


@dataclass(frozen=True)
class Dispatcher:
    streets: Streets
    road_of: Mapping[str, Road]
    window_s: Span

    def trucks(self, plan: str, flows: TruckFlows, seed: int) -> list[Truck]:
        """They set out at random times."""
        per_s = sum(flows.per_hour) / 3600
        if per_s * (self.window_s.end_s - self.window_s.begin_s) > MAX_TRUCKS:
            raise CurbflowError(f"demand: {plan} has over {MAX_TRUCKS:,} trucks, too many to simulate")
        rng = random.Random(seed)
        trucks = []
        depart_s = self.window_s.begin_s
        while per_s > 0:
            depart_s += rng.expovariate(per_s)
            if depart_s >= self.window_s.end_s:
                break
            [route] = rng.choices(flows.routes, flows.per_hour)
            trucks.append(self._truck(depart_s, [self.streets.index[name] for name, _ in groupby(route)], rng))
        return trucks

    def _truck(self, depart_s: float, planned: Sequence[int], rng: random.Random) -> Truck:
        """It stops on its last link, or on one that leads on from there (equation 5)."""
        builder = VanBuilder(self.streets, planned[0])
        for link in planned[1:]:
            way = self._way(builder.link, link)
            if not way:
                return Truck(depart_s, van=None)
            builder.drive(way)
        last_step = len(builder.route) - 1
        stop_link = rng.choice([builder.link, *self._links_from.get(int(self.streets.end[builder.link]), ())])
        planned_links = len(planned) if stop_link == builder.link else len(planned) + 1
        builder.drive(self._way(builder.link, stop_link) or [builder.link])

        length_m = float(self.streets.length_m[builder.link])
        position_m = round(rng.uniform(min(_TRUCK_M, _LATEST_FIRST_SHARE * length_m), _LAST_SHARE * length_m), 2)
        road = self.road_of[self.streets.ids[builder.link]]
        dwell_s = draw_dwell_s(road.dwell_s, rng)
        builder.stop(position_m, dwell_s, Standing.OFF_LANE if rng.random() < road.bay_share else Standing.IN_LANE)
        return Truck(depart_s, builder.van(math.ceil(depart_s)), last_step, len(builder.route) > planned_links)

    def _way(self, start: int, end: int) -> list[int]:
        """A plan knows no banned turns, so a truck takes the quickest way round one. Empty if there is none."""
        return [start, end] if self._router.has_turn(start, end) else self._router.way(start, end)

    @cached_property
    def _router(self) -> Router:
        return Router.quickest(self.streets, self.streets.free_s)

    @cached_property
    def _links_from(self) -> dict[int, list[int]]:
        """By junction."""
        found: dict[int, list[int]] = {}
        for link in np.flatnonzero(self.streets.allowed).tolist():
            found.setdefault(int(self.streets.start[link]), []).append(link)
        return found

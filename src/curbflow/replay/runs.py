"""The runs of one seed: cars alone, and the same cars with each plan's trucks."""

import math
import random
from collections.abc import Iterator, Mapping
from statistics import fmean
from typing import Any

import pandas as pd

from curbflow.config.roads import Road
from curbflow.replay.city import City, Journey, Stop, Trip, poisson_times_s, speed_factor
from curbflow.simulation.scenario import draw_dwell_s


def takes_trucks(lane: Any) -> bool:
    return bool(lane.allows("delivery"))


def _car_hours(city: City, journeys: list[Journey]) -> float:
    """An hour, from when each car wanted to set out."""
    return sum(j.times[-1] - j.trip.depart_s for j in journeys if j.trip.stop is None) / city.settings.measure_s


def cars_alone(city: City) -> tuple[pd.DataFrame, dict[str, float]]:
    """Each link's flow and total time, with the junction before it; and the totals to pair with."""
    journeys, teleports = city.simulate([])
    legs = [(edge, j.times[k + 1] - j.times[k]) for j in journeys for k, edge in enumerate(j.edges)]
    links = pd.DataFrame(legs, columns=["link", "s"]).groupby("link")["s"].agg(cars="size", total_s="sum")
    links["flow"] = links["cars"] * 3600 / city.settings.measure_s
    return links.reset_index(), {"car_hours": _car_hours(city, journeys), "teleports": teleports}


def with_trucks(city: City, plans: pd.DataFrame, roads: Mapping[str, Road]) -> pd.DataFrame:
    """`roads` has the road type of each link, which says how trucks stop on it."""
    rows = []
    for plan in plans.itertuples():
        drawn = list(draw_trucks(city, plan, roads))
        trucks, last_link = [trip for trip, _ in drawn], {trip.id: link for trip, link in drawn}
        journeys, teleports = city.simulate(trucks)
        minutes = [_driving_min(j, last_link[j.trip.id]) for j in journeys if j.trip.stop]
        rows.append(
            {
                "car_hours": _car_hours(city, journeys),
                "truck_time_min": fmean(minutes) if minutes else math.nan,
                "trucks": len(minutes),
                "trucks_rerouted": sum(len(j.edges) > len(j.trip.edges) for j in journeys if j.trip.stop),
                "trucks_unroutable": sum(map(city.measured, trucks)) - len(minutes),
                "teleports": teleports,
            }
        )
    return pd.DataFrame(rows)


def draw_trucks(city: City, plan: Any, roads: Mapping[str, Road]) -> Iterator[tuple[Trip, str]]:
    """Each truck, with the last link of its route. It stops there or on a link that leads on (equation 5)."""
    rng = random.Random(f"trucks {city.seed}")
    for number, depart_s in enumerate(poisson_times_s(sum(plan.trucks_per_hour), city.end_s, rng)):
        edges = list(rng.choices(plan.routes, plan.trucks_per_hour)[0])
        last = city.net.getEdge(edges[-1])
        onward = [edge for edge in last.getToNode().getOutgoing() if any(map(takes_trucks, edge.getLanes()))]
        edge = rng.choice([last, *onward])
        lane, road = next(filter(takes_trucks, edge.getLanes())), roads[edge.getID()]
        position_m = rng.uniform(min(city.vehicles.truck.length_m, lane.getLength()), lane.getLength())
        stop = Stop(lane.getID(), position_m, draw_dwell_s(road.dwell_s, rng), rng.random() < road.bay_share)
        route = edges if edge is last else [*edges, edge.getID()]
        yield Trip(f"truck.{number}", depart_s, route, speed_factor(rng), stop), edges[-1]


def _driving_min(journey: Journey, last_link: str) -> float:
    """To the end of the plan's route, less the truck's own stop."""
    assert journey.trip.stop
    reached = max(k for k, edge in enumerate(journey.edges) if edge == last_link)
    stopped_s = journey.trip.stop.dwell_s if reached == len(journey.edges) - 1 else 0
    return (journey.times[reached + 1] - journey.times[0] - stopped_s) / 60

"""Which doors drones could serve, from which depot, and when."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from curbflow._errors import located
from curbflow._types import FloatArray
from curbflow.config.tours import TourDrones
from curbflow.drones import flight_minutes
from curbflow.tours.model.day import Flight, PlacedDepot
from curbflow.tours.model.doors import Door, degrees_of
from curbflow.tours.model.loads import COLLECTED


def possible_flights(
    drones: TourDrones | None,
    orders: pd.DataFrame,
    doors: Sequence[Door],
    depots: Sequence[PlacedDepot],
    depot_km: FloatArray,
) -> dict[int, Flight]:
    """By door: from the nearest depot that is in time, as early as its windows allow. `depot_km` is depots × doors."""
    if drones is None:
        return {}
    with located("drones", "."):
        flight_s = np.ceil(60 * flight_minutes(drones, depot_km, lambda: degrees_of(doors)))
    opens_s = np.array([[depot.start_s] for depot in depots])
    closes_s = np.array([[depot.end_s] for depot in depots])
    landing_s = np.full(flight_s.shape, np.inf)
    for which in range(max(len(door.windows) for door in doors)):
        earliest_s, latest_s = np.array([door.windows[which % len(door.windows)] for door in doors]).T
        soonest_s = np.maximum(opens_s + flight_s, earliest_s)
        landing_s = np.minimum(landing_s, np.where(soonest_s <= np.minimum(closes_s, latest_s), soonest_s, np.inf))
    in_time = np.isfinite(landing_s)
    nearest = np.where(in_time, depot_km, np.inf).argmin(axis=0)
    too_heavy = orders["heaviest_kg"] > (drones.max_kg or math.inf)
    needs_a_van = (too_heavy | (orders["parts"] > 1) | (orders[list(COLLECTED)] > 0).any(axis=1)).to_numpy()

    flights = {}
    for door, depot in enumerate(nearest.tolist()):
        if in_time[depot, door] and not needs_a_van[doors[door].rows].any():
            flights[door] = Flight(
                depot=depot,
                km=float(depot_km[depot, door] * drones.detour_factor),
                takeoff_s=int(landing_s[depot, door] - flight_s[depot, door]),
                landing_s=int(landing_s[depot, door]),
            )
    return flights

"""A plan's routes, stops, pauses, orders and bays as tables. docs/results.md defines the columns."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from curbflow._types import FloatArray
from curbflow.network.geography import WGS84
from curbflow.network.shapes import as_text, moved
from curbflow.streets.curbs import Spot
from curbflow.tables.ids import user_ids
from curbflow.tours.model.day import Day, Flight
from curbflow.tours.model.doors import WINDOW_COLUMNS
from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Pause, PauseKind, TimedStop, Timetable, stops_of
from curbflow.tours.opening.reach import why_unserved
from curbflow.tours.schedule.costs import stop_prices, van_cost

_SHAPE_TOLERANCE_M = 0.5
_ROUTE_COLUMNS = ["van", "depot", "depart_s", "return_s", "km", "links", "shape", "van_type", "trips", "cost"]
_FLIGHT_COLUMNS = ["drone_depot", "takeoff_s", "landing_s"]


class _Service(NamedTuple):
    """How an order is served."""

    mode: str
    van: int | None = None
    sequence: int | None = None
    walk_m: float = math.nan
    reason: str = ""
    drone_depot: str = ""
    takeoff_s: float = math.nan
    landing_s: float = math.nan
    begin_s: float = math.nan


def route_table(day: Day, vans: Sequence[Timetable]) -> pd.DataFrame:
    return pd.DataFrame([_route_row(day, number, van) for number, van in enumerate(vans, 1)], columns=_ROUTE_COLUMNS)


def _route_row(day: Day, number: int, van: Timetable) -> dict[str, Any]:
    depot = day.depot_of(van.fleet)
    ends = [(step.spot, step.leg) for step in van.steps if step.leg.seconds] + [(depot.spot, van.way_back)]
    here = depot.spot
    links: list[int] = []
    points = [here.xy]
    metres = 0.0
    for spot, leg in ends:
        drive = day.place.legs.drive(here, spot, off_network=leg.off_network)
        goes_on_along_a_link = links[-1:] == drive.links[:1]
        links += drive.links[1:] if goes_on_along_a_link else drive.links
        points += [*_points_along(day, drive.links, here, spot), spot.xy]
        metres += drive.metres
        here = spot
    line = shapely.LineString(points).simplify(_SHAPE_TOLERANCE_M)
    return {
        "van": number,
        "depot": depot.name,
        "depart_s": van.depart_s,
        "return_s": van.return_s,
        "km": metres / 1000,
        "links": [day.place.streets.ids[link] for link in links],
        "shape": as_text(moved(line, day.place.curbs.snapper.crs, WGS84), 6),
        "van_type": day.fleets[van.fleet].type_name,
        "trips": 1 + sum(map(_is_reload, van.steps)),
        "cost": van_cost(day, van),
    }


def _is_reload(step: TimedStop | Pause) -> bool:
    return isinstance(step, Pause) and step.kind is PauseKind.RELOAD


def _trip_numbers(van: Timetable) -> list[int]:
    """Of its stops."""
    trips = 1 + np.cumsum([_is_reload(step) for step in van.steps])
    return [int(trip) for step, trip in zip(van.steps, trips, strict=True) if isinstance(step, TimedStop)]


def _points_along(day: Day, links: Sequence[int], start: Spot, end: Spot) -> list[tuple[float, float]]:
    points: list[tuple[float, float]] = []
    for step, link in enumerate(links):
        line = day.place.curbs.snapper.shapes[link]
        if line is None:
            continue
        length_m = day.place.streets.length_m[link]
        first = start.position_m / length_m if step == 0 else 0
        last = end.position_m / length_m if step == len(links) - 1 else 1
        points += line.coords if (first, last) == (0, 1) else substring(line, first, last, normalized=True).coords
    return points


def _place_columns(day: Day, spots: Sequence[Spot]) -> dict[str, Any]:
    streets = day.place.streets
    links = np.array([spot.link for spot in spots], dtype=int)
    lon, lat = day.place.curbs.degrees(spots).T
    return {
        "link": user_ids(streets.ids)[links],
        "street": pd.Series([streets.names[link] for link in links], dtype=str),
        "position_m": [spot.position_m for spot in spots],
        "lon": lon,
        "lat": lat,
    }


def stop_table(day: Day, vans: Sequence[Timetable]) -> pd.DataFrame:
    stops = stops_of(vans)
    return pd.DataFrame(
        {
            "van": np.array([number for number, van in enumerate(vans, 1) for _ in van.stops], dtype=int),
            "sequence": np.array([place + 1 for van in vans for place in range(len(van.stops))], dtype=int),
            "arrival_s": np.array([stop.begin_s for stop in stops], dtype=int),
            "dwell_s": np.array([stop.dwell_s for stop in stops], dtype=int),
            "wait_s": np.array([stop.wait_s for stop in stops], dtype=int),
            "in_bay": np.array([stop.in_bay for stop in stops], dtype=bool),
            "off_network": np.array([stop.spot.away_m > 0 for stop in stops], dtype=bool),
            **_place_columns(day, [stop.spot for stop in stops]),
            "predicted_delay_min": stop_prices(day, stops) / 60,
            "trip": np.array([trip for van in vans for trip in _trip_numbers(van)], dtype=int),
        }
    )


def pause_table(day: Day, vans: Sequence[Timetable]) -> pd.DataFrame:
    pauses = []
    places = []
    for number, van in enumerate(vans, 1):
        stops_made = 0
        for step in van.steps:
            if isinstance(step, Pause):
                pauses.append(step)
                places.append((number, stops_made))
            else:
                stops_made += 1
    return pd.DataFrame(places, columns=["van", "after_sequence"], dtype=int).assign(
        kind=pd.Series([pause.kind.value for pause in pauses], dtype=str),
        begin_s=np.array([pause.begin_s for pause in pauses], dtype=int),
        end_s=np.array([pause.begin_s + pause.dwell_s for pause in pauses], dtype=int),
        **_place_columns(day, [pause.spot for pause in pauses]),
    )


def order_table(day: Day, plan: Plan, vans: Sequence[Timetable]) -> pd.DataFrame:
    by_door = {door: _Service("unserved", reason=reason) for door, reason in why_unserved(day, plan).items()}
    by_door |= {door: _by_drone(day, day.flights[door]) for door in plan.flown}
    for number, van in enumerate(vans, 1):
        for sequence, stop in enumerate(van.stops, 1):
            for visit in stop.visits:
                by_door[visit.door] = _Service("van", number, sequence, visit.walk_m, begin_s=stop.begin_s)
    by_row = {row: service for door, service in by_door.items() for row in day.doors[door].rows}
    table = pd.DataFrame([by_row[row] for row in range(len(day.orders))])
    table.insert(0, "order", user_ids(day.orders["order"].tolist()))
    table = table.astype({"van": "Int64", "sequence": "Int64", "walk_m": float})
    windows = _with_the_used_window_first(day.orders[list(WINDOW_COLUMNS)], table.pop("begin_s"))
    orders = day.orders.fillna({"collected_parcels": 0})
    return table.drop(columns=_FLIGHT_COLUMNS).join(
        [
            orders[["lon", "lat", "address", "parcels"]],
            windows.iloc[:, :2],
            table[_FLIGHT_COLUMNS],
            windows.iloc[:, 2:],
            orders[["collected_parcels", "part", "parts"]],
        ]
    )


def _with_the_used_window_first(windows: pd.DataFrame, begin_s: pd.Series) -> pd.DataFrame:
    is_in_the_other = begin_s.notna() & ~begin_s.between(windows["earliest_s"], windows["latest_s"])
    swapped = np.roll(windows.to_numpy(), 2, axis=1)
    limits_s = np.where(is_in_the_other.to_numpy()[:, None], swapped, windows)
    return pd.DataFrame(limits_s, columns=windows.columns).replace([np.inf, -np.inf], np.nan)


def _by_drone(day: Day, flight: Flight) -> _Service:
    depot = day.depots[flight.depot].name
    landing_s = flight.landing_s
    return _Service("drone", drone_depot=depot, takeoff_s=flight.takeoff_s, landing_s=landing_s, begin_s=landing_s)


def bay_table(day: Day, bays: Sequence[Spot], saved_h: FloatArray, vans: Sequence[Timetable]) -> pd.DataFrame:
    """The bays come best first."""
    doors_served = Counter(stop.spot for stop in stops_of(vans) if stop.in_bay for _ in stop.visits)
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(bays) + 1),
            **_place_columns(day, bays),
            "stops_served": np.array([doors_served[bay] for bay in bays], dtype=int),
            "car_hours_saved": saved_h,
        }
    )

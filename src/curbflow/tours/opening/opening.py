"""Read a day's files, and put its depots, doors and bays on the streets."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, located
from curbflow._remarks import Remarks
from curbflow._types import FloatArray
from curbflow.config.cities import clock_s
from curbflow.config.tours import TourSettings
from curbflow.network.geography import metres_between, require_on_earth
from curbflow.streets.curbs import AWAY_M, Curbs, Spot
from curbflow.streets.legs import DETOUR, LOCAL_M_S
from curbflow.streets.priced import PricedStreets
from curbflow.streets.snapping import too_far
from curbflow.streets.stored import PricedCity
from curbflow.tables.reader import Reader
from curbflow.tours.model.day import MAX_STOPS, Day, Deliveries, Fleet, Group, PlacedDepot, Visit, visit_from
from curbflow.tours.model.doors import Door, by_date, degrees_of, doors_of
from curbflow.tours.model.windows import Window
from curbflow.tours.opening.fleets import fleets_of
from curbflow.tours.opening.flights import possible_flights
from curbflow.tours.opening.reach import ruled_out
from curbflow.tours.opening.splitting import split
from curbflow.tours.sheets.bay_table import read_bays
from curbflow.tours.sheets.depots import placed_depots
from curbflow.tours.sheets.orders import read_orders

# By default a van serves no door that lies farther than this from a street.
_SNAP_IN_A_CITY_M = 500
_SNAP_ON_A_NETWORK_M = 5000
# The service times of made-up orders are spread like those of parcel vans.
_MEDIAN_SERVICE_S = 65
_SERVICE_SIGMA = 0.6
_SERVICE_RANGE_S = (15, 240)
_UNSTAFFED_KM = 1e6  # puts a depot with no van for a door behind all others
_LEAD_S = 300  # By default a shift in a city begins so long after the traffic, once the streets have filled.


def day_in(city: PricedCity, settings: TourSettings, frame: pd.DataFrame | None = None) -> Day:
    """It inherits the doubts about the city's prices."""
    with located("city"):
        require_on_earth(city.place.streets.crs)
    day = open_day(settings, city.place, city.traffic_begins_s + _LEAD_S, frame)
    return replace(day, warnings=(*city.warnings, *day.warnings))


def open_day(
    settings: TourSettings, place: PricedStreets, default_start_s: float, frame: pd.DataFrame | None = None
) -> Day:
    """The orders come from `frame`, if that is given."""
    start_s = round((clock_s(settings.start) or 0) if settings.start else default_start_s)
    end_s = start_s + int(60 * max(vans.shift_min for vans in settings.van_types.values()))
    place = place.during(start_s, end_s)
    curbs = place.curbs
    snap_m = settings.max_snap_m or (_SNAP_IN_A_CITY_M if place.streets.has_every_street else _SNAP_ON_A_NETWORK_M)
    reader = Reader(settings)
    shift = Window(start_s, end_s)
    remarks = Remarks()

    with located("depots"):
        depots = placed_depots(settings, reader, curbs, snap_m, shift, remarks)
    with located("vans"):
        fleets = fleets_of(settings, depots, start_s)
    names = [depot.name for depot in depots]
    with located("orders"):
        source = settings.orders if frame is None else frame
        if not isinstance(source, Path | pd.DataFrame):
            remarks.warnings.append(f"the {source:,} orders are made up")
            source = _made_up_orders(curbs, source, settings.seed)
        orders = split(read_orders(source, names, settings, reader, shift, remarks), settings, fleets, remarks)
        doors = doors_of(orders, settings, shift)
        lon, lat = degrees_of(doors)
        spots, distance_m = curbs.nearest(lon, lat)
        if distance_m.min() > snap_m:
            raise CurbflowError(f"no order lies near the network: {too_far(distance_m.min())}")
        depot_km = _depot_km(depots, doors)
        groups = _groups(fleets, doors, depot_km)
    with located("bays"):
        bays = read_bays(settings.bay_table, reader, curbs, place.hours, remarks) if settings.bay_table else []
    with located("other_days"):
        sheets = [read_orders(path, names, settings, reader, shift, remarks) for path in settings.other_days]
        other_doors = [own for sheet in sheets for own in by_date(doors_of(sheet, settings, shift), shift).values()]
    other_doors += [own for days_on, own in by_date(doors, shift).items() if days_on]
    reader.require_used()

    door_xy = curbs.snapper.to_plane(lon, lat)
    at_door = _at_door(doors, spots)
    day = Day(
        settings=settings,
        place=place,
        start_s=start_s,
        end_s=end_s,
        depots=depots,
        fleets=fleets,
        orders=orders,
        doors=doors,
        groups=groups,
        door_xy=door_xy,
        at_door=at_door,
        nearby=_nearby_visits(curbs, at_door, door_xy, settings.walk_m),
        flights=possible_flights(settings.drones, orders, doors, depots, depot_km),
        bays=bays,
        other_days=[_other_day(own, curbs, snap_m) for own in other_doors] if settings.new_bays else [],
        no_van={},
        notes=(),
        warnings=(*remarks.warnings, *_idle_limits(settings, orders)),
    )
    off_the_map = {door: too_far(distance_m[door]) for door in np.flatnonzero(distance_m > snap_m).tolist()}
    no_van = ruled_out(day) | off_the_map
    if len(no_van) == len(doors) and not day.flights:
        raise CurbflowError("\n".join([f"orders: none can be served; as to the first, {no_van[0]}", *day.warnings]))
    return replace(day, no_van=no_van, notes=(*remarks.notes, day.size_note, *_far_doors(day, distance_m)))


def _at_door(doors: Sequence[Door], spots: Sequence[Spot]) -> list[Visit]:
    return [
        Visit(number, spot, max(1, round(door.service_s)), door.windows[0])
        for number, (door, spot) in enumerate(zip(doors, spots, strict=True))
    ]


def _other_day(doors: Sequence[Door], curbs: Curbs, snap_m: float) -> Deliveries:
    lon, lat = degrees_of(doors)
    spots, distance_m = curbs.nearest(lon, lat)
    near = distance_m <= snap_m
    at_any_time = [replace(visit, window=Window()) for visit in compress(_at_door(doors, spots), near)]
    return Deliveries(curbs.snapper.to_plane(lon, lat)[near], at_any_time)


def _made_up_orders(curbs: Curbs, count: int, seed: int) -> pd.DataFrame:
    """Doors along the streets, by their length."""
    rng = np.random.default_rng(seed)
    length_m = curbs.streets.length_m
    weight = np.where(curbs.usable, length_m, 0)
    link = rng.choice(len(weight), count, p=weight / weight.sum())
    lon, lat = curbs.degrees(curbs.at(link, rng.random(count) * length_m[link])).T
    service_s = np.clip(rng.lognormal(math.log(_MEDIAN_SERVICE_S), _SERVICE_SIGMA, count), *_SERVICE_RANGE_S)
    return pd.DataFrame({"lon": lon, "lat": lat, "parcels": 1, "service_s": service_s.round()})


def _depot_km(depots: Sequence[PlacedDepot], doors: Sequence[Door]) -> FloatArray:
    """Depots × doors, in a straight line; infinite from another depot than the one that a door names."""
    lon, lat = degrees_of(doors)
    rows = []
    for number, depot in enumerate(depots):
        km = metres_between(lon, lat, np.full(len(doors), depot.lon), np.full(len(doors), depot.lat)) / 1000
        rows.append(np.where([door.depot in (None, number) for door in doors], km, np.inf))
    return np.array(rows)


def _groups(fleets: Sequence[Fleet], doors: Sequence[Door], depot_km: FloatArray) -> list[Group]:
    """One, unless every order names its depot or they are too many: then each depot takes the doors nearest to it."""
    if not fleets:
        return []
    if len(doors) <= MAX_STOPS and any(door.depot is None for door in doors):
        return [Group(list(range(len(fleets))), list(range(len(doors))))]
    at_depot: dict[int, list[int]] = {}
    able = np.zeros(depot_km.shape, dtype=bool)
    for number, fleet in enumerate(fleets):
        at_depot.setdefault(fleet.depot, []).append(number)
        able[fleet.depot] |= [not door.peak.over(fleet.vans) for door in doors]
    nearest = (depot_km + np.where(able, 0, _UNSTAFFED_KM)).argmin(axis=0)
    groups = [Group(own, np.flatnonzero(nearest == depot).tolist()) for depot, own in at_depot.items()]
    largest = max(len(group.doors) for group in groups)
    if largest > MAX_STOPS:
        raise CurbflowError(f"{largest:,} stops for one depot are over the limit of {MAX_STOPS:,}; split them")
    return [group for group in groups if group.doors]


def _nearby_visits(curbs: Curbs, at_door: Sequence[Visit], door_xy: FloatArray, walk_m: float) -> list[list[Visit]]:
    visits: list[list[Visit]] = [[] for _ in at_door]
    if not walk_m:
        return visits
    for door, spot in curbs.within(door_xy, walk_m):
        visit = visit_from(spot, at_door[door], door_xy[door])
        if spot.link != at_door[door].spot.link and visit.walk_m <= walk_m:
            visits[door].append(visit)
    return visits


def _idle_limits(settings: TourSettings, orders: pd.DataFrame) -> list[str]:
    types = settings.van_types.values()
    limits = [
        ("vans.size", any(vans.size for vans in types), "size"),
        ("vans.weight_kg", any(vans.weight_kg for vans in types), "weight_kg"),
        ("drones.max_kg", settings.drones.max_kg if settings.drones else None, "weight_kg"),
    ]
    idle = [
        f"`{key}` has no effect, since the orders have no `{column}` column"
        for key, limit, column in limits
        if limit and orders[[column, f"collected_{column}"]].isna().all(axis=None)
    ]
    if settings.other_days and not settings.new_bays:
        idle.append("`other_days` has no effect, since no new `bays` are asked for")
    return idle


def _far_doors(day: Day, distance_m: FloatArray) -> list[str]:
    far = int(np.sum(distance_m > AWAY_M))
    if not far:
        return []
    if day.place.streets.has_every_street:
        return [f"{far:,} doors lie over {AWAY_M} m from the nearest curb; their service time must hold that walk"]
    estimate = f"reached at {3.6 * LOCAL_M_S:.0f} km/h over {DETOUR} times the straight line, and delay nobody"
    return [f"{far:,} stops lie over {AWAY_M} m from any link; they are taken to be {estimate}"]

"""A tile's traffic: the vehicles of one run of the whole city, each from when and where it reached the tile.

SUMO's cutRoutes.py does much the same, but a vehicle that comes back loses its later stops there, and keeps the
place on the lane at which it first set out.
"""

import gzip
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.output import trip_of
from curbflow.city.tiling.hours import Period

STOPPING_PLACES = ("busStop", "trainStop", "containerStop", "chargingStation", "parkingArea")
_STOP_KEYS = ("lane", "edge", "startPos", "endPos", "parking", "speed")
_FROM_OUTSIDE = {"departLane": "best", "departSpeed": "max"}


@dataclass(frozen=True, slots=True)
class RecordedStop:
    begin_s: float
    keys: dict[str, str]


@dataclass(frozen=True, slots=True)
class RecordedTrip:
    number: int
    links: IntArray
    times_s: FloatArray
    """When it wanted to set out, and then when it left each link."""
    keys: dict[str, str]
    """As SUMO wrote them."""
    stops: list[RecordedStop]

    @property
    def keeps_a_timetable(self) -> bool:
        return "line" in self.keys or any("busStop" in stop.keys for stop in self.stops)


@dataclass(frozen=True)
class Entrance:
    """A vehicle comes into a tile, or sets out in it, and drives on until it leaves."""

    depart_s: float
    links: IntArray
    attributes: dict[str, str]
    stops: list[dict[str, str]]


def read_recording(path: Path, index: Mapping[str, int], spans: Sequence[Span]) -> list[RecordedTrip]:
    """The trips of SUMO's `vehroute-output` that set out, or are under way, within one of the spans."""
    trips = []
    with gzip.open(path) as file:
        vehicles = (element for _, element in iterparse(file) if element.tag == "vehicle")
        for number, vehicle in enumerate(vehicles):
            trip = trip_of(vehicle)
            if trip and any(trip.depart_s <= span.end_s and trip.times_s[-1] >= span.begin_s for span in spans):
                links = np.array([index[edge] for edge in trip.edges])
                trips.append(RecordedTrip(number, links, np.array(trip.times_s), dict(vehicle.attrib), _stops(vehicle)))
            vehicle.clear()
    return trips


def _stops(vehicle: Element) -> list[RecordedStop]:
    """Each lasts as long as it did, since the passengers or the timetable that it waited for are not in the tile."""
    stops = []
    for stop in vehicle.iterfind("stop[@started][@ended]"):
        begin_s = float(stop.attrib["started"])
        named_place = {key: stop.attrib[key] for key in STOPPING_PLACES if key in stop.attrib}
        wanted = ("parking", "speed") if named_place else _STOP_KEYS
        keys = named_place | {key: stop.attrib[key] for key in wanted if key in stop.attrib}
        if "speed" not in keys:
            keys["duration"] = f"{max(float(stop.attrib['ended']) - begin_s, 0):.2f}"
        stops.append(RecordedStop(begin_s, keys | {"friendlyPos": "true"}))
    return stops


def entrances_to(
    trips: Sequence[RecordedTrip], inside: BoolArray, period: Period, until_s: float, seed: int
) -> list[Entrance]:
    """Those from the period's begin until `until_s`, in their order. One seed keeps the same cars in all tiles."""
    chance = np.random.default_rng(seed).random(max((trip.number for trip in trips), default=0) + 1)
    kept = (trip for trip in trips if chance[trip.number] < period.level or trip.keeps_a_timetable)
    entrances = (entrance for trip in kept for entrance in _entrances(trip, inside))
    in_time = [entrance for entrance in entrances if period.span.begin_s <= entrance.depart_s < until_s]
    return sorted(in_time, key=lambda entrance: entrance.depart_s)


def _entrances(trip: RecordedTrip, inside: BoolArray) -> Iterator[Entrance]:
    is_inside = inside[trip.links]
    if not is_inside.any():
        return
    changes = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
    for first, beyond in changes.reshape(-1, 2).tolist():
        keys: dict[str, str] = {key: trip.keys[key] for key in ("type", "line") if key in trip.keys}
        if "type" in keys:
            keys["type"] = keys["type"].partition("@")[0]  # A type that SUMO changed for one vehicle has its id added.
        keys |= _FROM_OUTSIDE if first else _own_start(trip.keys)
        if beyond == len(trip.links) and "arrivalPos" in trip.keys:
            keys["arrivalPos"] = trip.keys["arrivalPos"]
        from_s, to_s = trip.times_s[[first, beyond]].tolist()
        stops = [stop.keys for stop in trip.stops if from_s <= stop.begin_s < to_s]
        yield Entrance(from_s, trip.links[first:beyond], keys, stops)


def _own_start(recorded: Mapping[str, str]) -> dict[str, str]:
    """SUMO writes the lane and the speed that it chose, which the traffic of another seed may not allow."""
    keys = {}
    if "departLane" in recorded:
        keys["departLane"] = "best"
    if "departPos" in recorded:
        keys["departPos"] = recorded["departPos"]
    if recorded.get("departSpeed", "0").strip("0."):
        keys["departSpeed"] = "max"
    return keys

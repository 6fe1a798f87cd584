"""What SUMO wrote about one run of a city."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from curbflow._errors import CurbflowError
from curbflow.city.scenario.scenario import Scenario, Span, Traits, seconds
from curbflow.city.scenario.staying import Journey, Staying, blocks_lane
from curbflow.city.simulation.van_files import PREFIX, van_id
from curbflow.city.simulation.vans import Van
from curbflow.simulation.measure import each_output, read_output

VEHICLES = "vehicles.xml"
_STATISTICS = "statistics.xml"
_EMISSIONS = "trips.xml"
OUTPUT_OPTIONS = {
    "vehroute-output": VEHICLES,
    "vehroute-output.exit-times": "true",
    "vehroute-output.intended-depart": "true",
    "vehroute-output.last-route": "true",
    "vehroute-output.write-unfinished": "true",
    "statistic-output": _STATISTICS,
}
EMISSION_OPTIONS = {"device.emissions.probability": "1", "tripinfo-output": _EMISSIONS}


class Co2(NamedTuple):
    traffic: float
    vans: float


@dataclass(frozen=True, slots=True)
class Trip:
    edges: list[str]
    times_s: list[float]
    """When it wanted to set out, and then when it left each edge."""
    stops: list[Span]
    idle_s: float = 0
    """The time at its stops, if it is a vehicle that stays: a taxi's waits between fares are no traffic."""
    is_tram: bool = False

    @property
    def depart_s(self) -> float:
        return self.times_s[0]

    @property
    def duration_s(self) -> float:
        return self.times_s[-1] - self.times_s[0] - self.idle_s


@dataclass(frozen=True)
class Output:
    traffic: list[Trip]
    vans: list[Trip]
    """In the order in which they were given."""
    teleports: int
    lost: int
    """Vehicles that SUMO discarded."""
    stuck: int
    """Vehicles that were still on their way, or waiting to enter, at the run's limit. Their trips end there."""
    staying: int
    """Vehicles that idle, park or circle beyond the scenario's end."""
    in_lane: list[str]
    """Those of them that stand in a lane."""
    co2_kg: Co2
    van_kwh: float
    """These two are 0 unless emissions were asked for."""


@dataclass
class _Vehicles:
    """Sorts those of a run."""

    rules: Staying
    traits: Traits
    limit_s: float
    traffic: list[Trip] = field(default_factory=list)
    vans: dict[str, Trip] = field(default_factory=dict)
    staying: set[str] = field(default_factory=set)
    in_lane: list[str] = field(default_factory=list)
    stuck: int = 0
    count: int = 0

    def add(self, name: str, vehicle_type: str, journey: Journey) -> None:
        self.count += 1
        is_van = name.startswith(PREFIX)
        if not is_van and (self.traits.may_stay or not journey.arrived) and self._add_if_staying(name, journey):
            return
        if journey.arrived:
            trip = _trip(journey)
        else:
            self.stuck += 1
            trip = _trip_until(journey, self.limit_s)
        if is_van:
            self.vans[name] = trip
        elif vehicle_type in self.traits.tram_types:
            self.traffic.append(replace(trip, is_tram=True))
        elif vehicle_type not in self.traits.cyclist_types:
            self.traffic.append(trip)

    def _add_if_staying(self, name: str, journey: Journey) -> bool:
        """Its drive to where it stays is traffic, which a van can delay."""
        place = self.rules.last_stop(journey)
        if place is not None:
            stop = journey.stops[place]
            trip = _trip_until(replace(journey, stops=journey.stops[:place]), float(stop.attrib["started"]))
            self.traffic.append(replace(trip, idle_s=sum(stood.end_s - stood.begin_s for stood in trip.stops)))
            if blocks_lane(stop):
                self.in_lane.append(name)
        elif not self.rules.drives_on(journey):
            return False
        self.staying.add(name)
        return True


def read_run(folder: Path, scenario: Scenario, vans: Sequence[Van], limit_s: float) -> Output:
    statistics = {element.tag: element.attrib for element in read_output(folder / _STATISTICS)}
    traits = scenario.manifest.traits
    seen = _Vehicles(Staying(scenario.streets, traits.traffic_ends_s), traits, limit_s)
    for vehicle in each_output(folder / VEHICLES, "vehicle"):
        journey = _journey(vehicle)
        if journey:
            seen.add(vehicle.attrib["id"], vehicle.get("type", ""), journey)
    waiting = int(statistics["vehicles"]["waiting"])
    absent = len(vans) - len(seen.vans)
    if absent > waiting:
        raise CurbflowError(f"SUMO dropped {absent} of {len(vans)} vans; does the scenario discard vehicles?")
    co2_kg, van_kwh = _emissions(folder / _EMISSIONS, seen.staying)
    return Output(
        traffic=seen.traffic,
        vans=[_van_trip(scenario, van, seen.vans.get(van_id(place)), limit_s) for place, van in enumerate(vans)],
        teleports=int(statistics["teleports"]["total"]),
        lost=int(statistics["vehicles"]["inserted"]) - seen.count,
        stuck=seen.stuck + waiting,
        staying=len(seen.staying),
        in_lane=seen.in_lane,
        co2_kg=co2_kg,
        van_kwh=van_kwh,
    )


def trip_of(vehicle: Element) -> Trip | None:
    """As far as it got. None for a vehicle that left no edge."""
    journey = _journey(vehicle)
    return _trip(journey) if journey and len(journey.times_s) > 1 else None


def _journey(vehicle: Element) -> Journey | None:
    """None for a vehicle that was taken off before it left any edge."""
    route = vehicle.find("route")
    if route is None or "exitTimes" not in route.attrib:
        return None
    # The times begin with the edge that it sets out on, and are filled up with −1.
    edges = route.attrib["edges"].split()[int(vehicle.get("departEdge", 0)) :]
    exits_s = map(float, route.attrib["exitTimes"].split()[: len(edges)])
    left_s = [exit_s for exit_s in exits_s if exit_s >= 0]
    stops = [
        stop
        for stop in vehicle.iterfind("stop[@started][@ended]")
        if "speed" not in stop.attrib  # With a speed it is a waypoint.
    ]
    arrived = "arrival" in vehicle.attrib
    if arrived and not left_s:
        return None
    depart_s = seconds(vehicle.attrib["depart"])
    if math.isnan(depart_s):  # It was triggered, by a passenger for one.
        signs_s = left_s or [float(stop.attrib["started"]) for stop in stops]
        if not signs_s:
            return None
        depart_s = signs_s[0]
    return Journey(edges, [depart_s, *left_s], stops, arrived)


def _trip(journey: Journey) -> Trip:
    spans = [Span(float(stop.attrib["started"]), float(stop.attrib["ended"])) for stop in journey.stops]
    ended = [span for span in spans if span.end_s >= 0]
    return Trip(journey.edges[: len(journey.times_s) - 1], journey.times_s, ended)


def _trip_until(journey: Journey, end_s: float) -> Trip:
    """As if it had arrived then."""
    depart_s, *left_s = journey.times_s
    before_s = [exit_s for exit_s in left_s[: len(journey.edges) - 1] if exit_s <= end_s]
    return _trip(replace(journey, times_s=[depart_s, *before_s, max(depart_s, end_s)]))


def _van_trip(scenario: Scenario, van: Van, trip: Trip | None, limit_s: float) -> Trip:
    """The times by link are kept only if they are those of the van's own route."""
    if trip is None:  # It never got in.
        return Trip([], [van.depart_s, limit_s], [])
    planned = [scenario.streets.ids[link] for link in van.route]
    if trip.edges == planned[: len(trip.edges)]:
        return trip
    return Trip([], [trip.depart_s, trip.times_s[-1]], trip.stops)  # A rerouter sent it another way.


def _emissions(path: Path, left_out: Collection[str]) -> tuple[Co2, float]:
    """Kilograms, and the vans' kilowatt-hours."""
    traffic_mg = van_mg = van_wh = 0.0
    for trip in each_output(path, "tripinfo") if path.exists() else ():
        for used in trip.iter("emissions"):
            if trip.attrib["id"].startswith(PREFIX):
                van_mg += float(used.attrib["CO2_abs"])
                van_wh += float(used.attrib["electricity_abs"])
            elif trip.attrib["id"] not in left_out:
                traffic_mg += float(used.attrib["CO2_abs"])
    return Co2(traffic_mg / 1e6, van_mg / 1e6), van_wh / 1000

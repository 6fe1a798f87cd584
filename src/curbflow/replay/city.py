"""Simulate a whole SUMO network, with cars between random streets and any trucks."""

import gzip
import random
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.config.cases import NetworkSource, Replay
from curbflow.config.roads import Street
from curbflow.network.components import largest_component
from curbflow.network.examples import berlin_net
from curbflow.network.osm import convert_osm
from curbflow.simulation.measure import read_output

# Traffic keeps coming for this long after the window, so that its last vehicles meet the same streets.
_COOL_DOWN_S = 600


def copy_net(source: NetworkSource, target: Path) -> None:
    if source.osm:
        convert_osm(source, target)
        return
    path = source.sumo or berlin_net()
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file, target.open("wb") as out:
        shutil.copyfileobj(file, out)


class Stop(NamedTuple):
    lane: str
    position_m: float
    dwell_s: float
    in_bay: bool


class Trip(NamedTuple):
    """duarouter joins the edges by the quickest way wherever they do not follow each other."""

    id: str
    depart_s: float
    edges: Sequence[str]
    speed_factor: float
    stop: Stop | None = None


class Journey(NamedTuple):
    """A trip as it went. `times` are when it entered its first edge, then when it left each."""

    trip: Trip
    edges: list[str]
    times: list[float]


def poisson_times_s(per_hour: float, end_s: float, rng: random.Random) -> Iterator[float]:
    time_s = 0.0
    while per_hour > 0 and (time_s := time_s + rng.expovariate(per_hour / 3600)) < end_s:
        yield time_s


def speed_factor(rng: random.Random) -> float:
    """As SUMO draws it. Fixing it here keeps each driver the same with and without trucks."""
    return min(2, max(0.2, rng.gauss(1, 0.1)))


@dataclass(frozen=True)
class City:
    net_path: Path
    settings: Replay
    streets: Mapping[str, Street]
    index: int
    """Which of the paired seeds this is."""

    @cached_property
    def net(self) -> Any:
        import sumolib

        return sumolib.net.readNet(str(self.net_path.absolute()), lxml=False)

    @property
    def vehicles(self) -> Street:
        """Those of the first road type."""
        return next(iter(self.streets.values()))

    @property
    def seed(self) -> int:
        return self.settings.seed + self.index

    @property
    def end_s(self) -> int:
        return self.settings.warmup_s + self.settings.measure_s + _COOL_DOWN_S

    def measured(self, trip: Trip) -> bool:
        return 0 <= trip.depart_s - self.settings.warmup_s < self.settings.measure_s

    @cached_property
    def cars(self) -> list[Trip]:
        """Trips start and end on streets in proportion to their lane-metres, within the connected part."""
        streets = [edge for edge in self.net.getEdges() if edge.allows("passenger")]
        place = {edge: number for number, edge in enumerate(streets)}
        turns = [(place[edge], place[onward]) for edge in streets for onward in edge.getAllowedOutgoing("passenger")]
        before, after = np.array(turns, dtype=np.int64).reshape(-1, 2).T
        streets = list(compress(streets, largest_component(before, after, len(streets))))
        weights = [edge.getLength() * edge.getLaneNumber() for edge in streets]
        rng = random.Random(f"cars {self.seed}")
        return [
            Trip(f"car.{number}", depart_s, [e.getID() for e in rng.choices(streets, weights, k=2)], speed_factor(rng))
            for number, depart_s in enumerate(poisson_times_s(self.settings.cars_veh_h, self.end_s, rng))
        ]

    def simulate(self, trucks: Sequence[Trip]) -> tuple[list[Journey], int]:
        """The journeys of the measured vehicles that had a route, and the count of teleports."""
        trips = {trip.id: trip for trip in sorted([*self.cars, *trucks], key=lambda trip: trip.depart_s)}
        with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
            folder = Path(scratch)
            (folder / "city.net.xml").symlink_to(self.net_path.absolute())
            _sumo.render("replay.rou.xml", folder, trips=trips.values(), **dict(self.vehicles))
            _sumo.render("replay.sumocfg", folder, seed=self.seed, end_s=3 * self.end_s)
            routing = ["-n", "city.net.xml", "-r", "replay.rou.xml", "-o", "routed.rou.xml", "--ignore-errors"]
            _sumo.run("duarouter", [*routing, "--no-warnings", "--no-step-log"], folder)
            _sumo.run("sumo", ["-c", "replay.sumocfg"], folder)
            vehicles, statistics = (read_output(folder / name) for name in ("vehicles.xml", "statistics.xml"))
        counts = {element.tag: element.attrib for element in statistics}
        if stuck := int(counts["vehicles"]["running"]) + int(counts["vehicles"]["waiting"]):
            raise CurbflowError(f"replay: the network locked up with {stuck:,} vehicles in it; lower replay.cars_veh_h")
        journeys = [
            Journey(trip, vehicle[0].attrib["edges"].split(), [float(time) for time in times])
            for vehicle in vehicles.iterfind("vehicle")
            if self.measured(trip := trips[vehicle.attrib["id"]])
            for times in [[vehicle.attrib["depart"], *vehicle[0].attrib["exitTimes"].split()]]
        ]
        return journeys, int(counts["teleports"]["total"])

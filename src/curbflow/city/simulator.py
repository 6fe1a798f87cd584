"""The one simulator of whole networks: a scenario, a seed, and any vans."""

import json
import math
import re
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow._store import digest
from curbflow.city.scenario import NET, seconds
from curbflow.simulation.measure import each_output, read_output

PREFIX = "curbflow_"
_LATEST_END_S, _DAY_S = 4 * 3600, 86_400


class Stop(NamedTuple):
    step: int
    """Its edge's place in the van's route."""
    lane: str
    position_m: float
    dwell_s: float
    parked: bool = False
    """Off the lane."""
    bay: bool = False
    """In a bay that holds one van. If that is taken after all, the van waits for it in the lane."""


class Van(NamedTuple):
    depart_s: float
    edges: Sequence[str]
    stops: Sequence[Stop]
    depart_m: float = 0
    arrival_m: float | None = None

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Van":
        return cls(values[0], values[1], [Stop(*stop) for stop in values[2]], *values[3:])

    def earlier_passes(self, number: int) -> int:
        """How often the route takes a stop's edge between the stop before and that stop."""
        since, step = self.stops[number - 1].step + 1 if number else 0, self.stops[number].step
        return list(self.edges[since:step]).count(self.edges[step])


class Trip(NamedTuple):
    edges: list[str]
    times: list[float]
    """When it wanted to set out, and then when it left each edge."""
    stops: list[tuple[float, float]]
    """When each began and ended."""


@dataclass(frozen=True)
class Outcome:
    traffic: list[Trip]
    vans: list[Trip]
    teleports: int
    lost: int
    """Vehicles that SUMO discarded."""
    cpu_s: float
    co2_kg: tuple[float, float]
    """Of the other traffic and of the vans, if it was asked for."""
    van_kwh: float


@dataclass(frozen=True)
class Simulator:
    folder: Path
    options: dict[str, str]
    end_s: float | None
    digest: str
    van: dict[str, Any]
    counts: dict[str, float]
    seed: int

    @classmethod
    def open(cls, manifest: Path) -> "Simulator":
        return cls(manifest.with_name("scenario"), **json.loads(manifest.read_bytes()))

    @property
    def net(self) -> Path:
        return self.folder / NET

    @property
    def begin_s(self) -> float:
        return seconds(self.options.get("begin", "0"))

    @cached_property
    def traffic_begins_s(self) -> float:
        """To the minute. A scenario may begin at midnight, and its traffic at seven."""
        texts = (
            (self.folder / name).read_bytes() for name in filter(None, self.options.get("route-files", "").split(","))
        )
        times = (time for text in texts for time in re.findall(rb' (?:depart|begin)="([\d.:]+)"', text)[:1000])
        return max(self.begin_s, min((seconds(time.decode()) for time in times), default=0) // 60 * 60)

    @cached_property
    def _teleport_s(self) -> float:
        return seconds(self.options.get("time-to-teleport", "300"))

    def seed_of(self, *purpose: object) -> int:
        """Seeds of different purposes have nothing to do with each other."""
        return int(digest(self.seed, purpose)[:7], 16)

    def patience_s(self, vans: Sequence[Van]) -> float:
        """How long a car waits before SUMO teleports it. None may be moved on for waiting behind a van."""
        longest = max((stop.dwell_s for van in vans for stop in van.stops if not stop.parked), default=0)
        return (
            self._teleport_s if self._teleport_s <= 0 else max(self._teleport_s, 300 * math.ceil(longest / 300 + 0.2))
        )

    def files(self, vans: Sequence[Van], name: str = "vans", fuel: str | None = None) -> dict[str, str]:
        """The vans' routes, and their bays if they use any. Their type makes no random draw, which would shift
        those of every other vehicle."""
        ordered, scale = (
            sorted(enumerate(vans, 1), key=lambda van: van[1].depart_s),
            float(self.options.get("scale", 1)),
        )
        bays = sorted({(stop.lane, stop.position_m) for van in vans for stop in van.stops if stop.bay})
        keys = {"type": self.van, "prefix": PREFIX, "bays": bays, "length_m": self.van["length_m"] + 1}
        files = {f"{name}.rou.xml": _sumo.rendered("vans.rou.xml", vans=ordered, scale=scale, fuel=fuel, **keys)}
        return files | ({f"{name}.add.xml": _sumo.rendered("bays.add.xml", **keys)} if bays else {})

    def options_with(
        self, vans: Sequence[Van], files: Iterable[str], seed: int, patience_s: float, folder: Path = Path()
    ) -> dict[str, str]:
        """`folder` is the scenario's, as seen from these files."""
        own = {path.name: str(folder / path.name) for path in self.folder.iterdir()}
        options = {
            key: ",".join(own.get(part, part) for part in value.split(",")) for key, value in self.options.items()
        }
        for key, name in zip(("route-files", "additional-files"), files, strict=False):
            options[key] = ",".join(filter(None, [options.get(key), name]))
        options |= {"seed": str(seed), "time-to-teleport": f"{patience_s:g}"}
        options["begin"] = str(min([self.begin_s, *(van.depart_s for van in vans)]))
        # With no end SUMO runs until the network is empty, which without teleports may be never.
        if patience_s <= 0:
            last_s = max(
                [self.end_s or self.begin_s + _DAY_S, *(v.depart_s + sum(s.dwell_s for s in v.stops) for v in vans)]
            )
            options["end"] = str(last_s + _LATEST_END_S)
        return options

    def run(self, vans: Sequence[Van], seed: int, patience_s: float, fuel: str | None = None) -> Outcome:
        """With the vans' `fuel`, emissions are measured too."""
        files, emissions = self.files(vans, fuel=fuel), fuel is not None
        options = self.options_with(vans, files, seed, patience_s)
        options |= {"vehroute-output": "vehicles.xml", "statistic-output": "statistics.xml"}
        options |= {f"vehroute-output.{key}": "true" for key in ("exit-times", "intended-depart", "last-route")}
        options |= {f"xml-validation{part}": "never" for part in ("", ".routes", ".net")}
        options |= {"no-step-log": "true", "no-warnings": "true"}
        options |= {"device.emissions.probability": "1", "tripinfo-output": "trips.xml"} if emissions else {}
        with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
            folder = Path(scratch)
            for path in self.folder.iterdir():
                (folder / path.name).symlink_to(path.absolute())
            _sumo.write_files(files | {"run.sumocfg": _sumo.rendered("city.sumocfg", options=options)}, folder)
            return _outcome(folder, len(vans), _sumo.run("sumo", ["-c", "run.sumocfg"], folder), emissions)


def _outcome(folder: Path, van_count: int, cpu_s: float, emissions: bool) -> Outcome:
    counts = {element.tag: element.attrib for element in read_output(folder / "statistics.xml")}
    if stuck := int(counts["vehicles"]["running"]) + int(counts["vehicles"]["waiting"]):
        cause = "with the vans" if van_count else "without any van"
        raise CurbflowError(f"the network locks up {cause}, with {stuck:,} vehicles in it; is there too much traffic?")
    traffic, vans, co2_mg = [], {}, [0.0, 0.0]
    for vehicle in each_output(folder / "vehicles.xml", "vehicle"):
        if (route := vehicle.find("route")) is None or "exitTimes" not in route.attrib:
            continue
        # The times begin with the edge that it sets out on, and are filled up with −1.
        edges = route.attrib["edges"].split()[int(vehicle.get("departEdge", 0)) :]
        left = zip(edges, map(float, route.attrib["exitTimes"].split()), strict=False)
        if not (passed := [(edge, time) for edge, time in left if time >= 0]):
            continue
        depart_s = seconds(vehicle.attrib["depart"])
        times = [passed[0][1] if math.isnan(depart_s) else depart_s, *(time for _, time in passed)]
        made = (stop.attrib for stop in vehicle.iterfind("stop[@started][@ended]") if "speed" not in stop.attrib)
        trip = Trip([edge for edge, _ in passed], times, [(float(s["started"]), float(s["ended"])) for s in made])
        if (name := vehicle.attrib["id"]).startswith(PREFIX):
            vans[int(name.rpartition("_")[2])] = trip
        else:
            traffic.append(trip)
    if len(vans) < van_count:
        raise CurbflowError(
            f"SUMO dropped {van_count - len(vans)} of {van_count} vans; does the scenario discard vehicles?"
        )
    van_wh = 0.0
    for each in each_output(folder / "trips.xml", "tripinfo") if emissions else ():
        for used in each.iter("emissions"):
            co2_mg[is_van := each.attrib["id"].startswith(PREFIX)] += float(used.attrib["CO2_abs"])
            van_wh += is_van * float(used.attrib["electricity_abs"])
    lost = int(counts["vehicles"]["inserted"]) - len(traffic) - van_count
    ordered, co2_kg = [vans[number] for number in sorted(vans)], (co2_mg[0] / 1e6, co2_mg[1] / 1e6)
    return Outcome(traffic, ordered, int(counts["teleports"]["total"]), lost, cpu_s, co2_kg, van_wh / 1000)

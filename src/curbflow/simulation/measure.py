"""Run a scenario, and reduce SUMO's output to a few numbers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.simulation.scenario import CONFIG, Scenario, lead_in_m, write_run

# `build_road` has validated the templates; doing so again would cost each run more than a light run takes.
SUMO_ARGUMENTS = ("-c", CONFIG, "--xml-validation", "never", "--xml-validation.routes", "never")
# Time on the lead-in beyond this multiple of the time at the speed limit counts as queueing.
_QUEUEING = 1.5


@dataclass(frozen=True)
class Measurement:
    """The window of one run. docs/results.md defines the fields."""

    inflow: float
    outflow: float
    latency_min: float | None
    entry_delay_min: float
    backlog: int
    steady: bool
    cars: int
    trucks: int
    missed_stops: int
    teleports: int
    collisions: int
    cpu_s: float
    outflow_by_minute: list[int]


def simulate(scenario: Scenario, folder: Path) -> Measurement:
    """Run the scenario in `folder`, which holds its network."""
    write_run(scenario, folder)
    cpu_s = _sumo.run("sumo", SUMO_ARGUMENTS, folder)
    return measure(scenario, folder, cpu_s)


def read_output(path: Path) -> ElementTree.Element:
    try:
        return ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, FileNotFoundError):
        raise _cut_off(path) from None


def each_output(path: Path, tag: str) -> Iterator[ElementTree.Element]:
    """One at a time, so that a city's output need not fit in memory."""
    try:
        for _, element in ElementTree.iterparse(path):
            if element.tag == tag:
                yield element
                element.clear()
    except (ElementTree.ParseError, FileNotFoundError):
        raise _cut_off(path) from None


def _cut_off(path: Path) -> CurbflowError:
    return CurbflowError(f"SUMO's {path.name} is missing or cut off; is the disk full?")


def measure(scenario: Scenario, folder: Path, cpu_s: float) -> Measurement:
    lead_m = lead_in_m(scenario.street, scenario.protocol)
    moving_s = _QUEUEING * lead_m / scenario.street.speed_m_s
    warmup_s, end_s = scenario.warmup_s, scenario.end_s
    by_minute = [0] * (end_s // 60)
    cars = trucks = missed_stops = 0
    car_s = 0.0
    for vehicle in read_output(folder / "vehicles.xml").iterfind("vehicle"):
        name = vehicle.attrib["id"]
        if name.startswith("oncoming"):
            continue
        times = [float(vehicle.attrib["depart"]), *map(float, vehicle[0].attrib["exitTimes"].split())]
        entered, left = times[1:3] if lead_m else times[:2]
        if times[-1] < end_s:
            by_minute[int(times[-1] // 60)] += 1
        if not warmup_s <= times[-1] < end_s:
            continue
        if name.startswith("truck"):
            trucks += 1
            missed_stops += vehicle.find("stop[@ended]") is None
        else:
            cars += 1
            car_s += left - entered + max(0.0, entered - times[0] - moving_s)

    steps = {round(float(step.attrib["time"])): step.attrib for step in read_output(folder / "summary.xml")}
    if end_s not in steps:
        raise CurbflowError("SUMO was stopped before the end of the run")
    totals = steps[end_s]
    first, last = (
        _own_counts(scenario, folder)
        if scenario.street.road.oncoming_veh_h
        else map(_counts, (steps[warmup_s], totals))
    )
    inserted, waited_s = last.inserted - first.inserted, last.waited_s - first.waited_s
    return Measurement(
        inflow=inserted * 3600 / scenario.protocol.measure_s,
        outflow=(cars + trucks) * 3600 / scenario.protocol.measure_s,
        latency_min=car_s / cars / 60 if cars else None,
        entry_delay_min=max(0.0, waited_s) / max(inserted, 1) / 60,
        backlog=last.waiting,
        steady=_is_steady(scenario, first, last),
        cars=cars,
        trucks=trucks,
        missed_stops=missed_stops + int(totals["discarded"]),
        teleports=int(totals["teleports"]),
        collisions=int(totals["collisions"]),
        cpu_s=cpu_s,
        outflow_by_minute=by_minute,
    )


class _Counts(NamedTuple):
    """The road's vehicles at one time."""

    inserted: int
    running: int
    waiting: int
    waited_s: float
    """To enter, by all those inserted."""


def _counts(step: dict[str, str]) -> _Counts:
    inserted, running, waiting = (int(step[key]) for key in ("inserted", "running", "waiting"))
    return _Counts(inserted, running, waiting, max(0.0, float(step["meanWaitingTime"])) * inserted)


def _own_counts(scenario: Scenario, folder: Path) -> Iterator[_Counts]:
    """At the window's start and end. SUMO's summary would count the oncoming traffic too."""
    trips = []
    for trip in read_output(folder / "trips.xml").iterfind("tripinfo"):
        if not trip.attrib["id"].startswith("oncoming"):
            entered, waited, left = (float(trip.attrib[key]) for key in ("depart", "departDelay", "arrival"))
            due = (entered if entered >= 0 else scenario.end_s + 1) - waited
            trips.append((due, entered if entered >= 0 else math.inf, left if left >= 0 else math.inf))
    for time in (scenario.warmup_s, scenario.end_s):
        inside = [(entered - due, left) for due, entered, left in trips if entered <= time]
        waiting = sum(due <= time < entered for due, entered, _ in trips)
        yield _Counts(len(inside), sum(left > time for _, left in inside), waiting, sum(wait for wait, _ in inside))


def _is_steady(scenario: Scenario, first: _Counts, last: _Counts) -> bool:
    """What came in went out, and no more than a minute's inflow waits to enter.

    The count of vehicles present may grow by 5% of the inflow, plus three standard deviations of the
    difference between two Poisson counts.
    """
    before, after = (counts.running + counts.waiting for counts in (first, last))
    inflow = scenario.flow * scenario.protocol.measure_s / 3600
    balanced = after - before <= 0.05 * inflow + 3 * math.sqrt(2 * max(before, 1))
    return balanced and last.waiting <= max(5, scenario.flow / 60)

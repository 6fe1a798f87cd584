"""Run a scenario, and reduce SUMO's output to a few numbers."""

import math
from dataclasses import dataclass
from pathlib import Path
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
        raise CurbflowError(f"SUMO's {path.name} is missing or cut off; is the disk full?") from None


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
    first, last = steps[warmup_s], steps[end_s]
    inserted = int(last["inserted"]) - int(first["inserted"])
    waited_s = _total_wait_s(last) - _total_wait_s(first)
    return Measurement(
        inflow=inserted * 3600 / scenario.protocol.measure_s,
        outflow=(cars + trucks) * 3600 / scenario.protocol.measure_s,
        latency_min=car_s / cars / 60 if cars else None,
        entry_delay_min=max(0.0, waited_s) / max(inserted, 1) / 60,
        backlog=int(last["waiting"]),
        steady=_is_steady(scenario, first, last),
        cars=cars,
        trucks=trucks,
        missed_stops=missed_stops + int(last["discarded"]),
        teleports=int(last["teleports"]),
        collisions=int(last["collisions"]),
        cpu_s=cpu_s,
        outflow_by_minute=by_minute,
    )


def _total_wait_s(step: dict[str, str]) -> float:
    return max(0.0, float(step["meanWaitingTime"])) * int(step["inserted"])


def _is_steady(scenario: Scenario, first: dict[str, str], last: dict[str, str]) -> bool:
    """What came in went out, and no more than a minute's inflow waits to enter.

    The count of vehicles present may grow by 5% of the inflow, plus three standard deviations of the
    difference between two Poisson counts.
    """
    before, after = (int(step["running"]) + int(step["waiting"]) for step in (first, last))
    inflow = scenario.flow * scenario.protocol.measure_s / 3600
    balanced = after - before <= 0.05 * inflow + 3 * math.sqrt(2 * max(before, 1))
    return balanced and int(last["waiting"]) <= max(5, scenario.flow / 60)

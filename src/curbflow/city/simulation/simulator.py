"""The one simulator of whole networks: a scenario, a seed, and any vans."""

import math
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.city.scenario.scenario import Scenario, seconds
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.output import EMISSION_OPTIONS, OUTPUT_OPTIONS, VEHICLES, Output, read_run
from curbflow.city.simulation.runs import Detail, RunRequest
from curbflow.city.simulation.staging import Staged, staged
from curbflow.city.simulation.van_files import VanFiles, van_files
from curbflow.city.simulation.vans import Van

_SUMO_TIME_TO_TELEPORT_S = 300  # its default `time-to-teleport`
_TIME_TO_TELEPORT_MARGIN = 0.2  # of that, for a queue to get moving once the van has left
# A run's limit lies so long after the traffic's end and the last van's. SUMO runs up to it even on empty streets, so
# the first is short, and a run that is not over by then is made again with the longest.
_FIRST_OVERTIME_S = 3600
LONGEST_OVERTIME_S = 4 * 3600
_QUIET_OPTIONS = {
    "xml-validation": "never",
    "xml-validation.routes": "never",
    "xml-validation.net": "never",
    "no-step-log": "true",
    "no-warnings": "true",
}


def longest_block_s(scenario: Scenario, vans: Iterable[Van]) -> float:
    """Where drivers pass, every run is given the longest that there can be, so that all can be compared."""
    drivers = scenario.manifest.drivers
    if drivers.passing:
        return drivers.max_block_s
    return min(
        drivers.max_block_s, max((stop.dwell_s for van in vans for stop in van.stops if stop.in_lane), default=0)
    )


def time_to_teleport_for(scenario: Scenario, block_s: float) -> float:
    """How long a car waits before SUMO teleports it. None may be moved on for waiting so long behind a van.

    It rises in steps, so that runs with like stops can be compared with the same run without vans.
    """
    own_s = seconds(scenario.manifest.options.get("time-to-teleport", str(_SUMO_TIME_TO_TELEPORT_S)))
    if own_s <= 0:  # The scenario never teleports.
        return own_s
    return max(
        own_s, _SUMO_TIME_TO_TELEPORT_S * math.ceil(block_s / _SUMO_TIME_TO_TELEPORT_S + _TIME_TO_TELEPORT_MARGIN)
    )


def time_to_teleport_of(scenario: Scenario, request: RunRequest) -> float:
    return request.time_to_teleport_s or time_to_teleport_for(scenario, longest_block_s(scenario, request.vans))


def with_time_to_teleport(scenario: Scenario, lockups: LockUps, request: RunRequest) -> RunRequest:
    """Where stops are long, a car may wait out a whole block, and then a red light or the next van. That is no lock-up.

    A longer time changes no run without a teleport. So where the city's good runs have none, they still compare.
    """
    drivers = scenario.manifest.drivers
    if request.time_to_teleport_s or not drivers.passing or lockups.tolerated_teleports:
        return request
    return replace(request, time_to_teleport_s=time_to_teleport_for(scenario, 2 * drivers.max_block_s))


def simulate(scenario: Scenario, request: RunRequest, keep_routes: Path | None = None) -> tuple[Output, float]:
    """What SUMO wrote, and the CPU seconds that it took. `keep_routes` gets every vehicle's route and times."""
    stage = staged(scenario, request.vans)
    files = van_files(scenario, stage.vans, fuel=request.fuel)
    options = _options(scenario, request, files, Path()) | OUTPUT_OPTIONS | _QUIET_OPTIONS
    if request.detail is Detail.EMISSIONS:
        options |= EMISSION_OPTIONS
    cpu_s = 0.0
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        folder = Path(scratch)
        for path in scenario.folder.iterdir():
            (folder / path.name).symlink_to(path.absolute())
        _sumo.write_files(files.texts, folder)
        for overtime_s in (_FIRST_OVERTIME_S, LONGEST_OVERTIME_S):
            limit_s = _planned_end_s(scenario, request.vans) + overtime_s
            config = _sumo.rendered("city.sumocfg", options=options | {"end": str(limit_s)})
            _sumo.write_files({"run.sumocfg": config}, folder)
            cpu_s += _run_sumo(scenario, stage, folder, limit_s)
            output = read_run(folder, scenario, stage.vans, limit_s)
            if not output.stuck:
                break
        if keep_routes:
            shutil.move(folder / VEHICLES, keep_routes)
    vans = [replace(trip, stops=stage.stood(number, trip.stops)) for number, trip in enumerate(output.vans)]
    return replace(output, vans=vans), cpu_s


def _run_sumo(scenario: Scenario, stage: Staged, folder: Path, end_s: float) -> float:
    arguments = ["-c", "run.sumocfg"]
    if not stage.gated:
        return _sumo.run("sumo", arguments, folder)
    from curbflow.city.simulation.passing.gates import run_gated  # It needs Shapely, which other batches need not load.

    return run_gated(scenario, stage, arguments, folder, end_s)


def files_to_watch(scenario: Scenario, request: RunRequest, name: str, scenario_folder: Path) -> dict[str, str]:
    """A run as files for sumo-gui, by their names. `scenario_folder` is the scenario's, as seen from them.

    They have no gates, so traffic goes freely past a van that drivers would have to pass through gaps.
    """
    files = van_files(scenario, staged(scenario, request.vans).vans, name, request.fuel)
    options = _options(scenario, request, files, scenario_folder)
    options["end"] = str(_planned_end_s(scenario, request.vans) + _FIRST_OVERTIME_S)
    return files.texts | {f"{name}.sumocfg": _sumo.rendered("city.sumocfg", options=options)}


def _options(scenario: Scenario, request: RunRequest, files: VanFiles, scenario_folder: Path) -> dict[str, str]:
    place_of = {path.name: str(scenario_folder / path.name) for path in scenario.folder.iterdir()}
    options = {
        key: ",".join(place_of.get(part, part) for part in value.split(","))
        for key, value in scenario.manifest.options.items()
    }
    for key, names in (("route-files", files.routes), ("additional-files", files.bays)):
        for name in names:
            options[key] = f"{options[key]},{name}" if key in options else name
    options["seed"] = str(request.seed)
    options["time-to-teleport"] = f"{time_to_teleport_of(scenario, request):g}"
    options["begin"] = str(_begin_s(scenario, request.vans))
    options.pop("max-num-teleports", None)  # It would end the run with trips uncounted.
    return options


def _begin_s(scenario: Scenario, vans: Sequence[Van]) -> float:
    begin_s = min([scenario.begin_s, *(van.depart_s for van in vans)])
    if begin_s < scenario.begin_s and "load-state" in scenario.manifest.options:
        early_min = math.ceil((scenario.begin_s - begin_s) / 60)
        raise CurbflowError(
            f"a van sets out {early_min} min before the saved state that the scenario begins with; start it later"
        )
    return begin_s


def _planned_end_s(scenario: Scenario, vans: Sequence[Van]) -> int:
    """Of the traffic's departures, and of the vans' rounds if nothing holds them up."""
    ends_s = [scenario.manifest.traits.traffic_ends_s]
    for van in vans:
        driving_s = scenario.streets.free_s[list(van.route)].sum()
        ends_s.append(van.depart_s + driving_s + sum(stop.dwell_s for stop in van.stops))
    return math.ceil(max(ends_s))

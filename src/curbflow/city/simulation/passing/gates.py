"""Run a scenario in which drivers pass some of the vans through gaps in the oncoming traffic."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.passing.places import Gate, Passing, PassingPlaces, Place
from curbflow.city.simulation.passing.run import run_with_gates
from curbflow.city.simulation.staging import Staged
from curbflow.city.simulation.van_files import van_id
from curbflow.network.sumo.file import read_net


def run_gated(scenario: Scenario, stage: Staged, arguments: Sequence[str], folder: Path, end_s: float) -> float:
    """Returns the CPU seconds of SUMO and of the gates."""
    drivers = scenario.manifest.drivers
    passing = Passing(drivers.gap_s, drivers.passing_m_s, drivers.max_block_s)
    places = _places(scenario.net, scenario.manifest.digest, passing)
    length_m = scenario.manifest.van["length_m"]
    gates = []
    for gated in stage.gated:
        van = stage.vans[gated.van]
        stop = gated.stop
        link = van.link_of(stop)
        lane = scenario.streets.curb_lanes[link]
        if scenario.streets.bus_lane_beside[link]:
            place: Place | None = Place(places.own_direction(lane, stop.position_m, length_m), oncoming=None)
        else:
            place = places.at(lane, stop.position_m, length_m)
        assert place, "a two-way link has an oncoming lane"
        stays_on = stop.dwell_s == drivers.max_block_s and drivers.blocking_share(scenario.streets)[link] == 1
        gates.append(Gate(van_id(gated.van), van.depart_s, stop.step, place, length_m, stop.dwell_s, stays_on))
    return run_with_gates(folder, arguments, gates, passing, end_s)


@lru_cache(maxsize=1)
def _places(net: Path, digest: str, passing: Passing) -> PassingPlaces:
    """A batch reads its network once. The digest tells one network from another at the same path."""
    return PassingPlaces(read_net(net), passing)

"""What decides a run's numbers, besides its settings and SUMO's version."""

from collections.abc import Callable

from curbflow import _sumo
from curbflow._store import digest
from curbflow.config.roads import Protocol, Road, Street
from curbflow.simulation.measure import SUMO_ARGUMENTS
from curbflow.simulation.scenario import Scenario, road_files, run_files

# The measurement's version is 1, plus one for each entry that bears on the road. Append an entry whenever a
# change alters the numbers of a run; tests/simulation/test_pinned.py fails until you do. Users see the reason.
_REVISIONS: list[tuple[Callable[[Road], bool], str]] = [
    (lambda road: road.oncoming_veh_h > 0, "the stored runs counted oncoming traffic as the road's own"),
    (lambda road: road.bay_share > 0, "in the stored runs a truck waited in the lane for a bay that was taken"),
]


def revisions(road: Road) -> list[str]:
    return [reason for bears_on, reason in _REVISIONS if bears_on(road)]


def given(street: Street, protocol: Protocol) -> str:
    """A digest of all that netconvert and SUMO get for one light run, which stands for the others."""
    files, arguments = road_files(street, protocol)
    files |= run_files(Scenario(street, protocol, flow=120, stop_ratio=0.5, seed=0))
    return digest({name: _sumo.meaning(text) for name, text in files.items()}, arguments, SUMO_ARGUMENTS)

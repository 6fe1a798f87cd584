"""Stored runs outlive a release only while the same run gives the same numbers.

If this fails because the numbers were meant to change, add an entry to `_REVISIONS` in simulation/identity.py
(or `revisions` in city/runner.py), and pin the new numbers under the new version.
Never change the numbers of a version that is pinned.
"""

import json
from dataclasses import asdict
from pathlib import Path

import pytest
import town
from cities import Opened, straight_road

from curbflow._store import versions
from curbflow.calibration.batch import run_batch
from curbflow.calibration.sweep import Run, Sweep
from curbflow.city.simulation.runner import revisions as city_revisions
from curbflow.city.simulation.runs import Detail, RunRequest
from curbflow.config.root import Config
from curbflow.simulation.identity import revisions
from curbflow.simulation.scenario import build_road

pytestmark = pytest.mark.slow

PINNED = json.loads(Path(__file__).with_name("pinned.json").read_text())
STREETS = {
    "two_lanes": ({"lanes": 2}, {}),
    "from_rest": ({"lanes": 3}, {"entry": "from_rest", "arrivals": "per_second"}),
    "signal": ({"lanes": 1, "signal": {"cycle_s": 60, "green_s": 30}, "dwell_s": {"distribution": "exponential"}}, {}),
    "oncoming": ({"lanes": 1, "passing": True, "oncoming_veh_h": 400}, {}),
    "bays": ({"lanes": 1, "bay_share": 0.7, "stops": 2}, {}),
}


def measured(name, folder):
    road, settings = STREETS[name]
    config = Config(roads={name: road | {"length_m": 200}}, calibration=settings | {"measure_s": 600})
    sweep = Sweep(protocol="corrected", name=name, street=config.street(name), settings=config.calibration)
    runs = [Run("grid", 0, 0, 0.05, 500.0), Run("capacity", 0, 0, 0.02, sweep.street.max_flow_veh_h)]
    records = run_batch(sweep, runs, build_road(sweep.street, sweep.settings, folder), folder)
    numbers = [{k: v for k, v in asdict(r.result).items() if k not in ("cpu_s", "outflow_by_minute")} for r in records]
    return f"{name}, SUMO {versions()['sumo_version']}, version {len(revisions(sweep.street.road)) + 1}", numbers


def measured_in_a_city(_, folder):
    city = Opened(folder, seeds=[1], scenario=town.high_street(folder))
    van = city.van(25_500, "B0B1 B1C1", (1, 40, 120))
    probe = city.outcome(RunRequest("", 2, [van], detail=Detail.ATTRIBUTION))
    fuel = city.outcome(RunRequest("", 2, [van], detail=Detail.EMISSIONS, fuel="diesel"))
    numbers = {
        "flow": city.baseline.flow.sum(),
        "hours": probe.car_hours,
        "charged": probe.charges[0].attributed_s,
        "co2": fuel.co2_kg.vans,
    }
    return f"city, SUMO {versions()['sumo_version']}, version {len(city_revisions(passing=False)) + 1}", [numbers]


def measured_with_passing(_, folder):
    """A stop that drivers pass through gaps."""
    road = straight_road(folder, 0.1, minutes=10, oncoming_per_s=0.1)
    city = Opened(folder, seeds=[1], scenario=road, passing=True)
    probe = city.outcome(RunRequest("", 2, [city.van(25_300, "ab", (0, 450, 300))], detail=Detail.ATTRIBUTION))
    numbers = {"hours": probe.car_hours, "charged": probe.charges[0].attributed_s}
    return f"passing, SUMO {versions()['sumo_version']}, version {len(city_revisions(passing=True)) + 1}", [numbers]


@pytest.mark.parametrize("name", [*STREETS, "city", "passing"])
def test_the_numbers_change_only_with_the_measurements_version(tmp_path, name):
    version, numbers = {"city": measured_in_a_city, "passing": measured_with_passing}.get(name, measured)(
        name, tmp_path
    )
    assert version in PINNED, f"add to pinned.json: {json.dumps({version: numbers})}"
    assert numbers == [pytest.approx(run, rel=1e-9) for run in PINNED[version]]

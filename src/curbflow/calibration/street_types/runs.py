"""Simulate one street of the sweep: once without vans, and once for each dwell. It runs as any city does."""

import math
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from curbflow import _sumo
from curbflow._records import Floats
from curbflow._runs import RunStore
from curbflow.calibration.street_types.design import StreetType, street_type
from curbflow.city.scenario.prepare import drop_preamble, prepare
from curbflow.city.scenario.scenario import Scenario, Span
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runner import Runner, revisions
from curbflow.city.simulation.runs import BASELINE, Detail, Run, RunRequest
from curbflow.city.simulation.vans import Stop, Van
from curbflow.config.base import Section
from curbflow.config.cities import City, StreetTypes
from curbflow.config.roads import Vehicle
from curbflow.delay.drivers import StreetKind

# Each street gets two, in turn. With each goes the time from one van to the next, in which its queue can clear.
_DWELLS_AND_HEADWAYS_S = (((60, 400), (600, 1700)), ((120, 600), (1200, 2300)), ((240, 1150), (600, 1700)))
_TRAFFIC_S = 7200
_WARM_UP_S = 200
_ROUTE = ("west-a", "a-middle", "middle-b", "b-east")
RUNS_A_STREET = 3
CPU_S_A_STREET = 4


class StreetSweep(Section):
    settings: StreetTypes
    car: Vehicle
    van: Vehicle

    def store(self, root: Path) -> RunStore:
        """A run's own key tells its street, its vans and its drivers."""
        return RunStore(root, "street-types", {}, "", revisions(passing=True))


@dataclass(frozen=True)
class Observation:
    """What stops of one length cost on one street."""

    number: int
    street: StreetType
    kind: StreetKind
    load: float
    wait_s: float
    """That a car loses along the block without vans."""
    dwell_s: float
    stops: int
    delay_s: float
    """That one stop costs all other traffic."""
    noise_s: float
    """Of that, from the chance by which any two runs differ."""
    terms_s: Floats
    """What theory expects, for each of its `TERMS`."""
    locked_up: bool
    cpu_s: float


def observe(sweep: StreetSweep, number: int, store: RunStore) -> list[Observation]:
    street = street_type(sweep.settings.seed, number)
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        scenario = _scenario(sweep, street, Path(scratch))
        seed = scenario.seed_of("street type", number)
        [alone] = Runner(scenario, store).runs([RunRequest(BASELINE, seed, detail=Detail.TALLY)])
        baseline = Baseline.of(scenario, [alone])
        rng = np.random.default_rng(seed)
        requests = [
            RunRequest("probe", seed, list(_vans(scenario, street, dwell_s, headway_s, rng)))
            for dwell_s, headway_s in _DWELLS_AND_HEADWAYS_S[number % len(_DWELLS_AND_HEADWAYS_S)]
        ]
        runs = Runner(scenario, store, baseline).runs(requests)
    return [_observation(number, street, scenario, baseline, alone, run) for run in runs]


def _scenario(sweep: StreetSweep, street: StreetType, folder: Path) -> Scenario:
    for name in ("street_type.nod.xml", "street_type.edg.xml", "street_type.con.xml"):
        _sumo.render(name, folder, street=street)
    plain = ["-n", "street_type.nod.xml", "-e", "street_type.edg.xml", "-x", "street_type.con.xml"]
    _sumo.run("netconvert", [*plain, "--no-turnarounds", "--xml-validation", "never", "-o", "street.net.xml"], folder)
    drop_preamble(folder / "street.net.xml")
    routes = [(Span(0, _TRAFFIC_S), route, veh_h) for route, veh_h in street.flows().items()]
    _sumo.render("traffic.rou.xml", folder, routes=routes, car=sweep.car)
    options = {"net-file": "street.net.xml", "route-files": "traffic.rou.xml", "end": _TRAFFIC_S}
    _sumo.render("city.sumocfg", folder, options=options)
    keys = sweep.settings.plain({"streets"}) | {"scenario": folder / "city.sumocfg", "passing": True}
    return prepare(City.model_validate(keys), sweep.car, sweep.van, folder / "work/scenario.json")


def _vans(
    scenario: Scenario, street: StreetType, dwell_s: float, headway_s: int, rng: np.random.Generator
) -> Iterator[Van]:
    """They share the link evenly, and come at any moment of a signal's cycle."""
    streets = scenario.streets
    count = (_TRAFFIC_S - _WARM_UP_S) // headway_s
    last_m = float(streets.length_m[streets.index[street.link]]) - 1
    first_m = min(scenario.manifest.van["length_m"] + 1, last_m)
    for turn, share in enumerate((rng.permutation(count) + rng.random(count)) / count):
        stop = Stop(_ROUTE.index(street.link), round(first_m + share * (last_m - first_m), 1), dwell_s)
        depart_s = _WARM_UP_S + turn * headway_s + int(rng.integers(90))
        yield Van(depart_s, [streets.index[name] for name in _ROUTE], [stop])


def _observation(
    number: int, street: StreetType, scenario: Scenario, baseline: Baseline, alone: Run, run: Run
) -> Observation:
    streets = scenario.streets
    link = streets.index[street.link]
    queues = baseline.queues(scenario)
    vans = run.request.vans
    dwell_s = vans[0].stops[0].dwell_s
    driving_s = queues.driving_terms[list(vans[0].route)].sum()
    # A trip's loss of time varies by about its mean, in each of the two runs.
    lost_s = float(baseline.flow @ np.maximum(baseline.time_s - streets.free_s, 0)) / baseline.trips_per_hour
    return Observation(
        number=number,
        street=street,
        kind=queues.drivers.kinds(streets)[link],
        load=float(baseline.flow[link] / 3600 / queues.capacity_veh_s[link]),
        wait_s=float(queues.block_wait_s[link]),
        dwell_s=dwell_s,
        stops=len(vans),
        delay_s=3600 * (run.outcome.car_hours - alone.outcome.car_hours) / len(vans) - driving_s,
        noise_s=math.sqrt(2 * alone.outcome.trips) * lost_s / len(vans),
        terms_s=queues.whole_terms(np.array([dwell_s]))[link, 0],
        locked_up=any(baseline.lockups.locked_up(each.outcome) for each in (alone, run)),
        cpu_s=run.outcome.cpu_s + alone.outcome.cpu_s / (RUNS_A_STREET - 1),
    )

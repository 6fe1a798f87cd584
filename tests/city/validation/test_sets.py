"""The table of fresh sets, on made-up runs whose true delay is known."""

from dataclasses import replace

import numpy as np
import pytest
import town
from cities import Opened

from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.output import Co2
from curbflow.city.simulation.runs import NO_VANS, Run, RunOutcome, RunRequest
from curbflow.city.simulation.vans import Stop, Van
from curbflow.city.validation.sets import set_table
from curbflow.streets.prices import DWELLS_S, MeasuredPrices

ONE_HOUR = replace(MeasuredPrices.unknown(np.ones(1)), table_s=np.full((1, len(DWELLS_S)), 3600.0))
VAN = Van(0, [0], [Stop(0, 10, 60)])


def run(name, seed, hours, **keys):
    outcome = RunOutcome(100, hours, 0, 0, 1.0, Co2(0, 0), 0, [], [])
    return Run(RunRequest("validation", seed, [] if name == NO_VANS else [VAN], name), replace(outcome, **keys))


@pytest.mark.parametrize(("hours", "stops"), [(1, 80), (3, 240)])
def test_a_set_grows_with_the_scenarios_hours(tmp_path, hours, stops):
    city = Opened(tmp_path, 1, network={"sumo": town.grid(tmp_path, side=7)}, cars_veh_h=100, hours=hours)
    sets = [sum(len(van.stops) for van in city.designer.fresh_set(number)) for number in range(8)]
    assert np.mean(sets) == pytest.approx(stops, rel=0.15)


@pytest.mark.parametrize("keys", [{"teleports": 3}, {"stuck": 40}])
def test_a_run_that_locks_up_is_counted_apart_and_spoils_no_mean(keys):
    runs = [run(name, seed, 50 + bool(name)) for name in (NO_VANS, "set 1", "set 2") for seed in range(4)]
    runs[-1] = run("set 2", 3, 900, **keys)
    runs[0] = run(NO_VANS, 0, 700, **keys)
    sets = set_table(ONE_HOUR, runs, LockUps(0))
    assert sets["simulated"].tolist() == [1, 1] and sets["predicted"].tolist() == pytest.approx([1, 1])
    assert sets["seeds"].tolist() == [3, 2] and sets["locked_up_share"].tolist() == [0, 0.25]

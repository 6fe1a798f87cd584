"""A replay's comparison, on made-up runs against hand-worked values."""

import math

import pytest

from curbflow.cases.in_city.dispatch import Truck, TruckFlows
from curbflow.cases.in_city.replay import Prediction, ReplayRuns, compare
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.output import Co2
from curbflow.city.simulation.runs import NO_VANS, Run, RunOutcome, RunRequest
from curbflow.city.simulation.vans import Stop, Van
from curbflow.report.case_figures import replay
from curbflow.report.text import replay_table

PLAN = Prediction("gamma=1", "city", 5, 2, TruckFlows([], []))
LOCKED = 999


def compared(baseline_h, with_truck_h, dwell_s=60):
    """In half an hour, one truck sets out after 20 minutes, drives for 2, and stops. A lock-up holds it for 50."""
    van = Van(1200, [0], [Stop(0, 10, dwell_s)])
    runs = []
    trucks = []
    for name, vans, hours in ((NO_VANS, [], baseline_h), (PLAN.name, [van], with_truck_h)):
        for seed, each in enumerate(hours):
            locked = each == LOCKED
            times_s = [[1200, 1200 + dwell_s + (3000 if locked else 120)] for _ in vans]
            stood = [[Span(1320, 1320 + dwell_s)] for _ in vans]
            outcome = RunOutcome(1, each, 7 if locked else 0, 0, 0, Co2(0, 0), 0, times_s, stood)
            runs.append(Run(RunRequest("replay", seed, vans, name, window_s=(0, 1800)), outcome))
            trucks.append([Truck(1200, van) for van in vans])
    return compare(ReplayRuns([run.request for run in runs], [PLAN], trucks, LockUps(0)), runs)


def test_means_are_over_the_runs_that_flow():
    table = compared([10, 20, LOCKED, 40, 50], [11, 23, 35, LOCKED, LOCKED])
    delay, driving = table.itertuples()
    assert (delay.seeds, delay.simulated, delay.simulated_se) == (2, 4, pytest.approx(2))
    assert (driving.seeds, driving.simulated) == (3, 2)
    assert (delay.locked_up_share, delay.locked_up_share_alone) == pytest.approx((0.4, 0.2))
    assert delay.teleports == 14
    row = replay_table(table).rows[-1]
    assert row.cells[-1] == "40% (20%)" and "40% of the runs with these trucks lock up" in row.warnings[0]


def test_a_lock_up_that_the_city_has_anyway_is_no_warning():
    assert not compared([10, 20, LOCKED], [11, 21, LOCKED])["warnings"].any()


def test_where_all_runs_lock_up_nothing_is_known():
    table = compared([10, 20], [LOCKED, LOCKED])
    delay, _ = table.itertuples()
    assert delay.seeds == 0 and math.isnan(delay.simulated) and "the delay is not known" in delay.warnings
    assert replay_table(table).rows[0].cells[3].startswith("–")
    assert replay(table, "extra_car_delay_h", "a").axes[0].get_xlim()[1] > 5


def test_stops_that_outlast_the_traffic_are_warned_of():
    """Of 1,200 s, 480 lie within the half hour."""
    assert "for 60% of their time" in compared([10, 20], [11, 21], dwell_s=1200)["warnings"].iloc[0]

"""The verdict on a city's prices, on made-up runs whose true delay is known."""

import re
from dataclasses import replace

import numpy as np
import pytest
import town
from cities import Opened

from curbflow.city.budget import Budget
from curbflow.city.lockups import LockUps
from curbflow.city.output import Co2
from curbflow.city.runs import ALONE, Run, RunOutcome, RunRequest
from curbflow.city.validation import validate
from curbflow.city.vans import Stop, Van
from curbflow.streets.prices import DWELLS_S, MeasuredPrices

ONE_HOUR = replace(MeasuredPrices.unknown(np.ones(1)), table_s=np.full((1, len(DWELLS_S)), 3600.0))
VAN = Van(0, [0], [Stop(0, 10, 60)])
SMALL = Budget.of(60, long_stops=True)


def run(name, seed, hours, **keys):
    outcome = RunOutcome(100, hours, 0, 0, 1.0, Co2(0, 0), 0, [], [])
    return Run(RunRequest("validation", seed, [] if name == ALONE else [VAN], name), replace(outcome, **keys))


def fresh_runs(budget, delay_h, noise_h, rng):
    names = [ALONE, *(f"set {number}" for number in range(budget.sets))]
    return [
        run(name, seed, rng.normal(50 if name == ALONE else 50 + delay_h, noise_h))
        for name in names
        for seed in range(budget.seeds)
    ]


def verdict_on(runs, budget=SMALL):
    return validate(ONE_HOUR, runs, LockUps(0), budget)


@pytest.mark.parametrize("keys", [{"teleports": 3}, {"stuck": 40}])
def test_a_run_that_locks_up_is_counted_apart_and_spoils_no_mean(keys):
    runs = fresh_runs(SMALL, 1, 0, np.random.default_rng(1))
    runs[-1] = run(runs[-1].request.name, runs[-1].request.seed, 900, **keys)
    runs[0] = run(ALONE, runs[0].request.seed, 700, **keys)
    validation = verdict_on(runs)
    assert validation.sets["simulated"].tolist() == [1, 1] and validation.clear and not validation.failure
    assert validation.sets["seeds"].tolist() == [3, 2] and validation.sets["locked_up_share"].tolist() == [0, 0.25]


def test_with_every_run_locked_up_there_is_no_verdict():
    runs = [run(name, seed, 500, teleports=9) for name in (ALONE, "set") for seed in range(3)]
    assert not verdict_on(runs).clear and "lock up" in verdict_on(runs).verdict


@pytest.mark.parametrize(("long_stops", "borne"), [(False, 4), (True, 6)])
def test_the_few_teleports_of_every_run_are_no_lock_up(long_stops, borne):
    """Twice a good run's two are borne, and two cars that waited out a long stop."""
    alone = [run(ALONE, seed, 50 + count, teleports=count) for seed, count in enumerate((2, 3, 2, 60, 80))]
    lockups = LockUps.of(alone, long_stops=long_stops)
    outcomes = [run(ALONE, 0, 50, teleports=count).outcome for count in (borne, borne + 1)]
    assert list(map(lockups.locked_up, outcomes)) == [False, True]


@pytest.mark.parametrize(
    ("hours_and_teleports", "borne"),
    [
        ([(150, 0), (151, 0), (150, 0), (148, 1), (150, 1), (151, 1)], 4),  # Half lose a car, and nobody notices.
        ([(90, 0), (92, 0), (91, 0), (104, 1), (118, 2), (114, 6)], 0),  # Half lock up.
        ([(90, 0), (92, 0), (91, 0), (91, 1)], 0),  # One run makes no rule.
    ],
)
def test_teleports_that_cost_no_time_are_no_lock_up(hours_and_teleports, borne):
    alone = [run(ALONE, 0, hours, teleports=count) for hours, count in hours_and_teleports]
    assert LockUps.of(alone, long_stops=True).tolerated_teleports == borne


@pytest.mark.parametrize(("stops", "is_refuted"), [(4, False), (400, True)])
def test_a_single_set_refutes_the_prices_only_beyond_the_luck_of_its_stops(stops, is_refuted):
    """It costs half its price under every seed. The luck of n stops of one hour is ± 1.96 √n."""
    runs = [run(name, seed, 50 + seed + bool(name) * stops / 2) for name in (ALONE, "set") for seed in range(3)]
    runs[3:] = [replace(each, request=replace(each.request, vans=[VAN] * stops)) for each in runs[3:]]
    validation = verdict_on(runs)
    assert bool(validation.failure) == is_refuted and f"adds ± {1.96 * stops**0.5:.2g}." in validation.verdict


@pytest.mark.parametrize(("delay_h", "failure"), [(20, "-95%"), (0.5, r"\+100%"), (1.1, None)])
def test_prices_that_are_clearly_far_off_fail(delay_h, failure):
    validation = verdict_on(fresh_runs(SMALL, delay_h, 1e-4, np.random.default_rng(1)))
    assert validation.clear
    assert re.search(failure, validation.failure) if failure else validation.failure is None


def test_the_runs_that_are_advised_give_a_verdict():
    rng = np.random.default_rng(1)
    followed = []
    for _ in range(60):
        advice = re.search(r"max_runs: (\d+)", verdict_on(fresh_runs(SMALL, 1, 0.6, rng)).verdict)
        if advice:
            budget = Budget.of(int(advice[1]), long_stops=True)
            followed.append(verdict_on(fresh_runs(budget, 1, 0.6, rng), budget).clear)
    assert len(followed) >= 30 and np.mean(followed) >= 0.7


@pytest.mark.parametrize(("hours", "stops"), [(1, 80), (3, 240)])
def test_a_set_grows_with_the_scenarios_hours(tmp_path, hours, stops):
    city = Opened(tmp_path, 1, network={"sumo": town.grid(tmp_path, side=7)}, cars_veh_h=100, hours=hours)
    sets = [request.stop_count for request in city.designer.validation(8, 1) if request.vans]
    assert np.mean(sets) == pytest.approx(stops, rel=0.15)

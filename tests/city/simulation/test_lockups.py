"""Which runs count as locked up."""

import pytest

from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.output import Co2
from curbflow.city.simulation.runs import Run, RunOutcome, RunRequest


def run(seed, hours, teleports):
    return Run(RunRequest("alone", seed), RunOutcome(100, hours, teleports, 0, 1.0, Co2(0, 0), 0, [], []))


def test_the_few_teleports_of_every_run_are_no_lock_up():
    """Twice a good run's two are borne, and two cars that waited out a long stop."""
    baseline_runs = [run(seed, 50 + count, teleports=count) for seed, count in enumerate((2, 3, 2, 60, 80))]
    lockups = LockUps.of(baseline_runs)
    outcomes = [run(0, 50, teleports=count).outcome for count in (6, 7)]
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
    baseline_runs = [run(0, hours, teleports=count) for hours, count in hours_and_teleports]
    assert LockUps.of(baseline_runs).tolerated_teleports == borne

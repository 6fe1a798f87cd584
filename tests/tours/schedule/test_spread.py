"""Plans as they are driven, and what stops cost that meet; against the distributions and by hand."""

import numpy as np
import pandas as pd
import pytest
from grid import LINKS, START_S, degrees, grid_network

from curbflow.config.tours import TourSettings
from curbflow.streets.prices import DWELLS_S, MeasuredPrices
from curbflow.tours.api import day_on
from curbflow.tours.model.plan import Plan, Route
from curbflow.tours.schedule.costs import LaneStops
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.schedule.spread import as_driven

DAYS = 600


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return grid_network(tmp_path_factory.mktemp("town"))


def opened(network, **keys):
    orders = pd.DataFrame([degrees(450, 297), degrees(750, 297)]).assign(service_s=200, earliest=["", "08:07"])
    return day_on(network, TourSettings(orders=1, depots=[degrees(300, 150)], omega="published", **keys), [], orders)


def driven_days(day, *visits):
    plan = Plan([Route(0, [list(visits)])], [], [])
    planned = timetables(day, plan)
    return planned[0], [as_driven(day, plan, planned, seed)[0] for seed in range(DAYS)]


def test_departures_dwells_and_bays_vary_as_they_are_told(network, write):
    bays = write("b.csv", f"link,position_m\n{LINKS.index(('1.1x', '2.1x')) + 1},150\n")
    day = opened(network, bays=bays, spread={"depart_s": 90, "dwell": 0.5, "blocked_share": 0.3})
    planned, days = driven_days(day, day.bay_visits(day.bays)[0], day.at_door[1])
    late_s = np.array([van.depart_s for van in days]) - planned.depart_s
    factors = np.array([van.stops[0].dwell_s for van in days]) / planned.stops[0].dwell_s
    errors = 3 / DAYS**0.5
    assert abs(late_s).max() <= 90 and late_s.std() == pytest.approx(90 / 3**0.5, rel=errors)
    assert factors.mean() == pytest.approx(1, abs=errors * 0.53) and np.log(factors).std() == pytest.approx(0.5, errors)
    assert np.mean([van.stops[0].in_bay for van in days]) == pytest.approx(0.7, abs=errors * 0.46)
    assert min(van.stops[1].begin_s for van in days) == START_S + 7 * 60


def test_under_one_seed_a_door_takes_as_long_in_every_plan(network):
    day = opened(network)
    _, forth = driven_days(day, *day.at_door)
    _, back = driven_days(day, *reversed(day.at_door))
    assert [van.stops[0].dwell_s for van in forth] == [van.stops[1].dwell_s for van in back]


def test_with_no_spread_a_plan_is_driven_as_planned(network):
    day = opened(network, spread=False)
    planned, days = driven_days(day, *day.at_door)
    assert all(van == planned for van in days)


@pytest.mark.parametrize(
    ("stops", "expected_s"),
    [
        ([(0, 0, 60), (0, 70, 50)], 110**2),  # One van moves on by a door, and the queue with it.
        ([(0, 0, 60), (0, 200, 60)], 2 * 60**2),  # The queue has gone.
        ([(0, 0, 60), (1, 70, 60)], 2 * 60**2),  # Another street.
        ([(0, 210, 200), (0, 0, 200), (0, 420, 200)], 600**2),  # None is long enough for its van to leave the lane.
        ([(0, 0, 300), (0, 260, 60)], 240**2 + 60**2),  # The first is, and lets its queue go.
        ([(0, 0, 60), (0, 0, 60)], 2 * 60**2),  # Never less than apart.
    ],
)
def test_stops_that_meet_cost_what_one_long_stop_would(stops, expected_s):
    """Each costs the square of its time in the lane."""
    table_s = np.tile(np.minimum(DWELLS_S, 240) ** 2, (2, 1))
    prices = MeasuredPrices(*np.zeros((4, 2)), table_s, 0 * table_s, np.full(2, 240))
    assert LaneStops.of(stops).together_s(prices) == pytest.approx(expected_s)

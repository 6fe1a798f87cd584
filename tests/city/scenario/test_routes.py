"""Routes that are fitted to a map's flows."""

from itertools import pairwise

import numpy as np
import pytest
from maps import Map

from curbflow.city.scenario.routes import fitted, link_flows
from curbflow.traffic.record import DayFlows, Source


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    """A grid of three streets by three, whose ends reach beyond it. A footway cuts the middle of way 2."""
    town = Map()
    stops = [-200, 0, 200, 400, 600]
    for number, across in enumerate(stops[1:-1], 1):
        town.street(number, [(along, across) for along in sorted([*stops, 100])], {"highway": "tertiary"})
        town.street(10 + number, [(across, along) for along in stops], {"highway": "tertiary"})
    town.way(20, [(100, 150), (100, 200), (100, 250)], {"highway": "footway"})
    return town.streets(tmp_path_factory.mktemp("map"))


def fit(streets, counts, seed=1):
    wanted = 200.0 * (streets.car_lanes > 0)
    sources = [Source.ESTIMATED] * len(streets)
    for name, veh_h in counts.items():
        wanted[streets.index[name]] = veh_h
        sources[streets.index[name]] = Source.COUNTED
    day = DayFlows(12 * wanted, 6 * wanted, 24 * wanted, sources, np.full(24, 1 / 24))
    return fitted(streets, day, [wanted, wanted / 2], seed)


@pytest.mark.parametrize("seed", range(3))
def test_counts_are_met_by_cars_that_drive_through(streets, seed):
    counts = {"12#1": 500, "-12#2": 80, "11#2": 350}
    busy, quiet = fit(streets, counts, seed)
    counted = [streets.index[name] for name in counts]
    assert link_flows(streets, busy)[counted] == pytest.approx(list(counts.values()), rel=0.02)
    assert link_flows(streets, quiet)[counted] == pytest.approx(np.divide(list(counts.values()), 2), rel=0.02)
    assert np.median(link_flows(streets, busy)[streets.car_lanes > 0]) == pytest.approx(200, rel=0.1)
    assert sum(veh_h for route, veh_h in busy.items() if {route[0], route[-1]} & counts.keys()) < 5
    turns = set(zip(streets.turns.before.tolist(), streets.turns.after.tolist(), strict=True))
    for route in busy:
        links = [streets.index[name] for name in route]
        assert set(pairwise(links)) <= turns


def test_counts_that_disagree_within_a_block_get_their_mean_and_no_cars_of_their_own(streets):
    one, other = streets.index["2#1"], streets.index["2#2"]
    assert streets.blocks.first[one] == streets.blocks.first[other]
    busy, _ = fit(streets, {"2#1": 300, "2#2": 500})
    assert link_flows(streets, busy)[[one, other]] == pytest.approx([400, 400], rel=0.02)

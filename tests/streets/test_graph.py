"""Routing, snapping and legs on a block of one-way streets, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import town

from curbflow import load_network
from curbflow.network.sumo.file import read_net
from curbflow.streets.build import streets_of_network, streets_of_sumo
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices
from curbflow.streets.router import Router, connected_links

CORNERS = {"a": (0, 0), "b": (200, 0), "c": (200, 100), "d": (0, 100), "end": (-100, 100)}
# Round the block at 10 m/s, with a dead end.
LINKS = [("a", "b", 200), ("b", "c", 100), ("c", "d", 200), ("d", "a", 100), ("d", "end", 100)]
AB, BC, CD, DA, DEAD_END = range(5)


@pytest.fixture(scope="module")
def block(tmp_path_factory):
    folder = tmp_path_factory.mktemp("block")
    pd.DataFrame(LINKS, columns=["from", "to", "length_m"]).assign(speed_kmh=36).to_csv(folder / "l.csv", index=False)
    pd.DataFrame({"node": name} | town.degrees(*xy) for name, xy in CORNERS.items()).to_csv(folder / "n.csv")
    streets = streets_of_network(load_network(links=folder / "l.csv", nodes=folder / "n.csv"))
    prices = MeasuredPrices.unknown(streets.free_s)
    prices.driving_s[:] = [2, 10, 20, 40, 80]
    return PricedStreets(streets, prices)


def nearest(block, x, y):
    [spot], [metres] = block.curbs.nearest(*(np.array([value]) for value in town.degrees(x, y).values()))
    return spot, metres


def test_ways_keep_to_the_turns(block):
    router = Router.quickest(block.streets, block.streets.free_s)
    assert router.way(BC, AB) == [BC, CD, DA, AB] and router.way(AB, AB) == [AB] and router.way(DEAD_END, AB) == []
    assert router.costs_from(AB) == pytest.approx([0, 10, 30, 40, 40])
    assert router.way_onward(AB, AB, most_cost=61) == [AB, BC, CD, DA, AB]
    assert router.backwards().way(AB, CD) == [AB, DA, CD]
    assert connected_links(block.streets).tolist() == [True, True, True, True, False]


def test_a_leg_to_a_spot_behind_the_van_leads_round_the_block(block):
    early, late = block.curbs.at(np.array([AB, AB]), np.array([50.0, 150.0]))
    legs = block.legs.from_each_to_each([early, late], [early, late])
    # Each leg has 6 s to brake and to pull away.
    assert legs.seconds.tolist() == [[0, 10 + 6], [50 + 6, 0]]
    assert legs.price_s == pytest.approx(np.array([[0, 1], [0.5 + 10 + 20 + 40 + 0.5, 0]]))
    assert block.legs.drive(late, early) == ([AB, BC, CD, DA, AB], pytest.approx(500))


def test_a_point_snaps_to_the_nearest_curb_that_a_van_can_leave_again(block):
    spot, metres = nearest(block, 120, -30)
    assert (spot.link, spot.away_m) == (AB, 0) and (spot.position_m, metres) == pytest.approx((120, 30), abs=0.3)
    beside_the_dead_end, metres = nearest(block, -60, 90)
    assert beside_the_dead_end.link == DA and metres == pytest.approx(60, abs=0.3)
    at_the_corner, _ = nearest(block, 1, -20)
    assert at_the_corner.position_m in (7, 99)  # The whole van stands on one link.


def test_a_point_far_from_a_plain_network_is_reached_by_streets_that_it_lacks(block):
    on_the_block, _ = nearest(block, 100, 0)
    away, _ = nearest(block, 100, -500)
    assert away.away_m == 500
    assert block.legs.pairwise([on_the_block], [away]).seconds.tolist() == [round(1.3 * 500 / (25 / 3.6)) + 6]


def test_a_sumo_network_gives_the_junction_to_the_link_after_it(tmp_path):
    streets = streets_of_sumo(read_net(town.grid(tmp_path)))
    link = streets.index["B1C1"]
    assert streets.curbs.all() and streets.curb_lanes[link] == "B1C1_0"
    assert streets.length_m[link] < 140 < streets.driven_m[link] < 152
    assert streets.junctions[streets.start[link]] == "B1" and streets.junctions[streets.end[link]] == "C1"

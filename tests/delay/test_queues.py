"""Each term of the theory against a value worked out by hand.

The van stands for 52 s, so with braking and pulling away it is in the way for t = 60 s. A lane discharges 0.5 a second.
"""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from curbflow.config.cities import Transit
from curbflow.delay.drivers import Drivers
from curbflow.delay.prices import hourly_prices, price_table_s
from curbflow.delay.queues import Queues, crowding
from curbflow.delay.riders import rider_table_s
from curbflow.delay.street_model import read_street_model
from curbflow.streets.graph import Blocks, OnLines, Sides, Turns
from curbflow.streets.prices import DWELLS_S
from curbflow.traffic.record import Traffic

DRIVERS = Drivers(passing=True, gap_s=7, passing_m_s=5, max_block_s=240)
DWELL_S = np.array([52.0])


class ThreeLinks(SimpleNamespace):
    def __len__(self):
        return 3


def street(lanes=1, *, two_way=False, signal=False, bus_lane=None):
    """Link 0 runs 75 m from junction 0 to 1, link 1 is the way back, and link 2 leads into junction 0."""
    return ThreeLinks(
        blocks=Blocks.apart(np.zeros(3, dtype=bool)),
        sides=Sides.unknown(3),
        block_m=np.full(3, 75.0),
        in_bus_lane=np.array([bus_lane == "at the curb", False, False]),
        bus_lane_beside=np.array([bus_lane == "beside", False, False]),
        lanes=np.array([lanes, 1, 1]),
        length_m=np.full(3, 75.0),
        free_s=np.full(3, 6.0),
        driven_m=np.full(3, 75.0),
        turns=Turns(np.array([2]), np.array([0])),
        junctions=["a", "b", "c"],
        start=np.array([0, 1, 2]),
        end=np.array([1, 0, 0]),
        before_a_signal=np.array([signal, False, False]),
        passing=np.zeros(3, dtype=bool),
        two_way=np.array([two_way, two_way, False]),
        oncoming=np.array([1, 0, 2] if two_way else [0, 1, 2]),
    )


def queues(streets, cars_per_s, time_s=6):
    return Queues(streets, DRIVERS, 3600 * np.array(cars_per_s), np.full(3, float(time_s)))


def terms_of(own):
    """Those on link 0 that are not zero."""
    terms = own.lane_terms(DWELL_S) | own.gate_terms(DWELL_S) | own.tram_terms(DWELL_S)
    return {name: delay_s[0, 0] for name, delay_s in terms.items() if delay_s[0, 0]}


def test_one_lane_where_nobody_passes():
    """0.1 cars a second queue as at a red light. From the link's three spots, 5, 30 and 55 m of queue take 6.7, 40
    and 73 s to fill it. From then on, the 0.2 cars a second that go elsewhere at the junction behind queue too."""
    assert terms_of(queues(street(), [0.1, 0, 0.3])) == pytest.approx(
        {
            "behind_the_van": 225,  # 0.1 × 60² / (2 × (1 − 0.1 / 0.5))
            "into_the_junction": 108.148,  # 0.2 × (53.33² + 20² + 0) / 2 / 3
            "braking": 6.4,  # 0.1 × 8²
            "rare_cars": 1.2,  # 0.02 × 60
        },
        rel=1e-5,
    )


def test_a_signal_leaves_less_to_clear_the_queue_with():
    """It is green 45% of the time, so the load is 0.1 / 0.225 = 4 / 9."""
    assert terms_of(queues(street(signal=True), [0.1, 0, 0.1]))["behind_the_van"] == pytest.approx(180 / (5 / 9))


def test_a_saturated_link_has_a_finite_price():
    assert terms_of(queues(street(), [0.6, 0, 0.6]))["behind_the_van"] == pytest.approx(0.6 * 1800 / 0.15)


def test_two_lanes():
    """Of 0.5 cars a second, the free lane takes 0.8 × 0.5 = 0.4. Its 24 cars wait 15 × (0.25 + √(0.25² + 5 / 24)) =
    11.556 s each, and to clear the queue takes (1 − 0.4) / (1 − 0.5) times that."""
    assert terms_of(queues(street(lanes=2), [0.5, 0, 0.5])) == pytest.approx(
        {
            "squeezing_past": 332.82,  # 24 × 11.556 × 1.2
            "near_a_junction": 270,  # 45 of 75 m × 0.125 × 60²
            "needing_its_lane": 45,  # 0.025 × 60² / 2
            "changing_lanes": 135,  # 30 cars × 3 s × (1 + 0.5)
            "braking": 32,  # 0.5 × 8²
            "rare_cars": 1.2,
        },
        rel=1e-4,
    )


def test_passing_through_gaps():
    """5.2 cars pass, 1.5 + 7.5 / 5 = 3 s apart, against 0.1 a second. A lone driver waits (e^0.7 − 1) / 0.1 − 7 =
    3.1375 s, and the gaps carry 0.1 e^−0.7 / (1 − e^−0.3) = 0.19160 a second. Cars wait 10 s at the junction."""
    assert terms_of(queues(street(two_way=True), [0.1, 0.1, 0], time_s=16)) == pytest.approx(
        {
            "waiting": 16.315,  # 5.2 × 3.1375
            "queueing_for_gaps": 12.425,  # 5.2 × 13 × (x − 1 + √((x − 1)² + 4 x / 9.963)), with x = 0.1 / 0.19160
            "slowing": 24.18,  # 5.2 × 7.5 / 12.5 × (7.5 / 2 + 20 / 5)
            "giving_way": 14.56,  # 5.2 × 0.7 oncoming cars × 4 s
            "losing_green": 10.4,  # 5.2 × 0.2 × 10
            "braking": 6.4,
            "rare_cars": 1.2,
        },
        rel=2e-4,
    )


def test_more_cars_than_the_gaps_carry_pile_up():
    """The 9.963 that get through wait 13 × (0.5658 + √(0.5658² + 0.6286)) = 20.02 s each."""
    assert terms_of(queues(street(two_way=True), [0.3, 0.1, 0]))["queueing_for_gaps"] == pytest.approx(199.4, rel=1e-3)


def test_a_van_that_only_drives():
    """At a load of 0.2 it adds 0.2 / 0.8 of the 10 s wait, and slows 0.2 of a car by a quarter of 6 s."""
    assert queues(street(), [0.1, 0, 0], time_s=16).driving_terms[0] == pytest.approx([2.5, 0.3])


def test_a_stop_is_split_at_four_minutes_and_ends_when_the_van_leaves_the_lane():
    stays = replace(queues(street(), [0.1, 0, 0.1]), drivers=replace(DRIVERS, max_block_s=392))
    early, later = stays.stop_terms(np.array([900.0]))[0, 0].reshape(2, -1)[:, 0]
    assert (early, later) == pytest.approx((0.0625 * 248**2, 0.0625 * (400**2 - 248**2)))


def test_beside_other_lanes_a_van_leaves_only_where_it_blocks_a_junction():
    """That is 45 of the link's 75 m."""
    braking = queues(street(lanes=2), [0, 0, 0]).stop_terms(np.array([600.0]))[0, 0].sum()
    assert braking == pytest.approx(0.02 * (0.6 * 248 + 0.4 * 608))


def test_each_hours_traffic_gives_its_own_prices():
    traffic = Traffic(np.array([7, 22]), np.array([[360.0, 0, 360], [0, 0, 0]]), np.full((2, 3), 6.0), np.zeros(3))
    prices = hourly_prices(street(), DRIVERS, traffic, scale=2)
    assert prices.hours.tolist() == [7, 22] and prices.table_s.shape == (2, 3, len(DWELLS_S))
    assert prices.table_s[:, 0, 1] == pytest.approx([2 * (0.0625 * 68**2 + 6.4 + 0.02 * 68), 2 * 0.02 * 68])


def test_a_van_in_a_bus_lane_only_brakes_in_front_of_the_cars():
    assert terms_of(queues(street(bus_lane="at the curb"), [0.1, 0, 0.3])) == pytest.approx(
        {"braking": 6.4, "rare_cars": 1.2}
    )


def test_drivers_who_pass_by_a_bus_lane_need_no_gap():
    terms = terms_of(queues(street(two_way=True, bus_lane="beside"), [0.1, 0.3, 0]))
    assert terms["slowing"] == pytest.approx(24.18) and terms["waiting"] + terms["giving_way"] < 0.01


def test_of_two_oncoming_lanes_only_the_nearer_ones_cars_count():
    wide = street(two_way=True)
    wide.lanes[1] = 2
    assert terms_of(queues(wide, [0.1, 0.2, 0]))["waiting"] == pytest.approx(16.315, rel=1e-4)


def test_a_tram_cannot_pass():
    """One comes each minute, so the first finds T = 60 − τ left, with τ exponential: E T² = 3600 (1 − 2 / e).
    Cars queue behind it, and the one tram that is expected waits 30 s."""
    with_trams = replace(queues(street(two_way=True), [0.1, 0.1, 0]), trams_veh_h=np.array([60.0, 0, 0]))
    assert terms_of(with_trams)["behind_a_tram"] == pytest.approx(0.0625 * 3600 * (1 - 2 / np.e) + 30)


def test_vans_that_block_a_street_at_once_cost_more_than_their_sum():
    """Cars fill 30% of it, and vans block it for 20% of the time: (1 − 0.3) / (1 − 0.5)."""
    assert crowding(np.array([0, 0.2, 5]), np.full(3, 0.3)) == pytest.approx([1, 1.4, 0.7 / 0.15])


def test_riders_wait_behind_a_van_or_merge_round_it():
    """Six buses of 20 an hour bring a rider every 30 s. Behind a stop of 60 s they queue as at a red light of 68 s;
    from a bus lane each bus waits 3.1375 s for a gap, and loses 5 s."""

    def riders_s(streets):
        streets.sides = replace(streets.sides, transit=[OnLines(0, buses=1, trams=0)])
        return rider_table_s(queues(streets, [0.1, 0, 0]), np.full((3, len(DWELLS_S)), 12.0), Transit())[:, 1]

    assert riders_s(street()) == pytest.approx([68**2 / (2 * 0.8) / 30, 0, 0])
    assert riders_s(street(bus_lane="at the curb"))[0] == pytest.approx(2 * 8.1375, rel=1e-4)
    assert riders_s(street(lanes=2))[0] == pytest.approx(2 * 12 / 6)  # like each of the 6 cars


@given(
    st.sampled_from([{}, {"lanes": 2}, {"lanes": 3, "signal": True}, {"two_way": True}, {"bus_lane": "at the curb"}]),
    st.floats(0, 0.6),
    st.floats(0.001, 0.2),
    st.floats(0, 0.3),
)
def test_the_street_models_price_is_positive_and_rises_with_flow_and_dwell(layout, flow, more, oncoming):
    scale = read_street_model().scale
    less_s, more_s = (
        price_table_s(queues(street(**layout), [own, oncoming, own + 0.1]), scale)[0] for own in (flow, flow + more)
    )
    assert (less_s > 0).all() and (more_s > less_s).all() and (np.diff(less_s) >= 0).all()

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from curbflow.latency import RoadModel

ROAD = RoadModel("a", 2, 4, 0.2, [0.1, 0, 0.2], [1, 0, 10, 0, 0], 0.5, 0.1, 0.8, "capacity", [0, 0.1], [1, 0.5])


def on_link(shape, free_flow_min, car_flow):
    found = ROAD.link_latency(shape, np.array([free_flow_min]), np.array([1000.0]), np.array([car_flow]))
    return [found.nominal_min[0], found.per_truck_min[0], found.per_stop_min[0]]


def test_by_hand():
    assert on_link("plane", 2, 500) == pytest.approx([2.2, 0.0004, 0.008])
    assert on_link("curved", 2, 500) == pytest.approx([2 * (1 + 0.05 + 0.0125), 0.0004, 0.5 * 3.5 / 1000])


def test_a_curved_stop_costs_the_same_on_any_length_and_is_held_past_the_range():
    assert on_link("curved", 2, 500)[2] == on_link("curved", 20, 500)[2]
    assert on_link("curved", 2, 800)[1:] == on_link("curved", 2, 3000)[1:]


@given(st.floats(0, 3000), st.floats(0, 3000), st.sampled_from(["plane", "curved"]))
def test_more_cars_never_make_anything_cheaper(cars, more, shape):
    assert all(
        0 <= a <= b + 1e-12 for a, b in zip(on_link(shape, 2, cars), on_link(shape, 2, cars + more), strict=True)
    )


def test_overload_and_range():
    load, stops = np.array([0.6, 0.6, 0.9, 0.3, 0.01]), np.array([0, 0.06, 0, 0.09, 0.01])
    assert ROAD.overloaded(load, stops).tolist() == [False, True, False, True, False]
    assert ROAD.out_of_range(load, stops).tolist() == [False, True, True, True, False]

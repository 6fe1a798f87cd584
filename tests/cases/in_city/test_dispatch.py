"""A plan's flows as trucks for SUMO."""

import pytest
import town

from curbflow import CurbflowError
from curbflow.cases.in_city.dispatch import Dispatcher, TruckFlows
from curbflow.city.scenario.scenario import Span
from curbflow.config.roads import Road
from curbflow.network.sumo.file import read_net
from curbflow.streets.build import streets_of_sumo


def test_trucks_come_at_the_plans_rate_and_stop_round_their_destination(tmp_path):
    streets = streets_of_sumo(read_net(town.grid(tmp_path)))
    dispatcher = Dispatcher(streets, dict.fromkeys(streets.ids, Road(lanes=1, bay_share=0.25)), Span(0, 7200))
    trucks = dispatcher.trucks("a", TruckFlows([["A0A1", "A1B1", "A1B1"]], [600]), seed=1)
    assert len(trucks) == pytest.approx(1200, rel=0.1) and not any(truck.rerouted for truck in trucks)
    stops = [(streets.ids[truck.van.route[-1]], *truck.van.stops) for truck in trucks]
    assert {link for link, _ in stops} == {"A1B1", "B1A1", "B1B0", "B1B2", "B1C1"}
    assert sum(not stop.in_lane for _, stop in stops) == pytest.approx(len(trucks) / 4, rel=0.2)

    on_its_route = next(truck for truck in trucks if len(truck.van.route) == 2)
    beyond_it = next(truck for truck in trucks if len(truck.van.route) == 3)
    assert on_its_route.driving_s([0, 15, 90]) == 30 and beyond_it.driving_s([0, 15, 30, 105]) == 30
    with pytest.raises(CurbflowError, match="too many to simulate"):
        dispatcher.trucks("a", TruckFlows([["A0A1"]], [20_000]), seed=1)

"""What a stop costs the riders of buses and trams."""

import numpy as np

from curbflow._types import FloatArray
from curbflow.config.cities import Transit
from curbflow.delay.queues import START_UP_S, Queues, wait_for_a_gap_s
from curbflow.network.uses import Use
from curbflow.streets.graph import Streets
from curbflow.streets.prices import DWELLS_S

_SWERVING_S = 5  # Assumed: what a bus loses by slowing down to leave its lane and to come back.


def riders_an_hour(streets: Streets, transit: Transit) -> tuple[FloatArray, FloatArray]:
    """By link: in buses, and in trams. A bus lane or a track on which the map shows no line is taken to have one."""
    buses, trams = np.zeros((2, len(streets)))
    for own in streets.sides.transit:
        buses[own.link], trams[own.link] = own.buses, own.trams
    buses[streets.in_bus_lane & (buses + trams == 0)] = 1
    trams[streets.sides.stands_on(Use.RAILS) & (trams == 0)] = 1
    return buses * transit.bus_veh_h * transit.bus_riders, trams * transit.tram_veh_h * transit.tram_riders


def rider_table_s(queues: Queues, price_s: FloatArray, transit: Transit) -> FloatArray:
    """Links × `DWELLS_S`, in rider-seconds. `price_s` is the same for the cars."""
    streets, drivers = queues.streets, queues.drivers
    in_buses, in_trams = (riders[:, None] / 3600 for riders in riders_an_hour(streets, transit))
    flow_veh_s = queues.flow_veh_h[:, None] / 3600

    # Each is the delay of all that come during a stop, if one comes every second.
    blocked_s = np.minimum(DWELLS_S, drivers.max_block_s) + START_UP_S
    stuck = blocked_s**2 / (2 * (1 - queues.load[:, None]))
    like_a_car = np.minimum(price_s / np.maximum(flow_veh_s, 1e-9), stuck)
    merging = DWELLS_S * (wait_for_a_gap_s(flow_veh_s / streets.lanes[:, None], drivers.gap_s) + _SWERVING_S)
    cases = (streets.in_bus_lane, streets.sides.stands_opposite(Use.BUS_LANE), drivers.blocked(streets))
    of_a_bus = np.select([case[:, None] for case in cases], [np.minimum(merging, stuck), 0, stuck], like_a_car)
    of_a_tram = np.where(streets.sides.stands_on(Use.RAILS)[:, None], stuck, of_a_bus)
    return np.asarray(in_buses * of_a_bus + in_trams * of_a_tram)

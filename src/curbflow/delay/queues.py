"""What queueing theory expects of a van on each link, in one hour's traffic.

A fit scales each kind of delay to simulated stops, so the small factors here need only be of the right size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbflow._types import BoolArray, FloatArray
from curbflow.delay.drivers import Drivers
from curbflow.streets.graph import Streets

JAM_M = 7.5
"""The room that a car takes in a queue: SUMO's car of 5 m, and its gap."""
START_UP_S = 8
"""That a van takes to brake from 50 km/h and to pull away."""
LONGEST_SHORT_STOP_S = 240.0
"""A stop's delay is scaled apart up to this and beyond it. By default a van that blocks a lane leaves it then."""

_LANE_VEH_S = 0.5  # a lane's usual saturation flow: 1,800 an hour
_GREEN_SHARE = 0.45  # of a cycle with two equal phases, less the time between them
_CYCLE_S = 90  # as netconvert has it
_HIGHEST_LOAD = 0.85  # keeps the queues finite on a link that is saturated
_SQUEEZED_SHARE = 0.8  # of their capacity, that the lanes beside a van keep while cars merge into them
_NEED_THE_LANE = 0.1  # the share of a lane's cars that cannot leave it, since they turn off
_LANE_CHANGE_S = 3  # lost by a driver who waits for room in the next lane
_UNSEEN_VEH_S = 0.02  # A rare car may have been missed, so no stop is free.
_SLOW_VAN_SHARE = 0.25  # of a link's free time, that a car loses behind a van, which speeds up more slowly

_FEWEST_TRAMS_S = 1e-5  # keeps the difference of large numbers exact enough
_REACTION_S = 1.5  # With a car's room in a queue, this gives the headway at passing speed.
_SLOWING_S = 3.5  # lost by braking from 50 km/h to passing speed, and speeding up again
_GIVING_WAY_S = 4  # lost by an oncoming driver who meets one who is passing


def gap_capacity_veh_s(oncoming_veh_s: FloatArray, gap_s: float, headway_s: float) -> FloatArray:
    """Gap acceptance in Poisson traffic, as the Highway Capacity Manual has it for a minor street."""
    return np.asarray(oncoming_veh_s * np.exp(-oncoming_veh_s * gap_s) / -np.expm1(-oncoming_veh_s * headway_s))


def link_time_s(streets: Streets, flow_veh_h: FloatArray) -> FloatArray:
    """Where no run has measured it: the free time, and at a signal Webster's uniform delay."""
    load = np.minimum(flow_veh_h / 3600 / (_LANE_VEH_S * streets.lanes * _GREEN_SHARE), 1)
    wait_s = _CYCLE_S * (1 - _GREEN_SHARE) ** 2 / (2 * (1 - _GREEN_SHARE * load))
    return np.asarray(streets.free_s + streets.signal * wait_s)


@dataclass(frozen=True)
class Queues:
    streets: Streets
    drivers: Drivers
    flow_veh_h: FloatArray
    time_s: FloatArray
    """How long a car takes, with its wait at the junction."""
    trams_veh_h: FloatArray | float = 0
    """Of that flow."""

    @cached_property
    def longest_block_s(self) -> FloatArray:
        return np.where(self.drivers.blocking_share(self.streets) == 1, self.drivers.max_block_s, np.inf)

    @cached_property
    def capacity_veh_s(self) -> FloatArray:
        return np.asarray(_LANE_VEH_S * self.streets.lanes * np.where(self.streets.before_a_signal, _GREEN_SHARE, 1))

    @cached_property
    def load(self) -> FloatArray:
        return np.minimum(self.flow_veh_h / 3600 / self.capacity_veh_s, _HIGHEST_LOAD)

    def stop_terms(self, dwell_s: FloatArray) -> FloatArray:
        """Links × dwells × kinds of delay, in car-seconds. Each is 0 or rises with the dwell.

        Each kind comes twice: in the first half for a stop's first four minutes, and in the second for the rest. The
        vans that block a lane have mostly left it by then, and theory errs differently about those that drivers pass.
        """
        early = self._whole_terms(np.minimum(dwell_s, LONGEST_SHORT_STOP_S))
        return np.concatenate([early, self._whole_terms(dwell_s) - early], axis=-1)

    def _whole_terms(self, dwell_s: FloatArray) -> FloatArray:
        def terms(seconds: FloatArray) -> FloatArray:
            by_name = self.lane_terms(seconds) | self.gate_terms(seconds) | self.tram_terms(seconds)
            return np.stack(list(by_name.values()), axis=-1)

        leaving = terms(np.minimum(dwell_s, self.drivers.max_block_s))
        staying_share = 1 - self.drivers.blocking_share(self.streets)
        return np.asarray(leaving + staying_share[:, None, None] * (terms(dwell_s) - leaving))

    def lane_terms(self, dwell_s: FloatArray) -> dict[str, FloatArray]:
        """Links × dwells for each kind of delay, for a van that stands in the lane for all that time."""
        flow = self.flow_veh_h[:, None] / 3600
        lanes = self.streets.lanes[:, None]
        load = self.load[:, None]
        blocks = self.drivers.blocked(self.streets)[:, None]
        beside_cars = self.streets.in_bus_lane[:, None]
        overtaken = ~blocks & ~self.gated[:, None] & ~beside_cars
        time_s = dwell_s + START_UP_S

        # The deterministic queue at a red light of that length: q t² / (2 (1 − q/c)).
        behind_the_van = flow * time_s**2 / (2 * (1 - load))
        # Once the queue fills the block, it holds up half of the other traffic at the junction behind.
        room_m = np.maximum(self.streets.block_m[:, None] / 2 - JAM_M, 0)
        full_after_s = room_m / np.maximum(JAM_M * flow, 1e-9)
        other_flow = np.maximum(self._junction_veh_s[self.streets.start[self.streets.blocks.first], None] - flow, 0)
        into_the_junction = other_flow * np.maximum(time_s - full_after_s, 0) ** 2 / 4

        beside_veh_s = _SQUEEZED_SHARE * self.capacity_veh_s[:, None] * (lanes - 1) / lanes
        over_the_other_lanes = np.maximum(flow - beside_veh_s, 0) * time_s**2 / 2
        needing_its_lane = flow / lanes * time_s**2 / 2 * _NEED_THE_LANE
        changing_lanes = flow * time_s * _LANE_CHANGE_S * (1 + load)
        braking = flow * START_UP_S**2 + _UNSEEN_VEH_S * time_s
        return {
            "behind_the_van": np.where(blocks, behind_the_van, 0),
            "into_the_junction": np.where(blocks, into_the_junction, 0),
            "over_the_other_lanes": np.where((lanes > 1) & ~beside_cars, over_the_other_lanes, 0),
            "needing_its_lane": np.where(overtaken, needing_its_lane, 0),
            "changing_lanes": np.where(overtaken, changing_lanes, 0),
            "braking": braking,
        }

    def gate_terms(self, dwell_s: FloatArray) -> dict[str, FloatArray]:
        """The same, for a van that drivers pass through gaps in the oncoming traffic."""
        flow = self.flow_veh_h[:, None] / 3600
        in_the_next_lane = (self.flow_veh_h / self.streets.lanes)[self.streets.oncoming]
        oncoming = np.maximum(np.where(self.streets.bus_lane_beside, 0, in_the_next_lane)[:, None] / 3600, 1e-6)
        gap_s = self.drivers.gap_s
        headway_s = _REACTION_S + JAM_M / self.drivers.passing_m_s
        capacity = gap_capacity_veh_s(oncoming, gap_s, headway_s)
        cars = flow * dwell_s

        # Adams' delay of a lone driver who waits for a gap, which the queue behind multiplies.
        for_a_gap_s = np.expm1(oncoming * gap_s) / oncoming - gap_s
        waiting = cars * for_a_gap_s / (1 - np.minimum(flow / capacity, _HIGHEST_LOAD))
        slowing = cars * _SLOWING_S / (1 - np.minimum(flow * headway_s, _HIGHEST_LOAD))
        overflowing = np.maximum(flow - capacity, 0) * dwell_s**2 / 2
        giving_way = cars * oncoming * gap_s * _GIVING_WAY_S
        # Where traffic queues at a junction anyway, the slow stretch also wastes some of its green.
        losing_green = cars * self.load[:, None] * self._block_wait_s[:, None]
        terms = {
            "waiting": waiting,
            "slowing": slowing,
            "overflowing": overflowing,
            "giving_way": giving_way,
            "losing_green": losing_green,
        }
        return {name: np.where(self.gated[:, None], delay_s, 0) for name, delay_s in terms.items()}

    def tram_terms(self, dwell_s: FloatArray) -> dict[str, FloatArray]:
        """The same, for the trams that wait where cars get past. At a gate the cars behind the first one wait too."""
        trams = np.broadcast_to(self.trams_veh_h, self.flow_veh_h.shape)[:, None] / 3600
        time_s = np.minimum(dwell_s, self.drivers.max_block_s) + START_UP_S
        rate = np.maximum(trams, _FEWEST_TRAMS_S)
        # The mean square of the time from the first tram's coming to the van's leaving.
        blocked_s2 = time_s**2 - 2 * time_s / rate - 2 * np.expm1(-rate * time_s) / rate**2
        queue = self.flow_veh_h[:, None] / 3600 * blocked_s2 / (2 * (1 - self.load[:, None]))
        held_up = np.where(self.gated[:, None] & (trams > 0), queue, 0) + trams * time_s**2 / 2
        return {"behind_a_tram": np.where(self.drivers.blocked(self.streets)[:, None], 0, held_up)}

    @cached_property
    def _block_wait_s(self) -> FloatArray:
        """By link: what cars lose along its whole block."""
        first = self.streets.blocks.first
        return np.asarray(np.bincount(first, np.maximum(self.time_s - self.streets.free_s, 0), len(first))[first])

    @cached_property
    def driving_terms(self) -> FloatArray:
        """Links × 2, in car-seconds: a van's place in the queues, and its place in the moving traffic."""
        free_s = self.streets.free_s
        waiting_s = np.maximum(self.time_s - free_s, 0)
        return np.column_stack([self.load * waiting_s / (1 - self.load), _SLOW_VAN_SHARE * self.load * free_s])

    @cached_property
    def gated(self) -> BoolArray:
        return self.drivers.gated(self.streets)

    @cached_property
    def _junction_veh_s(self) -> FloatArray:
        return np.bincount(self.streets.end, self.flow_veh_h / 3600, len(self.streets.junctions)).astype(float)

"""What queueing theory expects of a van on each link, in one hour's traffic.

`street_model.py` scales each kind of delay to simulated stops, so the small factors need only be of the right size.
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
TERMS = (
    *("behind_the_van", "into_the_junction"),
    *("squeezing_past", "near_a_junction", "needing_its_lane", "changing_lanes"),
    *("waiting", "slowing", "queueing_for_gaps", "giving_way", "losing_green"),
    *("braking", "rare_cars", "behind_a_tram"),
)
"""The kinds of delay: on one lane, on several, where drivers pass one by one, and anywhere."""

_LANE_VEH_S = 0.5  # a lane's usual saturation flow: 1,800 an hour
_GREEN_SHARE = 0.45  # of a cycle with two equal phases, less the time between them
_CYCLE_S = 90  # as netconvert has it
HIGHEST_LOAD = 0.85  # keeps the queues finite on a link that is saturated
_SQUEEZED_SHARE = 0.8  # of their capacity, that the lanes beside a van keep while cars merge into them
_NEED_THE_LANE = 0.1  # the share of a lane's cars that cannot leave it, since they turn off
_LANE_CHANGE_S = 3  # lost by a driver who waits for room in the next lane
_UNSEEN_VEH_S = 0.02  # A rare car may have been missed, so no stop is free.
_SLOW_VAN_SHARE = 0.25  # of a link's free time, that a car loses behind a van, which speeds up more slowly

_FEWEST_TRAMS_S = 1e-5  # keeps the difference of large numbers exact enough
_REACTION_S = 1.5  # With a car's room in a queue, this gives the headway at passing speed.
_SPEED_CHANGE_M_S2 = 2  # of a driver who slows down to pass, and speeds up again
_PASSED_M = 20  # that are driven at passing speed
_SPOTS = (1 / 6, 1 / 2, 5 / 6)  # along a link. Its price is their mean.
_GIVING_WAY_S = 4  # lost by an oncoming driver who meets one who is passing


def gap_capacity_veh_s(oncoming_veh_s: FloatArray, gap_s: float, headway_s: float) -> FloatArray:
    """Gap acceptance in Poisson traffic, as the Highway Capacity Manual has it for a minor street."""
    return np.asarray(oncoming_veh_s * np.exp(-oncoming_veh_s * gap_s) / -np.expm1(-oncoming_veh_s * headway_s))


def wait_for_a_gap_s(flow_veh_s: FloatArray, gap_s: float) -> FloatArray:
    """Adams' delay of a lone driver."""
    flow_veh_s = np.maximum(flow_veh_s, 1e-6)
    return np.asarray(np.expm1(flow_veh_s * gap_s) / flow_veh_s - gap_s)


def crowding(blocked_share: FloatArray, load: FloatArray) -> FloatArray:
    """How many times more a stop costs where vans block the street for this share of the time, and their queues meet.

    Vans and cars then share one server, and its mean wait is Pollaczek and Khinchine's.
    """
    return np.asarray((1 - load) / (1 - np.minimum(load + blocked_share, HIGHEST_LOAD)))


def queue_s(flow_veh_s: FloatArray, capacity_veh_s: FloatArray, lasting_s: FloatArray) -> FloatArray:
    """The car-seconds lost at a bottleneck that lasts so long, from random arrivals and from overflow alike.

    This is the Highway Capacity Manual's incremental delay, for the cars that get through.
    """
    load = flow_veh_s / capacity_veh_s
    wait_s = lasting_s / 4 * (load - 1 + np.sqrt((load - 1) ** 2 + 4 * load / (capacity_veh_s * lasting_s)))
    return np.asarray(np.minimum(flow_veh_s, capacity_veh_s) * lasting_s * wait_s)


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
        return np.where(self._blocking_share == 1, self.drivers.max_block_s, np.inf)

    @cached_property
    def _blocking_share(self) -> FloatArray:
        return self.drivers.blocking_share(self.streets)

    @cached_property
    def capacity_veh_s(self) -> FloatArray:
        return np.asarray(_LANE_VEH_S * self.streets.lanes * np.where(self.streets.before_a_signal, _GREEN_SHARE, 1))

    @cached_property
    def load(self) -> FloatArray:
        return np.minimum(self.flow_veh_h / 3600 / self.capacity_veh_s, HIGHEST_LOAD)

    def stop_terms(self, dwell_s: FloatArray) -> FloatArray:
        """Links × dwells × kinds of delay, in car-seconds. Each is 0 or rises with the dwell.

        Each kind comes twice: in the first half for a stop's first four minutes, and in the second for the rest. The
        vans that block a lane have mostly left it by then, and theory errs differently about those that drivers pass.
        """
        early = self.whole_terms(np.minimum(dwell_s, LONGEST_SHORT_STOP_S))
        return np.concatenate([early, self.whole_terms(dwell_s) - early], axis=-1)

    def whole_terms(self, dwell_s: FloatArray) -> FloatArray:
        """The same with each kind once, in the order of `TERMS`."""
        lengths_s, place = np.unique([np.minimum(dwell_s, self.drivers.max_block_s), dwell_s], return_inverse=True)
        by_name = self.lane_terms(lengths_s) | self.gate_terms(lengths_s) | self.tram_terms(lengths_s)
        terms = np.stack([by_name[name] for name in TERMS], axis=-1)
        leaving, staying = (terms[:, places] for places in place.reshape(2, -1))
        return np.asarray(leaving + (1 - self._blocking_share)[:, None, None] * (staying - leaving))

    def lane_terms(self, dwell_s: FloatArray) -> dict[str, FloatArray]:
        """Links × dwells for each kind of delay, for a van that stands in the lane for all that time."""
        flow = self.flow_veh_h[:, None] / 3600
        lanes = self.streets.lanes[:, None]
        load = self.load[:, None]
        blocks = self.drivers.blocked(self.streets)[:, None]
        overtaken = ~blocks & ~self.gated[:, None] & ~self.streets.in_bus_lane[:, None]
        time_s = dwell_s + START_UP_S

        # The deterministic queue at a red light of that length: q t² / (2 (1 − q/c)).
        behind_the_van = flow * time_s**2 / (2 * (1 - load))
        into_the_junction = np.mean([self._spillback_s(spot, time_s) for spot in _SPOTS], axis=0)
        squeezing_past = np.mean([self._squeezing_s(spot, time_s) for spot in _SPOTS], axis=0)
        in_its_lane = flow / lanes / 2
        # Near a junction its lane's cars cannot get round it, until it leaves the lane.
        near_a_junction = self._blocking_share[:, None] * in_its_lane * self._until_it_leaves_s(dwell_s) ** 2
        return {
            "behind_the_van": np.where(blocks, behind_the_van, 0),
            "into_the_junction": np.where(blocks, into_the_junction, 0),
            "squeezing_past": np.where(overtaken & (lanes > 1), squeezing_past, 0),
            "near_a_junction": np.where(overtaken, near_a_junction, 0),
            "needing_its_lane": np.where(overtaken, _NEED_THE_LANE * in_its_lane * time_s**2, 0),
            "changing_lanes": np.where(overtaken, flow * time_s * _LANE_CHANGE_S * (1 + load), 0),
            "braking": flow * START_UP_S**2 * np.ones_like(time_s),
            "rare_cars": _UNSEEN_VEH_S * time_s * np.ones_like(flow),
        }

    def _until_it_leaves_s(self, dwell_s: FloatArray) -> FloatArray:
        return np.minimum(dwell_s, self.drivers.max_block_s) + START_UP_S

    def _spillback_s(self, spot: float, time_s: FloatArray) -> FloatArray:
        """Once the queue reaches the junction behind, it holds up those who wait there to go elsewhere."""
        flow = self.flow_veh_h[:, None] / 3600
        room_m = np.maximum(self.streets.blocks.behind_m + spot * self.streets.length_m - JAM_M, 0)[:, None]
        full_after_s = room_m / np.maximum(JAM_M * flow, 1e-9)
        return np.asarray(self._going_elsewhere_veh_s[:, None] * np.maximum(time_s - full_after_s, 0) ** 2 / 2)

    def _squeezing_s(self, spot: float, time_s: FloatArray) -> FloatArray:
        """The queue for the other lanes. At a signal, the van's lane sends only the cars that fit in front of it."""
        streets = self.streets
        to_signal_m = streets.blocks.signal_m + (1 - spot) * streets.length_m
        lane_veh_s = _LANE_VEH_S * np.where(np.isfinite(to_signal_m), _GREEN_SHARE, 1)
        other_lanes = np.maximum(streets.lanes - 1, 1)
        at_the_signal = other_lanes * lane_veh_s + np.minimum(to_signal_m / JAM_M / _CYCLE_S, lane_veh_s)
        with_van = np.minimum(_SQUEEZED_SHARE * _LANE_VEH_S * other_lanes, at_the_signal)
        without = (other_lanes + 1) * lane_veh_s
        flow = self.flow_veh_h / 3600
        # The queue takes time to clear, and is no more than usual where the van takes no capacity away.
        clearing = (without - with_van) / (without - np.minimum(flow, HIGHEST_LOAD * without))
        return np.asarray(queue_s(flow[:, None], with_van[:, None], time_s) * clearing[:, None])

    def gate_terms(self, dwell_s: FloatArray) -> dict[str, FloatArray]:
        """The same, for a van that drivers pass through gaps in the oncoming traffic."""
        flow = self.flow_veh_h[:, None] / 3600
        in_the_next_lane = (self.flow_veh_h / self.streets.lanes)[self.streets.oncoming]
        oncoming = np.maximum(np.where(self.streets.bus_lane_beside, 0, in_the_next_lane)[:, None] / 3600, 1e-6)
        gap_s = self.drivers.gap_s
        headway_s = _REACTION_S + JAM_M / self.drivers.passing_m_s
        capacity = gap_capacity_veh_s(oncoming, gap_s, headway_s)
        cars = flow * dwell_s

        waiting = cars * wait_for_a_gap_s(oncoming, gap_s)
        speed_m_s = (self.streets.driven_m / self.streets.free_s)[:, None]
        slower_m_s = np.maximum(speed_m_s - self.drivers.passing_m_s, 0)
        slowing = (
            cars * slower_m_s / speed_m_s * (slower_m_s / _SPEED_CHANGE_M_S2 + _PASSED_M / self.drivers.passing_m_s)
        )
        giving_way = cars * oncoming * gap_s * _GIVING_WAY_S
        # Where traffic queues at a junction anyway, the slow stretch also wastes some of its green.
        losing_green = cars * self.load[:, None] * self.block_wait_s[:, None]
        terms = {
            "waiting": waiting,
            "slowing": slowing,
            "queueing_for_gaps": queue_s(flow, np.maximum(capacity, 1e-6), dwell_s),
            "giving_way": giving_way,
            "losing_green": losing_green,
        }
        return {name: np.where(self.gated[:, None], delay_s, 0) for name, delay_s in terms.items()}

    def tram_terms(self, dwell_s: FloatArray) -> dict[str, FloatArray]:
        """The same, for the trams that wait where cars get past. At a gate the cars behind the first one wait too."""
        trams = np.broadcast_to(self.trams_veh_h, self.flow_veh_h.shape)[:, None] / 3600
        time_s = self._until_it_leaves_s(dwell_s)
        rate = np.maximum(trams, _FEWEST_TRAMS_S)
        # The mean square of the time from the first tram's coming to the van's leaving.
        blocked_s2 = time_s**2 - 2 * time_s / rate - 2 * np.expm1(-rate * time_s) / rate**2
        queue = self.flow_veh_h[:, None] / 3600 * blocked_s2 / (2 * (1 - self.load[:, None]))
        held_up = np.where(self.gated[:, None] & (trams > 0), queue, 0) + trams * time_s**2 / 2
        return {"behind_a_tram": np.where(self.drivers.blocked(self.streets)[:, None], 0, held_up)}

    @cached_property
    def block_wait_s(self) -> FloatArray:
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
    def _going_elsewhere_veh_s(self) -> FloatArray:
        """By link: of one lane of each street that leads into its block, the cars that do not enter it."""
        streets = self.streets
        onward = streets.start[streets.turns.before] != streets.end[streets.turns.after]
        before, after = streets.turns.before[onward], streets.turns.after[onward]
        flow = self.flow_veh_h / 3600
        coming = np.bincount(after, flow[before], len(flow))
        in_one_lane = np.bincount(after, (flow / streets.lanes)[before], len(flow))
        return np.asarray((in_one_lane * np.maximum(1 - flow / np.maximum(coming, 1e-9), 0))[streets.blocks.first])

"""What queueing theory expects of a van in a surveyed city, before any has stopped there.

The fit scales each kind of delay to the city's runs, so the small factors here need only be of the right size.
"""

import heapq
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbflow._types import BoolArray, FloatArray
from curbflow.city.attribution import Reach
from curbflow.city.drivers import Drivers
from curbflow.city.output import Span
from curbflow.city.scenario import Scenario
from curbflow.city.survey import Survey
from curbflow.city.vans import Stop
from curbflow.streets.graph import Streets
from curbflow.streets.prices import DWELLS_S

_LANE_VEH_S = 0.5  # a lane's saturation flow: 1,800 an hour
_GREEN_SHARE = 0.45
_HIGHEST_LOAD = 0.85  # keeps the queues finite on a link that is saturated
_START_UP_S = 8  # to brake, and to pull away
_JAM_M = 7.5  # the room that a car takes in a queue
_SQUEEZED_SHARE = 0.8  # of their capacity, that the lanes beside a van keep
_NEED_THE_LANE = 0.1  # the share of a lane's cars that cannot leave it, since they turn off
_LANE_CHANGE_S = 3
_UNSEEN_VEH_S = 0.02  # The runs alone may have missed a rare car.
_SLOW_VAN_SHARE = 0.25  # of a link's free time, that a car loses behind a moving van

_REACTION_S = 1.5  # With a car's room in a queue, this gives the headway at passing speed.
_SLOWING_S = 3.5  # lost by braking from 50 km/h to passing speed, and speeding up again
_GIVING_WAY_S = 4  # lost by an oncoming driver who meets one who is passing

LONGEST_SHORT_STOP_S = 240.0
"""Where nobody passes, no longer stop is probed."""
_LONGEST_PROBE_SHARE = 0.5  # of the scenario's hours. A probe must not outlast the traffic, or it would come cheap.

_CLAIM_DWELL_S = 100.0  # Curbs' claims compare as their prices do at this dwell.
_GATE_QUEUE_S = 60.0  # The queue at a gap is taken to reach as far back as that of a block of this length.
_NEAREST_REACH_M = 30
_FARTHEST_REACH_M = 400
_QUEUE_GROWS_S = 30  # after the van has left
_SHORTEST_AFTER_S = 90
_MOST_DWELLS_AFTER = 1.5


def gap_capacity_veh_s(oncoming_veh_s: FloatArray, gap_s: float, headway_s: float) -> FloatArray:
    """Gap acceptance in Poisson traffic, as the Highway Capacity Manual has it for a minor street."""
    return np.asarray(oncoming_veh_s * np.exp(-oncoming_veh_s * gap_s) / -np.expm1(-oncoming_veh_s * headway_s))


@dataclass(frozen=True)
class Queues:
    streets: Streets
    survey: Survey
    drivers: Drivers

    @classmethod
    def of(cls, scenario: Scenario, survey: Survey) -> "Queues":
        return cls(scenario.streets, survey, scenario.manifest.drivers)

    @property
    def longest_probe_s(self) -> float:
        """The longest of `DWELLS_S` that is simulated. The prices of longer ones are carried on by theory."""
        fitting_s = _LONGEST_PROBE_SHARE * self.survey.duration_s if self.drivers.passing else 0
        return float(DWELLS_S[max(fitting_s, LONGEST_SHORT_STOP_S) >= DWELLS_S][-1])

    @cached_property
    def longest_block_s(self) -> FloatArray:
        return np.where(self.drivers.blocking_share(self.streets) == 1, self.drivers.max_block_s, np.inf)

    @cached_property
    def capacity_veh_s(self) -> FloatArray:
        return np.asarray(_LANE_VEH_S * self.streets.lanes * np.where(self.streets.signal, _GREEN_SHARE, 1))

    @cached_property
    def load(self) -> FloatArray:
        return np.minimum(self.survey.flow / 3600 / self.capacity_veh_s, _HIGHEST_LOAD)

    def stop_terms(self, dwell_s: FloatArray) -> FloatArray:
        """Links × dwells × kinds of delay, in car-seconds. Each is 0 or rises with the dwell.

        Each kind comes twice: in the first half for a stop's first four minutes, and in the second for the rest. The
        vans that block a lane have mostly left it by then, and theory errs differently about those that drivers pass.
        """
        early = self._whole_terms(np.minimum(dwell_s, LONGEST_SHORT_STOP_S))
        return np.concatenate([early, self._whole_terms(dwell_s) - early], axis=-1)

    def _whole_terms(self, dwell_s: FloatArray) -> FloatArray:
        def terms(seconds: FloatArray) -> FloatArray:
            return np.concatenate([self._lane_terms(seconds), self._gate_terms(seconds)], axis=-1)

        leaving = terms(np.minimum(dwell_s, self.drivers.max_block_s))
        staying_share = 1 - self.drivers.blocking_share(self.streets)
        return np.asarray(leaving + staying_share[:, None, None] * (terms(dwell_s) - leaving))

    def _lane_terms(self, dwell_s: FloatArray) -> FloatArray:
        """For a van that stands in the lane for all that time."""
        flow = self.survey.flow[:, None] / 3600
        lanes = self.streets.lanes[:, None]
        load = self.load[:, None]
        blocks = self.drivers.blocked(self.streets)[:, None]
        overtaken = ~blocks & ~self._gated[:, None]
        time_s = dwell_s + _START_UP_S

        # The deterministic queue at a red light of that length: q t² / (2 (1 − q/c)).
        behind_the_van = flow * time_s**2 / (2 * (1 - load))
        # Once the queue fills the link, it holds up half of the other traffic at the junction behind.
        room_m = np.maximum(self.streets.length_m[:, None] / 2 - _JAM_M, 0)
        full_after_s = room_m / np.maximum(_JAM_M * flow, 1e-9)
        other_flow = np.maximum(self._junction_veh_s[self.streets.start, None] - flow, 0)
        into_the_junction = other_flow * np.maximum(time_s - full_after_s, 0) ** 2 / 4

        beside_veh_s = _SQUEEZED_SHARE * self.capacity_veh_s[:, None] * (lanes - 1) / lanes
        over_the_other_lanes = np.maximum(flow - beside_veh_s, 0) * time_s**2 / 2
        needing_its_lane = flow / lanes * time_s**2 / 2 * _NEED_THE_LANE
        changing_lanes = flow * time_s * _LANE_CHANGE_S * (1 + load)
        braking = flow * _START_UP_S**2 + _UNSEEN_VEH_S * time_s
        terms = (
            np.where(blocks, behind_the_van, 0),
            np.where(blocks, into_the_junction, 0),
            np.where(lanes > 1, over_the_other_lanes, 0),
            np.where(overtaken, needing_its_lane, 0),
            np.where(overtaken, changing_lanes, 0),
            braking,
        )
        return np.stack(terms, axis=-1)

    def _gate_terms(self, dwell_s: FloatArray) -> FloatArray:
        """For a van that drivers pass through gaps in the oncoming traffic."""
        flow = self.survey.flow[:, None] / 3600
        oncoming = np.maximum(self.survey.flow[self.streets.oncoming, None] / 3600, 1e-6)
        gap_s = self.drivers.gap_s
        headway_s = _REACTION_S + _JAM_M / self.drivers.passing_m_s
        capacity = gap_capacity_veh_s(oncoming, gap_s, headway_s)
        cars = flow * dwell_s

        # Adams' delay of a lone driver who waits for a gap, which the queue behind multiplies.
        for_a_gap_s = np.expm1(oncoming * gap_s) / oncoming - gap_s
        waiting = cars * for_a_gap_s / (1 - np.minimum(flow / capacity, _HIGHEST_LOAD))
        slowing = cars * _SLOWING_S / (1 - np.minimum(flow * headway_s, _HIGHEST_LOAD))
        overflowing = np.maximum(flow - capacity, 0) * dwell_s**2 / 2
        giving_way = cars * oncoming * gap_s * _GIVING_WAY_S
        # Where traffic queues at a junction anyway, the slow stretch also wastes some of its green.
        losing_green = cars * self.load[:, None] * np.maximum(self.survey.time_s - self.streets.free_s, 0)[:, None]
        terms = np.stack([waiting, slowing, overflowing, giving_way, losing_green], axis=-1)
        return np.where(self._gated[:, None, None], terms, 0)

    @cached_property
    def driving_terms(self) -> FloatArray:
        """Links × 2, in car-seconds: a van's place in the queues, and its place in the moving traffic."""
        free_s = self.streets.free_s
        waiting_s = np.maximum(self.survey.time_s - free_s, 0)
        return np.column_stack([self.load * waiting_s / (1 - self.load), _SLOW_VAN_SHARE * self.load * free_s])

    def reach(self, link: int, stop: Stop, stood: Span) -> Reach:
        """As far back as twice the queue that the stop would hold, and for as long as that takes to clear."""
        streets = self.streets
        in_lane_s = self.drivers.in_lane_s(streets, link, stop.position_m, stop.dwell_s)
        if in_lane_s < stop.dwell_s:
            stood = Span(stood.begin_s, stood.begin_s + in_lane_s)
        # Where drivers get past, a queue does not go on growing with the dwell.
        queue_s = min(in_lane_s, _GATE_QUEUE_S if self._gated[link] else self.drivers.max_block_s)
        strength = self._claim_strength[link] * (queue_s + _START_UP_S) ** 2

        claims = self._claims(link, stop.position_m, queue_s, strength)
        passed_on = [link]
        if self._gated[link]:
            oncoming = int(streets.oncoming[link])
            level_m = max(streets.length_m[oncoming] - stop.position_m, 0)
            claims = self._claims(oncoming, level_m, 0, strength) | claims | {oncoming: strength}
            passed_on.append(oncoming)
        dwells_to_clear = min(_MOST_DWELLS_AFTER, self.load[link] / (1 - self.load[link]))
        return Reach(link, stop, stood, passed_on, claims, after_s=_SHORTEST_AFTER_S + queue_s * dwells_to_clear)

    def _claims(self, link: int, position_m: float, queue_s: float, strength: float) -> dict[int, float]:
        """By link, for a queue that builds up behind a place for so long."""
        twice_the_queue_m = (
            2 * _JAM_M * self.survey.flow[link] / 3600 * (queue_s + _QUEUE_GROWS_S) / self.streets.lanes[link]
        )
        reach_m = min(_FARTHEST_REACH_M, _NEAREST_REACH_M + twice_the_queue_m)
        claims = {link: 2 * strength}
        for behind, distance_m in self._links_behind(link, position_m, reach_m).items():
            claims[behind] = strength * (1 - distance_m / reach_m)
        return claims

    def _links_behind(self, link: int, position_m: float, reach_m: float) -> dict[int, float]:
        """The other links with traffic that end within reach behind a place, with the distance to each one's end."""
        found: dict[int, float] = {}
        front = [(position_m, int(self.streets.start[link]))]
        while front:
            distance_m, junction = heapq.heappop(front)
            if distance_m >= reach_m:
                break
            for behind in self._links_into.get(junction, ()):
                if behind != link and behind not in found:
                    found[behind] = distance_m
                    heapq.heappush(front, (distance_m + self.streets.length_m[behind], int(self.streets.start[behind])))
        return found

    @cached_property
    def _gated(self) -> BoolArray:
        return self.drivers.gated(self.streets)

    @cached_property
    def _junction_veh_s(self) -> FloatArray:
        return np.bincount(self.streets.end, self.survey.flow / 3600, len(self.streets.junctions)).astype(float)

    @cached_property
    def _links_into(self) -> dict[int, list[int]]:
        """By junction: those with traffic."""
        found: dict[int, list[int]] = {}
        for link in np.flatnonzero(self.survey.flow).tolist():
            found.setdefault(int(self.streets.end[link]), []).append(link)
        return found

    @cached_property
    def _claim_strength(self) -> FloatArray:
        return np.asarray(self.stop_terms(np.array([_CLAIM_DWELL_S])).sum(axis=(1, 2)))

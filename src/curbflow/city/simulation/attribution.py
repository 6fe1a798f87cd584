"""Attribute the other traffic's extra time to the stops that caused it.

A run's total is too noisy to price one curb among hundreds. So each passage of a car over a link is compared
with the usual time for that turn and time of day. A stop gets the passages that end, while it stands or soon
after, on its link or near the junctions behind it; and those cars' next few passages, since a car that was held
up may make up the time at the next signal, or lose more. The totals then supply what this misses.

Stored runs hold the result, so a change to any constant here needs a new revision in `runner.py`.
"""

import heapq
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curbflow._records import Floats, Ints
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.output import Trip
from curbflow.city.simulation.vans import Stop
from curbflow.delay.queues import JAM_M, START_UP_S, Queues

# A passage's key is one number that holds, from its highest digits down: the link, the next link, whether the
# trip starts here, and the five minutes of the day. Dividing by a unit below drops all that follows it.
_PERIOD_S = 300
_PERIODS = 4096
_TURN_UNIT = _PERIODS
_NOBODY = -1

# How far a stop reaches
_NEAREST_REACH_M = 30  # Even with no queue, drivers brake for a van from so far.
_FARTHEST_REACH_M = 400  # Beyond that, most of the cars would be another stop's or nobody's.
_GATE_QUEUE_S = 60.0  # The queue at a gap is taken to reach as far back as that of a block of this length.
_QUEUE_GROWS_S = 30  # A queue's tail still grows after the van has left, until the start reaches it.
_SHORTEST_AFTER_S = 90  # about a signal's cycle, which a car that was held up may have to wait out
_MOST_DWELLS_AFTER = 1.5  # On a saturated link the queue never clears, and the stop would claim all that follows.
_FOLLOWED_S = 90  # A car's further passages stay with the stop that it met until it has passed the next signal.
_BRAKING_S = 5  # A van holds others up for this long before it stands.

# Which of two stops gets a passage. Only the order of the claims counts.
_CLAIM_DWELL_S = 100.0  # Curbs' claims compare as their prices do at this dwell, which lies amid the probed ones.
_BYSTANDER = 0.1  # A car that does not drive past the stop goes to any other stop that it does.
_LAST_CLAIM = 0.1  # of a claim, when a stop's reach ends: a stop that has left yields to one that stands
_LINKS_AHEAD = 8  # A car is followed so far to see whether it drives past the stop: the farthest reach, in a town.


def _link_unit(links: int) -> int:
    return 2 * _TURN_UNIT * (links + 1)


class Tally(NamedTuple):
    """A run's passages by key."""

    keys: list[int]
    counts: list[int]
    total_s: list[float]


class AttributedDelay(NamedTuple):
    """Of one stop in the lane. Stored runs hold these fields in this order."""

    link: int
    dwell_s: float
    attributed_s: float
    passages: float
    position_m: float
    at_edge_s: float = 0
    """Of that delay: the part on a tile's entries."""


@dataclass(frozen=True)
class Passages:
    """Each drive of a vehicle over a link, trip by trip."""

    link: IntArray
    vehicle: IntArray
    entered_s: FloatArray
    left_s: FloatArray
    key: IntArray
    links: int

    @classmethod
    def of(cls, trips: Sequence[Trip], index: Mapping[str, int]) -> "Passages":
        links = len(index)
        link = np.array([index[edge] for trip in trips for edge in trip.edges], dtype=np.int64)
        vehicle = np.repeat(np.arange(len(trips)), [len(trip.edges) for trip in trips])
        entered_s = np.array([time for trip in trips for time in _entries_s(trip)])
        left_s = np.array([time for trip in trips for time in trip.times_s[1:]])
        trip_goes_on = np.roll(vehicle, -1) == vehicle
        next_link = np.where(trip_goes_on, np.roll(link, -1), links)
        trip_starts = np.roll(vehicle, 1) != vehicle
        period = (entered_s // _PERIOD_S).astype(int) % _PERIODS
        key = link * _link_unit(links) + (2 * next_link + trip_starts) * _TURN_UNIT + period
        return cls(link, vehicle, entered_s, left_s, key, links)

    def tally(self) -> Tally:
        keys, group, counts = np.unique(self.key, return_inverse=True, return_counts=True)
        total_s = np.bincount(group, self.left_s - self.entered_s).round(1)
        return Tally(keys.tolist(), counts.tolist(), total_s.tolist())


def _entries_s(trip: Trip) -> list[float]:
    """Moved on by the vehicle's own stops: a bus's dwell or a car's hours in a car park are no time to drive."""
    entries_s = trip.times_s[:-1]
    for stop in trip.stops:
        step = bisect_right(trip.times_s, stop.begin_s) - 1
        entries_s[min(max(step, 0), len(entries_s) - 1)] += stop.end_s - stop.begin_s
    return entries_s


@dataclass(frozen=True)
class Usual:
    """The tallies of runs without vans, added up."""

    key: Ints
    count: Floats
    total_s: Floats
    free_s: Floats
    """By link: the time to expect where no car was seen."""

    @classmethod
    def of(cls, tallies: Sequence[Tally], free_s: FloatArray) -> "Usual":
        keys = np.concatenate([tally.keys for tally in tallies]).astype(np.int64)
        key, group = np.unique(keys, return_inverse=True)
        count = np.bincount(group, np.concatenate([tally.counts for tally in tallies]))
        total_s = np.bincount(group, np.concatenate([tally.total_s for tally in tallies]))
        return cls(key, count.astype(float), total_s.astype(float), free_s)

    @property
    def link(self) -> IntArray:
        return self.key // _link_unit(len(self.free_s))

    @property
    def trip_starts(self) -> BoolArray:
        return np.asarray(self.key // _TURN_UNIT % 2 == 1)

    def during(self, span: Span) -> "Usual":
        """Of the passages in the periods that begin within it."""
        begin_s = self.key % _PERIODS * _PERIOD_S
        within = (span.begin_s <= begin_s) & (begin_s < span.end_s)
        return Usual(self.key[within], self.count[within], self.total_s[within], self.free_s)

    def seconds(self, passages: Passages) -> FloatArray:
        """The mean for the turn at that time of day or, where no car was seen, at any time, or on any turn."""
        expected_s = self.free_s[passages.link]
        for unit in (_link_unit(len(self.free_s)), _TURN_UNIT, 1):
            seen, group = np.unique(self.key // unit, return_inverse=True)
            mean_s = np.bincount(group, self.total_s) / np.bincount(group, self.count)
            wanted = passages.key // unit
            place = np.searchsorted(seen, wanted).clip(max=len(seen) - 1)
            expected_s = np.where(seen[place] == wanted, mean_s[place], expected_s)
        return expected_s


@dataclass(frozen=True)
class Reach:
    """Where and for how long a stop that was made may be felt."""

    link: int
    stop: Stop
    stood: Span
    """In the way of others."""
    passed_on: list[int]
    """Its own link and, where drivers pass by it, the oncoming one."""
    claims: dict[int, float]
    """By link. Of two stops, the one with the stronger claim gets a passage."""
    after_s: float


@dataclass(frozen=True)
class Reaches:
    """How far stops are felt, by queueing theory."""

    queues: Queues

    def of(self, link: int, stop: Stop, stood: Span) -> Reach:
        """As far back as twice the queue that the stop would hold, and for as long as that takes to clear."""
        streets = self.queues.streets
        in_lane_s = self.queues.drivers.in_lane_s(streets, link, stop.position_m, stop.dwell_s)
        if in_lane_s < stop.dwell_s:
            stood = Span(stood.begin_s, stood.begin_s + in_lane_s)
        # Where drivers get past, a queue does not go on growing with the dwell.
        queue_s = min(in_lane_s, _GATE_QUEUE_S if self.queues.gated[link] else self.queues.drivers.max_block_s)
        strength = self._claim_strength[link] * (queue_s + START_UP_S) ** 2

        claims = self._claims(link, stop.position_m, queue_s, strength)
        passed_on = [link]
        if self.queues.gated[link] and not streets.bus_lane_beside[link]:
            oncoming = int(streets.oncoming[link])
            level_m = max(streets.length_m[oncoming] - stop.position_m, 0)
            claims = self._claims(oncoming, level_m, 0, strength) | claims | {oncoming: strength}
            passed_on.append(oncoming)
        dwells_to_clear = min(_MOST_DWELLS_AFTER, self.queues.load[link] / (1 - self.queues.load[link]))
        return Reach(link, stop, stood, passed_on, claims, after_s=_SHORTEST_AFTER_S + queue_s * dwells_to_clear)

    def _claims(self, link: int, position_m: float, queue_s: float, strength: float) -> dict[int, float]:
        """By link, for a queue that builds up behind a place for so long."""
        cars = self.queues.flow_veh_h[link] / 3600 * (queue_s + _QUEUE_GROWS_S)
        twice_the_queue_m = 2 * JAM_M * cars / self.queues.streets.lanes[link]
        reach_m = min(_FARTHEST_REACH_M, _NEAREST_REACH_M + twice_the_queue_m)
        claims = {link: 2 * strength}
        for behind, distance_m in self._links_behind(link, position_m, reach_m).items():
            claims[behind] = strength * (1 - distance_m / reach_m)
        return claims

    def _links_behind(self, link: int, position_m: float, reach_m: float) -> dict[int, float]:
        """The other links with traffic that end within reach behind a place, with the distance to each one's end."""
        streets = self.queues.streets
        found: dict[int, float] = {}
        front = [(position_m, int(streets.start[link]))]
        while front:
            distance_m, junction = heapq.heappop(front)
            if distance_m >= reach_m:
                break
            for behind in self._links_into.get(junction, ()):
                if behind != link and behind not in found:
                    found[behind] = distance_m
                    heapq.heappush(front, (distance_m + streets.length_m[behind], int(streets.start[behind])))
        return found

    @cached_property
    def _links_into(self) -> dict[int, list[int]]:
        """By junction: those with traffic."""
        found: dict[int, list[int]] = {}
        for link in np.flatnonzero(self.queues.flow_veh_h).tolist():
            found.setdefault(int(self.queues.streets.end[link]), []).append(link)
        return found

    @cached_property
    def _claim_strength(self) -> FloatArray:
        return np.asarray(self.queues.stop_terms(np.array([_CLAIM_DWELL_S])).sum(axis=(1, 2)))


def attributed_delays(
    passages: Passages, usual: Usual, reaches: Sequence[Reach], entries: Sequence[int] = ()
) -> list[AttributedDelay]:
    """One for each stop."""
    owner = _with_following_passages(passages, _strongest_claims(passages, reaches))
    extra_s = passages.left_s - passages.entered_s - usual.seconds(passages)
    owned = owner != _NOBODY
    attributed_s = np.bincount(owner[owned], extra_s[owned], len(reaches)).round(1).tolist()
    counts = np.bincount(owner[owned], minlength=len(reaches)).tolist()
    at_edge = owned & np.isin(passages.link, entries)
    at_edge_s = np.bincount(owner[at_edge], extra_s[at_edge], len(reaches)).round(1).tolist()
    return [
        AttributedDelay(
            reach.link, reach.stop.dwell_s, attributed_s[own], counts[own], reach.stop.position_m, at_edge_s[own]
        )
        for own, reach in enumerate(reaches)
    ]


def _strongest_claims(passages: Passages, reaches: Sequence[Reach]) -> IntArray:
    """For each passage, the number of the stop with the strongest claim on it."""
    owner = np.full(len(passages.link), _NOBODY)
    strongest = np.zeros(len(passages.link))
    by_time = np.argsort(passages.left_s, kind="stable")
    times_s = passages.left_s[by_time]
    for number, reach in enumerate(reaches):
        claim_by_link = np.zeros(passages.links)
        claim_by_link[list(reach.claims)] = list(reach.claims.values())
        first, last = np.searchsorted(times_s, [reach.stood.begin_s - _BRAKING_S, reach.stood.end_s + reach.after_s])
        in_time = by_time[first:last]
        near = in_time[claim_by_link[passages.link[in_time]] > 0]
        since_s = np.maximum(passages.left_s[near] - reach.stood.end_s, 0)
        fading = 1 - (1 - _LAST_CLAIM) * since_s / reach.after_s
        concern = np.where(_drives_past(passages, near, reach.passed_on), 1, _BYSTANDER)
        claim = claim_by_link[passages.link[near]] * concern * fading
        won = claim > strongest[near]
        owner[near[won]] = number
        strongest[near[won]] = claim[won]
    return owner


def _drives_past(passages: Passages, chosen: IntArray, links: list[int]) -> BoolArray:
    """Whether the vehicle of each chosen passage is on one of the links, or comes to it soon."""
    ahead = (chosen[:, None] + np.arange(_LINKS_AHEAD)).clip(max=len(passages.link) - 1)
    same_vehicle = passages.vehicle[ahead] == passages.vehicle[chosen, None]
    return np.asarray((same_vehicle & np.isin(passages.link[ahead], links)).any(axis=1))


def _with_following_passages(passages: Passages, owner: IntArray) -> IntArray:
    """A passage that no stop claims goes to the stop that its vehicle met last, if that was a moment ago."""
    last_owned = np.maximum.accumulate(np.where(owner != _NOBODY, np.arange(len(owner)), 0))
    same_vehicle = passages.vehicle[last_owned] == passages.vehicle
    recent = passages.entered_s - passages.left_s[last_owned] < _FOLLOWED_S
    return np.where(same_vehicle & recent, owner[last_owned], _NOBODY)

"""Charge the other traffic's extra time to the stops that caused it.

A run's total is too noisy to price one curb among hundreds. So each passage of a car over an edge is compared
with the usual time for that turn and time of day. A stop is charged for the passages that end, while it stands
or soon after, on its edge or near the junctions behind it; and for those cars' next few passages, since a car
that was held up may make up the time at the next signal, or lose more. The totals then supply what this misses.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.city.simulator import Trip

_BIN_S, _BINS = 300, 4096
_FOLLOWED_S = 90
_BYSTANDER = 0.1  # the claim on a car near the stop that does not drive past it
_AHEAD = 8


def _entries(trip: Trip) -> list[float]:
    """Moved on by the vehicle's own stops: a bus's dwell or a car's hours in a car park are no time to drive."""
    times = trip.times[:-1]
    for started, ended in trip.stops:
        times[min(max(bisect_right(trip.times, started) - 1, 0), len(times) - 1)] += ended - started
    return times


@dataclass(frozen=True)
class Passages:
    edge: IntArray
    vehicle: IntArray
    entered: FloatArray
    left: FloatArray
    key: IntArray
    """The edge, the next one, whether the trip starts here, and the time of day."""
    edges: int

    @classmethod
    def of(cls, trips: Sequence[Trip], index: Mapping[str, int]) -> "Passages":
        edge = np.array([index[name] for trip in trips for name in trip.edges], dtype=np.int64)
        vehicle = np.repeat(np.arange(len(trips)), [len(trip.edges) for trip in trips])
        entered = np.array([time for trip in trips for time in _entries(trip)])
        left = np.array([time for trip in trips for time in trip.times[1:]])
        onward = np.where(np.roll(vehicle, -1) == vehicle, np.roll(edge, -1), len(index))
        turn = (edge * (len(index) + 1) + onward) * 2 + (np.roll(vehicle, 1) != vehicle)
        return cls(edge, vehicle, entered, left, turn * _BINS + (entered // _BIN_S).astype(int) % _BINS, len(index))

    def tally(self) -> list[list[Any]]:
        """Each key, with its count of passages and their seconds."""
        keys, group, count = np.unique(self.key, return_inverse=True, return_counts=True)
        return [keys.tolist(), count.tolist(), np.bincount(group, self.left - self.entered).round(1).tolist()]


@dataclass(frozen=True)
class Usual:
    """The tallies of runs without vans."""

    key: IntArray
    count: FloatArray
    total_s: FloatArray
    free_s: FloatArray

    @classmethod
    def of(cls, tallies: Sequence[Sequence[Any]], free_s: FloatArray) -> "Usual":
        key, group = np.unique(np.concatenate([tally[0] for tally in tallies]).astype(np.int64), return_inverse=True)
        count, total_s = (np.bincount(group, np.concatenate([tally[k] for tally in tallies])) * 1.0 for k in (1, 2))
        return cls(key, count, total_s, free_s)

    @property
    def edge(self) -> IntArray:
        return self.key // (2 * _BINS * (len(self.free_s) + 1))

    @property
    def starts(self) -> IntArray:
        return self.key // _BINS % 2

    def seconds(self, passages: Passages) -> FloatArray:
        """The mean for the turn at that time of day or, where no car was seen, at any time, or on any turn."""
        expected = self.free_s[passages.edge]
        for coarseness in (2 * _BINS * (len(self.free_s) + 1), _BINS, 1):
            keys, group = np.unique(self.key // coarseness, return_inverse=True)
            at = np.searchsorted(keys, passages.key // coarseness).clip(max=len(keys) - 1)
            mean = np.bincount(group, self.total_s) / np.bincount(group, self.count)
            expected = np.where(keys[at] == passages.key // coarseness, mean[at], expected)
        return expected


@dataclass(frozen=True)
class Reach:
    """Where and for how long a stop may be felt."""

    edge: int
    claims: dict[int, float]
    """By edge. Of two stops, the one with the stronger claim is charged."""
    after_s: float


def charges(passages: Passages, usual: Usual, stops: Sequence[tuple[Reach, float, float]]) -> FloatArray:
    """For each stop with its start and end: the seconds charged, and the count of passages."""
    count = len(passages.edge)
    owner, best = np.full(count, -1), np.zeros(count)
    by_time = np.argsort(passages.left, kind="stable")
    times = passages.left[by_time]
    for number, (reach, started, ended) in enumerate(stops):
        claims = np.zeros(passages.edges)
        claims[list(reach.claims)] = list(reach.claims.values())
        near = by_time[slice(*np.searchsorted(times, [started - 5, ended + reach.after_s]))]
        near = near[claims[passages.edge[near]] > 0]
        ahead = (near[:, None] + np.arange(_AHEAD)).clip(max=count - 1)
        meets = ((passages.edge[ahead] == reach.edge) & (passages.vehicle[ahead] == passages.vehicle[near, None])).any(
            1
        )
        fading = 1 - 0.9 * np.maximum(passages.left[near] - ended, 0) / reach.after_s
        claim = claims[passages.edge[near]] * np.where(meets, 1, _BYSTANDER) * fading
        won = claim > best[near]
        owner[near[won]], best[near[won]] = number, claim[won]
    last = np.maximum.accumulate(np.where(owner >= 0, np.arange(count), 0))
    followed = (passages.vehicle[last] == passages.vehicle) & (passages.entered - passages.left[last] < _FOLLOWED_S)
    owner = np.where(followed, owner[last], -1)
    extra = passages.left - passages.entered - usual.seconds(passages)
    return np.column_stack([np.bincount(owner + 1, each, len(stops) + 1)[1:] for each in (extra, None)])

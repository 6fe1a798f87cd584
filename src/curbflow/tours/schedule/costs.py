"""What a plan costs its operator, and what the streets' prices say that it costs other traffic.

A curb's price is that of a stop by itself. But a van that moves on by a few doors, or a second van that stops
before the queue has gone, blocks the same cars again. Where nobody passes, their delay grows with the square of
all those stops together.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.streets.prices import Prices, hours_within
from curbflow.tours.model.day import Day, Visit
from curbflow.tours.model.plan import Plan, flights, unserved
from curbflow.tours.model.timetable import TimedStop, Timetable, stops_of
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.schedule.spread import some_days

_TINY_S = 1e-6

_CLEARING_S = 60  # A queue is taken to be on its link for so long after its van has moved on.


@dataclass
class _Block:
    """Stops on one link that hold up one queue."""

    link: int
    begin_s: float
    end_s: float
    blocked_s: float = 0
    """The time in which some van stands."""
    is_over: bool = False
    """Whether a van has left the lane, and so let the queue go."""

    def takes(self, link: int, begin_s: float) -> bool:
        return link == self.link and not self.is_over and begin_s <= self.end_s + _CLEARING_S

    def add(self, begin_s: float, dwell_s: float, longest_s: float) -> None:
        end_s = begin_s + min(dwell_s, longest_s)
        self.blocked_s += max(0, end_s - max(begin_s, self.end_s))
        self.end_s = max(self.end_s, end_s)
        self.is_over = dwell_s > longest_s


@dataclass(frozen=True)
class LaneStops:
    link: IntArray
    begin_s: FloatArray
    dwell_s: FloatArray

    @classmethod
    def of(cls, stops: Iterable[tuple[int, float, float]]) -> "LaneStops":
        link, begin_s, dwell_s = np.array(list(stops), dtype=float).reshape(-1, 3).T
        return cls(link.astype(np.int64), begin_s, dwell_s)

    def each_s(self, prices: Prices, at_s: float | None = None) -> FloatArray:
        """At their own hours, or all at that of `at_s`."""
        times_s = self.begin_s if at_s is None else np.full(len(self.link), at_s)
        return prices.stop_s(self.link, self.dwell_s, at_s=times_s)

    def together_s(self, prices: Prices, at_s: float | None = None) -> float:
        """Stops that meet on a link cost what one stop as long as all of them would, and no less than apart."""
        blocks: list[_Block] = []
        block_of = np.zeros(len(self.link), dtype=np.int64)
        for stop in np.lexsort((self.begin_s, self.link)).tolist():
            link, begin_s = int(self.link[stop]), float(self.begin_s[stop])
            if not blocks or not blocks[-1].takes(link, begin_s):
                blocks.append(_Block(link, begin_s, end_s=begin_s))
            blocks[-1].add(begin_s, float(self.dwell_s[stop]), float(prices.longest_block_s[link]))
            block_of[stop] = len(blocks) - 1
        as_one = LaneStops.of((block.link, block.begin_s, block.blocked_s) for block in blocks)
        # One stop's price ends where its van would leave the lane. These vans do not, so the queue grows on.
        beyond_the_longest = np.maximum(as_one.dwell_s / prices.longest_block_s[as_one.link], 1)
        as_one_s = as_one.each_s(prices, at_s) * beyond_the_longest**2
        apart_s = np.bincount(block_of, self.each_s(prices, at_s), len(blocks))
        return float(np.maximum(as_one_s, apart_s).sum())


class Rank(NamedTuple):
    """What plans are ranked by, in this order. Less is better."""

    unserved: int
    money: float


def hourly_prices(day: Day, visits: Sequence[Visit], errors: float = 0) -> FloatArray:
    """Visits × the hours of the shift. Where all hours are alike, there is one column."""
    prices = day.place.prices
    link = np.array([visit.spot.link for visit in visits], dtype=np.int64)
    dwell_s = np.array([visit.dwell_s for visit in visits], dtype=float)
    blocked_share = day.priced_blocked_share
    in_lane_share = [0 if visit.spot.away_m else blocked_share if visit.at_bay else 1 for visit in visits]
    hours_s = hours_within(*day.shift) if prices.hourly else [day.start_s]
    by_hour = [prices.stop_s(link, dwell_s, at_s=np.full(len(link), hour_s), errors=errors) for hour_s in hours_s]
    return np.column_stack([in_lane_share * price_s for price_s in by_hour])


def open_s(day: Day, visits: Sequence[Visit]) -> FloatArray:
    """Visits × the hours of the shift: for how long in each it may begin."""
    hours_s = hours_within(*day.shift)
    earliest_s, latest_s = np.array([visit.window.within(day.shift) for visit in visits]).reshape(-1, 2).T[..., None]
    return np.asarray(np.maximum(np.minimum(latest_s + 1, hours_s + 3600) - np.maximum(earliest_s, hours_s), 0))


def listed_prices(day: Day, visits: Sequence[Visit], errors: float = 0) -> FloatArray:
    """Before there is a timetable: at any time in a visit's window, and with no other van in its way."""
    price_s = hourly_prices(day, visits, errors)
    if not day.place.prices.hourly:
        return price_s[:, 0]
    return np.asarray(np.average(price_s, axis=1, weights=open_s(day, visits) + _TINY_S))


def _lane_stops(stops: Sequence[TimedStop]) -> LaneStops:
    return LaneStops.of((stop.spot.link, stop.begin_s, stop.dwell_s) for stop in stops)


def _is_in_lane(stop: TimedStop) -> bool:
    """A stop in a bay, or off the network, delays nobody."""
    return not stop.in_bay and not stop.spot.away_m


def stop_prices(day: Day, stops: Sequence[TimedStop]) -> FloatArray:
    """Car-seconds, of each stop by itself."""
    return np.where([_is_in_lane(stop) for stop in stops], _lane_stops(stops).each_s(day.place.prices), 0)


def delay_by_the_clock_h(day: Day, vans: Sequence[Timetable]) -> float:
    """If the vans keep these times. ω knows no queues, so stops meet only in a city."""
    stops = _lane_stops(list(filter(_is_in_lane, stops_of(vans))))
    prices = day.place.prices
    stops_s = stops.together_s(prices) if day.place.streets.has_every_street else stops.each_s(prices).sum()
    return float(stops_s + sum(van.driving_price_s for van in vans)) / 3600


def predicted_delay_h(day: Day, plan: Plan, vans: Sequence[Timetable]) -> float:
    days = some_days(day, plan, vans) if day.priced_spread else [vans]
    return fmean(delay_by_the_clock_h(day, driven) for driven in days)


def van_cost(day: Day, van: Timetable) -> float:
    vans = day.fleets[van.fleet].vans
    return vans.cost_per_h * van.hours + vans.cost_per_day


def operator_cost(day: Day, plan: Plan, vans: Sequence[Timetable]) -> float:
    by_van = 0.0
    for number, fleet in enumerate(day.fleets):
        own_s = [van.seconds for van in vans if van.fleet == number]  # Whole seconds keep equal costs exactly equal.
        by_van += fleet.vans.cost_per_h * sum(own_s) / 3600 + fleet.vans.cost_per_day * len(own_s)
    drones = day.settings.drones
    return by_van + (drones.cost * flights(day, plan) if drones else 0)


def operator_rank(day: Day, plan: Plan) -> Rank:
    return rank(day, plan, delay_h=0)


def rank(day: Day, plan: Plan, delay_h: float | None = None) -> Rank:
    """With the operator's cost and the worth of the delay, which is by default the predicted one."""
    vans = timetables(day, plan)
    if delay_h is None:
        delay_h = predicted_delay_h(day, plan, vans)
    return Rank(len(unserved(day, plan)), operator_cost(day, plan, vans) + day.settings.car_hour_value * delay_h)

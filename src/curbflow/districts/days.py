"""Days of deliveries, drawn at random, and where each van stops under each measure."""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.districts.district import DWELL_RANGE_S, District
from curbflow.streets.bay_choice import PARKED_S, Bay
from curbflow.streets.curbs import Spot

IN_LANE = -1
_DELIVERIES_DRAWN = 60_000  # over all days. Their mean delay is then known to about 1%.
_FEWEST_DAYS = 10
_MOST_DAYS = 2000
_SPELLS_A_DAY = 26
_AS_CHEAP = 1.05  # Hours whose price is within this of the least share the deliveries that move.


@dataclass(frozen=True)
class Measure:
    name: str
    new_bays: bool = False
    enforced: bool = False
    off_peak: bool = False


TODAY = Measure("today")
WITH_BAYS = Measure("with_bays", new_bays=True)
ENFORCED = Measure("enforced", enforced=True)
MEASURES = (
    TODAY,
    WITH_BAYS,
    ENFORCED,
    Measure("off_peak", off_peak=True),
    Measure("all", new_bays=True, enforced=True, off_peak=True),
)


@dataclass(frozen=True)
class Stops:
    """What becomes of each delivery under one measure."""

    hour: IntArray
    """Its place in the district's hours."""
    bay: IntArray
    """Its place among the existing bays and then the new ones, or `IN_LANE`."""
    link: IntArray
    """Where it stops if it finds no bay."""
    delay_s: FloatArray

    @property
    def in_lane(self) -> BoolArray:
        return np.asarray(self.bay == IN_LANE)


@dataclass(frozen=True)
class Days:
    """The arrays have a value for each delivery. All measures meet the same deliveries and the same parked cars."""

    district: District
    seed: int
    count: int
    day: IntArray
    business: IntArray
    hour: IntArray
    into_hour_s: FloatArray
    dwell_s: FloatArray

    @classmethod
    def drawn(cls, district: District, seed: int, count: int | None = None) -> "Days":
        """Deliveries come as a Poisson process, and stand for an exponential time."""
        rng = np.random.default_rng([seed, 0])
        a_day = district.deliveries.sum()
        count = count or int(np.clip(_DELIVERIES_DRAWN / a_day, _FEWEST_DAYS, _MOST_DAYS))
        # The days differ in their numbers, but all together hold the mean, so that this draw adds little noise.
        total = max(1, round(count * a_day))
        cell = np.searchsorted(
            np.cumsum(district.deliveries.ravel()) / a_day, (np.arange(total) + rng.random(total)) / total
        )
        business, hour = np.unravel_index(cell.clip(max=district.deliveries.size - 1), district.deliveries.shape)
        dwell_s = np.clip(rng.exponential(district.dwell_s[business]), *DWELL_RANGE_S).round()
        return cls(
            district, seed, count, rng.integers(count, size=total), business, hour, 3600 * rng.random(total), dwell_s
        )

    def under(self, measure: Measure, new_bays: Sequence[Spot]) -> Stops:
        district = self.district
        hour = self._off_peak_hour if measure.off_peak else self.hour
        at_s = 3600 * district.hours[hour] + self.into_hour_s
        bays = [*district.existing, *map(Bay, new_bays if measure.new_bays else ())]
        bay = self._bays_taken(at_s, bays, 0 if measure.enforced else district.settings.blocked_share)
        link = district.link[self.business, hour]
        price_s = district.place.prices.stop_s(link, self.dwell_s, at_s=at_s)
        return Stops(hour, bay, link, np.where(bay == IN_LANE, price_s, 0))

    def hours_a_day(self, stops: Stops) -> float:
        return float(stops.delay_s.sum()) / 3600 / self.count

    @cached_property
    def _off_peak_hour(self) -> IntArray:
        """A delivery that may move goes to one of the hours that are cheapest at its curb."""
        rng = np.random.default_rng([self.seed, 1])
        price_s = self.district.price_s
        is_cheap = (price_s <= _AS_CHEAP * price_s.min(axis=1, keepdims=True))[self.business]
        cheap_hour = np.argmax(is_cheap * rng.uniform(0.5, 1, is_cheap.shape), axis=1)
        moves = rng.random(len(self.hour)) < self.district.settings.off_peak
        return np.where(moves & ~is_cheap[np.arange(len(self.hour)), self.hour], cheap_hour, self.hour)

    def _bays_taken(self, at_s: FloatArray, bays: Sequence[Bay], blocked_share: float) -> IntArray:
        """In the order of their coming, drivers take the nearest bay with room."""
        taken = np.full(len(at_s), IN_LANE)
        within_reach = self._within_reach(bays)
        used = {bay for near in within_reach for bay in near}
        parked = {bay: self._parked_cars(bay, blocked_share) for bay in used}
        free_from_s = {bay: [-np.inf] * bays[bay].vans for bay in used}
        since_first_day_s = at_s + self.day * _SPELLS_A_DAY * PARKED_S
        has_bays = np.array([bool(near) for near in within_reach])[self.business]
        order = np.flatnonzero(has_bays)[np.argsort(since_first_day_s[has_bays], kind="stable")]
        columns = (order, self.business[order], since_first_day_s[order], self.dwell_s[order])
        for delivery, business, now_s, dwell_s in zip(*(column.tolist() for column in columns), strict=True):
            for bay in within_reach[business]:
                if free_from_s[bay][0] <= now_s and not parked[bay].stands_at(now_s):
                    heapq.heapreplace(free_from_s[bay], now_s + dwell_s)
                    taken[delivery] = bay
                    break
        return taken

    def _within_reach(self, bays: Sequence[Bay]) -> list[list[int]]:
        """By business, the nearest first."""
        nearness = self.district.wants.reach([bay.spot for bay in bays]).T.tocsr()
        rows = (slice(first, beyond) for first, beyond in pairwise(nearness.indptr))
        return [nearness.indices[row][np.argsort(-nearness.data[row], kind="stable")].tolist() for row in rows]

    def _parked_cars(self, bay: int, blocked_share: float) -> "_ParkedCars":
        rng = np.random.default_rng([self.seed, 2, bay])
        return _ParkedCars(PARKED_S * rng.random(), (rng.random(_SPELLS_A_DAY * self.count) < blocked_share).tolist())


@dataclass(frozen=True)
class _ParkedCars:
    """Of one bay."""

    shift_s: float
    """So that not all bays change hands on the hour."""
    by_spell: list[bool]

    def stands_at(self, time_s: float) -> bool:
        return self.by_spell[int((time_s + self.shift_s) // PARKED_S)]

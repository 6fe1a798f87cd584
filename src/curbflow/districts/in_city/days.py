"""Days of deliveries, drawn at random, and where each van stops under each measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.districts.district import District
from curbflow.districts.lane_stops import DWELL_RANGE_S
from curbflow.districts.measures import Measure
from curbflow.streets.bay_loss import PARKED_S, Bay

_NO_BAY = -1
_DELIVERIES_DRAWN = 60_000  # over all days, of which some hours are simulated
_FEWEST_DAYS = 10
_MOST_DAYS = 2000
_SPELLS_A_DAY = 26


@dataclass(frozen=True)
class Stops:
    """What becomes of each delivery under one measure."""

    hour: IntArray
    """Its place in the district's hours."""
    in_lane: BoolArray
    crowding: FloatArray
    """The factor on its price, for the other vans on its street."""
    delay_s: FloatArray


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
        dwell_s = np.clip(rng.exponential(district.stops.dwell_s[business]), *DWELL_RANGE_S).round()
        return cls(
            district, seed, count, rng.integers(count, size=total), business, hour, 3600 * rng.random(total), dwell_s
        )

    def under(self, measure: Measure) -> Stops:
        district = measure.district
        hour = self._hours_if_moved(measure.off_peak) if measure.off_peak else self.hour
        at_s = 3600 * district.hours[hour] + self.into_hour_s
        link = district.stops.link[self.business, hour]
        takes_the_lane = np.random.default_rng([self.seed, 4]).random(len(link)) < district.lane_share[link]
        in_lane = takes_the_lane & (self._bays_taken(at_s, measure.bays, district.settings.blocked_share) == _NO_BAY)
        crowding = measure.outcome.crowding[self.business, hour]
        return Stops(
            hour, in_lane, crowding, in_lane * crowding * district.place.prices.stop_s(link, self.dwell_s, at_s=at_s)
        )

    def hours_a_day(self, stops: Stops) -> float:
        return float(stops.delay_s.sum()) / 3600 / self.count

    def _hours_if_moved(self, share: float) -> IntArray:
        """A delivery that may move goes to one of the hours that are cheapest at its curb."""
        rng = np.random.default_rng([self.seed, 1])
        is_cheap = self.district.cheap_hours[self.business]
        cheap_hour = np.argmax(is_cheap * rng.uniform(0.5, 1, is_cheap.shape), axis=1)
        moves = rng.random(len(self.hour)) < share
        return np.where(moves & ~is_cheap[np.arange(len(self.hour)), self.hour], cheap_hour, self.hour)

    def _bays_taken(self, at_s: FloatArray, bays: Sequence[Bay], blocked_share: float) -> IntArray:
        """In the order of their coming, drivers take the nearest free space."""
        bays = [bay for bay in bays for _ in range(bay.vans)]
        taken = np.full(len(at_s), _NO_BAY)
        within_reach = self._within_reach(bays)
        used = {bay for near in within_reach for bay in near}
        parked = {bay: self._parked_cars(bay, blocked_share) for bay in used}
        free_from_s = dict.fromkeys(used, -np.inf)
        since_first_day_s = at_s + self.day * _SPELLS_A_DAY * PARKED_S
        has_bays = np.array([bool(near) for near in within_reach])[self.business]
        order = np.flatnonzero(has_bays)[np.argsort(since_first_day_s[has_bays], kind="stable")]
        columns = (
            order,
            self.business[order],
            since_first_day_s[order],
            self.dwell_s[order],
            at_s[order].astype(int) // 3600,
        )
        for delivery, business, now_s, dwell_s, clock in zip(*(column.tolist() for column in columns), strict=True):
            for bay in within_reach[business]:
                if bays[bay].hours >> clock & 1 and free_from_s[bay] <= now_s and not parked[bay].stands_at(now_s):
                    free_from_s[bay] = now_s + dwell_s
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
    """Of one space."""

    shift_s: float
    """So that not all bays change hands on the hour."""
    by_spell: list[bool]

    def stands_at(self, time_s: float) -> bool:
        return self.by_spell[int((time_s + self.shift_s) // PARKED_S)]

"""The one question about a stop's price, and the answer that a city's runs give. `omega.py` has the other."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.latency import LinkLatency

DWELLS_S = np.array([30.0, 60, 120, 240, 600, 1200, 1800])
"""A city's curbs are priced at these."""
GOODS_STOP_S = 600.0
"""The usual length of a delivery to a business; docs/districts.md has the surveys."""
_TINY_PRICE_S = 1e-9  # keeps the logarithm of a free stop finite
_STEEPEST = np.log(4)  # For each doubling of the dwell: a queue's delay grows at most with its square.


class Prices(Protocol):
    """What vans cost all other traffic, in car-seconds. Links are known by their place in the arrays."""

    @property
    def van_time_s(self) -> FloatArray:
        """How long a van takes on each link."""

    @property
    def driving_s(self) -> FloatArray:
        """The price of driving through each link."""

    @property
    def longest_block_s(self) -> FloatArray:
        """By link: a van leaves the lane after this, so a longer stop costs no more. Infinite where it stays."""

    @property
    def hourly(self) -> "HourlyPrices | None":
        """None if the prices and times are the same at all hours."""

    def stop_s(
        self, link: IntArray, dwell_s: FloatArray, *, at_s: FloatArray | None = None, errors: float = 0
    ) -> FloatArray:
        """What does a stop of this length cost here, at this time of day?

        With no time it is the mean over the scenario's own hours. `errors` adds so many standard errors.
        """

    def latency(self, dwell_s: float) -> LinkLatency:
        """The same prices shared among each link's cars, which is how the hourly model takes them."""


@dataclass(frozen=True)
class HourlyPrices:
    hours: IntArray
    """Of the clock."""
    table_s: FloatArray
    """Hours × links × `DWELLS_S`."""
    table_se: FloatArray
    van_time_s: FloatArray
    """Hours × links."""

    def nearest(self, at_s: FloatArray) -> IntArray:
        """The place in `hours` of each time's own hour or, if that is not priced, of the nearest that is."""
        return nearest_hour(self.hours, at_s)


def nearest_hour(hours: IntArray, at_s: FloatArray) -> IntArray:
    """For each time, the place among some hours of the clock of its own hour, or else of the nearest."""
    hours_ahead = (hours[:, None] - np.arange(24)) % 24
    by_clock = np.argmin(np.minimum(hours_ahead, 24 - hours_ahead), axis=0)
    return np.asarray(by_clock[(at_s // 3600).astype(int) % 24])


def hours_within(begin_s: float, end_s: float) -> FloatArray:
    """When each hour of the clock begins that this time touches."""
    return 3600 * np.arange(begin_s // 3600, np.ceil(end_s / 3600), dtype=float)


@dataclass(frozen=True)
class MeasuredPrices:
    """From the runs of a city. All but `hourly` are means over the scenario's own hours."""

    car_flow: FloatArray
    car_time_s: FloatArray
    van_time_s: FloatArray
    driving_s: FloatArray
    table_s: FloatArray
    """Links × `DWELLS_S`."""
    table_se: FloatArray
    longest_block_s: FloatArray
    hourly: HourlyPrices | None = None

    @classmethod
    def unknown(cls, time_s: FloatArray) -> "MeasuredPrices":
        """For a city that is not priced yet: nothing costs anything."""
        by_link = np.zeros(len(time_s))
        table = np.zeros((len(time_s), len(DWELLS_S)))
        return cls(by_link, time_s, time_s, by_link, table, table, np.full(len(time_s), np.inf))

    def stop_s(
        self, link: IntArray, dwell_s: FloatArray, *, at_s: FloatArray | None = None, errors: float = 0
    ) -> FloatArray:
        if self.hourly is None or at_s is None:
            table_s = self.table_s[link] + errors * self.table_se[link]
        else:
            hour = self.hourly.nearest(at_s)
            table_s = self.hourly.table_s[hour, link] + errors * self.hourly.table_se[hour, link]
        return at_dwell(table_s, dwell_s, self.longest_block_s[link])

    def table_at(self, hour: int) -> FloatArray:
        """Links × `DWELLS_S`, at an hour of the clock."""
        if self.hourly is None:
            return self.table_s
        return np.asarray(self.hourly.table_s[self.hourly.nearest(np.array([3600.0 * hour]))[0]])

    def latency(self, dwell_s: float) -> LinkLatency:
        every_link = np.arange(len(self.car_flow))
        stop_s = self.stop_s(every_link, np.full(len(every_link), dwell_s))
        cars = np.maximum(self.car_flow, 1)  # Where there is not even one car, so little is lost.
        return LinkLatency(
            nominal_min=self.car_time_s / 60, per_truck_min=self.driving_s / 60 / cars, per_stop_min=stop_s / 60 / cars
        )


def at_dwell(table_s: FloatArray, dwell_s: FloatArray, longest_s: FloatArray) -> FloatArray:
    """A price from each row of a table by `DWELLS_S`. It follows a power law in the time in the lane.

    `dwell_s` has a value for each row, or several rows of such.
    """

    def doublings(seconds: FloatArray) -> FloatArray:
        """Of the shortest dwell. Against these, the logarithm of a power law is a straight line."""
        return np.asarray(np.log2(np.maximum(np.minimum(seconds, longest_s), 1e-3) / DWELLS_S[0]))

    log_price = np.log(np.maximum.accumulate(table_s, axis=1) + _TINY_PRICE_S)
    rows = np.arange(len(table_s))
    below = np.clip(np.searchsorted(DWELLS_S, dwell_s, side="right") - 1, 0, len(DWELLS_S) - 2)
    wanted = doublings(dwell_s)
    lower = doublings(DWELLS_S[below])
    upper = doublings(DWELLS_S[below + 1])
    rise = log_price[rows, below + 1] - log_price[rows, below]
    slope = np.divide(rise, upper - lower, out=np.zeros(rise.shape), where=upper > lower)
    slope_cap_correction = np.maximum(wanted - upper, 0) * (np.minimum(slope, _STEEPEST) - slope)
    return np.asarray(np.exp(log_price[rows, below] + slope * (wanted - lower) + slope_cap_correction))

"""What one delivery costs if its van stops in the lane."""

from dataclasses import dataclass

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.delay.conditions import Conditions
from curbflow.delay.riders import rider_table_s
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices, at_dwell

DWELL_RANGE_S = (20, 7200)
_QUANTILES = -np.log1p(-(np.arange(24) + 0.5) / 24)
DWELL_FACTORS = _QUANTILES / _QUANTILES.mean()
"""Equally likely dwells, over their mean. They stand for an exponential distribution."""


@dataclass(frozen=True)
class LaneStops:
    """Tables are businesses × hours, and hold the mean over a stop's random length."""

    link: IntArray
    block: IntArray
    dwell_s: FloatArray
    """The mean, by business."""
    car_s: FloatArray
    rider_s: FloatArray
    blocking_s: FloatArray
    """For which nobody can pass."""
    load: FloatArray
    """The street's flow, over its capacity."""

    @classmethod
    def of(cls, place: PricedStreets, conditions: Conditions, link: IntArray, dwell_s: FloatArray) -> "LaneStops":
        streets, prices, drivers = place.streets, place.prices, conditions.drivers
        assert isinstance(prices, MeasuredPrices)
        dwells_s = np.clip(np.outer(DWELL_FACTORS, dwell_s), *DWELL_RANGE_S)
        car_s, rider_s, load = np.zeros((3, *link.shape))
        for hour, clock in enumerate(conditions.traffic.hours.tolist()):
            queues = conditions.queues(hour)
            own = link[:, hour]
            table_s = prices.table_at(clock)
            for mean_s, table in ((car_s, table_s), (rider_s, rider_table_s(queues, table_s, conditions.transit))):
                rows = np.flatnonzero(table[own, -1])
                mean_s[rows, hour] = at_dwell(
                    table[own[rows]], dwells_s[:, rows], prices.longest_block_s[own[rows]]
                ).mean(axis=0)
            load[:, hour] = queues.load[own]
        blocking_s = drivers.blocked(streets)[link] * np.minimum(dwells_s, drivers.max_block_s).mean(axis=0)[:, None]
        return cls(link, streets.blocks.first[link], dwell_s, car_s, rider_s, blocking_s, load)

    def by_block(self, values: FloatArray) -> FloatArray:
        """For each business and hour: the sum over all businesses of its block."""
        cell = self.block * self.block.shape[1] + np.arange(self.block.shape[1])
        return np.asarray(np.bincount(cell.ravel(), values.ravel())[cell])

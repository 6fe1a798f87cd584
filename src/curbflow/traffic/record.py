"""Traffic by link and hour, wherever it came from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from curbflow._figures import Z_80
from curbflow._records import Floats, Ints
from curbflow._types import FloatArray


@dataclass(frozen=True)
class Traffic:
    hours: Ints
    """Of the clock."""
    flow_veh_h: Floats
    """Hours × links."""
    time_s: Floats
    """Hours × links: how long a car takes, with its wait at the junction."""
    trams_veh_h: Floats
    """By link: of that flow, at any hour."""


class Source(StrEnum):
    COUNTED = "counted"
    NEAR_A_COUNT = "near a count"
    ESTIMATED = "estimated"
    SIMULATED = "simulated"


class CountedHour(NamedTuple):
    link: int
    hour: int
    veh_h: float


@dataclass(frozen=True)
class DayFlows:
    """Vehicles in the 24 hours of a working day, by link."""

    veh_day: Floats
    low_veh_day: Floats
    high_veh_day: Floats
    """These two bound an 80% range."""
    sources: list[Source]
    shares: Floats
    """Of the day, for each hour of the clock."""
    counted_hours: list[CountedHour] = field(default_factory=list)
    """These stand in place of the shares."""
    level_sd: float = 0
    """Of the logarithm: the part of their error that all links share, unless they were counted."""

    def at(self, hour: int) -> FloatArray:
        """Vehicles an hour, by link."""
        flow = self.veh_day * self.shares[hour % 24]
        for counted in self.counted_hours:
            if counted.hour == hour % 24:
                flow[counted.link] = counted.veh_h
        return np.asarray(flow)

    def during(self, begin_s: float, end_s: float) -> FloatArray:
        """The same, as the mean over some time."""
        hours = np.arange(begin_s // 3600, math.ceil(end_s / 3600), dtype=int)
        seconds = np.minimum(end_s, 3600 * (hours + 1)) - np.maximum(begin_s, 3600 * hours)
        return np.asarray(np.average([self.at(hour) for hour in hours.tolist()], axis=0, weights=seconds))

    @classmethod
    def of_hours(cls, flow_veh_h: FloatArray, hours: Sequence[int], shares: FloatArray, source: Source) -> "DayFlows":
        """From the mean flows of some hours. The range is only that of the step from those to a day."""
        covered = shares[list(hours)]
        veh_day = flow_veh_h / covered.mean()
        factor = np.exp(Z_80 * day_sd(covered.sum()))
        return cls(
            veh_day, veh_day / factor, veh_day * factor, [source] * len(veh_day), shares, level_sd=day_sd(covered.sum())
        )


def day_sd(covered_share: float) -> float:
    """Of the logarithm of a day's flow, where so much of a day was seen.

    Assumed: working days differ by 8%, and streets by 15% in the share that one hour has of their day.
    """
    return math.hypot(0.08, 0.15 * max(1 - covered_share, 0))

"""What drivers do about a van that stands in their lane, and how long it stays there."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from curbflow._types import BoolArray, FloatArray
from curbflow.config.cities import City
from curbflow.streets.graph import Streets

# Even beside other lanes, nobody can pass a van whose front is this near to a junction. At the link's start
# drivers come upon it inside the junction, where they cannot change lanes. At its end they have no room to change
# back into its lane, which they may need in order to turn.
_NEAR_START_M = 25
_NEAR_END_M = 20


class StreetKind(StrEnum):
    NO_PASSING = "no_passing"
    PASSING = "passing"
    """One lane, and drivers use the oncoming one."""
    SEVERAL_LANES = "several_lanes"


@dataclass(frozen=True)
class Drivers:
    passing: bool
    gap_s: float
    passing_m_s: float
    max_block_s: float

    @classmethod
    def of(cls, city: City) -> "Drivers":
        return cls(city.passing, city.gap_s, city.passing_speed_kmh / 3.6, city.max_block_s)

    def gated(self, streets: Streets) -> BoolArray:
        """The links on which drivers pass through gaps in the oncoming traffic."""
        return np.asarray(streets.two_way & self.passing)

    def blocked(self, streets: Streets) -> BoolArray:
        """The links on which nobody can pass."""
        return np.asarray((streets.lanes == 1) & ~streets.passing & ~self.gated(streets))

    def kinds(self, streets: Streets) -> list[StreetKind]:
        one_lane = np.where(self.blocked(streets), StreetKind.NO_PASSING, StreetKind.PASSING)
        return list(map(StreetKind, np.where(streets.lanes > 1, StreetKind.SEVERAL_LANES, one_lane)))

    def blocking_share(self, streets: Streets) -> FloatArray:
        """Of each link's spots: those at which nobody can pass."""
        near_a_junction = np.minimum((_NEAR_START_M + _NEAR_END_M) / np.maximum(streets.length_m, 1), 1)
        return np.where(streets.lanes > 1, near_a_junction, self.blocked(streets))

    def in_lane_s(self, streets: Streets, link: int, position_m: float, dwell_s: float) -> float:
        """How long a van is in the way. Where nobody can pass, it spends the rest of its dwell off the lane."""
        if dwell_s <= self.max_block_s:
            return dwell_s
        if streets.lanes[link] > 1:
            blocks = not _NEAR_START_M <= position_m <= streets.length_m[link] - _NEAR_END_M
        else:
            blocks = self.blocked(streets)[link]
        return self.max_block_s if blocks else dwell_s

"""What drivers do about a van that stands in their lane, and how long it stays there."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from curbflow._types import BoolArray, FloatArray
from curbflow.config.cities import City
from curbflow.network.uses import Use
from curbflow.streets.graph import Streets

# Even beside other lanes, nobody can pass a van whose front is this near to a junction. At the link's start
# drivers come upon it inside the junction, where they cannot change lanes. At its end they have no room to change
# back into its lane, which they may need in order to turn.
_NEAR_START_M = 25
_NEAR_END_M = 20


class StreetKind(StrEnum):
    NO_PASSING = "no_passing"
    PASSING = "passing"
    """One lane, and drivers use the oncoming one or a bus lane."""
    SEVERAL_LANES = "several_lanes"
    BUS_LANE = "bus_lane"
    """The van stands in it, beside the cars."""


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
        """The links on which drivers pass one by one: through gaps in the oncoming traffic, or by a bus lane."""
        return np.asarray((streets.two_way | streets.bus_lane_beside) & ~streets.in_bus_lane & self.passing)

    def blocked(self, streets: Streets) -> BoolArray:
        """The links on which nobody can pass."""
        return np.asarray((streets.lanes == 1) & ~streets.passing & ~self.gated(streets) & ~streets.in_bus_lane)

    def kinds(self, streets: Streets) -> list[StreetKind]:
        kinds = np.select(
            [streets.in_bus_lane, streets.lanes > 1, self.blocked(streets)],
            [StreetKind.BUS_LANE, StreetKind.SEVERAL_LANES, StreetKind.NO_PASSING],
            StreetKind.PASSING,
        )
        return list(map(StreetKind, kinds))

    def blocking_share(self, streets: Streets) -> FloatArray:
        """Of each link's spots: those at which somebody cannot pass, so that the van must leave the lane."""
        first_m, last_m = _clear_of_junctions_m(streets)
        near_a_junction = 1 - np.maximum(last_m - first_m, 0) / np.maximum(streets.length_m, 1e-9)
        return np.select(
            [streets.sides.stands_on(Use.RAILS), streets.in_bus_lane, streets.lanes > 1],
            [1, 0, near_a_junction],
            self.blocked(streets),
        )

    def in_lane_s(self, streets: Streets, link: int, position_m: float, dwell_s: float) -> float:
        """How long a van is in the way. Where somebody cannot pass, it spends the rest of its dwell off the lane."""
        if dwell_s <= self.max_block_s:
            return dwell_s
        share = self.blocking_share(streets)[link]
        if 0 < share < 1:
            first_m, last_m = _clear_of_junctions_m(streets)
            share = not first_m[link] <= position_m <= last_m[link]
        return self.max_block_s if share else dwell_s


def _clear_of_junctions_m(streets: Streets) -> tuple[FloatArray, FloatArray]:
    """By link: from where to where."""
    first_m = np.maximum(_NEAR_START_M - streets.blocks.behind_m, 0)
    return first_m, streets.length_m - np.maximum(_NEAR_END_M - streets.blocks.ahead_m, 0)

"""What the city could do, and the mean day that follows from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbflow._types import FloatArray
from curbflow.config.districts import MEASURE_NAMES
from curbflow.delay.queues import crowding
from curbflow.districts.district import District
from curbflow.streets.bay_loss import Bay, Unserved

TODAY, WITH_BAYS, ENFORCED, OFF_PEAK, ALL = MEASURE_NAMES


@dataclass(frozen=True)
class Outcome:
    """Tables are businesses × hours."""

    district: District
    in_lane: FloatArray
    """The mean number of vans that stop there."""

    @cached_property
    def crowding(self) -> FloatArray:
        stops = self.district.stops
        return crowding(stops.by_block(self.in_lane * stops.blocking_s / 3600), stops.load)

    @property
    def car_h(self) -> FloatArray:
        return np.asarray(self.in_lane * self.crowding * self.district.stops.car_s / 3600)

    @property
    def rider_h(self) -> FloatArray:
        return np.asarray(self.in_lane * self.crowding * self.district.stops.rider_s / 3600)

    def by_link(self, values: FloatArray) -> FloatArray:
        """Over the day."""
        return np.asarray(
            np.bincount(self.district.stops.link.ravel(), values.ravel(), len(self.district.place.streets))
        )


@dataclass(frozen=True)
class Measure:
    district: District
    """With the settings that hold under it."""
    bays: Sequence[Bay]
    """All that there are."""
    off_peak: float = 0

    @cached_property
    def outcome(self) -> Outcome:
        return self.with_deliveries(1)

    def with_deliveries(self, factor: float) -> Outcome:
        district = self.district.varied(factor).off_peak(self.off_peak)
        no_bay = Unserved.beside(district.wants, self.bays).share
        return Outcome(district, district.deliveries * no_bay * district.lane_share[district.stops.link])

    @property
    def vans(self) -> int:
        """That its bays hold."""
        return sum(bay.vans for bay in self.bays)


def measures_in(district: District, new_bays: Sequence[Bay]) -> dict[str, Measure]:
    with_new = [*district.existing, *new_bays]
    return {
        TODAY: Measure(district, district.existing),
        WITH_BAYS: Measure(district, with_new),
        ENFORCED: Measure(district.kept_clear(), district.existing),
        OFF_PEAK: Measure(district, district.existing, district.settings.off_peak),
        ALL: Measure(district.kept_clear(), with_new, district.settings.off_peak),
    }

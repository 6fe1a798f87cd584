"""What the city could do, worked out on the prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from curbflow._types import FloatArray
from curbflow.districts.days import MEASURES, TODAY, Days, Stops
from curbflow.districts.district import District
from curbflow.streets.bay_choice import STEP_M, choose_bays, ranked
from curbflow.streets.curbs import Spot

_VARIANTS = {
    "as_given": (1, 1),
    "half_rates": (0.5, 1),
    "double_rates": (2, 1),
    "half_dwells": (1, 0.5),
    "double_dwells": (1, 2),
}
_VARIANT_DELIVERIES = 15_000  # A variant's mean delay is then known to about 2%.


def _best_bays(district: District, spots: list[Spot]) -> list[Spot]:
    return choose_bays(district.wants, spots, district.settings.bays, district.existing)


@dataclass(frozen=True)
class Measures:
    """The bays are chosen for the mean demand, so no drawn day takes part in the choice."""

    district: District

    @cached_property
    def _spots(self) -> list[Spot]:
        district = self.district
        return [spot for spot in district.place.all_curbs.every(STEP_M) if district.priced[spot.link]]

    @cached_property
    def ranked_bays(self) -> tuple[list[Spot], FloatArray]:
        """The new ones, best first, with the car-seconds a day that each saves beyond those before it."""
        district = self.district
        return ranked(district.wants, _best_bays(district, self._spots), district.existing)

    @cached_property
    def days(self) -> Days:
        return Days.drawn(self.district, self.district.settings.seed)

    @cached_property
    def stops(self) -> dict[str, Stops]:
        new_bays, _ = self.ranked_bays
        return {measure.name: self.days.under(measure, new_bays) for measure in MEASURES}

    @cached_property
    def predicted_h(self) -> dict[str, float]:
        """By measure: the car-hours a day, by the prices."""
        return {name: self.days.hours_a_day(stops) for name, stops in self.stops.items()}

    def sensitivity(self, factor: float) -> pd.DataFrame:
        """What each measure saves if rates or dwells are half or double. `factor` corrects the prices.

        `bays_kept_share` is what the chosen bays save, over what bays chosen for that variant would.
        """
        new_bays, _ = self.ranked_bays
        rows = []
        for variant, factors in _VARIANTS.items():
            district = self.district.varied(*factors)
            priced_h = self.predicted_h if factors == (1, 1) else self._priced_in(district)
            delay_h = {name: factor * hours for name, hours in priced_h.items()}
            ours_s, best_s = (
                ranked(district.wants, bays, district.existing)[1].sum()
                for bays in (new_bays, _best_bays(district, self._spots))
            )
            kept_share = min(ours_s / best_s, 1) if best_s else 1.0
            rows += [(variant, name, hours, delay_h[TODAY.name] - hours, kept_share) for name, hours in delay_h.items()]
        return pd.DataFrame(rows, columns=["variant", "measure", "car_delay_h", "car_hours_saved", "bays_kept_share"])

    def _priced_in(self, variant: District) -> dict[str, float]:
        """As `predicted_h`, over fewer days."""
        new_bays, _ = self.ranked_bays
        count = int(np.clip(_VARIANT_DELIVERIES / variant.deliveries.sum(), 3, self.days.count))
        days = Days.drawn(variant, variant.settings.seed, count)
        return {measure.name: days.hours_a_day(days.under(measure, new_bays)) for measure in MEASURES}

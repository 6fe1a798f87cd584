"""Find the faults of a district's input, before its city is priced."""

import math

from curbflow.city.scenario.scenario import Scenario
from curbflow.city.tiling.tiles import Layout
from curbflow.config.districts import District as Settings
from curbflow.districts.district import open_district
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices

NO_PASSING = (
    "in its city nobody passes a van, so stops of ten minutes cost many times too much; give the city `passing: true`"
)


def check_district(settings: Settings, scenario: Scenario, layout: Layout) -> list[str]:
    """Its size, and then a line for each warning and note."""
    begin_h = scenario.traffic_begins_s / 3600
    own_hours = {hour % 24 for hour in range(math.floor(begin_h), math.ceil(begin_h + layout.demand.hours - 0.02))}
    is_on_the_clock = not layout.profile or not own_hours.isdisjoint(layout.profile)
    hours = sorted({*layout.profile, *(own_hours if is_on_the_clock else ())})
    place = PricedStreets(scenario.streets, MeasuredPrices.unknown(scenario.streets.free_s))
    district = open_district(settings, place, layout.priced, hours)
    warnings = (
        district.remarks.warnings if scenario.manifest.drivers.passing else [NO_PASSING, *district.remarks.warnings]
    )
    return [
        f"{len(district.businesses):,} businesses get {district.deliveries.sum():,.0f} deliveries a day",
        *(f"  warning: {line}" for line in warnings),
        *(f"  note: {line}" for line in district.remarks.notes),
    ]

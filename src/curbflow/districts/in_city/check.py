"""Find the faults of a district's input, before its city is priced."""

import math

from curbflow.city.scenario.scenario import Scenario
from curbflow.city.tiling.tiles import Layout
from curbflow.config.cities import City
from curbflow.config.districts import District as Settings
from curbflow.delay.conditions import Conditions
from curbflow.districts.city import NO_PASSING
from curbflow.districts.plan import Plan
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices


def check_district(settings: Settings, city: City, scenario: Scenario, layout: Layout) -> list[str]:
    """Its size, and then a line for each warning and note."""
    begin_h = scenario.traffic_begins_s / 3600
    own_hours = {hour % 24 for hour in range(math.floor(begin_h), math.ceil(begin_h + layout.demand.hours - 0.02))}
    is_on_the_clock = not layout.profile or not own_hours.isdisjoint(layout.profile)
    hours = sorted({*layout.profile, *(own_hours if is_on_the_clock else ())})
    prices = MeasuredPrices.unknown(scenario.streets.free_s)
    conditions = Conditions.steady(city, scenario.streets, layout.priced, hours, prices.car_flow)
    district = Plan.open(settings, PricedStreets(scenario.streets, prices), conditions).district
    warnings = (
        district.remarks.warnings if scenario.manifest.drivers.passing else [NO_PASSING, *district.remarks.warnings]
    )
    return [
        f"{len(district.businesses):,} businesses get {district.deliveries.sum():,.0f} deliveries a day",
        *(f"  warning: {line}" for line in warnings),
        *(f"  note: {line}" for line in district.remarks.notes),
    ]

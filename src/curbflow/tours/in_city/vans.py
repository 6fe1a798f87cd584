"""A plan's timetables as vans for SUMO."""

from collections.abc import Sequence
from dataclasses import replace

from curbflow.city.simulation.vans import Fuel, Standing, Van, VanBuilder
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day
from curbflow.tours.model.timetable import Pause, Step, Timetable


def main_fuel(day: Day) -> Fuel:
    """That of the first type, which a run takes for its own."""
    return next(iter(day.settings.van_types.values())).fuel


def vans_of(day: Day, timetables: Sequence[Timetable]) -> list[Van]:
    vans = []
    for timetable in timetables:
        depot = day.depot_of(timetable.fleet).spot
        van = van_through(day, depot, timetable.depart_s, timetable.steps, depot)
        fuel = day.fleets[timetable.fleet].vans.fuel
        vans.append(van if fuel == main_fuel(day) else replace(van, fuel=fuel))
    return vans


def van_through(day: Day, start: Spot, depart_s: int, steps: Sequence[Step], end: Spot | None) -> Van:
    """With no `end` it drives on to that of its last link."""
    legs = day.place.legs
    builder = VanBuilder(day.place.streets, start.link)
    here = start
    for step in steps:
        builder.drive(legs.drive(here, step.spot).links)
        off_lane_s = step.dwell_s if isinstance(step, Pause) else step.wait_s
        if off_lane_s:
            builder.stop(step.spot.position_m, off_lane_s, Standing.OFF_LANE)
        if not isinstance(step, Pause):
            builder.stop(step.spot.position_m, step.dwell_s, Standing.IN_BAY if step.in_bay else Standing.IN_LANE)
        here = step.spot
    if end is None:
        return builder.van(depart_s, depart_m=start.position_m)
    builder.drive(legs.drive(here, end).links)
    return builder.van(depart_s, depart_m=start.position_m, arrival_m=end.position_m)

"""A plan: which van visits which doors in what order, which doors fly, and where new bays go."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import groupby

from curbflow._types import FloatArray
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day, Visit

VisitPrices = Callable[[Sequence[Visit]], FloatArray]
"""What each of some visits costs other traffic, in car-seconds."""


class Aim(StrEnum):
    """What a plan is made for. docs/tours.md says what each minimises."""

    CHEAPEST = "cheapest"
    CONSIDERATE = "considerate"
    WITH_DRONES = "with_drones"
    WITH_BAYS = "with_bays"


def aims_of(day: Day) -> list[Aim]:
    aims = [Aim.CHEAPEST, Aim.CONSIDERATE]
    if day.settings.drones:
        aims.append(Aim.WITH_DRONES)
    if day.bays or day.settings.new_bays:
        aims.append(Aim.WITH_BAYS)
    return aims


@dataclass(frozen=True)
class Route:
    """One van's day."""

    fleet: int
    trips: list[list[Visit]]
    """Between two of them it reloads at its depot."""
    leave_s: int = 0
    """It leaves no sooner, even if its shift has begun."""

    @property
    def visits(self) -> list[Visit]:
        return [visit for trip in self.trips for visit in trip]

    @property
    def calls(self) -> list[Visit | None]:
        """Its visits, with None for each reload."""
        return [call for trip in self.trips for call in (None, *trip)][1:]

    def with_calls(self, calls: Iterable[Visit | None]) -> "Route":
        """A reload that no trip lies before or after is left out."""
        runs = groupby(calls, key=lambda call: call is None)
        return replace(self, trips=[list(filter(None, trip)) for is_reload, trip in runs if not is_reload])


@dataclass(frozen=True)
class Plan:
    routes: list[Route]
    flown: list[int]
    """Doors."""
    new_bays: list[Spot]
    stalled: bool = field(default=False, compare=False)
    """Whether its search seldom kept the limits, even at the highest penalty for breaking them."""

    @property
    def visits(self) -> list[Visit]:
        return [visit for route in self.routes for visit in route.visits]


def may_stand_for(day: Day, plan: Plan, aim: Aim) -> bool:
    """Whether a plan that was made for another aim keeps the rules of this one."""
    if plan.new_bays or (plan.flown and aim is not Aim.WITH_DRONES):
        return False
    if aim is not Aim.WITH_BAYS:
        return True
    near_bays = day.bay_visits(day.bays)
    return not day.settings.new_bays and all(visit.at_bay for visit in plan.visits if visit.door in near_bays)


def with_a_spare_van(day: Day, fleets: Iterable[int], routes: Sequence[Route]) -> list[int]:
    """Those of the fleets that these routes do not use up."""
    used = [route.fleet for route in routes]
    return [fleet for fleet in fleets if used.count(fleet) < day.fleets[fleet].count]


def flights(day: Day, plan: Plan) -> int:
    return round(sum(day.doors[door].load.parcels for door in plan.flown))


def unserved(day: Day, plan: Plan) -> list[int]:
    """Doors."""
    return sorted(set(range(len(day.doors))) - {visit.door for visit in plan.visits} - set(plan.flown))

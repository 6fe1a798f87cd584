"""What the fresh runs of whole days and those of slices have in common."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from curbflow.city.simulation.runs import NO_VANS, Run, named
from curbflow.delay.drivers import Drivers
from curbflow.tours.in_city.trials import run_name
from curbflow.tours.model.day import Day
from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Timetable, stops_of
from curbflow.tours.results.simulated import CutShort, Simulated


@dataclass(frozen=True)
class FreshRuns(Simulated):
    day: Day
    fresh: Sequence[Run]
    drivers: Drivers

    @abstractmethod
    def flows(self, run: Run) -> bool: ...

    def runs_of(self, plan: Plan | None) -> list[Run]:
        """With no plan, of the city without vans."""
        return named(self.fresh, run_name(plan) if plan else NO_VANS)

    def has(self, plan: Plan) -> bool:
        return bool(self.runs_of(plan))

    @property
    def seeds(self) -> int:
        return len({run.request.seed for run in self.fresh})

    def locked_up_share(self, plan: Plan | None) -> float:
        runs = self.runs_of(plan)
        return sum(not self.flows(run) for run in runs) / max(len(runs), 1)

    def locks_up_more(self, plan: Plan, other: Plan) -> bool:
        """By at least a standard error, which in a sign test is the root of the count of runs that differ."""
        own, theirs = (
            {(run.request.seed, run.request.tile) for run in self.runs_of(each) if not self.flows(run)}
            for each in (plan, other)
        )
        excess = len(own) - len(theirs)
        return excess > 0 and excess >= math.sqrt(len(own ^ theirs))

    def is_cut_short(self, link: int, position_m: float, dwell_s: float) -> bool:
        return self.drivers.in_lane_s(self.day.place.streets, link, position_m, dwell_s) < dwell_s

    def cut_short(self, plan: Plan, vans: Sequence[Timetable]) -> CutShort:
        in_lane = (stop for stop in stops_of(vans) if not stop.in_bay)
        count = sum(self.is_cut_short(stop.spot.link, stop.spot.position_m, stop.dwell_s) for stop in in_lane)
        return CutShort(count, self.cut_short_share(plan) if count else 0.0)

    def cut_short_share(self, plan: Plan) -> float:
        return math.nan

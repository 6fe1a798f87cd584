"""Times of day with the drivers' breaks cut out. PyVRP has no breaks, so it plans by this clock.

A van that leaves with the shift takes its breaks at about known times, and all that follows one is so much later.
A van that leaves later, or is back sooner, goes by the plain clock. Neither is true of all vans, so both are tried
where they differ, and `mending.py` checks each route by its timetable.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from curbflow.tours.model.day import Fleet
from curbflow.tours.model.windows import Window
from curbflow.tours.schedule.scheduling import break_s, work_s

# A break cannot begin during a drive or a stop, and so comes up to about this much before it is due.
_SOONER_S = 300
_MOST_SOONER_SHARE = 0.25  # of the work between two breaks


def takes_breaks(fleet: Fleet) -> bool:
    rule = fleet.vans.break_
    return rule is not None and fleet.end_s - fleet.start_s > work_s(rule)


def _without_breaks(fleet: Fleet, time_s: float, sooner_s: float) -> float:
    rule = fleet.vans.break_
    if rule is None or not fleet.start_s < time_s <= fleet.end_s:
        return time_s
    stint_s = work_s(rule) - min(sooner_s, _MOST_SOONER_SHARE * work_s(rule))
    breaks, into_stint_s = divmod(time_s - fleet.start_s, stint_s + break_s(rule))
    return fleet.start_s + breaks * stint_s + min(into_stint_s, stint_s)


def most_work_s(fleet: Fleet) -> int:
    """That its shift leaves beside the breaks."""
    return int(_without_breaks(fleet, fleet.end_s, sooner_s=0)) - fleet.start_s


@dataclass(frozen=True)
class WorkClock:
    """For several fleets at once. Any of them may serve a door, so it allows for whichever has lost most time."""

    fleets: list[Fleet]

    @classmethod
    def of(cls, fleets: Iterable[Fleet]) -> "WorkClock":
        return cls([fleet for fleet in fleets if takes_breaks(fleet)])

    def window(self, window: Window) -> Window:
        if not self.fleets:
            return window
        earliest_s, latest_s = (self._time_s(limit_s) for limit_s in window)
        return Window(min(earliest_s, latest_s), latest_s)

    def end_s(self, fleet: Fleet) -> int:
        """When its vans must be back."""
        return fleet.start_s + most_work_s(fleet) if self.fleets else fleet.end_s

    def _time_s(self, time_s: float) -> float:
        return min(_without_breaks(fleet, time_s, _SOONER_S) for fleet in self.fleets)


PLAIN_CLOCK = WorkClock([])


def clocks_for(fleets: Iterable[Fleet], windows: Iterable[Window]) -> list[WorkClock]:
    """Those that are worth planning by."""
    clock = WorkClock.of(fleets)
    return [clock, PLAIN_CLOCK] if any(clock.window(window) != window for window in windows) else [clock]

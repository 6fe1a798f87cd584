"""What a city's fresh runs say about each plan. Its figures are those of the runs that flow."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Protocol

import pandas as pd

from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Timetable


class Measured(NamedTuple):
    """What only a run of a plan's whole day can tell. These are means over the seeds."""

    van_h: float
    van_co2_kg: float
    traffic_co2_kg: float
    co2_se: float
    sumo_co2_kg: float
    """Of the other traffic, by the scenario's own emission classes."""
    windows_met_share: float


class CutShort(NamedTuple):
    """A plan's stops where nobody can pass, and that last so long that the van leaves the lane."""

    stops: int
    share: float
    """Of the delay that was attributed to all its stops in its trials. NaN if it had none that flowed."""


class Simulated(Protocol):
    had_trials: ClassVar[bool]

    @property
    def seeds(self) -> int:
        """Whether their runs flow or not."""

    def has(self, plan: Plan) -> bool: ...

    def delay_h(self, plan: Plan) -> pd.Series:
        """For each seed that flows with the plan and without vans."""

    def saved_h(self, plan: Plan, against: Plan) -> pd.Series:
        """For each seed that flows with both plans."""

    def measured(self, plan: Plan, vans: Sequence[Timetable]) -> Measured | None: ...

    def warnings(self, plan: Plan, vans: Sequence[Timetable]) -> list[str]: ...

    def locked_up_share(self, plan: Plan | None) -> float:
        """With no plan, of the baseline runs."""

    def locks_up_more(self, plan: Plan, other: Plan) -> bool: ...

    def cut_short(self, plan: Plan, vans: Sequence[Timetable]) -> CutShort: ...

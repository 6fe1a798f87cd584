"""Figures from runs that each hold a plan's whole day in the whole city."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runs import Run, named
from curbflow.city.simulation.vans import Standing
from curbflow.tours.in_city.fresh_runs import FreshRuns
from curbflow.tours.in_city.learning import tried_stops
from curbflow.tours.in_city.trials import run_name
from curbflow.tours.model.day import clock
from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Timetable, stops_of
from curbflow.tours.results.simulated import Measured
from curbflow.tours.schedule.emissions import DELAY_KG_H
from curbflow.tours.schedule.spread import windows_met

_LATE_S = 60
# A van may be back so much after its shift without a warning: five minutes, or a tenth of the shift.
_OVERTIME_MIN = 5
_OVERTIME_SHARE = 0.1
_CUT_SHORT_SHARE_WORTH_A_WARNING = 0.5


class _Totals(NamedTuple):
    delay_h: float
    teleports: int
    sumo_co2_kg: float
    van_co2_kg: float
    van_h: float


@dataclass(frozen=True)
class WholeRuns(FreshRuns):
    had_trials = True
    trial_runs: Sequence[Run]
    baseline: Baseline

    def flows(self, run: Run) -> bool:
        return not self.baseline.lockups.locked_up(run.outcome)

    def delay_h(self, plan: Plan) -> pd.Series:
        return self._extra(plan)["delay_h"]

    def saved_h(self, plan: Plan, against: Plan) -> pd.Series:
        return (self._totals(against) - self._totals(plan))["delay_h"].dropna()

    def measured(self, plan: Plan, vans: Sequence[Timetable]) -> Measured:
        """SUMO's usual classes burn too much at idle, so its CO₂ of other traffic stands only for a cleaner fleet."""
        extra = self._extra(plan)
        traffic_kg = min(DELAY_KG_H * extra["delay_h"], extra["sumo_co2_kg"], key=lambda kg: abs(kg.mean()))
        return Measured(
            van_h=extra["van_h"].mean(),
            van_co2_kg=extra["van_co2_kg"].mean(),
            traffic_co2_kg=traffic_kg.mean(),
            co2_se=(extra["van_co2_kg"] + traffic_kg).sem(),
            sumo_co2_kg=extra["sumo_co2_kg"].mean(),
            windows_met_share=windows_met(self.day, plan, vans, [_begins_s(run) for run in self._flowing(plan)]),
        )

    def cut_short_share(self, plan: Plan) -> float:
        flowing = self.baseline.lockups.flowing(named(self.trial_runs, run_name(plan)))
        if not flowing:
            return math.nan
        cut_s = 0.0
        others_s = 0.0
        for attributed, _, _ in tried_stops(flowing):
            if self.is_cut_short(attributed.link, attributed.position_m, attributed.dwell_s):
                cut_s += attributed.attributed_s
            else:
                others_s += attributed.attributed_s
        # Noise can make either sum negative.
        return cut_s / (cut_s + max(others_s, 0)) if cut_s > 0 else 0.0

    def warnings(self, plan: Plan, vans: Sequence[Timetable]) -> list[str]:
        lines = self.baseline.lockups.warnings(self.runs_of(plan), self.runs_of(None), "vans")
        lines += self._broken_promises(plan, vans)
        lines += self._beyond_the_traffic(vans)
        if self.cut_short(plan, vans).share > _CUT_SHORT_SHARE_WORTH_A_WARNING:
            lines.append(
                "most of the delay comes from stops where nobody can pass, and rests on the van leaving the lane "
                f"after {self.drivers.max_block_s:g} s (the city's `max_block_s`)"
            )
        overtime_min = pd.Series([self._overtime_s(run, vans) for run in self._flowing(plan)], dtype=float).mean() / 60
        if overtime_min > max(_OVERTIME_MIN, _OVERTIME_SHARE * (self.day.end_s - self.day.start_s) / 60):
            lines.append(f"in SUMO the last van is back {overtime_min:.0f} min after the shift's end")
        teleports = self._extra(plan)["teleports"].mean()
        if teleports > 1:
            lines.append(f"SUMO teleports {teleports:.0f} more stuck vehicles a run, so the delay is a low estimate")
        return lines

    def _overtime_s(self, run: Run, vans: Sequence[Timetable]) -> float:
        by_van = zip(vans, run.outcome.van_times_s, strict=False)
        return max((times_s[-1] - self.day.fleets[van.fleet].end_s for van, times_s in by_van), default=0)

    def _broken_promises(self, plan: Plan, vans: Sequence[Timetable]) -> list[str]:
        runs = self._flowing(plan)
        day = self.day
        latest_s = [
            max(window.latest_s for window in day.doors[stop.visits[0].door].windows if window.holds(stop.begin_s))
            for stop in stops_of(vans)
        ]
        missed = 0
        late = 0
        for run in runs:
            for begin_s, promised_s in zip(_begins_s(run), latest_s, strict=True):
                missed += math.isinf(begin_s)
                late += promised_s + _LATE_S < begin_s < math.inf
        counts = {
            "were not made, so the delay is a low estimate": missed,
            "began over a minute after their window": late,
        }
        return [f"in SUMO {count / len(runs):.1f} stops a run {what}" for what, count in counts.items() if count > 0]

    def _beyond_the_traffic(self, vans: Sequence[Timetable]) -> list[str]:
        begin_s, end_s = self.baseline.window_s
        hours = f"the scenario's hours, {clock(begin_s)} to {clock(end_s)}"
        stops = stops_of(vans)
        outside = sum(not begin_s <= stop.begin_s <= end_s for stop in stops)
        in_lane = (stop for stop in stops if not stop.in_bay)
        outlasting = sum(begin_s <= stop.begin_s <= end_s < stop.begin_s + stop.dwell_s for stop in in_lane)
        lines = []
        if outside:
            lines.append(
                f"{outside:,} of {len(stops):,} stops lie outside {hours}, and meet no traffic; "
                "with `day: true` the city has a whole day"
            )
        if outlasting:
            lines.append(f"{outlasting:,} of {len(stops):,} stops outlast {hours}, so the delay is a low estimate")
        return lines

    def _flowing(self, plan: Plan | None) -> list[Run]:
        return self.baseline.lockups.flowing(self.runs_of(plan))

    def _extra(self, plan: Plan) -> pd.DataFrame:
        """The plan's runs less those of the city without vans, for each seed under which both flow."""
        return (self._totals(plan) - self._totals(None)).dropna()

    def _totals(self, plan: Plan | None) -> pd.DataFrame:
        """By seed."""
        runs = self._flowing(plan)
        rows = [self._totals_of(run) for run in runs]
        return pd.DataFrame(rows, index=[run.request.seed for run in runs], columns=_Totals._fields, dtype=float)

    def _totals_of(self, run: Run) -> _Totals:
        outcome = run.outcome
        return _Totals(
            delay_h=outcome.car_hours,
            teleports=outcome.teleports,
            sumo_co2_kg=outcome.co2_kg.traffic,
            van_co2_kg=outcome.co2_kg.vans + self.day.settings.grid_g_kwh / 1000 * outcome.van_kwh,
            van_h=sum((times_s[-1] - times_s[0]) / 3600 for times_s in outcome.van_times_s),
        )


def _begins_s(run: Run) -> list[float]:
    """When serving began at each of a plan's stops; infinite for one that was not made."""
    begins_s = []
    for van, made in zip(run.request.vans, run.outcome.stop_times_s, strict=True):
        for number, stop in enumerate(van.stops):
            if stop.standing is not Standing.OFF_LANE:
                begins_s.append(made[number].begin_s if number < len(made) else math.inf)
    return begins_s

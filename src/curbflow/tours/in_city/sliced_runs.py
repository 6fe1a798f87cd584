"""Figures from runs that each hold some of a plan's stops, in one tile.

The prices give the plan's delay over its whole day, and the runs the ratio of true to priced delay on the stops
that they hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from curbflow.city.simulation.ratio import ratio_of
from curbflow.city.simulation.runs import Run
from curbflow.tours.in_city.fresh_runs import FreshRuns
from curbflow.tours.in_city.slices import Slices
from curbflow.tours.model.plan import Plan
from curbflow.tours.model.timetable import Timetable, stops_of
from curbflow.tours.schedule.costs import predicted_delay_h
from curbflow.tours.schedule.scheduling import timetables


@dataclass(frozen=True)
class SlicedRuns(FreshRuns):
    had_trials = False
    slices: Slices

    def flows(self, run: Run) -> bool:
        return not self.slices.tiles[run.request.tile].baseline.lockups.locked_up(run.outcome)

    def has(self, plan: Plan) -> bool:
        return not plan.routes or super().has(plan)

    def delay_h(self, plan: Plan) -> pd.Series:
        """Their mean is the estimate. They scatter as far as the ratio leaves their seeds unexplained."""
        if not plan.routes:
            return pd.Series(0.0, index=sorted({run.request.seed for run in self.fresh}))
        baseline_h = {_place(run): run.outcome.car_hours for run in self.runs_of(None) if self.flows(run)}
        rows = [
            (run.request.seed, run.outcome.car_hours - baseline_h[_place(run)], self.slices.predicted_h(run.request))
            for run in self.runs_of(plan)
            if self.flows(run) and _place(run) in baseline_h
        ]
        by_seed = pd.DataFrame(rows, columns=["seed", "simulated_h", "priced_h"]).groupby("seed").sum()
        if not by_seed["priced_h"].any():
            return pd.Series(dtype=float)
        ratio = ratio_of(by_seed["simulated_h"].to_numpy(), by_seed["priced_h"].to_numpy())
        priced_h = predicted_delay_h(self.day, plan, timetables(self.day, plan))
        return pd.Series(priced_h * (ratio.value + ratio.misses), index=by_seed.index)

    def saved_h(self, plan: Plan, against: Plan) -> pd.Series:
        return (self.delay_h(against) - self.delay_h(plan)).dropna()

    def measured(self, plan: Plan, vans: Sequence[Timetable]) -> None:
        return None

    def warnings(self, plan: Plan, vans: Sequence[Timetable]) -> list[str]:
        lines = []
        share, baseline_share = self.locked_up_share(plan), self.locked_up_share(None)
        shares = f"{share:.0%} of the runs with these vans lock up, and {baseline_share:.0%} without"
        if share > baseline_share:
            lines.append(f"{shares}; the delay is that of the runs that flow")
        if len(self.delay_h(plan)) < 2:
            lines.append("too few runs both hold these vans and flow, so the delay is not known well enough to judge")
        return [*lines, *self._beyond_the_prices(vans)]

    def _beyond_the_prices(self, vans: Sequence[Timetable]) -> list[str]:
        city = self.slices.city
        stops = stops_of(vans)
        clocks = {hour.clock for hour in city.plan.hours}
        counts = {
            "lie outside the city's hours, and are taken to meet the traffic of the nearest; with `day: true` the "
            "city has a whole day": sum(stop.begin_s // 3600 % 24 not in clocks for stop in stops),
            "lie outside the city's `area`, and are not simulated": sum(
                not city.whole.priced[stop.spot.link] for stop in stops if city.plan.layout.is_cut
            ),
        }
        return [f"{count:,} of {len(stops):,} stops {what}" for what, count in counts.items() if count]


def _place(run: Run) -> tuple[int, str]:
    return run.request.seed, run.request.tile

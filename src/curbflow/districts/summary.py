"""A row for each measure and proposal: its figures, their ranges, and what it is worth."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from curbflow._types import FloatArray
from curbflow.districts.doubts import Doubts, range_of
from curbflow.districts.evidence import Evidence, Factor
from curbflow.districts.measures import TODAY, WITH_BAYS, Measure
from curbflow.districts.plan import Plan
from curbflow.network.uses import Use


@dataclass(frozen=True)
class Summary:
    plan: Plan
    evidence: Evidence

    @cached_property
    def measures(self) -> dict[str, Measure]:
        return self.plan.measures | self.plan.proposed

    @cached_property
    def doubts(self) -> Doubts:
        return Doubts.about(self.plan.district, self.measures.values())

    @cached_property
    def _by_rate(self) -> dict[str, FloatArray]:
        return {name: self.doubts.delay_by_rate(measure) for name, measure in self.measures.items()}

    def value_year(self, car_h: Any, rider_h: Any) -> Any:
        settings = self.plan.district.settings
        return (car_h * settings.car_hour_value + rider_h * settings.rider_value) * settings.days_a_year

    def _hours(self, measure: Measure) -> tuple[float, float]:
        """Of cars and of riders."""
        factor = self.evidence.delay.value
        return factor * float(measure.outcome.car_h.sum()), factor * float(measure.outcome.rider_h.sum())

    def _saved(self, measure: Measure) -> tuple[float, float]:
        (car_h, rider_h), (todays_car_h, todays_rider_h) = self._hours(measure), self._hours(self.measures[TODAY])
        return todays_car_h - car_h, todays_rider_h - rider_h

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = [
            {"measure": name} | self._delay(name) | self._saving(name) | self._costs(name) | self._rival(name)
            for name in self.measures
        ]
        return pd.DataFrame(rows)

    def _delay(self, name: str) -> dict[str, Any]:
        measure, evidence = self.measures[name], self.evidence
        outcome = measure.outcome
        district = outcome.district
        car_h, rider_h = self._hours(measure)
        drawn = self.doubts.together_and_alone(self._by_rate[name], evidence.delay)
        low_h, high_h = range_of(car_h, (own.car_h for own in drawn))
        cost = self.value_year(car_h, rider_h)
        least_cost, most_cost = range_of(cost, (self.value_year(*own) for own in drawn))
        stops = outcome.by_link(outcome.in_lane)
        return {
            "basis": "simulated" if name in evidence.savings else "model",
            "deliveries": district.deliveries.sum(),
            "in_lane_share": stops.sum() / district.deliveries.sum(),
            "cycle_lane_stops": stops[district.place.streets.sides.stands_on(Use.CYCLE_LANE)].sum(),
            "bus_lane_stops": stops[district.place.streets.sides.stands_on(Use.BUS_LANE)].sum(),
            "car_delay_h": car_h,
            "car_delay_se": evidence.delay.se * outcome.car_h.sum(),
            "car_delay_low_h": low_h,
            "car_delay_high_h": high_h,
            "rider_delay_h": rider_h,
            "delay_cost_year": cost,
            "delay_cost_year_low": least_cost,
            "delay_cost_year_high": most_cost,
            "predicted_car_delay_h": outcome.car_h.sum(),
            "hours_simulated": evidence.hours if name in evidence.savings else 0,
            "locked_up_share": evidence.locked_up_shares.get(name, 0.0),
        }

    def _saved_by_rate(self, name: str) -> FloatArray:
        return self._by_rate[TODAY] - self._by_rate[name]

    def _saving(self, name: str) -> dict[str, Any]:
        factor = self.evidence.saving(name)
        car_h, rider_h = self._saved(self.measures[name])
        drawn = self.doubts.together_and_alone(self._saved_by_rate(name), factor)
        low_h, high_h = range_of(car_h, (own.car_h for own in drawn))
        value = self.value_year(car_h, rider_h)
        least_value, most_value = range_of(value, (self.value_year(*own) for own in drawn))
        return {
            "car_hours_saved": car_h,
            "car_hours_saved_se": factor.se * abs(car_h) / factor.value,
            "car_hours_saved_low": low_h,
            "car_hours_saved_high": high_h,
            "rider_hours_saved": rider_h,
            "value_year": value,
            "value_year_low": least_value,
            "value_year_high": most_value,
            "clear": car_h > 0 and (factor.clear if name in self.evidence.savings else low_h > 0),
        }

    def _costs(self, name: str) -> dict[str, Any]:
        """Bays count by the vans that they hold. A bay that is blocked less often than today is enforced."""
        measure, today = self.measures[name], self.measures[TODAY]
        costs = today.district.settings.costs
        added = measure.vans - today.vans
        enforced = measure.vans * (measure.district.settings.blocked_share < today.district.settings.blocked_share)
        parts = ((added, costs.bay_year), (enforced, costs.enforcement_year))
        cost = sum(count * (math.nan if each is None else each) for count, each in parts if count)
        cost = math.nan if costs.bay_year is None and costs.enforcement_year is None else cost
        value = self.value_year(*self._saved(measure))
        bays = max(added, enforced)
        return {
            "bays_added": added,
            "bays_enforced": enforced,
            "cost_year": float(cost),
            "net_value_year": value - cost,
            "break_even_year": value / bays if bays > 0 else math.nan,
        }

    def _rival(self, name: str) -> dict[str, float]:
        car_h, rider_h = self._saved(self.plan.rivals[name]) if name in self.plan.rivals else (math.nan, math.nan)
        return {"best_car_hours_saved": car_h, "best_value_year": self.value_year(car_h, rider_h)}

    def by_input(self) -> dict[str, dict[str, tuple[float, float]]]:
        """For today's delay and the new bays' saving: the range in money if one input varies, the widest first."""
        figures = self.table.set_index("measure")

        def ranges(figure: float, by_rate: FloatArray, factor: Factor) -> dict[str, tuple[float, float]]:
            draws = self.doubts.alone(by_rate, factor)
            ends = {name: range_of(figure, [self.value_year(*own)]) for name, own in draws.items()}
            return dict(sorted(ends.items(), key=lambda item: item[1][0] - item[1][1]))

        return {
            TODAY: ranges(figures.at[TODAY, "delay_cost_year"], self._by_rate[TODAY], self.evidence.delay),
            WITH_BAYS: ranges(
                figures.at[WITH_BAYS, "value_year"], self._saved_by_rate(WITH_BAYS), self.evidence.saving(WITH_BAYS)
            ),
        }

    def intervals(self) -> dict[str, dict[str, list[float]]]:
        """By measure and column: the two ends of the 95% interval that the simulated hours leave open."""

        def ends(hours: float, factor: Factor) -> list[float]:
            return sorted(hours * end / factor.value for end in (factor.low, factor.high))

        return {
            row.measure: {
                "car_delay_h": ends(row.car_delay_h, self.evidence.delay),
                "car_hours_saved": ends(row.car_hours_saved, self.evidence.saving(row.measure)),
            }
            for row in self.table.itertuples()
        }

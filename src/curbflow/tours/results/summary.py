"""What each plan costs the operator, the other traffic and the climate: its row of the summary."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import pandas as pd

from curbflow._figures import TELLING_CHANCE, half_width, seeds_to_tell
from curbflow.tours.model.day import Day
from curbflow.tours.model.plan import Aim, Plan, aims_of, flights, unserved
from curbflow.tours.model.timetable import Timetable
from curbflow.tours.opening.reach import unserved_lines
from curbflow.tours.results.budget import runs_for
from curbflow.tours.results.simulated import Measured, Simulated
from curbflow.tours.schedule import emissions
from curbflow.tours.schedule.costs import operator_cost, predicted_delay_h
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.schedule.spread import windows_met_by_the_clock
from curbflow.tours.search.bays import saved_on_other_days, without_bays

_ROUNDING_H = 1e-9
_STALLED = "the search seldom kept the windows and the vans' limits, so a better plan may exist; raise `iterations`"
_BAYS_NOT_APART = "its saving includes what its new routes alone save; a higher `max_runs` tells the two apart"


@dataclass(frozen=True)
class TimedPlan:
    plan: Plan
    vans: list[Timetable]
    km: list[float]
    """Of each van."""


@dataclass(frozen=True, kw_only=True)
class _Row:
    """The columns of summary.parquet, in their order."""

    plan: str
    vans: int
    van_h: float
    van_km: float
    drone_parcels: int
    unserved: int
    cost: float
    predicted_car_delay_h: float
    car_delay_h: float = math.nan
    car_delay_se: float = math.nan
    simulated_van_h: float = math.nan
    van_co2_kg: float
    traffic_co2_kg: float
    drone_co2_kg: float
    co2_se: float = math.nan
    car_hours_saved: float
    car_hours_saved_se: float = math.nan
    saved_seeds: int = 0
    saved_by_bays_h: float = math.nan
    saved_by_bays_se: float = math.nan
    saved_by_bays_seeds: int = 0
    other_day_saved_h: float = math.nan
    other_day_saved_se: float = math.nan
    other_day_parts: int = 0
    other_day_share: float = math.nan
    windows_met_share: float
    seeds: int = 0
    locked_up_share: float = math.nan
    locked_up_share_alone: float = math.nan
    cut_short_stops: int = 0
    cut_short_share: float = math.nan
    co2_kg: float = math.nan
    co2_low_kg: float = math.nan
    co2_high_kg: float = math.nan
    extra_cost: float
    cost_per_car_hour: float = math.nan
    better: bool = False
    warnings: str = ""
    notes: str = ""
    basis: str = "model"


def summary(day: Day, plans: Mapping[Aim, TimedPlan], simulated: Simulated | None) -> pd.DataFrame:
    cheapest = plans[Aim.CHEAPEST]
    cheapest_h = predicted_delay_h(day, cheapest.plan, cheapest.vans)
    rows = []
    for aim, timed in plans.items():
        row = _predicted(day, aim, timed, cheapest, cheapest_h)
        warnings = [*day.warnings, *unserved_lines(day, timed.plan), *emissions.drone_warnings(day, timed.plan)]
        if timed.plan.stalled:
            warnings.append(_STALLED)
        sumo_co2_kg = None
        if simulated:
            row = _with_runs(row, timed, cheapest.plan, simulated)
            measured = simulated.measured(timed.plan, timed.vans)
            if measured:
                row = _with_whole_runs(row, measured)
                sumo_co2_kg = measured.sumo_co2_kg
            warnings += simulated.warnings(timed.plan, timed.vans)
        if aim is Aim.WITH_BAYS:
            row = _with_the_bays_part(day, row, timed.plan, cheapest.plan, simulated)
            if math.isnan(row.saved_by_bays_h) and not math.isnan(row.car_hours_saved):
                warnings.append(_BAYS_NOT_APART)
            if timed.plan.new_bays:
                row = _with_another_day(day, row)
        if aim is not Aim.CHEAPEST:
            row, doubt = _against_cheapest(day, row, timed.plan, cheapest.plan, simulated)
            warnings += [doubt] if doubt else []
        row = _with_all_co2(row, sumo_co2_kg)
        rows.append(replace(row, warnings="\n".join(warnings), notes="\n".join(day.notes)))
    return pd.DataFrame(map(asdict, rows))


def _orders_left(day: Day, plan: Plan) -> int:
    rows = [row for door in unserved(day, plan) for row in day.doors[door].rows]
    return int(day.orders["order"].iloc[rows].nunique())


def _predicted(day: Day, aim: Aim, timed: TimedPlan, cheapest: TimedPlan, cheapest_h: float) -> _Row:
    delay_h = predicted_delay_h(day, timed.plan, timed.vans)
    cost = operator_cost(day, timed.plan, timed.vans)
    return _Row(
        plan=aim.value,
        vans=len(timed.vans),
        van_h=sum(van.hours for van in timed.vans),
        van_km=math.fsum(timed.km),
        drone_parcels=flights(day, timed.plan),
        unserved=_orders_left(day, timed.plan),
        cost=cost,
        predicted_car_delay_h=delay_h,
        van_co2_kg=math.fsum(emissions.van_co2_kg(day, van, km) for van, km in zip(timed.vans, timed.km, strict=True)),
        traffic_co2_kg=emissions.traffic_co2_kg(delay_h),
        drone_co2_kg=emissions.drone_co2_kg(day, timed.plan),
        car_hours_saved=cheapest_h - delay_h,
        windows_met_share=windows_met_by_the_clock(day, timed.plan, timed.vans),
        extra_cost=cost - operator_cost(day, cheapest.plan, cheapest.vans),
    )


def _with_runs(row: _Row, timed: TimedPlan, cheapest: Plan, simulated: Simulated) -> _Row:
    """A figure is missing where no run flows."""
    delay_h = simulated.delay_h(timed.plan)
    saved_h = simulated.saved_h(timed.plan, against=cheapest)
    cut_short = simulated.cut_short(timed.plan, timed.vans)
    return replace(
        row,
        basis="simulated",
        seeds=len(delay_h),
        car_delay_h=delay_h.mean(),
        car_delay_se=delay_h.sem(),
        traffic_co2_kg=emissions.traffic_co2_kg(delay_h.mean()),
        co2_se=emissions.traffic_co2_kg(delay_h.sem()),
        car_hours_saved=saved_h.mean(),
        car_hours_saved_se=saved_h.sem(),
        saved_seeds=len(saved_h),
        locked_up_share=simulated.locked_up_share(timed.plan),
        locked_up_share_alone=simulated.locked_up_share(None),
        cut_short_stops=cut_short.stops,
        cut_short_share=cut_short.share,
    )


def _with_whole_runs(row: _Row, measured: Measured) -> _Row:
    return replace(
        row,
        simulated_van_h=measured.van_h,
        van_co2_kg=measured.van_co2_kg,
        traffic_co2_kg=measured.traffic_co2_kg,
        co2_se=measured.co2_se,
        windows_met_share=measured.windows_met_share,
    )


def _with_another_day(day: Day, row: _Row) -> _Row:
    saved = saved_on_other_days(day)
    return replace(
        row,
        other_day_saved_h=saved.hours,
        other_day_saved_se=saved.se,
        other_day_parts=saved.parts,
        other_day_share=saved.share,
    )


def _with_all_co2(row: _Row, sumo_co2_kg: float | None) -> _Row:
    own_kg = row.van_co2_kg + row.drone_co2_kg
    traffic = emissions.traffic_range(row.traffic_co2_kg, sumo_co2_kg)
    return replace(
        row,
        co2_kg=own_kg + row.traffic_co2_kg,
        co2_low_kg=own_kg + traffic.low_kg,
        co2_high_kg=own_kg + traffic.high_kg,
    )


def _with_the_bays_part(day: Day, row: _Row, plan: Plan, cheapest: Plan, simulated: Simulated | None) -> _Row:
    """Against the same routes without the bays, unless the runs did not suffice for those."""
    same_routes = without_bays(day, plan, cheapest)
    if not simulated:
        delay_h = predicted_delay_h(day, same_routes, timetables(day, same_routes))
        return replace(row, saved_by_bays_h=delay_h - row.predicted_car_delay_h)
    if not simulated.has(same_routes):
        return row
    saved_h = simulated.saved_h(plan, against=same_routes)
    return replace(
        row, saved_by_bays_h=saved_h.mean(), saved_by_bays_se=saved_h.sem(), saved_by_bays_seeds=len(saved_h)
    )


def _against_cheapest(
    day: Day, row: _Row, plan: Plan, cheapest: Plan, simulated: Simulated | None
) -> tuple[_Row, str | None]:
    """The row with its verdict, and why the plan is not shown to be better."""
    left_out = unserved(day, plan)
    left_by_cheapest = unserved(day, cheapest)
    if left_out != left_by_cheapest and len(left_out) >= len(left_by_cheapest):
        return row, "it leaves other orders unserved than `cheapest` does, so the two cannot be compared"
    if plan == cheapest:
        return row, "no plan was found that does better than `cheapest`, so this is that plan"
    if simulated and simulated.locks_up_more(plan, cheapest):
        return row, "it locks up more often than `cheapest`, which no saving in the other runs makes up for"

    margin_h = half_width(row.car_hours_saved_se, row.saved_seeds) if simulated else 0
    if row.car_hours_saved > margin_h + _ROUNDING_H:
        row = replace(row, cost_per_car_hour=row.extra_cost / row.car_hours_saved)
    # Bays are the city's means to cut delay. The other plans are the operator's, and must also be worth their cost.
    gain_h = row.car_hours_saved
    gain = "its saving"
    if row.plan != Aim.WITH_BAYS:
        gain_h -= row.extra_cost / max(day.settings.car_hour_value, 1e-9)
        gain = "its saving less its extra cost"

    if gain_h > margin_h + _ROUNDING_H or row.unserved < _orders_left(day, cheapest):
        return replace(row, better=True), None
    if math.isnan(margin_h):
        return row, "too few seeds flow both with it and with `cheapest`, so the two cannot be compared"
    if gain_h <= _ROUNDING_H or not simulated:
        return row, "this plan is no better than `cheapest`"
    return row, f"{gain} cannot be told from zero{_what_would_tell(day, gain_h, row, simulated)}"


def _what_would_tell(day: Day, gain_h: float, row: _Row, simulated: Simulated) -> str:
    aims = aims_of(day)
    flowing_seeds = seeds_to_tell(gain_h, row.car_hours_saved_se, row.saved_seeds)
    runs = None
    if flowing_seeds:
        seeds = math.ceil(flowing_seeds * simulated.seeds / row.saved_seeds)
        runs = runs_for(seeds, len(aims), with_bays=Aim.WITH_BAYS in aims, tried=simulated.had_trials)
    if runs is None:
        return ", and is too near it for any `max_runs` to be likely to tell"
    return f"; `max_runs: {runs}` has a chance of about {TELLING_CHANCE:.0%} to tell"

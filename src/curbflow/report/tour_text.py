"""The sentences and tables about a tour, for the page and the console."""

import math
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from curbflow._figures import Z_95, half_width, interval, number

if TYPE_CHECKING:
    from curbflow.report.places import TourTables

TITLES = {"cheapest": "Cheapest", "considerate": "Considerate", "with_drones": "With drones", "with_bays": "With bays"}


def was_simulated(plan: Any) -> bool:
    """Even if none of its runs flowed."""
    return not math.isnan(plan.locked_up_share)


def _figure(value: float, se: float, seeds: int) -> str:
    """With its 95% interval, if it has one."""
    if math.isnan(se):
        return number(value, 2)
    decimals = 2 if abs(value) < 1 else 1
    # `interval` multiplies by Z_95, while few seeds call for a wider interval.
    widened_se = half_width(se, seeds) / Z_95
    return interval(value, widened_se, decimals)


def delay_of(plan: Any) -> str:
    if plan.seeds:
        return _figure(plan.car_delay_h, plan.car_delay_se, plan.seeds)
    if was_simulated(plan):
        return "an unknown number of"
    return f"a predicted {number(plan.predicted_car_delay_h, 2)}"


def remarks(summary: pd.DataFrame) -> list[str]:
    """Each warning once, with its plans unless it holds for all."""
    plans: dict[str, list[str]] = {}
    for plan in summary.itertuples():
        for line in plan.warnings.splitlines():
            plans.setdefault(line, []).append(plan.plan)
    return [line if len(names) == len(summary) else f"{', '.join(names)}: {line}" for line, names in plans.items()]


def answer(tour: "TourTables") -> list[str]:
    cheapest, *others = tour.summary.itertuples()
    stops = (tour.stops["plan"] == "cheapest").sum()
    sentences = [
        f"At the operator's lowest cost of {number(cheapest.cost)}, {cheapest.vans} vans make {stops:,} stops, "
        f"and other traffic loses {delay_of(cheapest)} car-hours."
    ]
    for plan in others:
        sentences.append(_against_cheapest(tour, plan))
    return sentences


def _what_differs(tour: "TourTables", plan: Any) -> str:
    if plan.plan == "considerate":
        return f"Stopping up to {tour.config['walk_m']:g} m from the door"
    if plan.plan == "with_drones":
        return f"Doing so and flying {plan.drone_parcels:,} parcels"
    if len(tour.bays):
        return f"Instead, {len(tour.bays)} new loading bays"
    return "Using the bays that exist"


def saving_of(plan: Any) -> str:
    if math.isnan(plan.car_hours_saved):
        return "an unknown number of"
    return _figure(plan.car_hours_saved, plan.car_hours_saved_se, plan.saved_seeds)


def _against_cheapest(tour: "TourTables", plan: Any) -> str:
    saved = saving_of(plan)
    direction = "more" if plan.extra_cost >= 0 else "less"
    cost = f"{number(abs(plan.extra_cost), 2)} {direction}"
    if plan.cost_per_car_hour > 0:
        cost += f", or {number(plan.cost_per_car_hour, 2)} a car-hour"
    text = f"{_what_differs(tour, plan)} would save {saved} car-hours, and cost the operator {cost}."
    if plan.saved_by_bays_h < plan.car_hours_saved:
        by_bays = _figure(plan.saved_by_bays_h, plan.saved_by_bays_se, plan.saved_by_bays_seeds)
        text += f" Against the same routes without them, the bays save {by_bays}."
    if not plan.better:
        text += " That is not shown to be better."
    if not math.isnan(plan.other_day_share):
        elsewhere = _figure(plan.other_day_saved_h, plan.other_day_saved_se, plan.other_day_parts)
        text += (
            f" On a day's orders that they were not chosen on, the prices have them save {elsewhere}, "
            f"which is {plan.other_day_share:.0%} of what they save on their own."
        )
    return text


def facts(plan: Any) -> list[tuple[str, str]]:
    figures = {"Vans": f"{plan.vans}", "Van-hours": number(plan.van_h)}
    if not math.isnan(plan.simulated_van_h):
        figures["Van-hours in SUMO"] = number(plan.simulated_van_h)
    figures["Van-km"] = number(plan.van_km)
    figures["By drone"] = f"{plan.drone_parcels:,}"
    figures["Operator's cost"] = number(plan.cost)
    if was_simulated(plan):
        figures["Car-hours lost"] = _figure(plan.car_delay_h, plan.car_delay_se, plan.seeds)
        figures["By the prices"] = number(plan.predicted_car_delay_h, 2)
        figures["Runs that lock up"] = f"{plan.locked_up_share:.0%}"
    else:
        figures["Car-hours lost"] = delay_of(plan).removeprefix("a ")
    if not math.isnan(plan.windows_met_share):
        figures["Windows met"] = f"{plan.windows_met_share:.0%}"
    figures["CO₂ (kg)"] = _figure(plan.co2_kg, plan.co2_se, plan.seeds)
    co2_range = f"{number(plan.co2_low_kg, 2)} to {number(plan.co2_high_kg, 2)}"
    figures["CO₂, low to high"] = number(math.nan) if math.isnan(plan.co2_kg) else co2_range
    return list(figures.items())


def _as_driven(spread: dict[str, float] | Literal[False]) -> str:
    if not spread:
        return "Every van keeps to its timetable, as no driver does, so the savings are on the high side."
    return (
        f"The plans are judged as driven: vans leave up to {spread['depart_s']:g} s early or late, each stop's length "
        f"varies by about {spread['dwell']:.0%}, and a bay is blocked {spread['blocked_share']:.0%} of the time."
    )


def assumptions(tour: "TourTables") -> list[str]:
    """What the simulated figures leave out, and what they rest on."""
    plans = list(tour.summary.itertuples())
    if not was_simulated(plans[0]):
        return []
    sentences = [
        _as_driven(tour.config["spread"]),
        f"Without vans, {plans[0].locked_up_share_alone:.0%} of the runs lock up. "
        "Delays, savings and CO₂ are those of the runs that flow.",
    ]
    cut_short = [_cut_short(plan) for plan in plans if plan.cut_short_stops]
    if not cut_short:
        return [*sentences, "No stop is cut short by `max_block_s`, so none of the delay rests on it."]
    rule = "Where nobody can pass, a van leaves the lane after `max_block_s`, and would cost more if it stayed."
    return [*sentences, rule, *cut_short]


def _cut_short(plan: Any) -> str:
    text = f"{TITLES[plan.plan]}: that cuts short {plan.cut_short_stops:,} of its stops"
    return f"{text}." if math.isnan(plan.cut_short_share) else f"{text}, with {plan.cut_short_share:.0%} of its delay."


def plan_rows(tour: "TourTables") -> tuple[list[str], list[list[str]]]:
    plans = list(tour.summary.itertuples())
    by_plan = [dict(facts(plan)) for plan in plans]
    fullest = max(by_plan, key=len)
    labels = list(fullest)
    rows = []
    for plan, own in zip(plans, by_plan, strict=True):
        figures = [own.get(label, number(math.nan)) for label in labels]
        rows.append([TITLES[plan.plan], *figures, number(plan.cost_per_car_hour, 2), f"{plan.unserved:,}"])
    return ["Plan", *labels, "Cost of a car-hour saved", "Unserved"], rows


def bay_rows(tour: "TourTables") -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            f"{bay.rank}. {bay.street or f'link {bay.link}'}",
            number(bay.car_hours_saved, 2),
            str(bay.stops_served),
            f"{bay.lat:.5f}, {bay.lon:.5f}",
        ]
        for bay in tour.bays.itertuples()
    ]
    return ["Bay", "Car-hours that it adds", "Stops served", "Latitude, longitude"], rows

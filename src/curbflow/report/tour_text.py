"""The sentences and tables about a tour, for the page and the console."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from curbflow._figures import Z_95, half_width, interval, number

if TYPE_CHECKING:
    from curbflow.report.places import TourTables

TITLES = {"cheapest": "Cheapest", "considerate": "Considerate", "with_drones": "With drones", "with_bays": "With bays"}


def _figure(plan: Any, value: float, se: float, decimals: int = 1) -> str:
    if not plan.seeds:
        return number(value, 2)
    return interval(value, half_width(se, plan.seeds) / Z_95, decimals + (abs(value) < 1))


def delay_of(plan: Any) -> str:
    if plan.seeds:
        return _figure(plan, plan.car_delay_h, plan.car_delay_se)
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
        means = {
            "considerate": f"Stopping up to {tour.config['walk_m']:g} m from the door",
            "with_drones": f"Doing so and flying {plan.drone_parcels:,} parcels",
            "with_bays": f"Instead, {len(tour.bays)} new loading bays"
            if len(tour.bays)
            else "Using the bays that exist",
        }[plan.plan]
        saved = _figure(plan, plan.car_hours_saved, plan.car_hours_saved_se)
        cost = f"{number(abs(plan.extra_cost), 2)} {'more' if plan.extra_cost >= 0 else 'less'}"
        each = f", or {number(plan.cost_per_car_hour, 2)} a car-hour" if plan.cost_per_car_hour > 0 else ""
        verdict = "" if plan.better else " That is not shown to be better."
        sentences.append(f"{means} would save {saved} car-hours, and cost the operator {cost}{each}.{verdict}")
    return sentences


def facts(plan: Any) -> list[tuple[str, str]]:
    return [
        ("Vans", f"{plan.vans}"),
        ("Van-hours", number(plan.van_h)),
        *[("Van-hours in SUMO", number(plan.simulated_van_h))] * bool(plan.seeds),
        ("Van-km", number(plan.van_km)),
        ("By drone", f"{plan.drone_parcels:,}"),
        ("Operator's cost", number(plan.cost)),
        ("Car-hours lost", delay_of(plan).removeprefix("a ")),
        ("CO₂ (kg)", _figure(plan, plan.co2_kg, plan.co2_se)),
    ]


def plan_rows(tour: "TourTables") -> tuple[list[str], list[list[str]]]:
    plans = list(tour.summary.itertuples())
    rows = [
        [TITLES[plan.plan], *(text for _, text in facts(plan)), number(plan.cost_per_car_hour, 2), f"{plan.unserved:,}"]
        for plan in plans
    ]
    return ["Plan", *(label for label, _ in facts(plans[0])), "Cost of a car-hour saved", "Unserved"], rows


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

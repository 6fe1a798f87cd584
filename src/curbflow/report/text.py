"""The page's sentences and tables about your own roads and cases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from curbflow._figures import interval, number
from curbflow.latency import RoadModel
from curbflow.report.case_figures import QUANTITIES, plan_name
from curbflow.report.results import CaseTables, Results

# A smaller share of the parcels is the solver's rounding.
_LEAST_DRONE_SHARE = 1e-6
# The loads of a quiet and of a busy road, as shares of the fitted range.
_QUIET_AND_BUSY = np.array([1 / 4, 5 / 8])


@dataclass(frozen=True)
class Row:
    cells: list[str]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[Row]


def table_of(header: list[str], rows: list[list[str]]) -> Table:
    return Table(header, [Row(cells) for cells in rows])


def gap(value: float) -> str:
    return "< 0.0001%" if value < 1e-6 else f"{number(100 * value, 2)}%"


def car_minutes_per_stop(road: Any) -> tuple[float, float]:
    """By the plane, in the middle of the fitted range: every passing car's share of one stop, added up."""
    scale = road.fit_up_to / 2 * road.free_flow_min
    return scale * road.omega_stop, scale * road.omega_stop_se


def omega_headline(results: Results) -> str:
    roads = sorted(results.roads("corrected"), key=lambda road: road.omega_stop)
    minutes = sorted(car_minutes_per_stop(road)[0] for road in roads)
    cost = " to ".join(dict.fromkeys(number(own, 2) for own in (minutes[0], minutes[-1])))
    least, most = (f"{number(road.omega_stop, 2)} on {results.road_label(road)}" for road in (roads[0], roads[-1]))
    omega = f"is {most}" if len(roads) == 1 else f"runs from {least} to {most}"
    return f"In SUMO, one truck that stops in the lane costs other traffic {cost} car-minutes, and ω_stop {omega}."


def stop_costs(results: Results) -> Table:
    rows = []
    for road in results.roads("corrected"):
        top = results.capacity_at_top_ratio(road)
        load = road.fit_up_to * _QUIET_AND_BUSY
        curved = RoadModel.from_row(road._asdict()).link_latency("curved", np.ones(2), np.ones(2), load)
        cells = [
            results.road_label(road),
            interval(*car_minutes_per_stop(road), 1),
            " / ".join(f"{minutes:.1f}" for minutes in load * curved.per_stop_min),
            f"{interval(top.capacity_drop_percent, top.capacity_drop_se, 1)}%",
        ]
        rows.append(Row(cells, tuple(road.warnings.splitlines())))
    return Table(["Road type", "Car-minutes lost to one stop", "Quiet / busy road", "Capacity lost"], rows)


def _drivers(road: Any) -> str:
    headway = f"{road.headway_s:.2f}"
    if road.saturation_target_veh_h > 0:
        return f"{headway}, for {road.saturation_flow_veh_h:,.0f} veh/h ({road.saturation_target_veh_h:,.0f} measured)"
    return headway


def omega_table(results: Results) -> Table:
    rows = []
    for road in results.roads("corrected"):
        cells = [
            results.road_label(road),
            interval(road.omega_stop, road.omega_stop_se),
            interval(road.omega_total, road.omega_total_se, 3),
            f"{road.r2:.2f}",
            interval(road.capacity_veh_h, road.capacity_se, 0),
            number(road.free_flow_min),
            _drivers(road),
            f"{road.fit_up_to:.0%} of {road.fit_relative_to.replace('_', ' ')}",
            f"{road.runs:,}",
            f"{road.unsteady_share:.1%}",
        ]
        rows.append(Row(cells, tuple(road.warnings.splitlines())))
    header = ["Road type", "ω stop", "ω total", "r²", "Capacity (veh/h)", "Free flow (min)", "Headway (s)"]
    return Table([*header, "Fitted up to", "Runs", "Not steady"], rows)


def validation_table(results: Results) -> Table:
    rows = []
    for road in results.roads("corrected"):
        for factor, part in results.of_road(results.validation, road).groupby("length_factor"):
            rmse = part.set_index("model")["rmse"]
            errors = (rmse["plane"], rmse["curved"], part["noise_floor"].iloc[0])
            percents = [number(100 * error, 2) for error in errors]
            rows.append(Row([results.road_label(road), f"× {factor:g}", *percents]))
    return Table(["Road type", "Length", "Plane (%)", "Curved (%)", "Noise floor (%)"], rows)


def _saving(saved: float, unit: str = "", *, less: str = "less", more: str = "more") -> str:
    """Such as `3 hours less`, or `3 hours more` for a saving of -3."""
    words = [number(abs(saved)), unit, less if saved >= 0 else more]
    return " ".join(word for word in words if word)


def _by_truck_sentence(plan: Any) -> str:
    return (
        f"At γ = {plan.gamma:g} every parcel goes by truck and takes {number(plan.parcel_latency_min)} min, for "
        f"{number(plan.cost)} an hour. Drivers lose {number(plan.car_delay_h)} hours to the trucks each hour."
    )


def _with_drones_sentence(plan: Any) -> str:
    arrival = _saving(plan.parcel_min_saved, "min", less="sooner", more="later")
    delay = _saving(plan.car_hours_saved, "hours")
    cost = _saving(-plan.extra_cost)
    return (
        f"At γ = {plan.gamma:g} drones fly {plan.drone_share:.0%} of the parcels. Against trucks alone, a "
        f"parcel arrives {arrival}, drivers lose {delay} each hour, and delivery costs {cost} an hour."
    )


def answer(case: CaseTables) -> tuple[str, list[str]]:
    """On the plan nearest γ = 0.5 and, if it has no drones, the next that has; with their warnings."""
    config = case.about["config"]
    plans = sorted(case.summary.itertuples(), key=lambda plan: abs(plan.gamma - 0.5))
    even = plans[0]
    flying = next((plan for plan in plans if plan.drone_share > _LEAST_DRONE_SHARE), None)
    shown = []
    sentences = []
    if flying is not even:
        shown.append(even)
        sentences.append(_by_truck_sentence(even))
    if flying is not None:
        shown.append(flying)
        sentences.append(_with_drones_sentence(flying))

    widest = gap(max(plan.gap for plan in shown)).removeprefix("< ")
    form = "the convex form" if config["stops"] == "path" else "the model"
    sentences.append(f"Under {form}, no plan on the routes allowed is better by more than {widest}.")

    warnings = [config["note"]] if config["note"] else []
    for plan in shown:
        warnings += plan.warnings.splitlines()
    return " ".join(sentences), list(dict.fromkeys(warnings))


def plan_facts(plan: Any) -> dict[str, Any]:
    figures = {
        "Parcel latency L": f"{plan.parcel_latency_min:.2f} min",
        "Car latency LS": f"{plan.societal_latency_min:.2f} min",
        "By drone": f"{plan.drone_share:.0%}",
        "Cost an hour": number(plan.cost),
        "Car-hours saved": number(plan.car_hours_saved),
        "Gap": gap(plan.gap),
    }
    return {"figures": list(figures.items()), "warnings": plan.warnings.splitlines()}


def plan_table(case: CaseTables) -> Table:
    rows = []
    for plan in case.summary.itertuples():
        cells = [
            f"{plan.gamma:g}",
            f"{plan.parcel_latency_min:.3f}",
            f"{plan.societal_latency_min:.3f}",
            f"{plan.drone_share:.0%}",
            number(plan.cost),
            number(plan.parcel_min_saved),
            number(plan.car_hours_saved),
            number(plan.extra_cost),
            f"{plan.out_of_range_share:.0%}",
            gap(plan.gap) if plan.gap_met else f"{gap(plan.gap)} (open)",
        ]
        rows.append(Row(cells))
    header = ["γ", "L (min)", "LS (min)", "By drone", "Cost", "Parcel min saved", "Car-hours saved", "Extra cost"]
    return Table([*header, "Links out of range", "Gap"], rows)


def replay_table(comparison: pd.DataFrame) -> Table:
    rows = []
    for row in comparison.sort_values("quantity", kind="stable").itertuples():
        cells = [
            QUANTITIES[row.quantity],
            f"{plan_name(row.plan)}, {row.model}",
            number(row.predicted),
            f"{number(row.simulated)} ({number(row.simulated_low)} to {number(row.simulated_high)})",
            f"{row.locked_up_share:.0%} ({row.locked_up_share_alone:.0%})",
        ]
        # A plan's rows come in pairs, and a pair needs the warning only once.
        second_of_pair = row.Index % 2 == 1
        rows.append(Row(cells, warnings=tuple(row.warnings.splitlines()) if second_of_pair else ()))
    header = ["Quantity", "Plan", "Predicted", "Simulated (95% interval)", "Runs that lock up (without trucks)"]
    return Table(header, rows)


def _effort(runs: pd.DataFrame) -> str:
    return f"{len(runs):,} in {runs['cpu_s'].sum() / 60:.1f} CPU-min"


def provenance(results: Results) -> Table:
    about = results.about
    facts = {
        "curbflow": about["curbflow_version"],
        "SUMO": about["sumo_version"],
        "Result format": str(about["format_version"]),
    }
    for protocol, runs in results.runs.groupby("protocol"):
        seeds = runs["seed"].unique()
        seeding = f"seed {seeds[0]}" if len(seeds) == 1 else f"master seed {about['config']['calibration']['seed']}"
        facts[f"SUMO runs, {protocol} protocol"] = f"{_effort(runs)}; {seeding}"
    for city in results.cities.values():
        facts[f"SUMO runs, {city.label}"] = _effort(city.runs) if len(city.runs) else "none"
    if len(results.summary):
        facts["Plans"] = f"{len(results.summary)} in {results.summary['solve_s'].sum():.1f} CPU-s"
    return Table([], [Row(list(fact)) for fact in facts.items()])

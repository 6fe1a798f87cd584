"""The page's sentences and tables about your own roads and cases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from curbflow._figures import interval, number
from curbflow.latency import RoadModel
from curbflow.report.case_figures import QUANTITIES, plan_name
from curbflow.report.results import CaseTables, Results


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


def stop_costs(results: Results) -> Table:
    rows = []
    for road in results.roads("corrected"):
        top = results.of_road(results.capacity, road).iloc[-1]
        load = road.fit_up_to * np.array([1 / 4, 5 / 8])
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
    flows = f", for {road.saturation_flow_veh_h:,.0f} veh/h ({road.saturation_target_veh_h:,.0f} measured)"
    return f"{road.headway_s:.2f}{flows if road.saturation_target_veh_h > 0 else ''}"


def omega_table(results: Results) -> Table:
    rows = [
        Row(
            [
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
            ],
            tuple(road.warnings.splitlines()),
        )
        for road in results.roads("corrected")
    ]
    header = ["Road type", "ω stop", "ω total", "r²", "Capacity (veh/h)", "Free flow (min)", "Headway (s)"]
    return Table([*header, "Fitted up to", "Runs", "Not steady"], rows)


def validation_table(results: Results) -> Table:
    rows = []
    for road in results.roads("corrected"):
        for factor, part in results.of_road(results.validation, road).groupby("length_factor"):
            rmse = part.set_index("model")["rmse"]
            errors = (rmse["plane"], rmse["curved"], part["noise_floor"].iloc[0])
            rows.append(Row([results.road_label(road), f"× {factor:g}", *(number(100 * e, 2) for e in errors)]))
    return Table(["Road type", "Length", "Plane (%)", "Curved (%)", "Noise floor (%)"], rows)


def _change(value: float, unit: str, less: str, more: str) -> str:
    return f"{number(abs(value))} {unit} {less if value >= 0 else more}".replace("  ", " ")


def answer(case: CaseTables) -> tuple[str, list[str]]:
    """On the plan nearest γ = 0.5 and, if it has no drones, the next that has; with their warnings."""
    plans = sorted(case.summary.itertuples(), key=lambda plan: abs(plan.gamma - 0.5))
    even, flying = plans[0], next((plan for plan in plans if plan.drone_share > 1e-6), None)
    sentences = []
    if flying is not even:
        sentences.append(
            f"At γ = {even.gamma:g} every parcel goes by truck and takes {number(even.parcel_latency_min)} min, for "
            f"{number(even.cost)} an hour. Drivers lose {number(even.car_delay_h)} hours to the trucks each hour."
        )
    if flying:
        sentences.append(
            f"At γ = {flying.gamma:g} drones fly {flying.drone_share:.0%} of the parcels. Against trucks alone, a "
            f"parcel arrives {_change(flying.parcel_min_saved, 'min', 'sooner', 'later')}, drivers lose "
            f"{_change(flying.car_hours_saved, 'hours', 'less', 'more')} each hour, and delivery costs "
            f"{_change(-flying.extra_cost, '', 'less', 'more')} an hour."
        )
    shown = [even, flying or even]
    widest = gap(max(plan.gap for plan in shown)).removeprefix("< ")
    caveat = [note] if (note := case.about["config"]["note"]) else []
    warnings = dict.fromkeys([*caveat, *(line for plan in shown for line in plan.warnings.splitlines())])
    form = "the convex form" if case.about["config"]["stops"] == "path" else "the model"
    sentences.append(f"Under {form}, no plan on the routes allowed is better by more than {widest}.")
    return " ".join(sentences), list(warnings)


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
    rows = [
        Row(
            [
                f"{plan.gamma:g}",
                *(f"{value:.3f}" for value in (plan.parcel_latency_min, plan.societal_latency_min)),
                f"{plan.drone_share:.0%}",
                *map(number, (plan.cost, plan.parcel_min_saved, plan.car_hours_saved, plan.extra_cost)),
                f"{plan.out_of_range_share:.0%}",
                gap(plan.gap) + ("" if plan.gap_met else " (open)"),
            ]
        )
        for plan in case.summary.itertuples()
    ]
    header = ["γ", "L (min)", "LS (min)", "By drone", "Cost", "Parcel min saved", "Car-hours saved", "Extra cost"]
    return Table([*header, "Links out of range", "Gap"], rows)


def replay_table(comparison: pd.DataFrame) -> Table:
    rows = [
        Row(
            [
                QUANTITIES[row.quantity],
                f"{plan_name(row.plan)}, {row.model}",
                number(row.predicted),
                f"{number(row.simulated)} ({number(row.simulated_low)} to {number(row.simulated_high)})",
            ],
            (f"{row.trucks_unroutable:,} trucks found no route",) * (row.trucks_unroutable > 0 and row.Index % 2),
        )
        for row in comparison.sort_values("quantity", kind="stable").itertuples()
    ]
    return Table(["Quantity", "Plan", "Predicted", "Simulated (95% interval)"], rows)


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
        facts[f"SUMO runs, {protocol} protocol"] = f"{len(runs):,} in {runs['cpu_s'].sum() / 60:.1f} CPU-min; {seeding}"
    for city in results.cities.values():
        facts[f"SUMO runs, {city.label}"] = f"{len(city.runs):,} in {city.runs['cpu_s'].sum() / 60:.1f} CPU-min"
    if len(results.summary):
        facts["Plans"] = f"{len(results.summary)} in {results.summary['solve_s'].sum():.1f} CPU-s"
    return Table([], [Row(list(fact)) for fact in facts.items()])

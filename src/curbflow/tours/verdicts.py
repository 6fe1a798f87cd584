"""What each plan costs the operator, the other traffic and the climate: its row of the summary."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._figures import half_width
from curbflow.city.runs import Record
from curbflow.tours.day import Day, clock
from curbflow.tours.plan import Plan, Round, flights, operator_cost, predicted_delay_h, unserved
from curbflow.tours.trials import Trial

# With no city: what SUMO's HBEFA 4 classes give in Cologne, for vans on the move and for the delay that they cause.
DIESEL_KG_KM, ELECTRIC_KWH_KM, DELAY_KG_H = 0.38, 0.37, 6.0
DRONE_KWH_KM = 0.08 / 3.6  # Rodrigues et al. 2022
_LATE_S = 60
NO_ROOM = "the vans have no time or room left for it; raise `vans.count` or `vans.shift_min`"


def _by_seed(day: Day, records: Sequence[Record], name: str) -> pd.DataFrame:
    """A plan's runs, less those of the city alone."""
    grid = day.settings.grid_g_kwh / 1000

    def table(wanted: str) -> pd.DataFrame:
        runs = [record for record in records if record["order"].name == wanted]
        hours = [[(times[-1] - times[0]) / 3600 for times in run["van_times_s"]] for run in runs]
        return pd.DataFrame(
            {"delay": [run["car_hours"] for run in runs], "teleports": [run["teleports"] for run in runs]}
            | {"traffic_co2": [run["co2_kg"][0] for run in runs], "van_h": list(map(sum, hours))}
            | {"van_co2": [run["co2_kg"][1] + grid * run["van_kwh"] for run in runs]}
            | {"back_s": [max((times[-1] for times in run["van_times_s"]), default=0) for run in runs]}
        )

    return table(name) - table("")


def summary(
    day: Day,
    plans: Mapping[str, Plan],
    rounds: Mapping[str, list[Round]],
    km: Mapping[str, float],
    records: Sequence[Record],
    window_s: tuple[float, float] | None,
) -> pd.DataFrame:
    """`records` are the final runs, and `window_s` the scenario's hours, if there is a city."""
    settings, rows = day.settings, list[dict[str, Any]]()
    runs = {name: _by_seed(day, records, Trial(name, plan).name) for name, plan in plans.items() if records}
    for name, plan in plans.items():
        predicted, left_out = predicted_delay_h(day, rounds[name]), unserved(day, plan)
        flown_km = 2 * sum(day.flight_km[door] * day.doors[door].load[0] for door in plan.flown)
        per_km = DIESEL_KG_KM if settings.vans.fuel == "diesel" else ELECTRIC_KWH_KM * settings.grid_g_kwh / 1000
        row: dict[str, Any] = {
            "plan": name,
            "vans": len(plan.routes),
            "van_h": sum(each.hours for each in rounds[name]),
            "van_km": km[name],
            "drone_parcels": flights(day, plan),
            "unserved": sum(len(day.doors[door].rows) for door in left_out),
            "cost": operator_cost(day, plan, rounds[name]),
            "predicted_car_delay_h": predicted,
            **dict.fromkeys(("car_delay_h", "car_delay_se", "simulated_van_h"), math.nan),
            "van_co2_kg": per_km * km[name],
            "traffic_co2_kg": DELAY_KG_H * predicted,
            "drone_co2_kg": flown_km * DRONE_KWH_KM * settings.grid_g_kwh / 1000,
            "co2_se": math.nan,
            "car_hours_saved": rows[0]["predicted_car_delay_h"] - predicted if rows else 0.0,
            "car_hours_saved_se": math.nan,
            "seeds": 0,
        }
        warnings = [*day.warnings, *_unserved_lines(day, left_out)]
        if runs:
            own, saved = runs[name], runs["cheapest"]["delay"] - runs[name]["delay"]
            row |= {"car_delay_h": own["delay"].mean(), "car_delay_se": own["delay"].sem(), "seeds": len(own)}
            row |= {"simulated_van_h": own["van_h"].mean(), "co2_se": (own["van_co2"] + own["traffic_co2"]).sem()}
            row |= {"van_co2_kg": own["van_co2"].mean(), "traffic_co2_kg": own["traffic_co2"].mean()}
            row |= {"car_hours_saved": saved.mean(), "car_hours_saved_se": saved.sem()}
            warnings += _broken_promises(
                day, rounds[name], [r for r in records if r["order"].name == Trial(name, plan).name]
            )
            warnings += _simulation_lines(day, rounds[name], own, window_s or (0, 0))
        row["co2_kg"] = sum(row[f"{part}_co2_kg"] for part in ("van", "traffic", "drone"))
        if (other := unserved(day, plans["cheapest"])) != left_out and len(other) <= len(left_out):
            warnings.append("it leaves other orders unserved than `cheapest` does, so the two cannot be compared")
            row |= {"extra_cost": row["cost"] - rows[0]["cost"], "cost_per_car_hour": math.nan, "better": False}
        else:
            row |= _against(day, row, rows[0] if rows else row, plan == plans["cheapest"], warnings)
        rows.append(row | {"warnings": "\n".join(warnings), "notes": "\n".join(day.notes)})
    return pd.DataFrame(rows)


def _against(
    day: Day, row: dict[str, Any], cheapest: dict[str, Any], same: bool, warnings: list[str]
) -> dict[str, Any]:
    saved, extra = row["car_hours_saved"], row["cost"] - cheapest["cost"]
    reach = half_width(row["car_hours_saved_se"], row["seeds"]) if row["seeds"] else 0
    # Bays are the city's means to cut delay. The other plans are the operator's, and must also be worth their cost.
    gain = saved - (0 if row["plan"] == "with_bays" else extra / max(day.settings.car_hour_value, 1e-9))
    better = bool(gain > reach + 1e-9 or row["unserved"] < cheapest["unserved"])
    if row is not cheapest and not better:
        if same:
            warnings.append("no plan was found that does better than `cheapest`, so this is that plan")
        elif gain <= 0:
            warnings.append("this plan is no better than `cheapest`")
        else:
            runs = math.ceil(1.2 * row["seeds"] * (reach / gain) ** 2)
            what = "its saving" if row["plan"] == "with_bays" else "its saving less its extra cost"
            warnings.append(f"{what} cannot be told from zero; about {runs:,} seeds would tell (`max_runs`)")
    return {
        "extra_cost": extra,
        "cost_per_car_hour": extra / saved if saved > reach + 1e-9 else math.nan,
        "better": better,
    }


def _unserved_lines(day: Day, doors: Sequence[int]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for door in doors:
        reason = day.no_van.get(door, NO_ROOM)
        reason = "it lies too far from a street; are lon and lat swapped?" if "swapped" in reason else reason
        by_reason.setdefault(reason, []).extend(day.orders["order"][day.doors[door].rows])
    return [
        f"{len(orders):,} orders are unserved ({listing(orders, 3)}); for each, {why}"
        for why, orders in by_reason.items()
    ]


def _broken_promises(day: Day, rounds: Sequence[Round], records: Sequence[Record]) -> list[str]:
    missed = late = 0
    for record in records:
        for each, made in zip(rounds, record["stop_times_s"], strict=True):
            # A wait for a window is a stop of its own in SUMO.
            latest_s = [
                time
                for halt in each.halts[:-1]
                for time in [*[math.inf] * bool(halt.wait_s), day.doors[halt.spots[0].door].latest_s]
            ]
            missed += len(latest_s) - len(made)
            late += sum(started > time + _LATE_S for (started, _), time in zip(made, latest_s, strict=False))
    said = {"were not made, so the delay is a low estimate": missed, "began over a minute after their window": late}
    return [f"in SUMO {count / len(records):.1f} stops a run {what}" for what, count in said.items() if count > 0]


def _simulation_lines(
    day: Day, rounds: Sequence[Round], runs: pd.DataFrame, window_s: tuple[float, float]
) -> list[str]:
    lines, times = [], np.array([halt.arrival_s for each in rounds for halt in each.halts[:-1]])
    if outside := int(np.sum((times < window_s[0]) | (times > window_s[1]))):
        hours = f"{clock(window_s[0])} to {clock(window_s[1])}"
        lines.append(
            f"{outside:,} of {len(times):,} stops lie outside the scenario's hours, {hours}, and meet no traffic"
        )
    if (late_min := (runs["back_s"].mean() - day.end_s) / 60) > max(5, 0.1 * day.settings.vans.shift_min):
        lines.append(f"in SUMO the last van is back {late_min:.0f} min after the shift's end")
    if runs["teleports"].mean() > 1:
        lines.append(
            f"SUMO teleports {runs['teleports'].mean():.0f} more stuck vehicles a run, so the delay is a low estimate"
        )
    return lines

"""The result tables of one sweep."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError
from curbflow.calibration.baseline import Baseline, free_flow_min
from curbflow.calibration.fit import fit, predict, r_squared, validation
from curbflow.calibration.grid import lay_grid
from curbflow.calibration.sample import Sample
from curbflow.calibration.saturation import Drivers
from curbflow.calibration.sweep import Record, Sweep
from curbflow.calibration.uncertainty import variance_by_source
from curbflow.config.roads import Calibration
from curbflow.latency import G_POWERS, SHAPES

# A sweep that made more than this share of `max_runs` was stopped by it.
_NEARLY_CAPPED = 0.98
# From this share of the fit's weight on, unsteady runs get a warning.
_UNSTEADY_WARNING = 0.01
_MISHAPS = {
    "collisions": ("a collision", "give the car a longer `headway_s`, or the truck a higher `decel_m_s2`"),
    "teleports": ("a teleport", "shorten `dwell_s`, or lower `calibration.max_ratio`"),
    "missed_stops": ("a missed stop", "lengthen the road, or give it fewer `stops`"),
}
# A mishap spoils a trip or two of a run's hundreds. Below this share of all trips, that is far less than the noise.
_MISHAPS_THAT_MATTER = 0.001


def sweep_tables(sweep: Sweep, records: Sequence[Record], drivers: Drivers | None = None) -> dict[str, pd.DataFrame]:
    grid, base = lay_grid(sweep, records)
    factors = [1.0, *sweep.settings.length_factors]
    samples = {factor: Sample.of(records, grid, base, factor) for factor in factors}
    if any(np.count_nonzero(sample.point_weight) < 3 for sample in samples.values()):
        raise CurbflowError("fewer than three grid points can be fitted; lengthen measure_s or add flows")
    runs = _runs(records, samples[1])
    free_flow = {factor: free_flow_min(records, factor).value for factor in factors}
    tables = {
        "omega": pd.DataFrame([_omega(sweep, samples[1], runs) | _drivers(sweep, drivers)]),
        "runs": runs.drop(columns="outflow_by_minute"),
        "capacity": _capacity(base),
        "outflow": _outflow(runs),
        "validation": pd.DataFrame(validation(samples, free_flow)),
    }
    for table in tables.values():
        table.insert(0, "protocol", sweep.protocol)
        table.insert(1, "road", sweep.name)
    return tables


def _runs(records: Sequence[Record], sample: Sample) -> pd.DataFrame:
    runs = pd.DataFrame([vars(r.run) | {"seed": r.seed} | vars(r.result) for r in records])
    runs["latency_min"] = runs["latency_min"].astype(float)
    fitted = (runs["purpose"] == "grid") & runs["latency_min"].notna()
    runs["weight"] = 0.0
    runs.loc[fitted, "weight"] = sample.weight
    for shape in SHAPES:
        excess = predict(sample, shape, fit(sample, shape))
        runs.loc[fitted, f"{shape}_latency_min"] = sample.base.free_flow_min.value * (1 + excess)
    return runs


def _capacity(base: Baseline) -> pd.DataFrame:
    value, se = np.array(list(base.capacity.values())).T
    share = value / value[0]
    relative_se = se / value
    share_se = share * np.hypot(relative_se, relative_se[0])
    share_se[0] = 0  # The capacity without stops is exactly all of itself.
    return pd.DataFrame(
        {
            "stop_ratio": list(base.capacity),
            "capacity_veh_h": value,
            "capacity_se": se,
            "capacity_drop_percent": 100 * (1 - share),
            "capacity_drop_se": 100 * share_se,
        }
    )


def _outflow(runs: pd.DataFrame) -> pd.DataFrame:
    shown = runs[runs["purpose"].isin(["capacity", "profile"]) & (runs["repeat"] == 0)]
    minutes = shown[["purpose", "stop_ratio", "flow", "seed", "outflow_by_minute"]].explode("outflow_by_minute")
    minutes["minute"] = minutes.groupby(level=0).cumcount() + 1
    minutes["outflow"] = 60.0 * minutes.pop("outflow_by_minute").astype(float)
    return minutes.reset_index(drop=True)


def _drivers(sweep: Sweep, drivers: Drivers | None) -> dict[str, float]:
    return {
        "headway_s": float(sweep.street.car.headway_s),
        "saturation_flow_veh_h": drivers.saturation_flow_veh_h if drivers else math.nan,
        "saturation_target_veh_h": sweep.street.road.saturation_flow_veh_h or math.nan,
    }


def _precision_warnings(settings: Calibration, runs: pd.DataFrame, omega_stop: float, se: float) -> Iterator[str]:
    if settings.precision and se > settings.precision * omega_stop:
        counted = runs[(runs["purpose"] != "profile") & (runs["length_factor"] == 1)]
        if len(counted) > _NEARLY_CAPPED * settings.max_runs:
            cure = f"the cap of {settings.max_runs:,} runs stopped the sweep; raise calibration.max_runs"
        else:
            cure = "the runs were noisier than the pilot showed; raise calibration.pilot_runs"
        yield f"ω_stop has a standard error of {se:.2g}, above the {settings.precision:.0%} wanted: {cure}"


def _run_warnings(on_grid: pd.DataFrame, measure_s: float) -> Iterator[str]:
    unsteady = float(on_grid["weight"] @ ~on_grid["steady"])
    if unsteady >= _UNSTEADY_WARNING:
        yield f"{unsteady:.0%} of the fit's weight is on runs that were not steady"
    for column, (mishap, cure) in _MISHAPS.items():
        count = int((on_grid[column] > 0).sum())
        if count:
            share = on_grid[column].sum() / (on_grid["outflow"].sum() * measure_s / 3600)
            matters = share >= _MISHAPS_THAT_MATTER
            verdict = (
                f"that may bias ω, so {cure}" if matters else "that is too few to move ω, and nothing need be done"
            )
            yield f"{count} of {len(on_grid)} grid runs had {mishap}, or 1 in {1 / share:,.0f} vehicles; {verdict}"


def _omega(sweep: Sweep, sample: Sample, runs: pd.DataFrame) -> dict[str, Any]:
    settings = sweep.settings
    base = sample.base
    omega = fit(sample, "plane")
    curve = fit(sample, "curved")
    omega_stop, omega_total = omega
    if settings.pilot_runs > 1:
        stop_se, total_se = np.sqrt(variance_by_source(sample, settings).sum(axis=1))
    else:
        stop_se = total_se = math.nan
    on_grid = runs[runs["purpose"] == "grid"]
    warnings = [*_precision_warnings(settings, runs, omega_stop, stop_se), *_run_warnings(on_grid, settings.measure_s)]
    return {
        "lanes": sweep.street.road.lanes,
        "omega_stop": omega_stop,
        "omega_total": omega_total,
        "omega_stop_se": stop_se,
        "omega_total_se": total_se,
        "r2": r_squared(sample, predict(sample, "plane", omega)),
        "capacity_veh_h": base.base_capacity,
        "capacity_se": base.capacity[0].se,
        "free_flow_min": base.free_flow_min.value,
        "free_flow_se": base.free_flow_min.se,
        "runs": len(on_grid),
        "unsteady_share": float(1 - on_grid["steady"].mean()),
        "fit_up_to": settings.fit_up_to,
        "fit_relative_to": settings.fit_relative_to,
        "max_ratio": settings.max_ratio,
        "curve_g": curve[: len(G_POWERS)].tolist(),
        "curve_h": curve[len(G_POWERS) :].tolist(),
        "capacity_ratios": list(base.capacity),
        "capacity_shares": [c.value / base.base_capacity for c in base.capacity.values()],
        "cpu_s": float(runs["cpu_s"].sum()),
        "warnings": "\n".join(warnings),
    }

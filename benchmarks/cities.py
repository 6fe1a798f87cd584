"""How well each city's prices predict fresh sets of short stops that nobody passes, beside ω's two models.

python benchmarks/cities.py FOLDER NAME [SEEDS [SETS]]

It prices the city in FOLDER with the default settings, and then simulates each set of vans under each seed.
The median error of a dozen sets is itself uncertain by about ten points, so take more where runs are cheap.
NAME is berlin, or a folder of `scenarios`, which lies beside CURBFLOW_DATA.
"""

import math
import os
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import city_keys, machine
from priced_city import PricedCity
from scipy.stats import bootstrap

from curbflow._figures import half_width
from curbflow.city.fitting.totals import driven_links, lane_stops, predicted_hours
from curbflow.city.simulation.runs import NO_VANS, named
from curbflow.city.tiling.budget import Budget
from curbflow.city.validation.sets import extra_hours
from curbflow.latency import SHAPES
from curbflow.streets.omega import read_road_models

ROADS = {f"lanes_{lanes}": {"lanes": lanes, "length_m": 150} for lanes in (1, 2, 3)}


def by_omega(city: PricedCity, shape: str, vans: list) -> float:
    """Car-hours, with each link under the 150 m road of its lanes, and every stop as one of 60 s."""
    streets = city.scenario.streets
    flow = city.baseline.flow
    capacity = 3600 * city.baseline.queues(city.scenario).capacity_veh_s
    stop_min, driving_min = np.zeros((2, len(streets)))
    for model in read_road_models([Path("results/calibration/omega.parquet")]):
        of_type = np.minimum(streets.lanes, 3) == model.lanes
        latency = model.link_latency(shape, streets.free_s[of_type] / 60, capacity[of_type], flow[of_type])
        stop_min[of_type] = flow[of_type] * latency.per_stop_min
        driving_min[of_type] = flow[of_type] * latency.per_truck_min
    stop_links, _ = lane_stops(vans)
    return (stop_min[stop_links].sum() + driving_min[driven_links(vans)].sum()) / 60


def cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main(folder: str, name: str, seeds: str = "10", count: str = "12") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    city = PricedCity(
        name, {"roads": ROADS, "calibration": {"precision": None}, "cities": {name: city_keys(name) | {"tiles": False}}}
    )
    stage_s = cpu_s()
    largest_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    runs = pd.read_parquet(f"results/cities/{name}/runs.parquet")
    print(machine())
    print(
        f"{name}: {len(runs)} runs, {runs['cpu_s'].sum() / 60:.1f} CPU-min in SUMO; largest process {largest_mb:.0f} MB"
    )
    print(f"The stage took {stage_s / runs['cpu_s'].sum():.2f} times that; less means that runs were stored")
    city.make("gather_calibration")

    budget = Budget(0, 0, fifth_seeds=math.ceil(int(seeds) / 2), sets=int(count), set_seeds=int(seeds))
    fresh = city.runs(city.designer.validation(budget))
    sets = {run.request.name: run.request.vans for run in fresh if run.request.name != NO_VANS}
    baseline_runs = named(fresh, NO_VANS)
    extra = pd.DataFrame({own: extra_hours(named(fresh, own), baseline_runs, city.baseline.lockups) for own in sets})
    simulated = extra.mean().to_numpy()
    total = half_width(extra.mean(axis=1).sem(), len(extra)) / abs(simulated.mean())
    print(f"{count} sets × {seeds} seeds: {simulated.mean():.2f} car-hours a set, ± {total:.0%}")
    print(f"The test's own noise would give a median error of {np.median(0.674 * extra.sem() / np.abs(simulated)):.0%}")
    models = {"prices": [predicted_hours(city.prices, vans) for vans in sets.values()]}
    models |= {shape: [by_omega(city, shape, vans) for vans in sets.values()] for shape in SHAPES}
    for model, predicted in models.items():
        errors = np.abs(predicted / simulated - 1)
        low, high = bootstrap([errors], np.median, method="percentile", random_state=1).confidence_interval
        together = f"all sets together {sum(predicted) / simulated.sum() - 1:+.0%}"
        print(f"  {model}: median error {np.median(errors):.0%} ({low:.0%} to {high:.0%}), {together}")
    print(f"{city.baseline.lockups.share(fresh):.0%} of these runs locked up, and are left out")
    flowing = city.baseline.lockups.flowing(fresh)
    variance = {
        name: pd.Series([run.outcome.car_hours for run in named(flowing, name)]).var() for name in (NO_VANS, *sets)
    }
    apart = np.sqrt(variance.pop(NO_VANS) + np.nanmean(list(variance.values())))
    print(f"Spread of one difference: {apart:.2f} car-hours with two seeds, {np.sqrt(extra.var().mean()):.2f} with one")


if __name__ == "__main__":
    main(*sys.argv[1:])

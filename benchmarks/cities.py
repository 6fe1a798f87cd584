"""How well each city's prices predict fresh sets of vans, beside the two models that rest on ω.

python benchmarks/cities.py FOLDER NAME [SEEDS [SETS]]

It prices the city in FOLDER with the default settings, and then simulates each set of vans under each seed.
The median error of a dozen sets is itself uncertain by about ten points, so take more where runs are cheap.
NAME is berlin, or a folder of `scenarios`, which lies beside CURBFLOW_DATA.
"""

import os
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import city_keys, machine, pipeline
from scipy.stats import bootstrap

from curbflow._figures import half_width
from curbflow.cases.roads import read_road_models
from curbflow.city.design import Designer
from curbflow.city.prices import Prices, driven_by, stops_of
from curbflow.city.runs import Runner
from curbflow.city.simulator import Simulator
from curbflow.city.streets import Streets
from curbflow.city.survey import Survey
from curbflow.city.validation import extra_hours
from curbflow.latency import SHAPES
from curbflow.network.sumo_file import read_net
from curbflow.pipeline.cities import store_of
from curbflow.pipeline.study import Study

ROADS = {f"lanes_{lanes}": {"lanes": lanes, "length_m": 150} for lanes in (1, 2, 3)}


def by_omega(survey: Survey, shape: str, vans: list) -> float:
    """Car-hours, with each link under the 150 m road of its lanes. These models know only stops of 60 s."""
    stop_min, pass_min = np.zeros((2, len(survey.ids)))
    for model in read_road_models([Path("results/calibration/omega.parquet")]):
        at = np.minimum(survey.lanes, 3) == model.lanes
        link = model.link_latency(shape, survey.free_s[at] / 60, 3600 * survey.capacity_veh_s[at], survey.flow[at])
        stop_min[at], pass_min[at] = survey.flow[at] * link.per_stop_min, survey.flow[at] * link.per_truck_min
    return (stop_min[stops_of(vans, survey)[0]].sum() + pass_min[driven_by(vans, survey)].sum()) / 60


def cpu_s() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main(folder: str, name: str, seeds: str = "10", count: str = "12") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    config = {"roads": ROADS, "calibration": {"precision": None}, "cities": {name: city_keys(name)}}
    (path := Path(f"{name}.yaml")).write_text(yaml.safe_dump(config))
    pipeline(Path(), "--configfile", str(path), f"results/cities/{name}/curbs.parquet")
    stage_s, largest_mb = cpu_s(), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    runs = pd.read_parquet(f"results/cities/{name}/runs.parquet")
    print(machine())
    print(
        f"{name}: {len(runs)} runs, {runs['cpu_s'].sum() / 60:.1f} CPU-min in SUMO; largest process {largest_mb:.0f} MB"
    )
    print(f"The stage took {stage_s / runs['cpu_s'].sum():.2f} times that; less means that runs were stored")
    pipeline(Path(), "--configfile", str(path), "gather_calibration")

    work = Path("results/work/cities", name)
    simulator, survey = Simulator.open(work / "scenario.json"), Survey.read(work / "survey.json")
    orders = Designer(simulator, Streets(read_net(simulator.net)), survey).validation(int(count), int(seeds))
    with ProcessPoolExecutor() as cores:
        runner = Runner(simulator, store_of(Study.load(path), name))
        records = [part[0] for part in cores.map(runner.records, [[order] for order in orders])]
    extra, sets = extra_hours(records), {order.name: order.vans for order in orders if order.name}
    simulated, prices = extra.mean().to_numpy(), Prices.read(work / "prices.json")[0]
    total = half_width(extra.mean(axis=1).sem(), len(extra)) / abs(simulated.mean())
    print(f"{count} sets × {seeds} seeds: {simulated.mean():.2f} car-hours a set, ± {total:.0%}")
    print(f"The test's own noise would give a median error of {np.median(0.674 * extra.sem() / np.abs(simulated)):.0%}")
    models = {"prices": [prices.of_vans(vans, survey) for vans in sets.values()]}
    models |= {shape: [by_omega(survey, shape, vans) for vans in sets.values()] for shape in SHAPES}
    for model, predicted in models.items():
        errors = np.abs(predicted / simulated - 1)
        low, high = bootstrap([errors], np.median, method="percentile", random_state=1).confidence_interval
        together = f"all sets together {sum(predicted) / simulated.sum() - 1:+.0%}"
        print(f"  {model}: median error {np.median(errors):.0%} ({low:.0%} to {high:.0%}), {together}")
    calm = pd.DataFrame([(bool(r["order"].name), r["car_hours"]) for r in records if not r["teleports"]]).groupby(0)[1]
    print(
        f"In the {calm.size().sum()} of {len(records)} runs with no teleport a set costs "
        f"{calm.mean().diff().iloc[-1]:.2f} car-hours; the prices predict {np.mean(models['prices']):.2f}"
    )
    hours = pd.DataFrame([(r["order"].seed, r["order"].name, r["car_hours"]) for r in records]).pivot(
        index=0, columns=1
    )[2]
    apart = np.sqrt(hours[""].var() + hours.drop(columns="").var().mean())
    print(f"Spread of one difference: {apart:.2f} car-hours with two seeds, {np.sqrt(extra.var().mean()):.2f} with one")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Stops of ten minutes, with drivers who pass: lock-ups, CPU time, and how well the prices predict them.

python benchmarks/long_stops.py FOLDER NAME [RUNS [SETS [FIRST_SEED]]]

It prices the city in FOLDER with `passing: true`. Each of RUNS fresh seeds is then run without vans and with 30
stops of mean 600 s, and the first SETS of them also with 25 stops of exactly 600 s. Every run has its own stops.
NAME is berlin, or a folder of `scenarios`, which lies beside CURBFLOW_DATA.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import city_keys, machine
from priced_city import PricedCity

from curbflow._figures import half_width
from curbflow._store import read_metadata
from curbflow.city.fitting.totals import predicted_hours
from curbflow.city.simulation.runs import Detail, Run, RunRequest, named
from curbflow.streets.prices import DWELLS_S, GOODS_STOP_S

GAP_SETS = 12


def requests_of(city: PricedCity, runs: int, sets: int, first_seed: int) -> list[RunRequest]:
    """Seed by seed, so that a change in the machine's speed falls on all kinds alike."""
    requests = []
    for number in range(runs):
        seed = city.scenario.seed_of("long stops", first_seed + number)
        rng = np.random.default_rng(seed)
        mixed_s = np.clip(rng.exponential(GOODS_STOP_S, 30), DWELLS_S[0], DWELLS_S[-1]).round()
        requests.append(RunRequest("benchmark", seed, name="alone"))
        requests.append(RunRequest("benchmark", seed, city.designer.vans_for(mixed_s, rng), "mixed"))
        if number < sets:
            requests.append(
                RunRequest("benchmark", seed, city.designer.vans_for(np.full(25, GOODS_STOP_S), rng), "even")
            )
    return requests


def report_lock_ups(baseline_runs: list[Run], mixed: list[Run]) -> None:
    pairs = [(without.outcome, run.outcome) for without, run in zip(baseline_runs, mixed, strict=True)]
    # SUMO teleports a vehicle that collides, and counts that too.
    worse = sum(outcome.teleports + outcome.stuck > without.teleports + without.stuck for without, outcome in pairs)
    print(f"{worse} of {len(pairs)} runs with 30 stops have a teleport or a collision that their seed lacks alone")
    ratios = [outcome.cpu_s / without.cpu_s for without, outcome in pairs]
    total = sum(outcome.cpu_s for _, outcome in pairs) / sum(without.cpu_s for without, _ in pairs)
    print(f"They take {total:.2f} times the CPU of a run alone (single runs: {min(ratios):.2f} to {max(ratios):.2f})")


def report_prediction(city: PricedCity, title: str, baseline_runs: list[Run], with_vans: list[Run]) -> None:
    flows = city.baseline.lockups.flowing
    table = pd.DataFrame(
        {
            "predicted": predicted_hours(city.prices, run.request.vans),
            "simulated": run.outcome.car_hours - without.outcome.car_hours,
        }
        for without, run in zip(baseline_runs, with_vans, strict=False)
        if len(flows([without, run])) == 2
    )
    predicted, simulated = table.mean()
    margin = half_width((table["simulated"] - table["predicted"]).sem(), len(table))
    print(
        f"{title}, in the {len(table)} of {len(with_vans)} sets that flow: {predicted:.2f} car-hours predicted, "
        f"{simulated:.2f} ± {margin:.2f} simulated; off by {predicted / simulated - 1:+.0%} ± {margin / simulated:.0%}"
    )


def report_gaps(city: PricedCity, name: str, sets: list[Run]) -> None:
    """By the stops' charges, which are far less noisy than the runs' totals."""
    stated = read_metadata(Path("results/cities", name, "curbs.parquet"))["long_stops"]
    requests = [replace(run.request, detail=Detail.ATTRIBUTION) for run in sets]

    def attributed_s(gap_s: float) -> np.ndarray:
        manifest = city.scenario.manifest
        scenario = replace(city.scenario, manifest=replace(manifest, drivers=replace(manifest.drivers, gap_s=gap_s)))
        runs = city.runs(requests, replace(city.runner, scenario=scenario))
        return np.array([sum(attributed.attributed_s for attributed in run.outcome.charges) for run in runs])

    usual_s = attributed_s(city.scenario.manifest.drivers.gap_s)
    for drivers in (stated["bold"], stated["timid"]):
        change = (attributed_s(drivers["gap_s"]) - usual_s) / usual_s.mean()
        margin = half_width(pd.Series(change).sem(), len(change))
        said = drivers["mean_min"] / stated["mean_min"] - 1
        print(
            f"A gap of {drivers['gap_s']:g} s: {said:+.0%} in the report, {change.mean():+.0%} ± {margin:.0%} simulated"
        )


def main(folder: str, name: str, runs: str = "100", sets: str = "100", first_seed: str = "0") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    keys = city_keys(name, passing=True)
    city = PricedCity(name, {"cities": {name: keys}})
    pricing = pd.read_parquet(f"results/cities/{name}/runs.parquet")
    print(machine())
    print(f"{name}: priced in {len(pricing)} runs and {pricing['cpu_s'].sum() / 60:.1f} CPU-min")
    made = city.runs(requests_of(city, int(runs), int(sets), int(first_seed)))
    baseline_runs, mixed, even = (named(made, kind) for kind in ("alone", "mixed", "even"))
    report_lock_ups(baseline_runs, mixed)
    report_prediction(city, "25 stops of 600 s", baseline_runs, even)
    report_prediction(city, "30 stops of mean 600 s", baseline_runs, mixed)
    sys.stdout.flush()
    report_gaps(city, name, even[:GAP_SETS])


if __name__ == "__main__":
    main(*sys.argv[1:])

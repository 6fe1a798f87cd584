"""The street model's prices and a simulated city's own, both judged on the same fresh stops.

python benchmarks/street_model.py FOLDER NAME SEEDS [KEY=VALUE ...]

Each of SEEDS gets a run without vans, two with stops in the model's costliest fifth, and one with a mixed set.
NAME and the further keys are as for large_cities.py. With `probed=false` only the model is judged.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import city_keys
from priced_city import PricedCity

from curbflow._store import read_metadata
from curbflow.city.fitting.design import designer_of
from curbflow.city.fitting.totals import driven_links, lane_stops
from curbflow.city.simulation.ratio import ratio_of
from curbflow.city.simulation.runs import NO_VANS, RunRequest
from curbflow.city.validation.fifths import COSTLIEST, Fifths, set_name
from curbflow.streets.stored import read_priced_city

MIXED = "mixed"


def fresh_requests(fifths: Fifths, tiles: list, seeds: int) -> list[RunRequest]:
    requests = []
    for tile in tiles:
        rng = np.random.default_rng(tile.scenario.seed_of("street model", tile.name))
        requests += fifths.requests_in(tile, COSTLIEST, np.tile(np.arange(seeds), 2), rng)
        for number in range(seeds):
            no_vans = RunRequest("validation", tile.scenario.seed_of("validation", number), tile=tile.name)
            requests += [no_vans, replace(no_vans, vans=designer_of(tile).fresh_set(number), name=MIXED)]
    return requests


def run_table(city: PricedCity, tiles: list, runs: list, prices: dict) -> pd.DataFrame:
    """In car-minutes, for the runs that flow."""
    rows = []
    for tile in tiles:
        flowing = tile.baseline.lockups.flowing([run for run in runs if run.request.tile == tile.name])
        alone = {run.request.seed: run.outcome.car_hours for run in flowing if run.request.name == NO_VANS}
        for run in flowing:
            request = run.request
            if request.name == NO_VANS or request.seed not in alone:
                continue
            link, dwell_s = lane_stops(request.vans)
            at_s = city.tiled.time_of(tile)
            times_s = None if at_s is None else np.full(len(link), at_s)
            driven = tile.in_city[driven_links(request.vans)]
            row = {"test": request.name, "tile": tile.name, "seed": request.seed, "stops": len(link)}
            for name, own in prices.items():
                row[name] = (
                    own.stop_s(tile.in_city[link], dwell_s, at_s=times_s).sum() + own.driving_s[driven].sum()
                ) / 60
            rows.append(row | {"fresh": 60 * (run.outcome.car_hours - alone[request.seed])})
    return pd.DataFrame(rows)


def main(folder: str, name: str, seeds: str, *settings: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    keys = city_keys(name, passing=True) | {"day": False}
    keys |= {key: yaml.safe_load(value) for key, _, value in (setting.partition("=") for setting in settings)}
    probed = keys.pop("probed", True)
    city = PricedCity(name, {"cities": {name: keys, "model": keys | {"simulate": False}}}, probed=probed)
    city.make("results/cities/model/curbs.parquet")
    prices = {"model": read_priced_city(Path("results/cities/model")).place.prices}
    if probed:
        prices["simulated"] = city.prices
    tiles = [
        tile for tile in city.tiled.tested_tiles if tile.period == city.tiled.plan.periods[0] and tile.priced.any()
    ]
    runs = city.runs(fresh_requests(Fifths(city.tiled, prices["model"]), tiles, int(seeds)))
    table = run_table(city, tiles, runs, prices)

    if probed:
        own_runs = pd.read_parquet(f"results/cities/{name}/runs.parquet")
        print(f"{name}: priced by {len(own_runs)} runs of {own_runs['cpu_s'].sum() / 60:.1f} CPU-min")
    for test in (set_name(COSTLIEST), MIXED):
        by_seed = table[table["test"] == test].drop(columns="test").groupby(["tile", "seed"]).sum().reset_index()
        stops = by_seed["stops"].sum()
        ratio = ratio_of(*(by_seed[column].to_numpy() for column in ("fresh", "model", "tile")))
        fresh, low, high = by_seed["model"].sum() / stops * np.array([ratio.value, ratio.low, ratio.high])
        print(f"  {test}: {stops} fresh stops cost {fresh:.2f} ({low:.2f} to {high:.2f}) car-minutes each")
        for source in prices:
            price = by_seed[source].sum() / stops
            print(f"    {source}: {price:.2f}; {price / fresh:.2f} ({price / high:.2f} to {price / low:.2f}) times")
    print(*read_metadata(Path("results/cities/model/curbs.parquet"))["warnings"], sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])

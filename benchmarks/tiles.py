"""The same stops in each of four tiles of `cologne8` and in the whole city.

python benchmarks/tiles.py FOLDER [SETS]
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
from curbflow.city.simulation.calls import Call, Caller
from curbflow.city.simulation.runs import RunRequest
from curbflow.streets.prices import GOODS_STOP_S

STOPS = 30


def main(folder: str, sets: str = "16") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    keys = city_keys("cologne8", passing=True) | {"tiles": 4, "max_runs": 20}  # Its prices are not used.
    city = PricedCity("quarters", {"cities": {"quarters": keys}})
    seeds = [city.scenario.seed_of("quarters", number) for number in range(int(sets))]
    baseline_runs = city.runs([RunRequest("benchmark", seed) for seed in seeds])
    print(machine())
    for tile in city.tiled.tiles:
        in_tile = []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            calls = [Call(link, GOODS_STOP_S) for link in rng.choice(np.flatnonzero(tile.priced), STOPS).tolist()]
            vans = [van for call in calls for van in Caller(tile.scenario, tile.baseline).vans([call], rng, wander=1)]
            in_tile.append(RunRequest("benchmark", seed, vans, tile=tile.name))
        in_whole = [
            RunRequest(
                "benchmark", own.seed, [replace(van, route=tile.in_city[van.route].tolist()) for van in own.vans]
            )
            for own in in_tile
        ]
        tile_alone = city.runs([replace(request, vans=[]) for request in in_tile])
        pairs = {"tile": (city.runs(in_tile), tile_alone), "whole": (city.runs(in_whole), baseline_runs)}
        extra = pd.DataFrame({name: list(map(extra_hours, *runs)) for name, runs in pairs.items()}).dropna()
        margin = half_width((extra["tile"] - extra["whole"]).sem(), len(extra)) / extra["whole"].mean()
        cut, whole = extra.mean()
        print(f"Tile {tile.name}, {len(extra)} sets: {cut:.2f} car-hours, and {whole:.2f} in the whole; ", end="")
        print(f"off by {cut / whole - 1:+.0%} ± {margin:.0%}")


def extra_hours(run, baseline) -> float:
    if run.outcome.teleports or baseline.outcome.teleports:
        return np.nan
    return run.outcome.car_hours - baseline.outcome.car_hours


if __name__ == "__main__":
    main(*sys.argv[1:])

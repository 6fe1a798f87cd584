"""What vans cost that go round the cheapest two fifths of the curbs of `cologne8`, by stopping and by driving.

python benchmarks/cheap_curbs.py FOLDER STOPS WANDER [SEEDS]

A van goes on to any of the WANDER nearest stops that are left, and nobody passes it.
Each seed is run without vans, with vans that stop for 120 s, and with the same vans only driving.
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
from curbflow.city.fitting.totals import driven_links, lane_stops
from curbflow.city.simulation.calls import Call, Caller
from curbflow.city.simulation.runs import RunRequest
from curbflow.city.validation.fifths import Fifths


def main(folder: str, stops: str, wander: str, seeds: str = "16") -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    city = PricedCity("cologne8", {"cities": {"cologne8": city_keys("cologne8")}})
    fifths = Fifths(city.tiled, city.prices)
    curbs = np.flatnonzero(np.isin(fifths.of_link, [1, 2]))
    requests = []
    for seed in (city.scenario.seed_of("cheap", number) for number in range(int(seeds))):
        rng = np.random.default_rng(seed)
        calls = [Call(link, fifths.dwell_s) for link in rng.choice(curbs, int(stops)).tolist()]
        vans = Caller(city.scenario, city.baseline).vans(calls, rng, int(wander))
        only_driving = [replace(van, stops=[]) for van in vans]
        requests += [RunRequest("benchmark", seed, own) for own in ([], vans, only_driving)]
    runs = city.runs(requests)
    rows = [
        {
            "the stops' price": city.prices.stop_s(*lane_stops(stopping.request.vans)).sum() / 60,
            "the price of the driving": city.prices.driving_s[driven_links(stopping.request.vans)].sum() / 60,
            "simulated": 60 * (stopping.outcome.car_hours - baseline_runs.outcome.car_hours),
            "simulated, only driving": 60 * (driving.outcome.car_hours - baseline_runs.outcome.car_hours),
        }
        for baseline_runs, stopping, driving in zip(runs[::3], runs[1::3], runs[2::3], strict=True)
    ]
    print(machine())
    print(f"{city.baseline.lockups.share(runs[1::3]):.0%} of the runs with stops lock up, and count all the same")
    for name, minutes in (pd.DataFrame(rows) / int(stops)).items():
        print(f"{name}: {minutes.mean():.2f} ± {half_width(minutes.sem(), len(minutes)):.2f} car-minutes a stop")


if __name__ == "__main__":
    main(*sys.argv[1:])

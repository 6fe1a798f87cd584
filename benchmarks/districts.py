"""A district's bays against three simple rules, on 50 days and on seeds that its own results never saw.

python benchmarks/districts.py FOLDER NAME [HOURS [KEY=VALUE ...]]

It has 240 made-up businesses and 8 bays, in the city with `passing: true` and `day: true`. HOURS of the days are
simulated under each choice of bays. Further keys of the city are as for large_cities.py.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import city_keys, machine
from priced_city import PricedCity

from curbflow.city.simulation.runs import NO_VANS
from curbflow.districts.days import TODAY, WITH_BAYS, Days
from curbflow.districts.in_city.fresh_hours import fresh_runs, ratio_between, run_table
from curbflow.pipeline.districts import measures_of
from curbflow.streets.bay_choice import STEP_M, choose_bays

BAYS = 8
DAYS = 50


def rivals(district, flow: np.ndarray) -> dict:
    """A rule covers the most of its weight, and knows nothing of bays that are busy or blocked."""
    spots = [spot for spot in district.place.curbs.every(STEP_M) if district.priced[spot.link]]
    deliveries = district.deliveries.sum(axis=1, keepdims=True)

    def covering(weight: np.ndarray) -> list:
        return choose_bays(replace(district.wants, stake_s=weight, load=0 * weight, blocked_share=0), spots, BAYS)

    return {
        "most deliveries": covering(deliveries),
        "deliveries × traffic": covering(deliveries * flow[district.link, None]),
        "random": [spots[number] for number in np.random.default_rng(1).choice(len(spots), BAYS, replace=False)],
    }


def main(folder: str, name: str, hours: str = "50", *settings: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    keys = city_keys(name, passing=True) | {"day": True}
    keys |= {key: yaml.safe_load(value) for key, _, value in (setting.partition("=") for setting in settings)}
    city = PricedCity(name, {"cities": {name: keys}, "districts": {name: {"city": name, "businesses": 240}}})
    city.make(f"results/districts/{name}/summary.parquet")
    stated = pd.read_parquet(f"results/districts/{name}/summary.parquet").set_index("measure")
    print(machine(), stated.round(2).to_string(), sep="\n")
    print(f"Stated: the bays save {stated.at['with_bays', 'car_hours_saved'] / stated.at['today', 'car_delay_h']:.0%}")

    measures = measures_of(city.study.config.districts[name], city.tiled, city.work / "priced/links.parquet")
    days = Days.drawn(measures.district, seed=2, count=DAYS)
    choices = {"curbflow": measures.ranked_bays[0]} | rivals(measures.district, city.baseline.flow)
    stops = {TODAY.name: days.under(TODAY, [])} | {rule: days.under(WITH_BAYS, bays) for rule, bays in choices.items()}
    fresh = fresh_runs(city.tiled, days, stops, int(hours))
    runs = run_table(city.tiled, fresh, city.runs(fresh.requests))
    priced_h = {rule: days.hours_a_day(own) for rule, own in stops.items()}
    today_h = priced_h[TODAY.name] * ratio_between(runs, TODAY.name, less=NO_VANS).value
    print(f"On {DAYS} other days: {today_h:.1f} car-hours a day, where the prices give {priced_h[TODAY.name]:.1f}")
    for rule in choices:
        priced_saving_h = priced_h[TODAY.name] - priced_h[rule]
        ratio = ratio_between(runs, TODAY.name, less=rule)
        if ratio:
            saved, low, high = (priced_saving_h * value / today_h for value in (ratio.value, ratio.low, ratio.high))
            by_prices = priced_saving_h / priced_h[TODAY.name]
            print(f"  {rule}: saves {saved:.0%} ({low:.0%} to {high:.0%}); by the prices {by_prices:.0%}")


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Bays chosen by the street model, by a simulated city's own prices and by simple rules, simulated on fresh days.

python benchmarks/districts.py FOLDER NAME [HOURS [KEY=VALUE ...]]

It has 240 made-up businesses and 8 bays, in the city with `passing: true` and `day: true`. HOURS of 50 drawn days are
simulated under each choice of bays. Further keys of the city are as for large_cities.py.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path

import yaml
from common import city_keys, machine
from priced_city import PricedCity

from curbflow.city.simulation.ratio import ratio_of
from curbflow.city.simulation.runs import NO_VANS
from curbflow.config.districts import District
from curbflow.districts.city import CityFolder
from curbflow.districts.in_city.days import Days
from curbflow.districts.in_city.fresh_hours import fresh_runs, ratio_between, run_table
from curbflow.districts.measures import TODAY, Measure
from curbflow.districts.plan import Plan
from curbflow.streets.bay_choice import choose_bays
from curbflow.streets.bay_loss import Bay

DAYS = 50


def planned(name: str) -> Plan:
    city = CityFolder.read(Path("results/cities", name))
    return Plan.open(District(city=name, businesses=240, bays=8, lane_share=1), city.place, city.conditions)


def main(folder: str, name: str, hours: str = "40", *settings: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    keys = city_keys(name, passing=True) | {"day": True}
    keys |= {key: yaml.safe_load(value) for key, _, value in (setting.partition("=") for setting in settings)}
    city = PricedCity(name, {"cities": {name: keys, "model": keys | {"simulate": False}}})
    city.make("results/cities/model/curbs.parquet")
    own, by_model = planned(name), planned("model")
    district = own.district
    by_deliveries = replace(district.wants, stake_s=district.deliveries)
    choices = {
        "simulated prices": own.ranked_bays[0],
        "street model": by_model.ranked_bays[0],
        "most deliveries": choose_bays(by_deliveries, own.sites, 8),
    }
    measures = {TODAY: own.measures[TODAY]} | {
        rule: Measure(district, list(map(Bay, bays))) for rule, bays in choices.items()
    }
    days = Days.drawn(district, seed=2, count=DAYS)
    fresh = fresh_runs(city.tiled, days, {rule: days.under(measure) for rule, measure in measures.items()}, int(hours))
    runs = run_table(city.tiled, fresh, city.runs(fresh.requests))
    priced_h = {rule: measure.outcome.car_h.sum() for rule, measure in measures.items()}

    def simulated(measure: str, less: str, hours_a_day: float) -> str:
        ratio = ratio_between(runs, measure, less)
        value, low, high = (hours_a_day * factor for factor in (ratio.value, ratio.low, ratio.high))
        return f"{value:.1f} ({low:.1f} to {high:.1f}) car-hours a day; by the simulated prices {hours_a_day:.1f}"

    print(machine())
    print(f"Today: {simulated(TODAY, NO_VANS, priced_h[TODAY])}")
    print(f"  by the street model {by_model.measures[TODAY].outcome.car_h.sum():.1f}")
    for rule in choices:
        print(f"Saved by {rule}: {simulated(TODAY, rule, priced_h[TODAY] - priced_h[rule])}")
    paired = runs.assign(car_hours=runs["car_hours"] * runs["weight"]).pivot_table(
        "car_hours", "sample", "measure", "sum"
    )
    saved = paired[list(choices)].rsub(paired[TODAY], axis=0)
    ratio = ratio_of(saved["street model"].to_numpy(), saved["simulated prices"].to_numpy())
    print(f"The model's bays save {ratio.value:.0%} ± {1.96 * ratio.se:.0%} of what the simulated prices' do")


if __name__ == "__main__":
    main(*sys.argv[1:])

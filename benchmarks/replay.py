"""Where the cars of a replay lose their time to the trucks-alone plan. Run it beside the results of

./run replay --configfile examples/berlin.yaml
python benchmarks/replay.py berlin
"""

import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

from curbflow._store import read_metadata, read_table
from curbflow.config.cases import Replay
from curbflow.config.roads import Street
from curbflow.replay.city import City, Journey
from curbflow.replay.runs import draw_trucks

PLACES = ("on a link where a truck stops", "on the link before one", "elsewhere")


def legs(journey: Journey) -> list[tuple[str, float, float]]:
    """Each link with its times of entry and exit. The first includes the wait to set out."""
    times = [journey.trip.depart_s, *journey.times[1:]]
    return list(zip(journey.edges, times, times[1:], strict=False))


def extra_hours(city: City, alone: dict[str, Journey], journeys: list[Journey]) -> dict[str, float]:
    """Each car's time on each link, less its time there without trucks, by what it met."""
    stops = defaultdict(list)
    for link, entered, left in (legs(j)[-1] for j in journeys if j.trip.stop):
        stops[link].append((entered, left))
    hours = dict.fromkeys(PLACES, 0.0)
    for car in (j for j in journeys if j.trip.id in alone):
        for k, ((_, entered, left), before) in enumerate(zip(legs(car), legs(alone[car.trip.id]), strict=True)):
            met = [any(a < left and entered < b for a, b in stops[link]) for link in car.edges[k : k + 2]]
            place = PLACES[met.index(True) if any(met) else 2]
            hours[place] += (left - entered - (before[2] - before[1])) / city.settings.measure_s
    return hours | {"all": sum(hours.values())}


def one_seed(path: Path) -> pd.DataFrame:
    settings, plans = read_metadata(path)["config"], path.with_name("plans.parquet")
    streets = {name: Street(**street) for name, street in settings["streets"].items()}
    city = City(path.with_name("city.net.xml"), Replay(**settings["replay"]), streets, int(path.stem.split("-")[1]))
    car, truck = city.vehicles.car, city.vehicles.truck
    roads = {link: streets[name].road for link, name in read_metadata(plans)["link_roads"].items()}
    plan = read_table(plans).query("plan == 'trucks_alone' and model == 'curved'").iloc[0]
    trucks = [trip for trip, _ in draw_trucks(city, plan, roads)]
    brisk = truck.model_copy(update={"accel_m_s2": car.accel_m_s2, "decel_m_s2": car.decel_m_s2})
    in_bays = [trip._replace(stop=trip.stop._replace(in_bay=True)) for trip in trucks]
    alone = {journey.trip.id: journey for journey in city.simulate([])[0]}
    variants = {
        "as planned": city.simulate(trucks),
        "with a car's brakes and acceleration": replace(
            city, streets={"": city.vehicles.model_copy(update={"truck": brisk})}
        ).simulate(trucks),
        "stopping in bays": city.simulate(in_bays),
    }
    return pd.DataFrame({name: extra_hours(city, alone, journeys) for name, (journeys, _) in variants.items()}).T


def main() -> None:
    paths = sorted(Path("results/work/replays", sys.argv[1]).glob("trucks-*.parquet"))
    with ProcessPoolExecutor() as pool:
        seeds = pd.concat(pool.map(one_seed, paths)).groupby(level=0, sort=False)
    print(f"Extra car-hours an hour, ± one standard error over {len(paths)} seeds")
    print((seeds.mean().map("{:.2f} ± ".format) + seeds.sem().map("{:.2f}".format)).to_string())


if __name__ == "__main__":
    main()

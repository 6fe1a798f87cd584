"""Tours and bays. Drivers pass a standing van.

python benchmarks/tours.py city FOLDER              the 120 orders of cologne8
python benchmarks/tours.py bays FOLDER [SEEDS]      after that: five bays against three simple choices
python benchmarks/tours.py shift FOLDER NAME        1,000 orders over eight hours, in cologne8 with `day` or in hamburg
python benchmarks/tours.py chicago                  the Chicago day, and where its predicted delay comes from
python benchmarks/tours.py peer                     `cheapest` against OR-Tools, which must be installed
"""

import os
import resource
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from common import city_keys, machine, measured, sample
from priced_city import PricedCity

from curbflow import load_network, plan_tours
from curbflow._figures import half_width, number
from curbflow._records import read_record
from curbflow.city.simulation.runs import Detail
from curbflow.config.tours import TourSettings
from curbflow.network.model import read_network
from curbflow.pipeline.tours import STEPS
from curbflow.report.tour_text import remarks
from curbflow.tours.api import day_on
from curbflow.tours.in_city.tour import open_trials, simulated_by
from curbflow.tours.in_city.trials import TrialRuns, Trials
from curbflow.tours.model.day import Day
from curbflow.tours.model.plan import Aim, Plan
from curbflow.tours.opening.opening import open_day
from curbflow.tours.schedule.costs import listed_prices
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.search.bays import choose_bays, without_bays
from curbflow.tours.search.planner import Planner
from curbflow.tours.search.routing import Routing

DAY = {"vans": {"count": 15, "shift_min": 45, "cost_per_h": 45}, "drones": {"cost": 4, "speed_kmh": 60, "range_km": 10}}
DEPOTS = {"cologne8": {"lon": 6.953482, "lat": 50.965637}, "hamburg": {"lon": 9.985, "lat": 53.558}}
BAYS = 5
A_SHIFT = {"shift_min": 480, "reload_min": 15, "break": {"after_min": 270, "min": 30}}
VAN_TYPES = [
    A_SHIFT | {"name": "small", "count": 6, "parcels": 60, "fuel": "electric", "cost_per_h": 40, "cost_per_day": 60},
    A_SHIFT | {"name": "large", "count": 3, "parcels": 120, "cost_per_h": 45, "cost_per_day": 70},
]
PAPER_CAPACITY = {2: 2670, 3: 4040}  # Table 2, by lanes
PAPER_FREE_FLOW_MIN = {2: 0.688, 3: 2.614}
CHICAGO = {
    "omega": "published",
    "depots": str(sample("orders/chicago_depots.csv")),
    "columns": {"service_s": "service_duration", "size": "demand"},
    "vans": {"count": 40, "shift_min": 540, "size": 4_247_527},
    "drones": {"cost": 4, "speed_kmh": 60, "range_km": 10},
}


def with_margin(mean: float, se: float, seeds: int) -> str:
    return f"{number(mean)} ± {number(half_width(se, seeds), 2)}"


def cpu_s() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def run_tour(folder: str, name: str, tour: dict, **more_city_keys) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    os.chdir(folder)
    config = {"cities": {name: city_keys(name, passing=True) | more_city_keys}, "tours": {name: tour | {"city": name}}}
    Path(f"{name}-day.yaml").write_text(yaml.safe_dump(config))
    priced = PricedCity(name, config)
    before_s = cpu_s()
    priced.make(f"results/tours/{name}/summary.parquet")
    largest_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    summary = pd.read_parquet(f"results/tours/{name}/summary.parquet")
    print(summary.drop(columns=["warnings", "notes"]).set_index("plan").T.to_string())
    print(*remarks(summary), summary["notes"].iloc[0], sep="\n")
    print(f"{(cpu_s() - before_s) / 60:.1f} CPU-min after the prices; the largest process took {largest_mb:.0f} MB\n")
    print_table(summary)


def cologne_day() -> dict:
    return DAY | {"depots": [DEPOTS["cologne8"]], "orders": str(sample("orders/cologne_orders.csv")), "bays": BAYS}


def city(folder: str) -> None:
    run_tour(folder, "cologne8", cologne_day())


def shift(folder: str, name: str) -> None:
    tour = {"depots": [DEPOTS[name]], "orders": 1000, "vans": VAN_TYPES, "drones": False}
    if name == "cologne8":
        tour["start"] = "07:00"
        run_tour(folder, name, tour, day=True)
    else:
        run_tour(folder, name, tour)
    began = time.perf_counter()
    tours = plan_tours(f"results/cities/{name}", **tour)
    print(f"From Python, on the stored prices: {time.perf_counter() - began:.0f} s")
    print(tours.routes.drop(columns=["links", "shape"]).to_string())


def print_table(summary: pd.DataFrame) -> None:
    """As in docs/measurements.md."""
    print("| Plan | Seeds | Operator's cost | Predicted | Car-hours lost by others | Cut | Lock up | CO₂ (kg) |")
    print("|---" * 8 + "|")
    for plan in summary.itertuples():
        cut = "no verdict"
        if plan.plan == Aim.CHEAPEST:
            cut = ""
        elif abs(plan.car_hours_saved) > half_width(plan.car_hours_saved_se, plan.saved_seeds):
            cut = f"{plan.car_hours_saved / summary['car_delay_h'].iloc[0]:.0%}"
        cells = [
            f"`{plan.plan}`",
            str(plan.seeds),
            number(plan.cost),
            number(plan.predicted_car_delay_h),
            with_margin(plan.car_delay_h, plan.car_delay_se, plan.seeds),
            cut,
            f"{plan.locked_up_share:.0%}",
            f"{plan.co2_kg:.0f} ({plan.co2_low_kg:.0f} to {plan.co2_high_kg:.0f})",
        ]
        print(f"| {' | '.join(cells)} |")


def planned(name: str) -> tuple[PricedCity, Trials]:
    """What `city` left in the current folder."""
    priced = PricedCity(name, yaml.safe_load(Path(f"{name}-day.yaml").read_text()))
    steps = [read_record(TrialRuns, Path(f"results/work/tours/{name}/{step}.json")) for step in STEPS]
    network = read_network(priced.work / "priced")
    return priced, open_trials(priced.study.tours[name], priced.tiled, network, steps, [])


def compare(title: str, priced: PricedCity, trials: Trials, plans: dict[str, Plan], seeds: int) -> None:
    """Against `cheapest`, on the runs that flow. A plan with new bays is also run without them."""
    cheapest = plans[Aim.CHEAPEST]
    same_routes = {name: without_bays(trials.day, plan, cheapest) for name, plan in plans.items() if plan.new_bays}
    requests = trials.fresh_runs([*plans.values(), *same_routes.values()], "benchmark", seeds)
    runs = priced.runs([replace(request, detail=Detail.TOTALS, fuel=None) for request in requests])
    simulated = simulated_by(trials, runs)
    print(f"{title}: {simulated.locked_up_share(None):.0%} lock up without vans")
    for name, plan in plans.items():
        saved_h = simulated.saved_h(plan, against=cheapest)
        line = f"  {name}: costs {mean(simulated.delay_h(plan))} car-hours; saves {mean(saved_h)}"
        line += f", or {saved_h.mean() / simulated.delay_h(cheapest).mean():.0%}"
        if name in same_routes:
            line += f"; by its bays {mean(simulated.saved_h(plan, against=same_routes[name]))}"
        print(f"{line}; {simulated.locked_up_share(plan):.0%} lock up")


def mean(hours: pd.Series) -> str:
    return with_margin(hours.mean(), hours.sem(), hours.count())


def bays(folder: str, seeds: str = "8") -> None:
    os.chdir(folder)
    priced, trials = planned("cologne8")
    day = trials.day
    curbs = day.place.curbs
    cheapest = trials.latest[Aim.CHEAPEST]
    ours = trials.latest[Aim.WITH_BAYS]
    rivals = {
        "most visited": np.argsort(-np.bincount([visit.spot.link for visit in cheapest.visits]))[:BAYS],
        "busiest": np.argsort(-np.where(curbs.usable, priced.baseline.flow, 0))[:BAYS],
        "random": np.random.default_rng(1).choice(np.flatnonzero(curbs.usable), BAYS, replace=False),
    }
    today = {Aim.CHEAPEST: cheapest, "ours": ours}
    for name, links in rivals.items():
        in_the_middle = curbs.at(links, day.place.streets.length_m[links] / 2)
        today[name] = Planner(day).with_bays(in_the_middle, cheapest)
    compare("The day", priced, trials, today, int(seeds))

    other = open_day(day.settings.model_copy(update={"orders": 120, "seed": 2}), day.place, day.start_s)
    planner = Planner(other)
    first = planner.cheapest()
    tomorrow = {
        Aim.CHEAPEST: first,
        "ours": planner.with_bays(ours.new_bays, first),
        "its own": planner.with_bays(choose_bays(other, first, partial(listed_prices, other)), first),
    }
    compare("Another day", priced, replace(trials, day=other), tomorrow, int(seeds))


def van_hours(day: Day, plan: Plan) -> list[float]:
    return [van.hours for van in timetables(day, plan)]


def chicago() -> None:
    orders = sample("orders/chicago_customers.csv")
    with tempfile.TemporaryDirectory() as scratch:
        study = Path(scratch)
        tour = CHICAGO | {"network": {"example": "chicago_regional"}, "orders": str(orders)}
        (study / "config.yaml").write_text(yaml.safe_dump({"tours": {"day": tour}}))
        seconds, megabytes, said = measured([sys.executable, "-m", "curbflow", "run"], study)
        print(said[-1500:], f"{seconds:.0f} s, {megabytes:.0f} MB", sep="")
        print(pd.read_parquet(study / "results/tours/day/summary.parquet").iloc[:, :8].to_string())
        where_the_delay_comes_from(study)
    operators_own(pd.read_csv(orders))


def where_the_delay_comes_from(study: Path) -> None:
    """The stops of `cheapest`, priced again with one trait after another as on the paper's own roads."""
    links = pd.read_parquet(next(study.glob("results/work/networks/*/links.parquet")))
    stops = pd.read_parquet(study / "results/tours/day/stops.parquet").query("plan == 'cheapest' and not off_network")
    stops = stops.astype({"link": str}).merge(links, on="link")
    capacity = np.maximum(stops["capacity"], stops["lanes"].map(PAPER_CAPACITY))
    free_flow_min = np.minimum(stops["free_flow_min"], stops["lanes"].map(PAPER_FREE_FLOW_MIN))
    hours = stops["predicted_delay_min"] / 60
    print(f"{len(stops):,} stops on links cost {hours.sum():.0f} car-hours")
    hours *= stops["capacity"] / capacity
    print(f"With at least the capacity of the paper's roads: {hours.sum():.0f}")
    print(f"And at most their free-flow time: {(hours * free_flow_min / stops['free_flow_min']).sum():.0f}")


def operators_own(orders: pd.DataFrame) -> None:
    """Each of its loads by one van, with a shift that does not bind."""
    one_van = {"vans": CHICAGO["vans"] | {"count": 1, "shift_min": 1440}}
    day = day_on(load_network(example="chicago_regional"), TourSettings(**CHICAGO | one_van, orders=1), [], orders)
    van_of = orders["vehicle_id"].to_numpy()[[door.rows[0] for door in day.doors]]
    fleet_at = {fleet.depot: number for number, fleet in enumerate(day.fleets)}
    hours = []
    for van in np.unique(van_of):
        visits = [day.at_door[door] for door in np.flatnonzero(van_of == van)]
        routed = Routing(day, [fleet_at[day.doors[visits[0].door].depot]], visits, None, {}).solve(300, 1, None)
        hours += van_hours(day, Plan(routed.routes, flown=[], new_bays=[]))
    print(f"The operator's {len(hours)} vans, sequenced here: {sum(hours):.1f} van-hours, the longest {max(hours):.1f}")


def or_tools_s(day: Day, seconds: float) -> float:
    """The van-seconds of OR-Tools' plan, by guided local search on the same matrix."""
    from ortools.constraint_solver import pywrapcp, routing_enums_pb2

    leg_s, _ = Routing(day, [0], day.at_door, None, {}).matrices()
    matrix = leg_s + np.array([0, *(visit.dwell_s for visit in day.at_door)])[:, None]
    model = pywrapcp.RoutingModel(pywrapcp.RoutingIndexManager(len(matrix), day.settings.vans.count, 0))
    time_of = model.RegisterTransitMatrix(matrix.tolist())
    model.SetArcCostEvaluatorOfAllVehicles(time_of)
    model.AddDimension(time_of, 0, day.end_s - day.start_s, True, "time")
    search = pywrapcp.DefaultRoutingSearchParameters()
    search.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    search.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    search.time_limit.FromMilliseconds(round(1000 * seconds))
    solution = model.SolveWithParameters(search)
    return solution.ObjectiveValue() if solution else np.inf


def peer() -> None:
    network = load_network(example="berlin")
    for stops, shift_min in ((120, 60), (1000, 240)):
        keys = {"depots": [{"lon": 13.5335, "lat": 52.4305}], "vans": {"count": 15, "shift_min": shift_min}}
        day = day_on(network, TourSettings(**keys, orders=stops, omega="published"), [])
        began = time.perf_counter()
        plan = Planner(day).cheapest()
        seconds = time.perf_counter() - began
        ours = sum(van_hours(day, plan))
        theirs = or_tools_s(day, seconds) / 3600
        print(f"{len(day.doors)} stops, {seconds:.1f} s each: {ours:.3f} van-hours; OR-Tools {theirs:.3f}")


if __name__ == "__main__":
    print(machine())
    parts = {"city": city, "bays": bays, "shift": shift, "chicago": chicago, "peer": peer}
    parts[sys.argv[1]](*sys.argv[2:])

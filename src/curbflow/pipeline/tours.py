"""The stage that plans a day's orders, and in a city tries each plan before it is handed out."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from curbflow import _sumo
from curbflow._errors import located
from curbflow._figures import number
from curbflow._store import read_table, write_text
from curbflow.config.tours import Tour
from curbflow.pipeline.cities import batches
from curbflow.pipeline.study import RESULTS, WORK, Study

if TYPE_CHECKING:
    from curbflow.tours.day import Day
    from curbflow.tours.trials import Trials

STEPS = ["round1", "round2", "round3", "round4", "final"]
_LEAD_S = 300


def city_file(study: Study, tour: str, name: str) -> list[str]:
    return [f"{WORK}/cities/{city}/{name}"] if (city := study.config.tours[tour].city) else []


def before(study: Study, tour: str, step: str | None = None) -> list[str]:
    """The steps that one builds on; by default, all. With no city there are none."""
    return STEPS[: STEPS.index(step) if step else None] if study.config.tours[tour].city else []


def runs_before(study: Study, tour: str, step: str | None = None) -> list[str]:
    return batches(
        study, study.config.tours[tour].city or "", *(f"tours.{tour}.{s}" for s in before(study, tour, step))
    )


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    import tempfile

    from curbflow.city.prepare import prepare
    from curbflow.network.load import load
    from curbflow.network.model import write_network
    from curbflow.pipeline.cities import settings

    for name, tour in study.tours.items():
        with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
            scenario, links = Path(scratch, "scenario.json"), Path(scratch, "links.parquet")
            if tour.network:
                with located(f"tours.{name}.network"):
                    write_network(load(tour.network), links.parent, {})
            else:
                setting = settings(study)[tour.city or ""]
                prepare(setting.city, setting.car, setting.van, scenario)
            day = _unpriced_day(name, tour, study.lanes, [scenario] * bool(tour.city), links)
        yield f"tour {name}: {day.notes.pop(next(k for k, n in enumerate(day.notes) if 'orders make' in n))}", 0
        yield from ((f"  note: {line}", 0) for line in (*day.warnings, *day.notes))


def closing(study: Study) -> Iterator[str]:
    from curbflow.report.tour_text import delay_of, remarks

    for name in study.tours:
        summary = read_table(RESULTS / "tours" / name / "summary.parquet")
        yield f"{name}:"
        for plan in summary.itertuples():
            fleet = f"{plan.vans} vans" + f", {plan.drone_parcels:,} by drone" * bool(plan.drone_parcels)
            yield f"  {plan.plan:<12}{fleet}, cost {number(plan.cost)}; others lose {delay_of(plan)} car-hours"
        yield from (f"  warning: {line}" for line in remarks(summary))


def _unpriced_day(name: str, tour: Tour, lanes: dict[str, int], scenario: list[Path], network: Path) -> "Day":
    """At the speed limits and with no prices, which is enough to find the faults of the input."""
    from curbflow.city.prices import Prices
    from curbflow.city.simulator import Simulator
    from curbflow.city.streets import Streets
    from curbflow.latency import RoadModel
    from curbflow.network.model import read_network
    from curbflow.network.sumo_file import read_net
    from curbflow.tours.api import day_on
    from curbflow.tours.day import open_day
    from curbflow.tours.roads import Roads

    with located(f"tours.{name}", "."):
        if not scenario:
            unknown = [RoadModel(road, count, 0, 0) for road, count in lanes.items()]
            return day_on(read_network(network.parent), tour.model_copy(update={"model": "plane"}), unknown)
        streets = Streets(read_net((simulator := Simulator.open(scenario[0])).net))
        with located("city"):
            roads = Roads.of_city(streets, Prices.free(len(streets.ids)), streets.free_s)
        return open_day(tour, roads, simulator.traffic_begins_s + _LEAD_S)


def check_tour(
    name: str, tour: Tour, lanes: dict[str, int], *, scenario: list[Path], network: Path, checked: Path
) -> str:
    write_text(checked, text := "\n".join(_unpriced_day(name, tour, lanes, scenario, network).notes))
    return text


def open_trials(tour: Tour, city: Path, earlier: list[Path], runs: list[Path]) -> tuple["Trials", tuple[float, float]]:
    """From a priced city's folder; with the scenario's hours."""
    from curbflow.city.prices import Prices
    from curbflow.city.runs import read_records
    from curbflow.city.simulator import Simulator
    from curbflow.city.streets import Streets
    from curbflow.network.sumo_file import read_net
    from curbflow.tours.day import open_day
    from curbflow.tours.plan import Plan
    from curbflow.tours.roads import Roads
    from curbflow.tours.trials import DEFAULT_RUNS, Trial, Trials

    streets = Streets(read_net((simulator := Simulator.open(city / "scenario.json")).net))
    window_s, own_runs = (
        json.loads((city / f).read_bytes())[k] for f, k in (("survey.json", "window_s"), ("alone.json", "runs"))
    )
    day = open_day(
        tour, Roads.of_city(streets, *Prices.read(city / "prices.json")), simulator.traffic_begins_s + _LEAD_S
    )
    tried = [Trial(kind, Plan.of(plan)) for path in earlier for kind, plan in json.loads(path.read_bytes())["plans"]]
    budget = tour.max_runs or max(28, min(DEFAULT_RUNS, own_runs // 2))
    return Trials(day, simulator, streets, budget, tried, read_records(runs)), tuple(window_s)


def try_tour(
    name: str, tour: Tour, step: str, *, prices: list[Path], earlier: list[Path], runs: list[Path], orders: Path
) -> str:
    from curbflow.city.runs import write_orders
    from curbflow.tours.planner import plan_names
    from curbflow.tours.trials import Trial

    with located(f"tours.{name}", "."):
        trials, _ = open_trials(tour, prices[0].parent, earlier, runs)
    if step == "final":
        plans = [Trial(kind, trials.best(kind)) for kind in plan_names(trials.day)]
        wanted = trials.final_runs(dict(plans))
    else:
        wanted = trials.trial_runs(plans := trials.next_round(STEPS.index(step)))
    write_orders(orders, wanted, plans=plans)
    return f"{len(plans)} plans in {len(wanted)} runs."


def plan_tour(
    name: str,
    tour: Tour,
    *,
    network: Path,
    omega: list[Path],
    prices: list[Path],
    earlier: list[Path],
    runs: list[Path],
    summary: Path,
) -> str:
    from dataclasses import replace

    from curbflow.cases.roads import read_road_models
    from curbflow.network.model import read_network
    from curbflow.tours.api import day_on, planned
    from curbflow.tours.planner import plan_names
    from curbflow.tours.result import PLANS, result_files, tours_of

    folder, loaded = summary.parent, read_network(network.parent)
    for path in [
        *result_files(folder),
        *(folder / f"{p}.{kind}" for p in PLANS for kind in ("rou.xml", "add.xml", "sumocfg")),
    ]:
        path.unlink(missing_ok=True)
    with located(f"tours.{name}", "."):
        if not prices:
            (tours := planned(day_on(loaded, tour, read_road_models(omega)))).write(folder)
            return str(tours.summary.T.to_string())
        trials, window_s = open_trials(tour, prices[0].parent, earlier, runs)
    trials.day.warnings[:0] = loaded.warnings
    plans, final = (
        dict(trials.tried[-len(plan_names(trials.day)) :]),
        [r for r in trials.records if r["order"].purpose == "final"],
    )
    trials.day.notes.append(
        f"the plans took {len(trials.records)} runs of the city, {len(final)} of them on fresh seeds"
    )
    learnt = replace(trials, records=[record for record in trials.records if record["order"].purpose == "trial"])
    (tours := tours_of(trials.day, plans, learnt.harm, final, window_s)).write(folder)
    simulator, scenario = trials.simulator, Path(os.path.relpath(trials.simulator.folder, folder))
    for plan, chosen in plans.items():
        order = trials.final_runs({plan: chosen})[-1]
        files = simulator.files(order.vans, plan, tour.vans.fuel)
        options = simulator.options_with(order.vans, files, order.seed, final[0]["order"].patience_s, scenario)
        for file, text in (files | {f"{plan}.sumocfg": _sumo.rendered("city.sumocfg", options=options)}).items():
            write_text(folder / file, text)
    return str(tours.summary.T.to_string())

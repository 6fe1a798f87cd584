"""Drive a case's plans through a city, and compare with what was predicted."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from curbflow._figures import half_width
from curbflow.cases.in_city.dispatch import Dispatcher, Truck, TruckFlows
from curbflow.cases.planner import CaseSolver
from curbflow.cases.setup import set_up
from curbflow.cases.tables import road_types, route_table, summary_row
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.runs import NO_VANS, Run, RunList, RunRequest, Window, named
from curbflow.city.simulation.simulator import time_to_teleport_of, with_time_to_teleport
from curbflow.config.cases import Case
from curbflow.config.roads import Road
from curbflow.latency import SHAPES, RoadModel
from curbflow.network.model import Network

_SEEDS_IN_A_CITY = 6
_LEAST_SHARE_MEASURED = 0.8  # of the stops' time. Even short ones lose some, since a truck must first drive there.
_COUNTS = ["trucks", "trucks_rerouted", "trucks_unroutable", "teleports"]


@dataclass(frozen=True)
class Prediction:
    """One plan of a case, and what the case's model expects of it."""

    plan: str
    model: str
    extra_car_delay_h: float
    truck_time_min: float
    flows: TruckFlows

    @classmethod
    def of(cls, plan: str, summary: Mapping[str, Any], routes: pd.DataFrame) -> "Prediction":
        """From its row of the case's summary, and its rows of the routes."""
        flows = TruckFlows([list(map(str, links)) for links in routes["links"]], routes["trucks_per_hour"].tolist())
        return cls(plan, summary["model"], summary["car_delay_h"], summary["truck_latency_min"], flows)

    @property
    def name(self) -> str:
        return f"{self.plan}, {self.model}"


@dataclass(frozen=True)
class Predictions:
    plans: list[Prediction]
    road_of: Mapping[str, Road]
    """By link id: how long trucks stop there, and how often in a bay."""
    window_s: Window
    """The vehicles that set out within it are measured."""


@dataclass(frozen=True)
class ReplayRuns(RunList):
    plans: list[Prediction]
    trucks: list[list[Truck]]
    """For each request."""
    lockups: LockUps


def as_solved(
    case: Case, scenario: Scenario, baseline: Baseline, summary: pd.DataFrame, routes: pd.DataFrame
) -> Predictions:
    """A case in a city has been planned on that city's prices."""
    plans = [
        Prediction.of(f"gamma={row['gamma']:g}", row, routes[routes["gamma"] == row["gamma"]])
        for row in summary.to_dict("records")
    ]
    road = Road.model_validate({"lanes": 1, "dwell_s": case.trucks.dwell_s})
    return Predictions(plans, dict.fromkeys(scenario.streets.ids, road), baseline.window_s)


def under_each_model(
    case: Case, measured: Network, models: Sequence[RoadModel], roads: Mapping[str, Road]
) -> Predictions:
    """A case on a network is planned again on the flows that SUMO measured, three times under each latency model."""
    assert case.replay
    plans = []
    for shape in SHAPES:
        setup = set_up(measured, case.model_copy(update={"model": shape, "car_trips": None}), models)
        solver = CaseSolver(setup)
        trucks_alone = solver.trucks_alone(1)
        solutions = {"trucks_alone": (1, trucks_alone), "gamma=1": (1, solver.plan(1)), "gamma=0": (0, solver.plan(0))}
        for name, (gamma, solution) in solutions.items():
            summary = summary_row(setup, name, gamma, solution, trucks_alone)
            plans.append(Prediction.of(name, summary, route_table(setup, solution)))
    road_of = {link: roads[road] for link, road in zip(setup.network.links["link"], road_types(setup), strict=True)}
    return Predictions(plans, road_of, (case.replay.warmup_s, case.replay.warmup_s + case.replay.measure_s))


def replay_runs(case: Case, scenario: Scenario, baseline: Baseline, predictions: Predictions) -> ReplayRuns:
    """Under each seed: the city without vans, and with each plan's trucks."""
    dispatcher = Dispatcher(scenario.streets, predictions.road_of, baseline.window_s)
    requests = []
    trucks: list[list[Truck]] = []
    for number in range(case.replay.seeds if case.replay else _SEEDS_IN_A_CITY):
        no_vans = RunRequest("replay", scenario.seed_of("replay", number), window_s=predictions.window_s)
        requests.append(no_vans)
        trucks.append([])
        for plan in predictions.plans:
            drawn = dispatcher.trucks(plan.plan, plan.flows, no_vans.seed)
            requests.append(replace(no_vans, name=plan.name, vans=[truck.van for truck in drawn if truck.van]))
            trucks.append(drawn)
    requests = [with_time_to_teleport(scenario, baseline.lockups, request) for request in requests]
    time_to_teleport_s = max(time_to_teleport_of(scenario, request) for request in requests)
    requests = [replace(request, time_to_teleport_s=time_to_teleport_s) for request in requests]
    return ReplayRuns(requests, predictions.plans, trucks, baseline.lockups)


def compare(replay: ReplayRuns, runs: Sequence[Run]) -> pd.DataFrame:
    """Simulated figures are those of the runs that flow, while the counts are over all runs."""
    lockups = replay.lockups
    baseline_runs = named(runs, NO_VANS)
    baseline_hours = {run.request.seed: run.outcome.car_hours for run in lockups.flowing(baseline_runs)}
    rows = []
    for plan in replay.plans:
        by_seed = pd.DataFrame(
            _measured(run, trucks, baseline_hours.get(run.request.seed, math.nan))
            for run, trucks in zip(runs, replay.trucks, strict=True)
            if run.request.name == plan.name
        )
        own = named(runs, plan.name)
        flowing = by_seed[[not lockups.locked_up(run.outcome) for run in own]]
        counts = by_seed[_COUNTS].sum().to_dict()
        warnings = lockups.warnings(own, baseline_runs, "trucks") + _on_long_stops(own)
        if counts["trucks_unroutable"]:
            warnings.append(f"{counts['trucks_unroutable']:,} trucks found no route")
        predicted = {"extra_car_delay_h": plan.extra_car_delay_h, "truck_time_min": plan.truck_time_min}
        for quantity, value in predicted.items():
            values = flowing[quantity].dropna()
            margin = half_width(values.sem(), len(values))
            rows.append(
                {
                    "plan": plan.plan,
                    "model": plan.model,
                    "quantity": quantity,
                    "predicted": value,
                    "simulated": values.mean(),
                    "simulated_se": values.sem(),
                    "simulated_low": values.mean() - margin,
                    "simulated_high": values.mean() + margin,
                    "seeds": len(values),
                    **counts,
                    "locked_up_share": lockups.share(own),
                    "locked_up_share_alone": lockups.share(baseline_runs),
                    "warnings": "\n".join(warnings),
                }
            )
    return pd.DataFrame(rows)


def _on_long_stops(runs: Sequence[Run]) -> list[str]:
    """In a steady hour, trucks stand for as long within it as those stand that set out within it."""
    within_s = 0.0
    owed_s = 0.0
    for run in runs:
        assert run.request.window_s
        begin_s, end_s = run.request.window_s
        for van, made in zip(run.request.vans, run.outcome.stop_times_s, strict=True):
            for stood in made:
                within_s += max(0, min(stood.end_s, end_s) - max(stood.begin_s, begin_s))
                if begin_s <= van.depart_s < end_s:
                    owed_s += stood.end_s - stood.begin_s
    if within_s >= _LEAST_SHARE_MEASURED * owed_s:
        return []
    missed = 1 - within_s / owed_s
    return [f"stops outlast the measured traffic for {missed:.0%} of their time, so the simulated delay is too low"]


def _measured(run: Run, trucks: Sequence[Truck], baseline_hours: float) -> dict[str, float]:
    assert run.request.window_s
    begin_s, end_s = run.request.window_s

    def counts(truck: Truck) -> bool:
        return begin_s <= truck.depart_s < end_s

    simulated = zip((truck for truck in trucks if truck.van), run.outcome.van_times_s, strict=True)
    driving_s = [truck.driving_s(times_s) for truck, times_s in simulated if counts(truck)]
    minutes = [seconds / 60 for seconds in driving_s if seconds is not None]
    return {
        "extra_car_delay_h": (run.outcome.car_hours - baseline_hours) * 3600 / (end_s - begin_s),
        "truck_time_min": sum(minutes) / len(minutes) if minutes else math.nan,
        "trucks": len(minutes),
        "trucks_rerouted": sum(truck.rerouted for truck in trucks if counts(truck)),
        "trucks_unroutable": sum(truck.van is None for truck in trucks if counts(truck)),
        "teleports": run.outcome.teleports,
    }


def flow_table(measured: Network) -> pd.DataFrame:
    """In the form that `network.flows` reads."""
    return measured.links[["link", "car_flow", "car_time_min"]].rename(columns={"car_flow": "flow"})

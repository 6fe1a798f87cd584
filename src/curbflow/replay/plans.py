"""Plan on the flows that the cars-alone runs measured."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from curbflow.cases.planner import Planner
from curbflow.cases.setup import set_up
from curbflow.cases.tables import car_delay_h, truck_latency_min
from curbflow.config.cases import Case
from curbflow.latency import SHAPES, RoadModel
from curbflow.network.model import Network


def measured_flows(network: Network, runs: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Means over the seeds, in the form that `network.flows` reads."""
    totals = pd.concat(runs).groupby("link").sum().reindex(network.links["link"])
    flows = {"flow": totals["flow"].fillna(0) / len(runs), "car_time_min": totals["total_s"] / totals["cars"] / 60}
    return pd.DataFrame(flows).reset_index()


def plan_on(
    network: Network, flows: pd.DataFrame, car_trips: float, case: Case, models: Sequence[RoadModel]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """A row for each plan and model, with its prediction and its routes; and each link's road type."""
    links = network.links.assign(car_flow=flows["flow"], car_time_min=flows["car_time_min"])
    network = replace(network, links=links, flow_source="simulated")
    rows = []
    for shape in SHAPES:
        setup = set_up(network, case.model_copy(update={"model": shape, "car_trips": car_trips}), models)
        planner = Planner(setup)
        plans = {"trucks_alone": planner.trucks_alone(1), "gamma=1": planner.plan(1), "gamma=0": planner.plan(0)}
        for name, plan in plans.items():
            rows.append(
                {
                    "plan": name,
                    "model": shape,
                    "extra_car_delay_h": car_delay_h(setup, plan),
                    "truck_time_min": truck_latency_min(plan),
                    "routes": [
                        list(dict.fromkeys(setup.network.links["link"].iloc[path])) for path in plan.paths.paths
                    ],
                    "trucks_per_hour": plan.trucks.tolist(),
                }
            )
    return pd.DataFrame(rows), dict(zip(setup.network.links["link"], setup.roads.road, strict=True))

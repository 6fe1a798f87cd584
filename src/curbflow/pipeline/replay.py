"""The stage that simulates a case's plans in a city: its own, or its network under made-up traffic."""

import json
import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from curbflow._errors import located
from curbflow._figures import Z_95, interval
from curbflow._store import read_table, write_table
from curbflow.config.cases import Case, Replay
from curbflow.config.roads import Road
from curbflow.pipeline.study import RESULTS, Study

# Traffic keeps coming for this long after the window, so that its last vehicles meet the same streets.
_COOL_DOWN_S = 600


def replayed(study: Study, targets: Collection[str]) -> list[str]:
    """A case in a city always is. Another is first replayed by that target, and from then on kept current."""
    cases = {name: case for name, case in study.cases.items() if case.replay or case.city}
    if "replay" in targets and not cases:
        sys.exit("no case is set to be replayed; add `replay: true` to one on a SUMO or OSM network")
    return [
        name for name, case in cases.items() if case.city or "replay" in targets or (RESULTS / "replay" / name).exists()
    ]


def city_of(study: Study, case: str) -> str:
    if not (study.cases[case].city or study.cases[case].replay):
        sys.exit(f"cases.{case}: add `replay: true` to simulate this case")
    return study.cases[case].city or f"replay.{case}"


def replay_cities(study: Study) -> Iterator[dict[str, Any]]:
    """The vehicles are those of the first road type. Drivers pass if they do on the case's one-lane road."""
    for name, case in study.cases.items():
        if (replay := case.replay) and case.network:
            roads, street = study.config.roads, study.config.street(next(iter(study.config.roads)))
            one_lane = (
                [roads[case.roads[1]]] if 1 in case.roads else [road for road in roads.values() if road.lanes == 1]
            )
            keys = case.network.model_dump(include={"osm", "sumo", "example", "truck_weight_t", "truck_height_m"})
            city = {"network": keys, "cars_veh_h": replay.cars_veh_h, "seed": replay.seed, "begin": "0:00"}
            city |= {
                "hours": (replay.warmup_s + replay.measure_s + _COOL_DOWN_S) / 3600,
                "max_runs": 9 * replay.seeds + 2,
            }
            city |= {"passing": bool(one_lane and one_lane[0].passing)}
            yield {
                "name": f"replay.{name}",
                "place": f"cases.{name}.replay",
                "city": city,
                "car": street.car,
                "van": street.truck,
            }


def closing(study: Study) -> Iterator[str]:
    for name in replayed(study, ()):
        table = read_table(RESULTS / "replay" / name / "comparison.parquet").query("quantity == 'extra_car_delay_h'")
        yield f"{name} in SUMO, extra car-hours an hour:"
        for row in table.itertuples():
            simulated = interval(row.simulated, (row.simulated_high - row.simulated) / Z_95)
            yield f"  {row.plan} ({row.model}): {simulated}, where {row.predicted:.2f} was predicted"


def replay_plans(
    name: str,
    case: Case,
    roads: dict[str, Road],
    *,
    scenario: Path,
    survey: Path,
    network: Path,
    omega: list[Path],
    solved: list[Path],
    orders: Path,
    flows: Path,
) -> str:
    from curbflow.cases.roads import read_road_models
    from curbflow.city import replay, tables
    from curbflow.city.runs import Order, write_orders
    from curbflow.city.simulator import Simulator
    from curbflow.city.streets import Streets
    from curbflow.city.survey import Survey
    from curbflow.network.model import read_network
    from curbflow.network.sumo_file import read_net

    simulator, found = Simulator.open(scenario), Survey.read(survey)
    streets, settings = Streets(read_net(simulator.net)), case.replay or Replay.model_validate({"seeds": 6})
    measured = tables.measured_network(tables.for_vans(read_network(network.parent), streets), found)
    with located(f"cases.{name}", "."):
        if case.city:
            plans, window_s = replay.plans_as_solved(*map(read_table, solved)), found.window_s
            on_link: dict[str, Road] = defaultdict(
                lambda: Road.model_validate({"lanes": 1, "dwell_s": case.trucks.dwell_s})
            )
        else:
            plans, types = replay.plans_by_omega(measured, case, read_road_models(omega))
            window_s = settings.warmup_s, settings.warmup_s + settings.measure_s
            on_link = {link: roads[kind] for link, kind in types.items()}
        dispatcher, wanted = replay.Dispatcher(streets, on_link, found.window_s), []
        for seed in (simulator.seed_of("replay", k) for k in range(settings.seeds)):
            wanted.append(Order("replay", seed, window_s=window_s))
            for plan in plans:
                drawn = list(dispatcher.trucks(plan, seed))
                draws = [(window_s[0] <= time < window_s[1], bool(van), *rest) for time, van, *rest in drawn]
                plan.setdefault("draws", {})[seed] = draws
                vans = [van for _, van, _, _ in drawn if van]
                wanted.append(Order("replay", seed, vans, f"{plan['plan']}, {plan['model']}", window_s=window_s))
    patience_s = max(simulator.patience_s(order.vans) for order in wanted)
    write_orders(orders, [order._replace(patience_s=patience_s) for order in wanted], plans=plans)
    write_table(
        flows, measured.links[["link", "car_flow", "car_time_min"]].rename(columns={"car_flow": "flow"}), case.plain()
    )
    return f"{len(plans)} plans in {len(wanted)} runs."


def replay_compare(case: dict[str, Any], *, orders: Path, runs: list[Path], comparison: Path) -> str:
    from curbflow.city.replay import compare
    from curbflow.city.runs import read_records

    write_table(
        comparison, table := compare(json.loads(orders.read_bytes())["plans"], read_records(runs)), {"case": case}
    )
    return str(table.to_string())

"""The stage that simulates a case's plans on its whole network."""

import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from curbflow._errors import located
from curbflow._store import atomic, read_metadata, read_table, write_table
from curbflow.config.cases import Case, NetworkSource, Replay
from curbflow.config.roads import Street
from curbflow.pipeline.study import RESULTS, Study


def replayed(study: Study, targets: Collection[str]) -> list[str]:
    """A replay is first made by the `replay` target, and from then on kept current by every run."""
    names = [name for name, case in study.cases.items() if case.replay]
    if "replay" in targets and not names:
        sys.exit("no case is set to be replayed; add `replay: true` to one on a SUMO or OSM network")
    return [name for name in names if "replay" in targets or (RESULTS / "replay" / name).exists()]


def settings(study: Study, case: str) -> Replay:
    return study.cases[case].replay or sys.exit(f"cases.{case}: add `replay: true` to simulate this case")


def streets(study: Study) -> dict[str, Street]:
    return {name: study.config.street(name) for name in study.config.roads}


def replay_net(source: NetworkSource, *, net: Path) -> str:
    from curbflow.replay.city import copy_net

    with atomic(net) as scratch:
        copy_net(source, scratch)
    return "The SUMO network is ready."


def replay_cars(replay: Replay, streets: dict[str, Street], seed: int, *, net: Path, cars: Path) -> str:
    from curbflow.replay.city import City
    from curbflow.replay.runs import cars_alone

    links, totals = cars_alone(City(net, replay, streets, seed))
    write_table(cars, links, replay.plain(), totals=totals)
    return str(totals)


def replay_plans(
    name: str, case: Case, *, network: Path, omega: list[Path], cars: list[Path], plans: Path, flows: Path
) -> str:
    from curbflow.cases.roads import read_road_models
    from curbflow.network.model import read_network
    from curbflow.replay.plans import measured_flows, plan_on

    assert case.replay
    measured = measured_flows(loaded := read_network(network.parent), [read_table(path) for path in cars])
    with located(f"cases.{name}", "."):
        table, link_roads = plan_on(loaded, measured, case.replay.cars_veh_h, case, read_road_models(omega))
    write_table(plans, table, case.plain(), link_roads=link_roads)
    write_table(flows, measured, case.plain())
    return str(table.iloc[:, :5].to_string())


def replay_trucks(
    replay: Replay, streets: dict[str, Street], seed: int, *, net: Path, plans: Path, trucks: Path
) -> str:
    from curbflow.replay.city import City
    from curbflow.replay.runs import with_trucks

    roads = {link: streets[name].road for link, name in read_metadata(plans)["link_roads"].items()}
    table = with_trucks(City(net, replay, streets, seed), read_table(plans), roads)
    write_table(trucks, table, {"replay": replay.plain(), "streets": {k: v.plain() for k, v in streets.items()}})
    return str(table.to_string())


def replay_compare(case: dict[str, Any], *, plans: Path, cars: list[Path], trucks: list[Path], comparison: Path) -> str:
    from curbflow.replay.compare import compare

    table = compare(read_table(plans), [read_metadata(path)["totals"] for path in cars], list(map(read_table, trucks)))
    write_table(comparison, table, {"case": case})
    return str(table.to_string())

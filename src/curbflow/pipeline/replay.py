"""The stage that simulates a case's plans in a city: its own, or its network under made-up traffic.

The Snakefile and every batch of a city's runs load this module, so its jobs import their work themselves.
"""

import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from curbflow._errors import located
from curbflow._figures import Z_95, interval
from curbflow._records import read_record, write_record
from curbflow._store import read_table, write_table
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.setting import replay_city
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runs import read_runs
from curbflow.config.cases import Case
from curbflow.config.roads import Road
from curbflow.pipeline.study import RESULTS, Study


def replayed(study: Study, targets: Collection[str]) -> list[str]:
    """A case in a simulated city always is. Another is first replayed by that target, and from then on kept current."""
    cases = {name: case for name, case in study.cases.items() if _can_be_replayed(study, case)}
    if "replay" in targets and not cases:
        sys.exit("no case is set to be replayed; add `replay: true` to one on a SUMO or OSM network")
    return [
        name for name, case in cases.items() if case.city or "replay" in targets or (RESULTS / "replay" / name).exists()
    ]


def _can_be_replayed(study: Study, case: Case) -> bool:
    return study.config.cities[case.city].is_simulated if case.city else bool(case.replay)


def city_of(study: Study, case: str) -> str:
    if not (study.cases[case].city or study.cases[case].replay):
        sys.exit(f"cases.{case}: add `replay: true` to simulate this case")
    return study.cases[case].city or replay_city(case)


def solved_tables(study: Study, case: str) -> list[str]:
    """A case on a network is planned again, and needs none."""
    tables = ("summary", "routes") if study.cases[case].city else ()
    return [f"{RESULTS}/cases/{case}/{table}.parquet" for table in tables]


def closing(study: Study) -> Iterator[str]:
    for name in replayed(study, ()):
        table = read_table(RESULTS / "replay" / name / "comparison.parquet").query("quantity == 'extra_car_delay_h'")
        yield f"{name} in SUMO, extra car-hours an hour:"
        for row in table.itertuples():
            simulated = interval(row.simulated, (row.simulated_high - row.simulated) / Z_95)
            if not row.seeds:
                simulated = "not known"
            yield f"  {row.plan} ({row.model}): {simulated}, where {row.predicted:.2f} was predicted"
            yield from (f"    warning: {line}" for line in row.warnings.splitlines())


def replay_plans(
    name: str,
    case: Case,
    roads: dict[str, Road],
    *,
    scenario: Path,
    baseline: Path,
    network: Path,
    omega: list[Path],
    solved: list[Path],
    requests: Path,
    flows: Path,
) -> str:
    from curbflow.cases.in_city.replay import as_solved, flow_table, replay_runs, under_each_model
    from curbflow.city.networks import baseline_network, for_vans
    from curbflow.network.model import read_network
    from curbflow.streets.omega import read_road_models

    city = Scenario.open(scenario)
    without_vans = read_record(Baseline, baseline)
    measured = baseline_network(for_vans(read_network(network.parent), city.streets), city.streets, without_vans)
    with located(f"cases.{name}", "."):
        if case.city:
            predictions = as_solved(case, city, without_vans, *map(read_table, solved))
        else:
            predictions = under_each_model(case, measured, read_road_models(omega), roads)
        wanted = replay_runs(case, city, without_vans, predictions)
    write_record(requests, wanted)
    write_table(flows, flow_table(measured), case.plain())
    return f"{len(wanted.plans)} plans in {len(wanted.requests)} runs."


def replay_compare(case: dict[str, Any], *, requests: Path, runs: list[Path], comparison: Path) -> str:
    from curbflow.cases.in_city.replay import ReplayRuns, compare

    table = compare(read_record(ReplayRuns, requests), read_runs(runs))
    write_table(comparison, table, {"case": case})
    return str(table.to_string())

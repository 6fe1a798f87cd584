"""Routes fitted to counts: how well SUMO then meets them, and how many cars start or end on a counted link.

python benchmarks/counts.py [MAP COUNTS]...

It first takes counts on a third of the links of the Cologne scenario, and then each map with its counts.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import city_keys, machine, sample

from curbflow._runs import RunStore
from curbflow.city.result import count_table
from curbflow.city.scenario.prepare import prepare
from curbflow.city.scenario.scenario import Count, Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import Detail, Run, RunRequest
from curbflow.config.cities import City
from curbflow.config.root import Config
from curbflow.simulation.measure import read_output


def simulated(folder: Path, seeds: int, **keys) -> tuple[Scenario, list[Run]]:
    vehicles = Config().vehicles
    scenario = prepare(City(**keys), vehicles["car"], vehicles["van"], folder / "scenario.json")
    requests = [RunRequest("alone", seed, detail=Detail.TALLY) for seed in range(seeds)]
    return scenario, Runner(scenario, RunStore(folder, "a", {}, "", [])).runs(requests)


def on_the_routes(scenario: Scenario) -> str:
    counted = {count.link for count in scenario.manifest.counts}
    flows = list(read_output(scenario.folder / "traffic.rou.xml").iter("flow"))
    veh_s = np.array([float(flow.attrib["period"][4:-1]) for flow in flows])
    routes = [flow[0].attrib["edges"].split() for flow in flows]
    one_link = veh_s @ [len(route) == 1 and route[0] in counted for route in routes] / veh_s.sum()
    either_end = veh_s @ [route[0] in counted or route[-1] in counted for route in routes] / veh_s.sum()
    return (
        f"{3600 * veh_s.sum():,.0f} trips an hour; {one_link:.1%} drive only a counted link, "
        f"and {either_end:.1%} start or end on one"
    )


def in_cologne(folder: Path) -> None:
    scenario, runs = simulated(folder, 1, **city_keys("cologne8"))
    flows = pd.Series(Baseline.of(scenario, runs).flow, scenario.streets.ids, name="flow").rename_axis("link")
    counted = np.random.default_rng(1).permutation(len(flows)) < len(flows) / 3
    flows[counted].to_csv(folder / "counts.csv")
    network = {"sumo": sample("scenarios/cologne8/cologne8.net.xml")}
    scenario, runs = simulated(folder, 5, network=network, counts=folder / "counts.csv")
    every_link = [Count(link, None, flow) for link, flow in flows.items()]
    geh = count_table(every_link, scenario.streets, Baseline.of(scenario, runs))["geh"]
    print(f"Cologne: {on_the_routes(scenario)}")
    for name, chosen in (("counted", counted), ("other", ~counted)):
        print(f"  {chosen.sum()} {name} links: {(geh[chosen] < 5).mean():.0%} have a GEH under 5")


def on_a_map(folder: Path, osm: Path, counts: Path) -> None:
    scenario, runs = simulated(folder, 1, network={"osm": osm}, counts=counts, hours=0.5)
    geh = count_table(scenario.manifest.counts, scenario.streets, Baseline.of(scenario, runs))["geh"]
    print(f"{osm.name}: {on_the_routes(scenario)}")
    print(f"  {(geh < 5).mean():.0%} of the counts have a GEH under 5; {runs[0].outcome.teleports} teleports")


def main(files: list[Path]) -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        in_cologne(Path(scratch))
        for osm, counts in zip(files[::2], files[1::2], strict=True):
            on_a_map(Path(scratch), osm, counts)


if __name__ == "__main__":
    main([Path(name).resolve() for name in sys.argv[1:]])

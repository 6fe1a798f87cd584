"""Traffic from the counts on a third of Cologne's links: python benchmarks/counts.py"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import city_keys, machine, sample

from curbflow._runs import RunStore
from curbflow.city.result import count_table
from curbflow.city.scenario.prepare import prepare
from curbflow.city.scenario.scenario import Count
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import Detail, RunRequest
from curbflow.config.cities import City
from curbflow.config.root import Config
from curbflow.streets.graph import Streets


def measured(folder: Path, seeds: int, **keys) -> tuple[Streets, Baseline]:
    vehicles = Config().vehicles
    scenario = prepare(City(**keys), vehicles["car"], vehicles["van"], folder / "scenario.json")
    requests = [RunRequest("alone", seed, detail=Detail.TALLY) for seed in range(seeds)]
    return scenario.streets, Baseline.of(scenario, Runner(scenario, RunStore(folder, "a", {}, "", [])).runs(requests))


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        streets, real = measured(folder, 1, **city_keys("cologne8"))
        flows = pd.Series(real.flow, streets.ids, name="flow").rename_axis("link")
        counted = np.random.default_rng(1).permutation(len(flows)) < len(flows) / 3
        flows[counted].to_csv(folder / "counts.csv")
        network = {"sumo": sample("scenarios/cologne8/cologne8.net.xml")}
        every_link = [Count(link, None, flow) for link, flow in flows.items()]
        geh = count_table(every_link, *measured(folder, 5, network=network, counts=folder / "counts.csv"))["geh"]
    for name, chosen in (("counted", counted), ("other", ~counted)):
        print(f"{chosen.sum()} {name} links: {(geh[chosen] < 5).mean():.0%} have a GEH under 5")


if __name__ == "__main__":
    main()

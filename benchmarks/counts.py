"""Traffic from the counts on a third of Cologne's links: python benchmarks/counts.py"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import city_keys, machine, sample

from curbflow._runs import RunStore
from curbflow.city.prepare import prepare
from curbflow.city.runs import Order, Runner
from curbflow.city.streets import Streets
from curbflow.city.survey import Survey
from curbflow.city.tables import count_table
from curbflow.config.cities import City
from curbflow.config.root import Config
from curbflow.network.sumo_file import read_net


def survey(folder: Path, seeds: int, **keys) -> Survey:
    vehicles = Config().vehicles
    simulator = prepare(City(**keys), vehicles["car"], vehicles["van"], folder / "scenario.json")
    runs = Runner(simulator, RunStore(folder, "a", {}, "", [])).records(
        [Order("", k, keep="tally") for k in range(seeds)]
    )
    return Survey.of(Streets(read_net(simulator.net)), runs, simulator.begin_s, simulator.end_s)


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as scratch:
        real = survey(folder := Path(scratch), 1, **city_keys("cologne8"))
        flows = pd.Series(real.flow, real.ids, name="flow").rename_axis("link")
        counted = np.random.default_rng(1).permutation(len(flows)) < len(flows) / 3
        flows[counted].to_csv(folder / "counts.csv")
        network = {"sumo": sample("scenarios/cologne8/cologne8.net.xml")}
        geh = count_table(flows.to_dict(), survey(folder, 5, network=network, counts=folder / "counts.csv"))["geh"]
    for name, chosen in (("counted", counted), ("other", ~counted)):
        print(f"{chosen.sum()} {name} links: {(geh[chosen] < 5).mean():.0%} have a GEH under 5")


if __name__ == "__main__":
    main()

"""A city that the pipeline has priced in the current folder, ready for further runs."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import chain
from pathlib import Path

import yaml
from common import pipeline

from curbflow._records import read_record
from curbflow.city.fitting.design import Designer
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import WHOLE, Run, RunRequest
from curbflow.city.tiling.tiles import TiledCity, TilePlan
from curbflow.pipeline.cities import store_of
from curbflow.pipeline.study import Study
from curbflow.streets.stored import read_priced_city

_RUNS_A_TASK = 6


class PricedCity:
    def __init__(self, name: str, config: dict, *, probed: bool = True) -> None:
        """One that is not `probed` has only its tiles and their baselines."""
        self.config_file = Path(f"{name}.yaml")
        self.config_file.write_text(yaml.safe_dump(config))
        self.make(f"results/cities/{name}/curbs.parquet" if probed else f"results/work/cities/{name}/validation.json")
        self.work = Path("results/work/cities", name)
        self.study = Study.load(self.config_file)
        self.scenario = Scenario.open(self.work / "scenario.json")
        self.baseline = read_record(Baseline, self.work / "baseline.json")
        self.prices = read_priced_city(Path("results/cities", name)).place.prices if probed else None
        self.tiled = TiledCity(self.work / "scenario.json", read_record(TilePlan, self.work / "tiles.json"))
        self.designer = Designer(self.scenario, self.baseline)
        self.runner = Runner(self.scenario, store_of(self.study, name), self.baseline)

    def make(self, target: str) -> float:
        """Returns the wall time."""
        return pipeline(Path(), "--configfile", str(self.config_file), target)

    def runs(self, requests: Sequence[RunRequest], runner: Runner | None = None) -> list[Run]:
        """On all cores. `runner` takes the place of the whole city's."""
        runners = {WHOLE: runner or self.runner}
        for tile in self.tiled.tiles:
            runners.setdefault(
                tile.name, Runner(tile.scenario, replace(self.runner.store, shelf=tile.name), tile.baseline)
            )
        made = {}
        with ProcessPoolExecutor() as cores:
            for tile, own in runners.items():
                numbers = [number for number, request in enumerate(requests) if request.tile == tile]
                tasks = [numbers[first : first + _RUNS_A_TASK] for first in range(0, len(numbers), _RUNS_A_TASK)]
                runs = cores.map(own.runs, [[requests[number] for number in task] for task in tasks])
                made.update(zip(numbers, chain.from_iterable(runs), strict=True))
        return [made[number] for number in range(len(requests))]

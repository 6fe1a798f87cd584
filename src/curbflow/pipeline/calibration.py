"""The stage that simulates each road type and fits ω."""

import math
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

from curbflow._errors import located
from curbflow._figures import interval
from curbflow._store import atomic, joined, read_table, write_table
from curbflow.calibration.design import batch_of, runs_of
from curbflow.calibration.estimates import estimates
from curbflow.calibration.stored import RoadStore
from curbflow.calibration.sweep import Sweep, read_records, write_records
from curbflow.config.roads import MAX_BATCHES
from curbflow.pipeline.study import RESULTS, WORK, Study
from curbflow.simulation import scenario

TABLES = ("omega", "runs", "capacity", "outflow", "validation")
# Starting a job takes half a second, which is 4% of the shortest batch.
_SHORTEST_BATCH_S = 12
_LONGEST_BATCH_S = 300
_CORES = 16


class Estimate(NamedTuple):
    runs: int
    cpu_s: float


class Batch(NamedTuple):
    step: str
    number: int
    among: int


def batch_count(cost_s: float) -> int:
    to_fill_cores = min(_CORES, math.ceil(cost_s / _SHORTEST_BATCH_S))
    to_keep_short = math.ceil(cost_s / _LONGEST_BATCH_S)
    return min(MAX_BATCHES, max(1, to_fill_cores, to_keep_short))


@dataclass(frozen=True)
class Schedule:
    """A road's sweep, cut into steps and batches."""

    sweep: Sweep

    @cached_property
    def estimates(self) -> dict[str, Estimate]:
        return {step: Estimate(runs, cpu_s) for step, (runs, cpu_s) in estimates(self.sweep).items()}

    @property
    def steps(self) -> list[str]:
        return list(self.estimates)

    @cached_property
    def batches(self) -> dict[str, Batch]:
        batches = {}
        for step, estimate in self.estimates.items():
            count = self.sweep.settings.batches or batch_count(estimate.cpu_s)
            for number in range(count):
                batches[f"{step}-{number + 1}"] = Batch(step, number, count)
        return batches

    def before(self, name: str) -> list[str]:
        """The batches that one builds on."""
        step = self.batches[name].step
        earlier_steps = ["baseline"] if step == "lengths" else self.steps[: self.steps.index(step)]
        return [other for other, batch in self.batches.items() if batch.step in earlier_steps]

    def cost_s(self, name: str) -> int:
        batch = self.batches[name]
        return math.ceil(self.estimates[batch.step].cpu_s / batch.among)

    def steps_left(self, name: str) -> int:
        return len(self.steps) - self.steps.index(self.batches[name].step)


@cache
def roads(study: Study) -> dict[str, Schedule]:
    schedules = {}
    for protocol, config in (("corrected", study.config), ("paper", study.paper)):
        for name in config.roads:
            sweep = Sweep(protocol=protocol, name=name, street=config.street(name), settings=config.calibration)
            schedules[f"{protocol}-{name}"] = Schedule(sweep)
    return schedules


@cache
def stores(study: Study) -> list[RoadStore]:
    return [store_of(road.sweep) for road in roads(study).values()]


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    for road, store in zip(roads(study).values(), stores(study), strict=True):
        with located(f"roads.{road.sweep.name}"):
            complete = store.complete(road.steps)
        title = f"road {road.sweep.name} ({road.sweep.protocol})"
        if complete:
            yield f"{title}: already simulated", 0.0
            continue
        runs = sum(estimate.runs for estimate in road.estimates.values())
        cpu_s = sum(estimate.cpu_s for estimate in road.estimates.values())
        yield f"{title}: up to about {runs:,.0f} SUMO runs, {cpu_s / 60:,.1f} CPU-minutes", cpu_s


def closing(study: Study) -> Iterator[str]:
    """The paper's own roads show in its scorecard."""
    for road in read_table(RESULTS / "calibration" / "omega.parquet").itertuples():
        if road.protocol == "corrected":
            yield from omega_lines(road)


def omega_lines(road: Any) -> Iterator[str]:
    """Of a row of omega.parquet."""
    yield (
        f"{road.road}: ω_stop = {interval(road.omega_stop, road.omega_stop_se)}, ω_total = {road.omega_total:.3f}, "
        f"fitted up to {road.fit_up_to:.0%} of {road.fit_relative_to.replace('_', ' ')}"
    )
    if road.saturation_target_veh_h > 0:
        flows = f"{road.saturation_flow_veh_h:,.0f} veh/h a lane, for {road.saturation_target_veh_h:,.0f} measured"
        yield f"  a headway of {road.headway_s:.2f} s gives {flows}"
    yield from (f"  warning: {line}" for line in road.warnings.splitlines())


def store_of(sweep: Sweep) -> RoadStore:
    return RoadStore.of(sweep, WORK / "sweeps")


def build_road(sweep: Sweep, *, net: Path) -> str:
    with located(f"roads.{sweep.name}"), tempfile.TemporaryDirectory() as folder, atomic(net) as scratch:
        street = store_of(sweep).tuned.street
        built = scenario.build_road(street, sweep.settings, Path(folder))
        shutil.copyfile(built, scratch)
    return f"Built; its lanes, length and speed read back as configured. The headway is {street.car.headway_s:g} s."


def simulate(sweep: Sweep, batch: Batch, *, net: Path, earlier: list[Path], runs: Path) -> str:
    with located(f"roads.{sweep.name}"):
        store = store_of(sweep)
        tuned = store.tuned
        step_runs = runs_of(batch.step, tuned, read_records(earlier))
        wanted = batch_of(step_runs, tuned, batch.number, batch.among)
        records, simulated = store.records(wanted, net)
    write_records(runs, records)
    return f"Simulated {simulated} runs; {len(records) - simulated} were stored."


def fit(sweep: Sweep, *, batches: list[Path], tables: list[Path]) -> str:
    # Imported here, so that the jobs that only simulate do not pay for pandas and scikit-learn.
    from curbflow.calibration.tables import sweep_tables

    with located(f"roads.{sweep.name}"):
        store = store_of(sweep)
        fitted = sweep_tables(store.tuned, read_records(batches), store.drivers)
    for path in tables:
        write_table(path, fitted[path.stem], sweep.plain())
    return str(fitted["omega"].iloc[0].to_string())


def gather_calibration(config: dict[str, Any], *, parts: list[Path], tables: list[Path]) -> str:
    for path in tables:
        of_each_road = [part for part in parts if part.name == path.name]
        write_table(path, joined(of_each_road, "protocol", "road"), config)
    return f"{len(parts) // len(tables)} roads."

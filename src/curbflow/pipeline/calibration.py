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


class Batch(NamedTuple):
    step: str
    number: int
    among: int


def batch_count(cost_s: float) -> int:
    to_fill_cores = min(_CORES, math.ceil(cost_s / _SHORTEST_BATCH_S))
    return min(MAX_BATCHES, max(1, to_fill_cores, math.ceil(cost_s / _LONGEST_BATCH_S)))


@dataclass(frozen=True)
class Schedule:
    """A road's sweep, cut into steps and batches."""

    sweep: Sweep

    @cached_property
    def estimates(self) -> dict[str, tuple[int, float]]:
        return estimates(self.sweep)

    @cached_property
    def batches(self) -> dict[str, Batch]:
        counts = {step: self.sweep.settings.batches or batch_count(s) for step, (_, s) in self.estimates.items()}
        return {f"{step}-{k + 1}": Batch(step, k, count) for step, count in counts.items() for k in range(count)}

    def before(self, batch: str | None = None) -> list[str]:
        """The batches that one builds on; by default, all."""
        steps = list(self.estimates)
        if batch:
            steps = ["baseline"] if (step := self.batches[batch].step) == "lengths" else steps[: steps.index(step)]
        return [name for name, each in self.batches.items() if each.step in steps]

    def cost_s(self, batch: str) -> int:
        return math.ceil(self.estimates[self.batches[batch].step][1] / self.batches[batch].among)

    def steps_left(self, batch: str) -> int:
        return len(self.estimates) - list(self.estimates).index(self.batches[batch].step)


@cache
def roads(study: Study) -> dict[str, Schedule]:
    return {
        f"{protocol}-{name}": Schedule(
            Sweep(protocol=protocol, name=name, street=config.street(name), settings=config.calibration)
        )
        for protocol, config in (("corrected", study.config), ("paper", study.paper))
        for name in config.roads
    }


@cache
def stores(study: Study) -> list[RoadStore]:
    return [store_of(road.sweep) for road in roads(study).values()]


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    for road, store in zip(roads(study).values(), stores(study), strict=True):
        runs, cpu_s = (sum(column) for column in zip(*road.estimates.values(), strict=True))
        with located(f"roads.{road.sweep.name}"):
            left_s = 0.0 if store.complete(list(road.estimates)) else cpu_s
        work = f"up to about {runs:,.0f} SUMO runs, {cpu_s / 60:,.1f} CPU-minutes" if left_s else "already simulated"
        yield f"road {road.sweep.name} ({road.sweep.protocol}): {work}", left_s


def closing(study: Study) -> Iterator[str]:
    for road in read_table(RESULTS / "calibration" / "omega.parquet").itertuples():
        yield (
            f"{road.road} ({road.protocol}): ω_stop = {interval(road.omega_stop, road.omega_stop_se)}, "
            f"ω_total = {road.omega_total:.3f}, "
            f"fitted up to {road.fit_up_to:.0%} of {road.fit_relative_to.replace('_', ' ')}"
        )
        if road.saturation_target_veh_h > 0:
            flows = f"{road.saturation_flow_veh_h:,.0f} veh/h a lane, for {road.saturation_target_veh_h:,.0f} measured"
            yield f"  a headway of {road.headway_s:.2f} s gives {flows}"
        yield from (f"  warning: {line}" for line in road.warnings.splitlines() if road.protocol == "corrected")


def store_of(sweep: Sweep) -> RoadStore:
    return RoadStore.of(sweep, WORK / "sweeps")


def build_road(sweep: Sweep, *, net: Path) -> str:
    with located(f"roads.{sweep.name}"), tempfile.TemporaryDirectory() as folder, atomic(net) as scratch:
        shutil.copyfile(
            scenario.build_road(street := store_of(sweep).tuned.street, sweep.settings, Path(folder)), scratch
        )
    return f"Built; its lanes, length and speed read back as configured. The headway is {street.car.headway_s:g} s."


def simulate(sweep: Sweep, batch: Batch, *, net: Path, earlier: list[Path], runs: Path) -> str:
    with located(f"roads.{sweep.name}"):
        sweep = (store := store_of(sweep)).tuned
        wanted = batch_of(runs_of(batch.step, sweep, read_records(earlier)), sweep, batch.number, batch.among)
        records, simulated = store.records(wanted, net)
    write_records(runs, records)
    return f"Simulated {simulated} runs; {len(records) - simulated} were stored."


def fit(sweep: Sweep, *, batches: list[Path], tables: list[Path]) -> str:
    from curbflow.calibration.tables import sweep_tables

    with located(f"roads.{sweep.name}"):
        fitted = sweep_tables((store := store_of(sweep)).tuned, read_records(batches), store.drivers)
    for path in tables:
        write_table(path, fitted[path.stem], sweep.plain())
    return str(fitted["omega"].iloc[0].to_string())


def gather_calibration(config: dict[str, Any], *, parts: list[Path], tables: list[Path]) -> str:
    for path in tables:
        write_table(path, joined((part for part in parts if part.name == path.name), "protocol", "road"), config)
    return f"{len(parts) // len(tables)} roads."

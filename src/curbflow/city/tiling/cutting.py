"""Decide which tiles a city with a baseline needs, and cut them from one of its runs."""

import math
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from curbflow._errors import located
from curbflow._records import write_record
from curbflow._runs import RunStore
from curbflow._types import IntArray
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.recordings import recording_of
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import Run
from curbflow.city.tiling.budget import Budget, default_tile_runs, quiet_runs, run_cpu_s
from curbflow.city.tiling.first_run import baseline_request
from curbflow.city.tiling.hours import Period, hours_of, probed_periods
from curbflow.city.tiling.tile_traffic import entrances_to, read_recording
from curbflow.city.tiling.tiles import Driving, Layout, TilePlan, TileShape, TileToCut, baseline_beside, manifest_of
from curbflow.streets.graph import Streets


def driving_on(links: IntArray, streets: Streets, baseline: Baseline) -> Driving:
    flow = baseline.flow[links]
    return Driving(float(flow @ streets.driven_m[links]) / 1000, float(flow @ baseline.time_s[links]) / 3600)


def plan_tiles(
    runner: Runner,
    baseline: Baseline,
    baseline_runs: Sequence[Run],
    layout: Layout,
    budget: Budget,
    max_runs: int | None,
) -> TilePlan:
    scenario = runner.scenario
    hours = hours_of(baseline, layout.profile)
    periods = probed_periods(baseline, hours, probes_single_hours=layout.probes_single_hours)
    cut_periods = periods if layout.is_cut else periods[1:]
    if not cut_periods:
        return TilePlan(layout, hours, periods, to_cut=[], budget=budget, tile_budget=budget, recording="")

    typical = _typical_run(baseline, baseline_runs)
    in_that_run = Baseline.of(scenario, [typical], baseline.window_s)
    shapes = layout.shapes or [TileShape.of_all(len(scenario.streets))]
    to_cut = []
    cpu_s = []
    for period in cut_periods:
        traffic = period.traffic(in_that_run)
        length_h = (period.span.end_s - period.span.begin_s) / 3600
        for number, shape in enumerate(shapes, 1):
            name = f"{number}" if period is periods[0] else f"{number}-quiet"
            to_cut.append(TileToCut(name, shape, period, driving_on(shape.own, scenario.streets, traffic)))
            car_hours = length_h * driving_on(shape.links, scenario.streets, traffic).car_hours
            cpu_s.append(run_cpu_s(car_hours, len(shape.links), length_h))
    if layout.is_cut:
        runs = max_runs or default_tile_runs(
            cpu_s, len(layout.shapes), layout.priced.sum(), scenario.streets.curbs.sum()
        )
    else:
        runs = quiet_runs(budget.runs)
    recording = recording_of(runner.store, scenario, typical.request)
    tile_budget = Budget.of(runs, with_sets=False)
    return TilePlan(layout, hours, periods, to_cut, budget, tile_budget, str(recording))


def _typical_run(baseline: Baseline, baseline_runs: Sequence[Run]) -> Run:
    """The middle one of those that flow."""
    by_hours = sorted(baseline.lockups.flowing(baseline_runs) or baseline_runs, key=lambda run: run.outcome.car_hours)
    return by_hours[(len(by_hours) - 1) // 2]


def cut_tiles(
    manifest: Path, baseline: Baseline, plan: TilePlan, to_cut: Sequence[TileToCut], store: RunStore
) -> Iterator[list[Run]]:
    """Write each tile and its baseline, and yield its baseline runs."""
    if not to_cut:
        return
    from curbflow.city.tiling.tile_files import TileWriter  # It needs pandas, which a city with no tiles need not load.

    city = Scenario.open(manifest)
    writer = TileWriter(city)
    trips = read_recording(Path(plan.recording), city.streets.index, [period.span for period in plan.periods])
    for cut in to_cut:
        tile_manifest = manifest_of(manifest, cut.name)
        shutil.rmtree(tile_manifest.parent, ignore_errors=True)
        inside = np.isin(np.arange(len(city.streets)), cut.shape.links)
        entrances = entrances_to(trips, inside, cut.period, _until_s(cut.period, baseline), city.seed_of("thinning"))
        if not entrances:
            yield []
            continue
        with located(f"tile {cut.name}"):
            tile = writer.write(cut.shape, cut.period.span, entrances, tile_manifest)
            requests = [
                replace(baseline_request(tile, number), tile=cut.name)
                for number in range(plan.tile_budget.baseline_runs)
            ]
            baseline_runs = Runner(tile, replace(store, shelf=cut.name)).runs(requests)
        write_record(baseline_beside(tile_manifest), Baseline.of(tile, baseline_runs, cut.period.span))
        yield baseline_runs


def _until_s(period: Period, baseline: Baseline) -> float:
    """A tile of the whole scenario also gets the last trips, which reach it after the end."""
    return math.inf if period.span == baseline.window_s else period.span.end_s

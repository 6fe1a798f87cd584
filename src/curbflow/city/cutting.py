"""Decide which tiles a surveyed city needs, and cut them from one of its runs."""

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
from curbflow.city.budget import Budget, default_tile_runs, quiet_runs, run_cpu_s
from curbflow.city.first_run import request_alone
from curbflow.city.hours import Period, hours_of, probed_periods
from curbflow.city.recordings import recording_of
from curbflow.city.runner import Runner
from curbflow.city.runs import Run
from curbflow.city.scenario import Scenario
from curbflow.city.survey import Survey
from curbflow.city.tile_traffic import entrances_to, read_recording
from curbflow.city.tiles import Layout, TilePlan, TileShape, TileToCut, Traffic, manifest_of, survey_beside
from curbflow.streets.graph import Streets


def traffic_on(links: IntArray, streets: Streets, survey: Survey) -> Traffic:
    flow = survey.flow[links]
    return Traffic(float(flow @ streets.driven_m[links]) / 1000, float(flow @ survey.time_s[links]) / 3600)


def plan_tiles(
    runner: Runner, survey: Survey, alone: Sequence[Run], layout: Layout, budget: Budget, max_runs: int | None
) -> TilePlan:
    scenario = runner.scenario
    hours = hours_of(survey, layout.profile)
    periods = probed_periods(survey, hours, probes_single_hours=layout.probes_single_hours)
    cut_periods = periods if layout.is_cut else periods[1:]
    if not cut_periods:
        return TilePlan(layout, hours, periods, to_cut=[], budget=budget, tile_budget=budget, recording="")

    typical = _typical_run(survey, alone)
    in_that_run = Survey.of(scenario, [typical], survey.window_s)
    shapes = layout.shapes or [TileShape.of_all(len(scenario.streets))]
    to_cut = []
    cpu_s = []
    for period in cut_periods:
        traffic = period.traffic(in_that_run)
        length_h = (period.span.end_s - period.span.begin_s) / 3600
        for number, shape in enumerate(shapes, 1):
            name = f"{number}" if period is periods[0] else f"{number}-quiet"
            to_cut.append(TileToCut(name, shape, period, traffic_on(shape.own, scenario.streets, traffic)))
            car_hours = length_h * traffic_on(shape.links, scenario.streets, traffic).car_hours
            cpu_s.append(run_cpu_s(car_hours, len(shape.links), length_h))
    if layout.is_cut:
        runs = max_runs or default_tile_runs(
            cpu_s, len(layout.shapes), layout.priced.sum(), scenario.streets.curbs.sum()
        )
    else:
        runs = quiet_runs(budget.runs)
    recording = recording_of(runner.store, scenario, typical.request)
    tile_budget = Budget.of_tile(runs, long_stops=budget.long_stops, tiles=len(layout.shapes))
    return TilePlan(layout, hours, periods, to_cut, budget, tile_budget, str(recording))


def _typical_run(survey: Survey, alone: Sequence[Run]) -> Run:
    """The middle one of those that flow."""
    by_hours = sorted(survey.lockups.flowing(alone) or alone, key=lambda run: run.outcome.car_hours)
    return by_hours[(len(by_hours) - 1) // 2]


def cut_tiles(
    manifest: Path, survey: Survey, plan: TilePlan, to_cut: Sequence[TileToCut], store: RunStore
) -> Iterator[list[Run]]:
    """Write each tile and its survey, and yield its runs alone."""
    if not to_cut:
        return
    from curbflow.city.tile_files import TileWriter  # It needs pandas, which a city with no tiles need not load.

    city = Scenario.open(manifest)
    writer = TileWriter(city)
    trips = read_recording(Path(plan.recording), city.streets.index, [period.span for period in plan.periods])
    for cut in to_cut:
        tile_manifest = manifest_of(manifest, cut.name)
        shutil.rmtree(tile_manifest.parent, ignore_errors=True)
        inside = np.isin(np.arange(len(city.streets)), cut.shape.links)
        entrances = entrances_to(trips, inside, cut.period, _until_s(cut.period, survey), city.seed_of("thinning"))
        if not entrances:
            yield []
            continue
        with located(f"tile {cut.name}"):
            tile = writer.write(cut.shape, cut.period.span, entrances, tile_manifest)
            requests = [replace(request_alone(tile, number), tile=cut.name) for number in range(plan.tile_budget.alone)]
            alone = Runner(tile, replace(store, shelf=cut.name)).runs(requests)
        write_record(survey_beside(tile_manifest), Survey.of(tile, alone, cut.period.span))
        yield alone


def _until_s(period: Period, survey: Survey) -> float:
    """A tile of the whole scenario also gets the last trips, which reach it after the end."""
    return math.inf if period.span == survey.window_s else period.span.end_s

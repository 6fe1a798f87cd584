"""Which runs each step of a sweep makes, given the runs of the steps before it."""

from collections.abc import Sequence
from itertools import product
from statistics import fmean

import numpy as np

from curbflow._types import IntArray
from curbflow.calibration.allocation import Refinement, allocate
from curbflow.calibration.baseline import Baseline
from curbflow.calibration.grid import Grid, first_capacity_runs, lay_grid, stop_ratios
from curbflow.calibration.sample import Sample
from curbflow.calibration.sweep import Purpose, Record, Run, Sweep

# The first steps stop short, since the noise is known only roughly and a run once made is paid for.
# The last aim past the wanted error, so that chance does not leave the sweep above it.
REFINEMENTS = {
    "refine1": Refinement(aim=1.5, growth=2.5),
    "refine2": Refinement(aim=1.1, growth=4),
    "refine3": Refinement(aim=0.99, growth=8),
    "refine4": Refinement(aim=0.96, growth=8),
    "refine5": Refinement(aim=0.88, growth=8),
}
_FREE_FLOWS_VEH_H = range(10, 101, 10)
# With a shared seed a repeat would be the same run, so it is made at a slightly lower flow.
_REPEAT_STEP_VEH_H = 10


def runs_of(step: str, sweep: Sweep, earlier: Sequence[Record]) -> list[Run]:
    if step == "baseline":
        first = np.array([first_capacity_runs(ratio, sweep.settings) for ratio in _capacity_ratios(sweep)])
        return _free_flow_runs(sweep) + _capacity_runs(sweep, made=np.zeros_like(first), wanted=first)
    grid, base = lay_grid(sweep, earlier)
    if step == "pilot":
        return _pilot_runs("grid", sweep, grid) + _profile_runs(sweep, base)
    if step == "lengths":
        runs = []
        for factor in sweep.settings.length_factors:
            runs += _free_flow_runs(sweep, length_factor=factor)
            runs += _pilot_runs("length", sweep, grid, factor)
        return runs
    return _further_runs(sweep, earlier, Sample.of(earlier, grid, base), REFINEMENTS[step])


def _pilot_runs(purpose: Purpose, sweep: Sweep, grid: Grid, length_factor: float = 1.0) -> list[Run]:
    wanted = np.full(len(grid.flow), sweep.settings.pilot_runs)
    return _grid_runs(purpose, grid, np.zeros_like(wanted), wanted, length_factor)


def _further_runs(sweep: Sweep, earlier: Sequence[Record], sample: Sample, refinement: Refinement) -> list[Run]:
    """The sources of error are the grid's points, then the capacities, then the free-flow time."""
    grid = sample.grid
    points = len(grid.flow)
    on_grid = np.bincount([record.run.point for record in earlier if record.run.purpose == "grid"], minlength=points)
    overloads = np.bincount(sample.base.run_ratio)
    free_flows = sum(record.run.purpose == "free_flow" for record in earlier)
    made = np.concatenate([on_grid, overloads, [free_flows]])

    one_more_of_each = _grid_runs("grid", grid, on_grid, on_grid + 1) + _capacity_runs(sweep, overloads, overloads + 1)
    cost_s = [sweep.cost_s(run) for run in one_more_of_each]
    cost_s.append(fmean(map(sweep.cost_s, _free_flow_runs(sweep))))

    wanted = allocate(sample, sweep.settings, made, np.array(cost_s), refinement)
    return [
        *_grid_runs("grid", grid, on_grid, wanted[:points]),
        *_capacity_runs(sweep, overloads, wanted[points:-1]),
        *_free_flow_runs(sweep, range(free_flows, wanted[-1])),
    ]


def batch_of(runs: Sequence[Run], sweep: Sweep, index: int, count: int) -> list[Run]:
    """Deal the runs out from the costliest down, so that batches take about equally long."""
    return sorted(runs, key=lambda run: (-sweep.cost_s(run), run.key))[index::count]


def _free_flow_runs(
    sweep: Sweep, numbers: range = range(len(_FREE_FLOWS_VEH_H)), length_factor: float = 1.0
) -> list[Run]:
    """They take the flows in turn."""
    runs = []
    for number in numbers:
        repeat, point = divmod(number, len(_FREE_FLOWS_VEH_H))
        flow = float(_FREE_FLOWS_VEH_H[point])
        runs.append(Run("free_flow", point, repeat, sweep.settings.free_flow_ratio, flow, length_factor))
    return runs


def _repeat_flow(sweep: Sweep, flow: float, repeat: int) -> float:
    return max(flow / 2, flow - _REPEAT_STEP_VEH_H * repeat) if sweep.settings.shared_seed else flow


def _capacity_ratios(sweep: Sweep) -> list[float]:
    settings = sweep.settings
    if settings.fit_relative_to != "capacity":
        return [0.0, settings.max_ratio]
    ratios, _ = stop_ratios(settings)
    return [0.0, *ratios]


def _capacity_runs(sweep: Sweep, made: IntArray, wanted: IntArray) -> list[Run]:
    return [
        Run("capacity", point, repeat, ratio, _repeat_flow(sweep, sweep.street.max_flow_veh_h, repeat))
        for point, ratio in enumerate(_capacity_ratios(sweep))
        for repeat in range(made[point], wanted[point])
    ]


def _profile_runs(sweep: Sweep, base: Baseline) -> list[Run]:
    """The run at full capacity and the highest ratio gives the capacity drop, so it is repeated."""
    settings = sweep.settings
    shares = [step / settings.profile_flows for step in range(1, settings.profile_flows + 1)]
    points = list(product([settings.min_ratio, settings.max_ratio], shares))
    runs = []
    for point, (ratio, share) in enumerate(points):
        flow = round(share * base.base_capacity, 2)
        repeats = settings.capacity_runs if point == len(points) - 1 else 1
        for repeat in range(repeats):
            runs.append(Run("profile", point, repeat, ratio, _repeat_flow(sweep, flow, repeat)))
    return runs


def _grid_runs(purpose: Purpose, grid: Grid, made: IntArray, wanted: IntArray, length_factor: float = 1.0) -> list[Run]:
    return [
        Run(purpose, point, repeat, float(grid.stop_ratio[point]), float(grid.flow[point]), length_factor)
        for point in range(len(grid.flow))
        for repeat in range(made[point], wanted[point])
    ]

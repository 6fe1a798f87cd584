"""Which runs each step of a sweep makes, given the runs of the steps before it."""

from collections.abc import Sequence

import numpy as np

from curbflow._types import IntArray
from curbflow.calibration.allocation import allocate
from curbflow.calibration.baseline import Baseline
from curbflow.calibration.grid import Grid, first_capacity_runs, lay_grid, stop_ratios
from curbflow.calibration.sample import Sample
from curbflow.calibration.sweep import Purpose, Record, Run, Sweep

# Each refinement aims for this multiple of the wanted error. The first stops short, since the pilot
# knows the noise only roughly; the last ones aim past it, so that chance does not leave them above.
REFINEMENTS = {"refine1": 1.25, "refine2": 1.0, "refine3": 0.95, "refine4": 0.88}
# With a shared seed a repeat would be the same run, so it is made at a slightly lower flow.
_REPEAT_STEP_VEH_H = 10


def runs_of(step: str, sweep: Sweep, earlier: Sequence[Record]) -> list[Run]:
    if step == "baseline":
        first = np.array([first_capacity_runs(ratio, sweep.settings) for ratio in _capacity_ratios(sweep)])
        return _free_flow_runs(sweep, 1.0) + _capacity_runs(sweep, 0 * first, first)
    grid, base = lay_grid(sweep, earlier)
    pilot = np.full(len(grid.flow), sweep.settings.pilot_runs)
    if step == "pilot":
        return _grid_runs("grid", grid, 0 * pilot, pilot) + _profile_runs(sweep, base)
    if step == "lengths":
        return [
            run
            for factor in sweep.settings.length_factors
            for run in _free_flow_runs(sweep, factor) + _grid_runs("length", grid, 0 * pilot, pilot, factor)
        ]
    on_grid = np.bincount([r.run.point for r in earlier if r.run.purpose == "grid"], minlength=len(grid.flow))
    overloads = np.bincount(base.run_ratio)
    wanted = allocate(sweep, Sample.of(earlier, grid, base), on_grid, overloads, REFINEMENTS[step])
    return _grid_runs("grid", grid, on_grid, wanted) + _capacity_runs(sweep, overloads, wanted[len(on_grid) :])


def batch_of(runs: Sequence[Run], sweep: Sweep, index: int, count: int) -> list[Run]:
    """Deal the runs out from the dearest down, so that batches take about equally long."""
    return sorted(runs, key=lambda run: (-sweep.cost_s(run), run.key))[index::count]


def _free_flow_runs(sweep: Sweep, length_factor: float) -> list[Run]:
    ratio = sweep.settings.free_flow_ratio
    return [Run("free_flow", point, 0, ratio, 10.0 * (point + 1), length_factor) for point in range(10)]


def _repeat_flow(sweep: Sweep, flow: float, repeat: int) -> float:
    return max(flow / 2, flow - _REPEAT_STEP_VEH_H * repeat) if sweep.settings.shared_seed else flow


def _capacity_ratios(sweep: Sweep) -> list[float]:
    settings = sweep.settings
    return [0.0, *(stop_ratios(settings)[0] if settings.fit_relative_to == "capacity" else [settings.max_ratio])]


def _capacity_runs(sweep: Sweep, made: IntArray, wanted: IntArray) -> list[Run]:
    return [
        Run("capacity", point, repeat, ratio, _repeat_flow(sweep, sweep.street.max_flow_veh_h, repeat))
        for point, ratio in enumerate(_capacity_ratios(sweep))
        for repeat in range(made[point], wanted[point])
    ]


def _profile_runs(sweep: Sweep, base: Baseline) -> list[Run]:
    """The run at full capacity and the highest ratio gives the capacity drop, so it is repeated."""
    settings, count = sweep.settings, sweep.settings.profile_flows
    points = [(ratio, (k + 1) / count) for ratio in (settings.min_ratio, settings.max_ratio) for k in range(count)]
    return [
        Run("profile", point, repeat, ratio, _repeat_flow(sweep, round(share * base.base_capacity, 2), repeat))
        for point, (ratio, share) in enumerate(points)
        for repeat in range(settings.capacity_runs if point == len(points) - 1 else 1)
    ]


def _grid_runs(purpose: Purpose, grid: Grid, made: IntArray, wanted: IntArray, length_factor: float = 1.0) -> list[Run]:
    return [
        Run(purpose, point, repeat, float(grid.stop_ratio[point]), float(grid.flow[point]), length_factor)
        for point in range(len(grid.flow))
        for repeat in range(made[point], wanted[point])
    ]

"""Which runs each step of a sweep makes, given the runs of the steps before it."""

import math
from collections.abc import Sequence

import numpy as np

from curbflow._types import FloatArray
from curbflow.calibration.baseline import Baseline, baseline
from curbflow.calibration.grid import Grid, lay_grid, stop_ratios, thinned
from curbflow.calibration.sample import Sample
from curbflow.calibration.sweep import Purpose, Record, Run, Sweep

# Each refinement aims for this multiple of the wanted error. The first stops short, since the pilot
# knows the noise only roughly; the later ones aim past it, so that chance does not leave them above.
REFINEMENTS = {"refine1": 1.25, "refine2": 0.96, "refine3": 0.92, "refine4": 0.85}
_MOST_GROWTH = 5  # of the runs, in one refinement
# With a shared seed a repeat would be the same run, so it is made at a slightly lower flow.
_REPEAT_STEP_VEH_H = 10


def runs_of(step: str, sweep: Sweep, earlier: Sequence[Record]) -> list[Run]:
    if step == "baseline":
        return _free_flow_runs(sweep, 1.0) + _capacity_runs(sweep)
    base = baseline(earlier)
    grid = lay_grid(sweep, base)
    pilot = np.full(len(grid.flow), sweep.settings.pilot_runs)
    if step == "pilot":
        return _grid_runs("grid", grid, 0 * pilot, pilot) + _profile_runs(sweep, base)
    if step == "lengths":
        return [
            run
            for factor in sweep.settings.length_factors
            for run in _free_flow_runs(sweep, factor) + _grid_runs("length", grid, 0 * pilot, pilot, factor)
        ]
    made = np.bincount([r.run.point for r in earlier if r.run.purpose == "grid"], minlength=len(grid.flow))
    wanted = _allocate(sweep, Sample.of(earlier, grid, base), made.astype(float), REFINEMENTS[step])
    return _grid_runs("grid", grid, made, wanted)


def batch_of(runs: Sequence[Run], sweep: Sweep, index: int, count: int) -> list[Run]:
    """Deal the runs out from the dearest down, so that batches take about equally long."""
    return sorted(runs, key=lambda run: (-sweep.cost_s(run), run.key))[index::count]


def _free_flow_runs(sweep: Sweep, length_factor: float) -> list[Run]:
    ratio = sweep.settings.free_flow_ratio
    return [Run("free_flow", point, 0, ratio, 10.0 * (point + 1), length_factor) for point in range(10)]


def _repeat_flow(sweep: Sweep, flow: float, repeat: int) -> float:
    return max(flow / 2, flow - _REPEAT_STEP_VEH_H * repeat) if sweep.settings.shared_seed else flow


def _capacity_repeats(sweep: Sweep) -> int:
    """A short road is cheap and, with few trucks on it at a time, noisy."""
    cost_s = sweep.cost_s(Run("capacity", 0, 0, 0, sweep.street.max_flow_veh_h))
    return sweep.settings.capacity_runs or int(np.clip(8 / cost_s, 6, 14))


def _capacity_runs(sweep: Sweep) -> list[Run]:
    settings = sweep.settings
    ratios = stop_ratios(settings)[0] if settings.fit_relative_to == "capacity" else [settings.max_ratio]
    return [
        Run("capacity", point, repeat, ratio, _repeat_flow(sweep, sweep.street.max_flow_veh_h, repeat))
        for point, ratio in enumerate([0.0, *ratios])
        for repeat in range(thinned(_capacity_repeats(sweep), ratio, settings, least=2))
    ]


def _profile_runs(sweep: Sweep, base: Baseline) -> list[Run]:
    """The run at full capacity and the highest ratio gives the capacity drop, so it is repeated."""
    settings, count = sweep.settings, sweep.settings.profile_flows
    points = [(ratio, (k + 1) / count) for ratio in (settings.min_ratio, settings.max_ratio) for k in range(count)]
    return [
        Run("profile", point, repeat, ratio, _repeat_flow(sweep, round(share * base.base_capacity, 2), repeat))
        for point, (ratio, share) in enumerate(points)
        for repeat in range(_capacity_repeats(sweep) if point == len(points) - 1 else 1)
    ]


def _grid_runs(
    purpose: Purpose, grid: Grid, made: np.ndarray, wanted: np.ndarray, length_factor: float = 1.0
) -> list[Run]:
    return [
        Run(purpose, point, repeat, float(grid.stop_ratio[point]), float(grid.flow[point]), length_factor)
        for point in range(len(grid.flow))
        for repeat in range(int(made[point]), int(wanted[point]))
    ]


def _allocate(sweep: Sweep, sample: Sample, made: FloatArray, aim: float) -> FloatArray:
    """Runs at each point in proportion to leverage × noise / √cost: the least CPU for a given error."""
    settings, grid = sweep.settings, sample.grid
    assert settings.precision is not None
    allowed = (settings.precision * float(sample.leverage[0] @ sample.mean)) ** 2
    fixed = sample.baseline_variance(settings.fit_relative_to == "capacity")[0]
    spread = np.abs(sample.leverage[0]) * np.sqrt(_smoothed_variance(sample))
    # Whichever estimate of the noise is the higher decides, so that a lucky sample does not end the sweep.
    expected = np.sum(spread**2 / made)
    spread *= math.sqrt(max(1, sample.run_variance[0] / max(expected, 1e-300)))
    if max(expected, sample.run_variance[0]) + fixed <= allowed:
        return made
    # Where the capacities' error takes up the allowance, more runs on the grid cannot make up for it.
    target = max(aim**2 * allowed - fixed, 0.3 * allowed)
    cost = np.array([sweep.cost_s(Run("grid", 0, 0, 0, flow)) for flow in grid.flow])
    shares = spread / np.sqrt(cost) / max(np.sum(spread / np.sqrt(cost)), 1e-300)

    def counts(total: float) -> FloatArray:
        return np.asarray(np.maximum(made, np.floor(total * shares)))

    cap = min(settings.max_runs, _MOST_GROWTH * made.sum())
    low, high = 0.0, 2.0 * cap
    for _ in range(60):
        total = (low + high) / 2
        enough = np.sum(spread**2 / counts(total)) <= target
        low, high = (low, total) if enough or counts(total).sum() > cap else (total, high)
    return counts(high if counts(high).sum() <= cap else low)


def _smoothed_variance(sample: Sample) -> FloatArray:
    """A few runs say little of a point's noise, so it is pulled toward a smooth trend over the grid."""
    grid, freedom, known = sample.grid, np.maximum(sample.count - 1, 0), sample.variance > 0
    if not known.any():
        return sample.variance
    ratio = grid.stop_ratio / grid.stop_ratio.max()
    columns = np.column_stack([np.ones(len(ratio)), np.log(ratio), np.log(grid.share), grid.share * ratio**0.5])
    trend = np.exp(columns @ np.linalg.lstsq(columns[known], np.log(sample.variance[known]))[0])
    trend *= np.average(sample.variance[known] / trend[known], weights=freedom[known])
    trend_freedom = 4
    return np.asarray((trend_freedom * trend + freedom * sample.variance) / (trend_freedom + freedom))

"""Where further runs pay most."""

import math

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.calibration.sample import Sample
from curbflow.calibration.sweep import Run, Sweep

_MOST_GROWTH = 4  # of the runs, in one refinement
_LEAST_REPEATS = 5  # on average; they go where the noise is


def allocate(sweep: Sweep, sample: Sample, on_grid: IntArray, overloads: IntArray, aim: float) -> IntArray:
    """Runs for each grid point, then for each capacity, to reach `aim` times the wanted error of ω_stop.

    Runs go in proportion to effect on ω_stop × noise / √cost, which needs the least CPU for a given error.
    """
    settings, made = sweep.settings, np.concatenate([on_grid, overloads])
    assert settings.precision is not None
    allowed = (settings.precision * float(sample.leverage[0] @ sample.mean)) ** 2
    # Whichever estimate of the grid's noise is the higher decides, so that a lucky sample does not end the sweep.
    by_grid = sample.leverage[0] ** 2 * _smoothed_variance(sample) / on_grid
    by_grid *= max(1, sample.run_variance[0] / max(by_grid.sum(), 1e-300))
    variance = np.concatenate([by_grid, sample.capacity_variance(settings.fit_relative_to == "capacity")[0]])
    # Two runs a point mostly miss the rare jams that make up the noise, so the pilot alone never ends a sweep.
    least = _LEAST_REPEATS * len(made)
    if variance.sum() + sample.free_flow_variance[0] <= allowed and made.sum() >= least:
        return made

    flows = [*sample.grid.flow, *[sweep.street.max_flow_veh_h] * len(overloads)]
    shares = np.sqrt(variance * made / [sweep.cost_s(Run("grid", 0, 0, 0, flow)) for flow in flows])
    shares /= max(shares.sum(), 1e-300)

    def counts(total: float) -> IntArray:
        return np.asarray(np.maximum(made, np.floor(total * shares)), dtype=np.int64)

    target, cap = aim**2 * allowed - sample.free_flow_variance[0], min(settings.max_runs, _MOST_GROWTH * made.sum())
    low, high = 0.0, 2.0 * cap
    while not math.isclose(low, high, abs_tol=1e-6):
        total = (low + high) / 2
        enough = np.sum(variance * made / counts(total)) <= target and counts(total).sum() >= least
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

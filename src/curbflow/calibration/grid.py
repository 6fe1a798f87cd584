"""The points of the fit.

The fit stands for one over a grid that is uniform in log stop ratio and in flow as a share of the fit's range.
That is an integral, so a few Gauss-Legendre nodes with their weights estimate it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from curbflow._types import FloatArray
from curbflow.calibration.baseline import Baseline, baseline
from curbflow.calibration.sweep import Record, Sweep
from curbflow.config.roads import Calibration


@dataclass(frozen=True)
class Grid:
    stop_ratio: FloatArray
    flow: FloatArray
    share: FloatArray
    """Flow as a share of the fit's range at that ratio."""
    weight: FloatArray
    """Sums to 1; 0 for points of an even grid that lie beyond the range."""


def _gauss(count: int) -> tuple[FloatArray, FloatArray]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def stop_ratios(settings: Calibration) -> tuple[list[float], FloatArray]:
    """The ratios and their weights. Rounding keeps them the same on every machine."""
    even = np.linspace(0, 1, settings.ratios), np.full(settings.ratios, 1 / settings.ratios)
    place, weights = even if settings.flow_step_veh_h else _gauss(settings.ratios)
    ratios = settings.min_ratio * (settings.max_ratio / settings.min_ratio) ** place
    return [float(f"{ratio:.8g}") for ratio in ratios], weights


def thinned(count: int, ratio: float, settings: Calibration, least: int) -> int:
    """Fewer runs at low ratios, which have little bearing on ω_stop."""
    return max(min(count, least), round(count * math.sqrt(ratio / settings.max_ratio)))


def first_capacity_runs(ratio: float, settings: Calibration) -> int:
    return thinned(settings.capacity_runs, ratio, settings, least=2)


def lay_grid(sweep: Sweep, records: Sequence[Record]) -> tuple[Grid, Baseline]:
    """The flows are fixed by the first capacity runs. Later ones move the range a little, and so the weights."""
    settings, parts = sweep.settings, []
    first = [r for r in records if r.run.repeat < first_capacity_runs(r.run.stop_ratio, settings)]
    rough, base = baseline(first, settings), baseline(records, settings)
    for ratio, ratio_weight in zip(*stop_ratios(settings), strict=True):
        key = ratio if settings.fit_relative_to == "capacity" else 0
        top = settings.fit_up_to * base.curve[key]
        weight: FloatArray
        if step := settings.flow_step_veh_h:
            flow = step * np.arange(1, int(sweep.street.max_flow_veh_h / step) + 1)
            weight = (flow < top) / max(1, int(np.sum(flow < top)))
        else:
            share, weight = _gauss(thinned(settings.flows, ratio, settings, least=5))
            flow = np.round(share * (settings.fit_up_to * rough.curve[key]), 2)
            weight = _reweighted(flow / top, weight)
        parts.append([np.full(len(flow), ratio), flow, flow / top, weight * ratio_weight])
    return Grid(*np.hstack(parts)), base


def _reweighted(share: FloatArray, weight: FloatArray) -> FloatArray:
    """The nearest weights with which these points integrate polynomials of degree 4 over [0, 1] exactly."""
    powers = np.vander(share, min(5, len(share)), increasing=True)
    error = 1 / np.arange(1, powers.shape[1] + 1) - weight @ powers
    factor = np.maximum(1 + powers @ np.linalg.solve(powers.T * weight @ powers, error), 0.05)
    return np.asarray(weight * factor / (weight @ factor))

"""The points of the fit.

The fit stands for one over a grid that is uniform in log stop ratio and in flow as a share of the fit's range.
That is an integral, so a few Gauss-Legendre nodes with their weights estimate it.
"""

import math
from dataclasses import dataclass

import numpy as np

from curbflow._types import FloatArray
from curbflow.calibration.baseline import Baseline
from curbflow.calibration.sweep import Sweep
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


def lay_grid(sweep: Sweep, base: Baseline) -> Grid:
    settings, parts = sweep.settings, []
    for ratio, ratio_weight in zip(*stop_ratios(settings), strict=True):
        top = settings.fit_up_to * base.curve[ratio if settings.fit_relative_to == "capacity" else 0]
        if step := settings.flow_step_veh_h:
            flow = step * np.arange(1, int(sweep.street.max_flow_veh_h / step) + 1)
            weight = (flow < top) / max(1, int(np.sum(flow < top)))
        else:
            share, weight = _gauss(thinned(settings.flows, ratio, settings, least=5))
            flow = np.round(share * top, 2)
        parts.append([np.full(len(flow), ratio), flow, flow / top, weight * ratio_weight])
    return Grid(*np.hstack(parts))

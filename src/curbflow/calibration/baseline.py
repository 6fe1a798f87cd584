"""A road's free-flow time and its capacity at each stop ratio."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray, IntArray
from curbflow.calibration.regression import gamma_regression
from curbflow.calibration.sweep import Record
from curbflow.config.roads import Protocol

_RATIOS_FOR_CURVE = 5


class Estimate(NamedTuple):
    value: float
    se: float


@dataclass(frozen=True)
class Baseline:
    free_flow_min: Estimate
    capacity: dict[float, Estimate]
    """By stop ratio, in rising order."""
    curve: dict[float, float]
    """The same, smoothed over the ratios. The grid is laid on this, which halves the error that ω inherits."""
    curve_noise: FloatArray
    """Ratios × overload runs: the relative error that each run's noise brings into `curve`."""
    run_ratio: IntArray
    """Which of the ratios each overload run has."""

    @property
    def base_capacity(self) -> float:
        return self.capacity[0].value


def mean_of(values: Sequence[float]) -> Estimate:
    return Estimate(fmean(values), stdev(values) / math.sqrt(len(values)))


def free_flow_min(records: Sequence[Record], length_factor: float = 1) -> Estimate:
    """Each flow counts the same, however often it was run. A run's variance is inverse to its number of cars."""
    runs = [
        (r.run.flow, r.result.cars, r.result.latency_min)
        for r in records
        if r.run.purpose == "free_flow" and r.run.length_factor == length_factor and r.result.latency_min is not None
    ]
    if len(runs) < 2:
        raise CurbflowError("too few cars finished the free-flow runs; lower calibration.free_flow_ratio")
    flow, cars, latency = np.array(runs).T
    _, group, repeats = np.unique(flow, return_inverse=True, return_counts=True)
    weight = 1 / (len(repeats) * repeats[group])
    car_variance = cars @ (latency - np.average(latency, weights=cars)) ** 2 / (len(runs) - 1)
    return Estimate(float(weight @ latency), math.sqrt(car_variance * np.sum(weight**2 / cars)))


def baseline(records: Sequence[Record], protocol: Protocol) -> Baseline:
    """Capacity is the mean flow of runs in which more vehicles come than the road can take."""
    overloads = [record for record in records if record.run.purpose == "capacity"]
    for record in overloads:
        run, result = record.run, record.result
        if result.backlog == 0:
            raise CurbflowError(
                f"an inflow of {run.flow:.0f} veh/h did not overload the road; raise its max_flow_veh_h"
            )
        if result.outflow == 0:
            raise CurbflowError(f"nothing gets through at a stop ratio of {run.stop_ratio:.3g}; lower max_ratio")
    nominal = np.array([r.run.stop_ratio for r in overloads])
    flow = np.array([r.result.outflow for r in overloads])
    if protocol.entry == "at_speed":
        # The jam then builds on the road itself. While it does, less leaves than passes the middle.
        flow = (flow + [r.result.inflow for r in overloads]) / 2
    ratios, group, count = np.unique(nominal, return_inverse=True, return_counts=True)
    # How much each run counts toward the logarithm of each ratio's capacity.
    influence = mean = (group == np.arange(len(ratios))[:, None]) / count[:, None]
    if len(ratios) >= _RATIOS_FOR_CURVE:
        # Much of a run's noise is how many trucks happened to get in. The curve's slope takes that out.
        drawn = np.array([r.result.trucks / (r.result.cars + r.result.trucks) for r in overloads])
        at_nominal, at_drawn = (_curve_columns(ratio, ratios[-1]) for ratio in (nominal, drawn))
        flow *= np.exp((at_nominal - at_drawn) @ np.linalg.lstsq(at_drawn, np.log(flow))[0])
        influence = np.vstack([mean[:1], _curve_columns(ratios[1:], ratios[-1]) @ np.linalg.pinv(at_nominal)])
    capacity = {ratio: mean_of(flow[nominal == ratio].tolist()) for ratio in ratios.tolist()}
    curve = np.exp(influence @ np.log(flow))
    curve[0] = capacity[0].value
    spread = np.sqrt(_run_variance(ratios, np.array([c.se / c.value for c in capacity.values()]) ** 2 * count, count))
    smooth = dict(zip(capacity, curve.tolist(), strict=True))
    return Baseline(free_flow_min(records), capacity, smooth, influence * spread[group], group)


def _run_variance(ratios: FloatArray, seen: FloatArray, count: IntArray) -> FloatArray:
    """The relative variance of one overload run at each ratio.

    A few runs say little of it, and more are made only where it looks large, so one that looks small by chance
    would stay so. It is therefore pulled toward a trend over the ratios, and never taken below that trend. Their
    plain mean would not do: stops make a run noisy, and it is the high ratios that bear on ω.
    """
    freedom, known = count - 1.0, seen > 0
    trend = np.full(len(seen), np.average(seen, weights=freedom))
    if known.sum() >= _RATIOS_FOR_CURVE:
        columns = _curve_columns(ratios, ratios[-1])[:, 1:]
        trend = np.exp(columns @ gamma_regression(columns[known], seen[known], freedom[known]))
    # A variance that is itself estimated makes an interval wider, as in Student's t.
    widening = float(freedom.sum() / max(freedom.sum() - 2, 1))
    return np.asarray(np.maximum(trend, (seen * freedom + trend) / count) * widening)


def _curve_columns(ratio: FloatArray, highest: float) -> FloatArray:
    """Log capacity is taken as a parabola in the log of the stop ratio, eased near 0."""
    return np.vander(np.log(ratio / highest + 0.03), 3)

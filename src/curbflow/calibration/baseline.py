"""A road's free-flow time and its capacity at each stop ratio."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray
from curbflow.calibration.sweep import Record


class Estimate(NamedTuple):
    value: float
    se: float


@dataclass(frozen=True)
class Baseline:
    free_flow_min: Estimate
    capacity: dict[float, Estimate]
    """By stop ratio, in rising order."""

    @property
    def base_capacity(self) -> float:
        return self.capacity[0].value


def mean_of(values: Sequence[float]) -> Estimate:
    return Estimate(fmean(values), stdev(values) / math.sqrt(len(values)) if len(values) > 1 else math.nan)


def free_flow_min(records: Sequence[Record], length_factor: float = 1) -> Estimate:
    runs = [r for r in records if r.run.purpose == "free_flow" and r.run.length_factor == length_factor]
    latencies = [r.result.latency_min for r in runs if r.result.latency_min is not None]
    if not latencies:
        raise CurbflowError("no car finished a free-flow run; lengthen calibration.measure_s")
    return mean_of(latencies)


def baseline(records: Sequence[Record]) -> Baseline:
    """Capacity is the mean outflow of runs whose inflow is more than the road can take."""
    overloads = [record for record in records if record.run.purpose == "capacity"]
    for record in overloads:
        run, result = record.run, record.result
        if result.backlog == 0:
            raise CurbflowError(
                f"an inflow of {run.flow:.0f} veh/h did not overload the road; raise its max_flow_veh_h"
            )
        if result.outflow == 0:
            raise CurbflowError(f"nothing gets through at a stop ratio of {run.stop_ratio:.3g}; lower max_ratio")
    ratio, outflow = np.array([r.run.stop_ratio for r in overloads]), _at_nominal_ratio(overloads)
    return Baseline(
        free_flow_min(records), {r: mean_of(outflow[ratio == r].tolist()) for r in np.unique(ratio).tolist()}
    )


def _at_nominal_ratio(overloads: Sequence[Record]) -> FloatArray:
    """Each run's outflow, had exactly its stop ratio of the vehicles been trucks.

    Most of the noise in an overload run is how many trucks it happened to draw. A smooth curve of outflow
    against the drawn ratio takes that out, and halves the error. It needs runs at several ratios.
    """
    nominal = np.array([r.run.stop_ratio for r in overloads])
    drawn = np.array([r.result.trucks / (r.result.cars + r.result.trucks) for r in overloads])
    outflow = np.array([r.result.outflow for r in overloads])
    if len(np.unique(nominal)) < 5:
        return outflow

    def columns(ratio: FloatArray) -> FloatArray:
        return np.column_stack([np.ones(len(ratio)), np.sqrt(ratio), ratio])

    curve = np.linalg.lstsq(columns(drawn), np.log(outflow))[0]
    return np.asarray(outflow * np.exp((columns(nominal) - columns(drawn)) @ curve))

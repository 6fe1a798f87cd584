"""A road's free-flow time and its capacity at each stop ratio."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import NamedTuple

from curbflow._errors import CurbflowError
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
    outflows = defaultdict(list)
    for record in records:
        if record.run.purpose == "capacity":
            outflows[record.run.stop_ratio].append(record.result.outflow)
            if record.result.backlog == 0:
                raise CurbflowError(
                    f"an inflow of {record.run.flow:.0f} veh/h did not overload the road; raise its max_flow_veh_h"
                )
    capacity = {ratio: mean_of(outflows[ratio]) for ratio in sorted(outflows)}
    for ratio, estimate in capacity.items():
        if estimate.value <= 0:
            raise CurbflowError(f"nothing gets through at a stop ratio of {ratio:.3g}; lower calibration.max_ratio")
    return Baseline(free_flow_min(records), capacity)

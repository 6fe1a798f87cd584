"""Where further runs pay most."""

import math
from typing import NamedTuple

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.calibration.sample import Sample
from curbflow.calibration.uncertainty import variance_by_source
from curbflow.config.roads import Calibration

# Two runs a point mostly miss the rare jams that make up the noise, so the pilot alone never ends a sweep.
_LEAST_REPEATS = 5  # on average; they go where the noise is


class Refinement(NamedTuple):
    aim: float
    """The error to reach, as a multiple of the one wanted."""
    growth: float
    """The runs may grow at most to this multiple."""


def allocate(
    sample: Sample, settings: Calibration, made: IntArray, cost_s: FloatArray, refinement: Refinement
) -> IntArray:
    """How many runs each source of `variance_by_source` should have, given how many it has and what one costs.

    Runs go in proportion to effect on ω_stop × noise / √cost, which needs the least CPU for a given error.
    """
    assert settings.precision is not None
    allowed = (settings.precision * float(sample.leverage[0] @ sample.mean)) ** 2
    variance, least = variance_by_source(sample, settings)[0], _LEAST_REPEATS * len(made)
    if variance.sum() <= allowed and made.sum() >= least:
        return made

    shares = np.sqrt(variance * made / cost_s)
    shares /= max(shares.sum(), 1e-300)

    def counts(total: float) -> IntArray:
        return np.asarray(np.maximum(made, np.floor(total * shares)), dtype=np.int64)

    target, cap = refinement.aim**2 * allowed, min(settings.max_runs, refinement.growth * made.sum())
    low, high = 0.0, 2.0 * cap
    while not math.isclose(low, high, abs_tol=1e-6):
        total = (low + high) / 2
        enough = np.sum(variance * made / counts(total)) <= target and counts(total).sum() >= least
        low, high = (low, total) if enough or counts(total).sum() > cap else (total, high)
    return counts(high if counts(high).sum() <= cap else low)

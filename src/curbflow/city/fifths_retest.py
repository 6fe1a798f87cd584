"""Where the dearest fifth's test is too noisy to judge its price, give it as many seeds again."""

from collections.abc import Sequence

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.city.fifths import DEAREST, Fifths
from curbflow.city.fifths_means import FreshStops, Mean
from curbflow.city.runs import Run, RunRequest
from curbflow.city.validation import WORST_TOTAL_ERROR


def retest(fifths: Fifths, earlier: Sequence[Run]) -> list[RunRequest]:
    requests = []
    for period in fifths.city.plan.periods:
        if is_sharp(FreshStops.of(fifths, earlier, period).mean([DEAREST])):
            continue
        tiles = [tile for tile in fifths.city.tested_tiles if tile.period == period]
        priced_s = np.array([fifths.prices_in(tile, DEAREST).sum() for tile in tiles])
        seeds = shared_by_price(sum(tile.budget.seeds for tile in tiles), priced_s)
        for tile, count in zip(tiles, seeds.tolist(), strict=True):
            if count:
                requests += fifths.further_requests(tile, count)
    return requests


def is_sharp(mean: Mean) -> bool:
    """Whether it is known to within the error that a price may have."""
    return mean.margin <= WORST_TOTAL_ERROR * mean.simulated


def shared_by_price(seeds: int, priced_s: FloatArray) -> IntArray:
    """Among tiles, whose noise grows with their delay.

    The noise that was seen must not decide. Delays are skewed, so the seeds would go to the tiles whose first runs
    happened to be dear, and the mean would come out too low.
    """
    if not priced_s.any():
        return np.zeros(len(priced_s), dtype=np.int64)
    so_far = np.round(seeds * np.cumsum(priced_s) / priced_s.sum())
    return np.asarray(np.diff(so_far, prepend=0), dtype=np.int64)

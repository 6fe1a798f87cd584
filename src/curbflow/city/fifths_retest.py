"""Where the dearest fifth's test is too noisy to judge its price, give it more seeds in the tiles that make it so."""

from collections import Counter
from collections.abc import Sequence

from curbflow.city.fifths import DEAREST, Fifths
from curbflow.city.fifths_means import FreshStops, Mean, margin_of
from curbflow.city.runs import Run, RunRequest
from curbflow.city.validation import WORST_TOTAL_ERROR


def retest(fifths: Fifths, earlier: Sequence[Run]) -> list[RunRequest]:
    """Only the noise decides, never whether the price held. A period gets at most as many seeds again as it had."""
    requests = []
    for period in fifths.city.plan.periods:
        tiles = {tile.name: tile for tile in fifths.city.tested_tiles if tile.period == period}
        dearest = FreshStops.of(fifths, earlier, period).mean([DEAREST])
        seeds = further_seeds(dearest, most=sum(tile.budget.seeds for tile in tiles.values()))
        for name, count in seeds.items():
            requests += fifths.further_requests(tiles[name], count)
    return requests


def further_seeds(mean: Mean, most: int) -> Counter[str]:
    """By tile: as many as should give the mean to within the error that a price may have, each where it helps most."""
    wanted_margin = WORST_TOTAL_ERROR * max(mean.simulated, 0)
    errors = dict(mean.errors)
    added: Counter[str] = Counter()
    while errors and added.total() < most and margin_of(errors.values()) > wanted_margin:
        tile = max(errors, key=lambda name: errors[name].variance - errors[name].with_more(1).variance)
        errors[tile] = errors[tile].with_more(1)
        added[tile] += 1
    return added

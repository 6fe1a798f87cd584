"""What the fresh stops in each fifth of the curbs cost, beside their prices."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from curbflow._errors import listing
from curbflow._figures import number
from curbflow.city.fifths import DEAREST, FIFTHS, Fifths, set_name
from curbflow.city.fifths_means import FreshStops, Mean
from curbflow.city.runs import Run, named
from curbflow.city.validation import CLEAR, WORST_TOTAL_ERROR

_CHEAPEST = (1, 2)


@dataclass(frozen=True)
class FifthsVerdict:
    classes: pd.DataFrame
    verdict: str
    clear: bool
    """Whether the noise allows one on the dearest fifth."""
    failure: str | None = None


def judge_fifths(fifths: Fifths, runs: Sequence[Run]) -> FifthsVerdict:
    """By the busy period. A quiet one gets a sentence of its own."""
    fresh, *quiet = (FreshStops.of(fifths, runs, period) for period in fifths.city.plan.periods)
    means = {fifth: fresh.mean([fifth]) for fifth in FIFTHS}
    classes = pd.DataFrame(_class_row(fifths, fifth, mean) for fifth, mean in means.items())
    dearest = means[DEAREST]
    cheapest = fresh.mean(_CHEAPEST)
    if math.isnan(dearest.margin):
        return FifthsVerdict(classes, "", clear=False)

    sentences = [
        f"Fresh stops of {fifths.dwell_s / 60:g} min cost {dearest} car-minutes in the dearest fifth of the curbs, "
        f"where the price is {number(dearest.predicted, 2)}"
    ]
    if not math.isnan(cheapest.margin):
        sentences[0] += f", and {cheapest} in the cheapest two, where it is {number(cheapest.predicted, 2)}"
    reversed_fifths = [low for low, high in pairwise(FIFTHS) if means[low].is_clearly_above(means[high])]
    if dearest.simulated > dearest.margin:
        sentences += [*_how_far_they_hold(means), _on_the_order(reversed_fifths, dearest, cheapest)]
    sentences += _on_left_out_tiles(fifths, runs, fresh)
    for at_quiet_hour in (own.mean([DEAREST]) for own in quiet):
        if not math.isnan(at_quiet_hour.margin):
            price = number(at_quiet_hour.predicted, 2)
            sentences.append(f"At a quiet hour the dearest fifth costs {at_quiet_hour}, where the price is {price}")
    failure = None
    if abs(dearest.predicted - dearest.simulated) - dearest.margin > WORST_TOTAL_ERROR * abs(dearest.simulated):
        failure = (
            f"the city's prices failed their validation: the dearest fifth of the curbs is priced at "
            f"{number(dearest.predicted, 2)} car-minutes a stop, and costs {dearest}; trust only simulated figures"
        )
    is_clear = dearest.margin < CLEAR * dearest.simulated
    return FifthsVerdict(classes, ". ".join(sentences) + ".", is_clear, failure)


def _on_left_out_tiles(fifths: Fifths, runs: Sequence[Run], fresh: FreshStops) -> Iterator[str]:
    city = fifths.city
    left_out = {run.request.tile for run in named(runs, set_name(DEAREST))} - fresh.tiles_of(DEAREST)
    tiles = [tile for tile in city.tiles if tile.name in left_out and tile.period == city.plan.periods[0]]
    if tiles:
        curbs = sum(len(fifths.curbs_in(tile, DEAREST)) for tile in tiles)
        names = listing([tile.name for tile in tiles])
        yield f"This leaves out {curbs:,} of the dearest curbs, since their test locks up in tile {names}"


def _class_row(fifths: Fifths, fifth: int, mean: Mean) -> dict[str, float]:
    listed_min = fifths.price_s[fifths.of_link == fifth] / 60
    untested = listed_min.mean() if len(listed_min) else math.nan
    return {
        "fifth": fifth,
        "curbs": len(listed_min),
        "dwell_s": int(fifths.dwell_s),
        "stops": mean.stops,
        "predicted": mean.predicted if mean.stops else untested,
        "simulated": mean.simulated,
        "simulated_se": mean.se,
        "margin": mean.margin,
    }


def _how_far_they_hold(means: dict[int, Mean]) -> Iterator[str]:
    told = {fifth: mean for fifth, mean in reversed(means.items()) if mean.simulated > mean.margin}
    errors = [
        f"{mean.predicted / mean.simulated - 1:+.0%} ± {mean.margin / mean.simulated:.0%} in fifth {fifth}"
        for fifth, mean in told.items()
    ]
    if errors:
        yield f"The prices are off by {', '.join(errors)}".replace("by -", "by −").replace(", -", ", −")
    untold = [str(fifth) for fifth, mean in means.items() if mean.stops and fifth not in told]
    if untold:
        yield f"In fifth{'s' if len(untold) > 1 else ''} {listing(untold)} the cost cannot be told from zero"


def _on_the_order(reversed_fifths: Sequence[int], dearest: Mean, cheapest: Mean) -> str:
    if reversed_fifths:
        pairs = (f"fifth {fifth} costs clearly more than fifth {fifth + 1}" for fifth in reversed_fifths)
        return f"Their order does not hold: {', and '.join(pairs)}"
    if dearest.is_clearly_above(cheapest):
        return "Their order holds, as far as the noise lets it show"
    return "The noise hides their order"

"""The verdict on a city's prices: what the fresh stops in each fifth of the curbs cost, beside their prices."""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._figures import half_width, number, with_range
from curbflow.city.fitting.totals import driven_links, lane_stops
from curbflow.city.simulation.ratio import ratio_of, upper_half_width
from curbflow.city.simulation.runs import NO_VANS, Run, in_tiles, named, of_purpose
from curbflow.city.tiling.hours import Period
from curbflow.city.tiling.tiles import Tile
from curbflow.city.validation.fifths import COSTLIEST, FIFTHS, Fifths, set_name
from curbflow.config.cities import MAX_CITY_RUNS

WORST_ERROR = 0.25
"""Prices fail if they miss the costliest fifth by more than this, beyond the test's own noise."""
_CLEAR = 0.5  # They pass only if its cost is known to within this share: else a price twice too high would pass.
_CHEAPEST = (1, 2)  # taken together, since either alone is lost in the noise
_POWER_DEVIATION = 0.84  # A normal value lies no more than this below its mean four times in five.
_FEWEST_SEEDS = 3  # Two that agree by chance would state an error to the percent.
_BUDGET_STEP = 1.25


COLUMNS = ["fifth", "curbs", "dwell_s", "stops", "predicted", "simulated", "simulated_se", "margin", "low", "high"]


class _FreshRun(NamedTuple):
    fifth: int
    seed: int
    tile: str
    curbs: int
    """Of that fifth in that tile."""
    stops: int
    predicted_min: float
    simulated_min: float


@dataclass(frozen=True)
class Mean:
    """Of some stops, in car-minutes a stop."""

    stops: int = 0
    predicted: float = math.nan
    simulated: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    """The 95% interval; missing where a single seed leaves it unknown."""
    samples: int = 0

    def __str__(self) -> str:
        return with_range(self.simulated, self.low, self.high)

    @property
    def margin(self) -> float:
        return (self.high - self.low) / 2

    @property
    def refutes_its_price(self) -> bool:
        return self.predicted > (1 + WORST_ERROR) * self.high or self.predicted < (1 - WORST_ERROR) * self.low

    @property
    def error(self) -> str:
        """Of the price, over the cost. The cost must be clear of zero."""
        shares = (f"{self.predicted / cost - 1:+z.0%}" for cost in (self.simulated, self.high, self.low))
        return "{} ({} to {})".format(*shares).replace("-", "−")

    def is_clearly_above(self, other: "Mean") -> bool:
        doubt = math.hypot(self.simulated - self.low, other.high - other.simulated)
        return self.simulated - other.simulated > doubt


@dataclass(frozen=True)
class FreshStops:
    """Those of one period. Its tiles are the strata of a sample: each counts by its curbs, however many runs it got."""

    runs: pd.DataFrame
    """With the columns of `_FreshRun`."""
    all_tiles_tested: bool

    @classmethod
    def of(cls, fifths: Fifths, runs: Sequence[Run], period: Period) -> "FreshStops":
        city = fifths.city
        by_tile = in_tiles(runs)
        tiles = (tile for tile in city.tiles if tile.period == period)
        rows = [row for tile in tiles for row in _fresh_runs(fifths, tile, by_tile[tile.name])]
        return cls(pd.DataFrame(rows, columns=_FreshRun._fields), len(city.tested_tiles) == len(city.tiles))

    def mean(self, fifths: Collection[int]) -> Mean:
        runs = self.runs[self.runs["fifth"].isin(fifths)]
        if runs.empty:
            return Mean()
        weight = runs["curbs"] / runs.groupby(["tile", "fifth"])["stops"].transform("sum")
        weight /= weight @ runs["stops"]
        # Runs of one tile and seed share the noise of the run that they are compared with, so they count as one.
        weighted = runs[["predicted_min", "simulated_min"]].mul(weight, axis=0)
        parts = weighted.groupby([runs["tile"], runs["seed"]]).sum().reset_index()
        simulated, predicted, tiles = (parts[name].to_numpy() for name in ("simulated_min", "predicted_min", "tile"))
        ratio = ratio_of(simulated, predicted, tiles, all_strata=self.all_tiles_tested)
        price = float(predicted.sum())
        return Mean(
            stops=int(runs["stops"].sum()),
            predicted=price,
            simulated=price * ratio.value,
            se=price * ratio.se,
            low=price * ratio.low,
            high=price * ratio.high,
            samples=ratio.freedom + 1,
        )

    def tiles_of(self, fifth: int) -> set[str]:
        """Those that its mean rests on."""
        return set(self.runs.loc[self.runs["fifth"] == fifth, "tile"])


def _fresh_runs(fifths: Fifths, tile: Tile, runs: Sequence[Run]) -> Iterator[_FreshRun]:
    """Each that flows, and whose seed flows without vans."""
    flowing = tile.baseline.lockups.flowing(runs)
    baseline_runs = named(of_purpose(flowing, "validation"), NO_VANS)
    baseline_hours = {run.request.seed: run.outcome.car_hours for run in baseline_runs}
    at_s = fifths.city.time_of(tile)
    for fifth in FIFTHS:
        curbs = len(fifths.curbs_in(tile, fifth))
        for run in named(flowing, set_name(fifth)):
            request = run.request
            if request.seed not in baseline_hours:
                continue
            link, dwell_s = lane_stops(request.vans)
            times_s = None if at_s is None else np.full(len(link), at_s)
            stops_s = fifths.prices.stop_s(tile.in_city[link], dwell_s, at_s=times_s).sum()
            driving_s = fifths.prices.driving_s[tile.in_city[driven_links(request.vans)]].sum()
            simulated_min = 60 * (run.outcome.car_hours - baseline_hours[request.seed])
            yield _FreshRun(fifth, request.seed, tile.name, curbs, len(link), (stops_s + driving_s) / 60, simulated_min)


@dataclass(frozen=True)
class Verdict:
    classes: pd.DataFrame
    text: str
    clear: bool
    """Whether the noise allows one, for the prices or against them."""
    failure: str | None = None
    """A warning, if it is against them."""


def judge(fifths: Fifths, runs: Sequence[Run]) -> Verdict:
    """By the busy period. A quiet one gets a sentence of its own."""
    fresh, *quiet = (FreshStops.of(fifths, runs, period) for period in fifths.city.plan.periods)
    means = {fifth: fresh.mean([fifth]) for fifth in FIFTHS}
    classes = pd.DataFrame([_class_row(fifths, fifth, mean) for fifth, mean in means.items()], columns=COLUMNS)
    costliest = means[COSTLIEST]
    cheapest = fresh.mean(_CHEAPEST)
    if math.isnan(costliest.margin):
        return Verdict(
            classes, "Too many of the fresh runs lock up, so there is no verdict on the prices.", clear=False
        )

    sentences = [
        f"In the costliest fifth of the curbs, a stop of {fifths.dwell_s / 60:g} min is priced at "
        f"{number(costliest.predicted, 2)} car-minutes, and fresh ones cost {costliest}"
    ]
    if not math.isnan(cheapest.margin):
        sentences[0] += f"; in the cheapest two it is {number(cheapest.predicted, 2)}, against {cheapest}"
    is_clear = costliest.refutes_its_price or costliest.margin < _CLEAR * costliest.simulated
    if not is_clear:
        cause = "That is too noisy" if costliest.low > 0 else "That cannot be told from zero"
        sentences.append(f"{cause}, so there is no verdict; {_cure(costliest, fifths.city.plan.probed_budget.runs)}")
    elif costliest.low > 0:
        sentences += [*_how_far_they_hold(means), _on_the_order(means, cheapest)]
    sentences += _on_left_out_tiles(fifths, runs, fresh)
    for at_quiet_hour in (own.mean([COSTLIEST]) for own in quiet):
        if not math.isnan(at_quiet_hour.margin):
            price = number(at_quiet_hour.predicted, 2)
            sentences.append(f"At a quiet hour the costliest fifth is priced at {price}, against {at_quiet_hour}")
    failure = None
    if costliest.refutes_its_price:
        failure = (
            f"the city's prices failed their validation: the costliest fifth of the curbs is priced at "
            f"{number(costliest.predicted, 2)} car-minutes a stop, and costs {costliest}; trust only simulated figures"
        )
    return Verdict(classes, ". ".join(sentences) + ".", is_clear, failure)


def _cure(mean: Mean, runs: int) -> str:
    needed = runs_for_a_verdict(mean, runs)
    return f"`max_runs: {needed}` would likely give one" if needed else "more runs would not give one"


def runs_for_a_verdict(mean: Mean, runs: int) -> int | None:
    """The `max_runs` that gives one about four times in five, if the price is true. The seeds grow with the runs."""
    # Few seeds often show too little noise, so it is taken one standard error of its own higher.
    sd = mean.se * math.sqrt(mean.samples) * (1 + 1 / math.sqrt(2 * (mean.samples - 1)))
    more = runs
    while more < MAX_CITY_RUNS:
        more = min(MAX_CITY_RUNS, math.ceil(_BUDGET_STEP * more / 10) * 10)
        samples = mean.samples * more // runs
        se = sd / math.sqrt(samples)
        margin = (half_width(se, samples) + upper_half_width(se, samples)) / 2
        if margin < _CLEAR * (mean.predicted - _POWER_DEVIATION * se):
            return more
    return None


def _on_left_out_tiles(fifths: Fifths, runs: Sequence[Run], fresh: FreshStops) -> Iterator[str]:
    city = fifths.city
    left_out = {run.request.tile for run in named(runs, set_name(COSTLIEST))} - fresh.tiles_of(COSTLIEST)
    tiles = [tile for tile in city.tiles if tile.name in left_out and tile.period == city.plan.periods[0]]
    if tiles:
        curbs = sum(len(fifths.curbs_in(tile, COSTLIEST)) for tile in tiles)
        names = listing([tile.name for tile in tiles])
        yield f"This leaves out {curbs:,} of the costliest curbs, since their test locks up in tile {names}"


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
        "low": mean.low,
        "high": mean.high,
    }


def _how_far_they_hold(means: dict[int, Mean]) -> Iterator[str]:
    told = {
        fifth: mean
        for fifth, mean in reversed(means.items())
        if mean.low > 0 and (fifth == COSTLIEST or mean.samples >= _FEWEST_SEEDS)
    }
    yield "The prices are off by " + ", ".join(f"{mean.error} in fifth {fifth}" for fifth, mean in told.items())
    untold = [str(fifth) for fifth, mean in means.items() if mean.stops and fifth not in told]
    if untold:
        yield f"In fifth{'s' if len(untold) > 1 else ''} {listing(untold)} the cost cannot be told from zero"


def _on_the_order(means: dict[int, Mean], cheapest: Mean) -> str:
    reversed_fifths = [low for low, high in pairwise(FIFTHS) if means[low].is_clearly_above(means[high])]
    if reversed_fifths:
        pairs = (f"fifth {fifth} costs clearly more than fifth {fifth + 1}" for fifth in reversed_fifths)
        return f"Their order does not hold: {', and '.join(pairs)}"
    if means[COSTLIEST].is_clearly_above(cheapest):
        return "Their order holds, as far as the noise lets it show"
    return "The noise hides their order"

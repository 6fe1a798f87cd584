"""The mean delay of the fresh stops in some fifths of the curbs, and its error.

The tiles are the strata of a sample (Cochran 1977, chapter 6). Each counts by its curbs, however many runs it got.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from curbflow._figures import half_width, number
from curbflow.city.fifths import FIFTHS, Fifths, set_name
from curbflow.city.hours import Period
from curbflow.city.ratio import ratio_and_misses
from curbflow.city.runs import ALONE, Run, in_tiles, named, of_purpose
from curbflow.city.tiles import Tile
from curbflow.city.totals import driven_links, lane_stops


class _FreshRun(NamedTuple):
    fifth: int
    seed: int
    tile: str
    curbs: int
    """Of that fifth in that tile."""
    stops: int
    predicted_min: float
    simulated_min: float
    noise_min: float
    """That of a difference between two runs alone, if they shared nothing."""


class _TileError(NamedTuple):
    """One tile's part in the error of a mean."""

    variance: float
    freedom: int


def _margin_of(errors: Collection[_TileError]) -> float:
    """Where a few noisy tiles decide the error, it is known less well than the seeds suggest (Welch 1947)."""
    variance = sum(error.variance for error in errors)
    if not variance:
        return 0
    freedom = variance**2 / sum(error.variance**2 / (error.freedom + 2) for error in errors) - 2
    most_freedom = sum(error.freedom for error in errors)
    return half_width(math.sqrt(variance), count=min(round(freedom), most_freedom) + 1)


@dataclass(frozen=True)
class Mean:
    """Of some stops, in car-minutes a stop."""

    stops: int
    predicted: float
    simulated: float
    se: float
    margin: float
    """Half the 95% interval; missing where a single seed leaves it unknown."""

    def __str__(self) -> str:
        return f"{number(self.simulated, 2)} ± {number(self.margin, 2)}"

    def is_clearly_above(self, other: "Mean") -> bool:
        return self.simulated - other.simulated > math.hypot(self.margin, other.margin)


@dataclass(frozen=True)
class FreshStops:
    """Those of one period."""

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
            return Mean(0, math.nan, math.nan, math.nan, math.nan)
        weight = runs["curbs"] / runs.groupby(["tile", "fifth"])["stops"].transform("sum")
        weight /= weight @ runs["stops"]
        # Runs of one tile and seed share the noise of the run that they are compared with, so they count as one.
        by_seed = runs[["predicted_min", "simulated_min"]].mul(weight, axis=0).groupby([runs["tile"], runs["seed"]])
        parts = by_seed.sum()
        stops = int(runs["stops"].sum())
        predicted, simulated = parts.sum()
        if len(parts) == 1:
            se = float(np.linalg.norm(weight * runs["noise_min"]))
            return Mean(stops, predicted, simulated, se, margin=math.nan)
        errors = [self._error_of(own, parts.drop(tile)) for tile, own in parts.groupby("tile")]
        se = math.sqrt(sum(error.variance for error in errors))
        return Mean(stops, predicted, simulated, se, _margin_of(errors))

    def tiles_of(self, fifth: int) -> set[str]:
        """Those that its mean rests on."""
        return set(self.runs.loc[self.runs["fifth"] == fifth, "tile"])

    def _error_of(self, own: pd.DataFrame, others: pd.DataFrame) -> _TileError:
        """A tile whose prices are further off than the others' is a finding, and no noise: only its seeds differ so.

        Its whole miss counts as noise only if it has one seed, or if the tiles are themselves a sample.
        """
        simulated, predicted = own["simulated_min"].to_numpy(), own["predicted_min"].to_numpy()
        seeds = len(own)
        errors = []
        if seeds > 1:
            _, misses = ratio_and_misses(simulated, predicted)
            errors.append(_TileError(misses.var(ddof=1) / seeds * predicted.sum() ** 2, freedom=seeds - 1))
        if len(others) and (seeds == 1 or not self.all_tiles_tested):
            ratio_elsewhere = others["simulated_min"].sum() / others["predicted_min"].sum()
            errors.append(_TileError((simulated.sum() - ratio_elsewhere * predicted.sum()) ** 2, freedom=1))
        return max(errors)


def _fresh_runs(fifths: Fifths, tile: Tile, runs: Sequence[Run]) -> Iterator[_FreshRun]:
    """Each that flows, and whose seed flows without vans."""
    flowing = tile.survey.lockups.flowing(runs)
    fresh = [*of_purpose(flowing, "validation"), *of_purpose(flowing, "fifths")]
    alone_hours = {run.request.seed: run.outcome.car_hours for run in named(fresh, ALONE)}
    noise_min = 60 * math.sqrt(2) * pd.Series([run.outcome.car_hours for run in of_purpose(flowing, "alone")]).std()
    at_s = fifths.city.time_of(tile)
    for fifth in FIFTHS:
        curbs = len(fifths.curbs_in(tile, fifth))
        for run in named(fresh, set_name(fifth)):
            request = run.request
            if request.seed not in alone_hours:
                continue
            link, dwell_s = lane_stops(request.vans)
            times_s = None if at_s is None else np.full(len(link), at_s)
            stops_s = fifths.prices.stop_s(tile.in_city[link], dwell_s, at_s=times_s).sum()
            driving_s = fifths.prices.driving_s[tile.in_city[driven_links(request.vans)]].sum()
            simulated_min = 60 * (run.outcome.car_hours - alone_hours[request.seed])
            predicted_min = (stops_s + driving_s) / 60
            yield _FreshRun(fifth, request.seed, tile.name, curbs, len(link), predicted_min, simulated_min, noise_min)

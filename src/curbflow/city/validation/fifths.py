"""Test what users decide by: fresh stops in each fifth of the curbs, from the cheapest to the costliest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.city.fitting.design import designer_of
from curbflow.city.simulation.calls import Call, Caller, longest_probe_s
from curbflow.city.simulation.runs import RunRequest
from curbflow.city.tiling.budget import CHEAPER_FIFTHS, COSTLIEST_RUNS_A_SEED
from curbflow.city.tiling.tiles import Tile, TiledCity
from curbflow.streets.prices import GOODS_STOP_S, MeasuredPrices

COSTLIEST = 5
FIFTHS = (*CHEAPER_FIFTHS, COSTLIEST)
_PARCEL_STOP_S = 120.0  # Where nobody passes, longer stops of one fifth would meet each other.
# A run holds this many times the delay of an ordinary set of stops, as the probes do,
_LOAD = 1.5
# but no more than so many times its stops. Nor is a curb taken for more than this share of the time, or its
# stops would meet.
_MOST_SETS = 2
_MOST_TAKEN = 1 / 3


def set_name(fifth: int) -> str:
    return f"fifth {fifth}"


@dataclass(frozen=True)
class Fifths:
    city: TiledCity
    prices: MeasuredPrices

    @cached_property
    def dwell_s(self) -> float:
        """That the curbs are sorted by, and tested with."""
        whole = self.city.whole
        if not whole.scenario.manifest.drivers.passing:
            return _PARCEL_STOP_S
        return min(GOODS_STOP_S, longest_probe_s(whole.scenario, whole.baseline))

    @cached_property
    def price_s(self) -> FloatArray:
        links = np.arange(len(self.city.whole.priced))
        return self.prices.stop_s(links, np.full(len(links), self.dwell_s))

    @cached_property
    def of_link(self) -> IntArray:
        """0 for a link that is not priced. Of fewer than five curbs, the costliest is in fifth 5."""
        curbs = np.flatnonzero(self.city.whole.priced)
        costliest_first = curbs[np.argsort(-self.price_s[curbs], kind="stable")]
        fifth = np.zeros(len(self.price_s), dtype=np.int64)
        fifth[costliest_first] = len(FIFTHS) - len(FIFTHS) * np.arange(len(curbs)) // len(curbs)
        return fifth

    def curbs_in(self, tile: Tile, fifth: int) -> IntArray:
        return np.flatnonzero(tile.priced & (self.of_link[tile.in_city] == fifth))

    def prices_in(self, tile: Tile, fifth: int) -> FloatArray:
        """Of those curbs, in car-seconds."""
        return self.price_s[tile.in_city[self.curbs_in(tile, fifth)]]

    def requests(self) -> list[RunRequest]:
        """They take the seeds of the validation's baseline runs."""
        requests = []
        for tile in self.city.tested_tiles:
            for fifth in FIFTHS:
                numbers = np.arange(tile.budget.fifth_seeds)
                if fifth == COSTLIEST:
                    numbers = np.tile(np.arange(tile.budget.seeds), COSTLIEST_RUNS_A_SEED)
                rng = np.random.default_rng(tile.scenario.seed_of("fifth", fifth, tile.name))
                requests += self.requests_in(tile, fifth, numbers, rng)
        return requests

    @cached_property
    def _stops_a_curb(self) -> dict[int, float]:
        """By fifth, in one run. It is the same in every tile that can bear so many."""
        return {fifth: self._stops_a_curb_in(fifth) for fifth in FIFTHS}

    def _stops_a_curb_in(self, fifth: int) -> float:
        tiles = [tile for tile in self.city.tiles if tile.priced.any()]
        price_s = np.array([price for tile in tiles for price in self.prices_in(tile, fifth)])
        if not len(price_s):
            return 0
        run_sizes = np.array([designer_of(tile).run_size for tile in tiles])
        mean_prices_s = np.array([self.price_s[tile.in_city[tile.priced]].mean() for tile in tiles])
        by_load = _LOAD * run_sizes @ mean_prices_s / price_s.sum()
        by_count = _MOST_SETS * run_sizes.sum() / len(price_s)
        by_time = max(1, _MOST_TAKEN * tiles[0].baseline.duration_s / self.dwell_s)
        return float(max(min(by_load, by_count, by_time), 1 / len(price_s)))

    def requests_in(self, tile: Tile, fifth: int, seed_numbers: IntArray, rng: np.random.Generator) -> list[RunRequest]:
        """One for each seed, unless there are fewer stops. Each van makes one stop and little else."""
        curbs = self.curbs_in(tile, fifth)
        if not len(curbs):
            return []
        bearable = designer_of(tile).bearable_load_s / self.prices_in(tile, fifth).sum()
        seeds = [tile.scenario.seed_of("validation", number) for number in seed_numbers.tolist()]
        count = int(min(self._stops_a_curb[fifth], bearable) * len(curbs) * len(seeds) + rng.random())
        if not count:
            return []
        # The curbs take turns, so that the mean is that of the fifth and not of a few lucky draws.
        in_turn = np.concatenate([rng.permutation(curbs) for _ in range(count // len(curbs) + 1)])[:count]
        caller = Caller(tile.scenario, tile.baseline)
        requests = []
        for seed, links in zip(seeds, _dealt(in_turn, len(seeds)), strict=False):
            vans = [van for link in links.tolist() for van in caller.vans([Call(link, self.dwell_s)], rng, wander=1)]
            requests.append(RunRequest("fifths", seed, vans, set_name(fifth), tile=tile.name))
        return requests


def _dealt(links: IntArray, runs: int) -> Sequence[IntArray]:
    return np.array_split(links, min(runs, len(links)))

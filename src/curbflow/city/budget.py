"""How many runs a city gets, and for what."""

import math
from dataclasses import dataclass

PROBE_ROUNDS = 3
DEFAULT_RUNS = 300
FIFTH_SETS = (1, 2, 3, 4, 5, 5)
"""The fifths of the curbs that are tested. A run holds few stops of the dearest, so it gets twice the runs."""
MOST_TESTED_TILES = 32
_FEWEST_DEFAULT_RUNS = 30
_DEFAULT_CPU_S = 30 * 60
_FEW_TILES = 4
_MANY_TILES = 24
_SMALL_TILE_CURBS = 50
_FEWEST_QUIET_RUNS = 20
_AREA_CPU_S = 6 * 60  # the least that an area gets, however small a part of its city it is
_WHOLE_SEEDS = 3


@dataclass(frozen=True)
class Budget:
    runs: int
    long_stops: bool
    """Whether its vans make stops of real length, which they do where drivers pass."""
    alone: int
    probes: int
    """In each round."""
    sets: int
    seeds: int
    """Each set of the validation is run under each, as is the city alone."""
    fifth_seeds: int = 0
    """Each of `FIFTH_SETS` is run so many times, under those seeds."""

    @classmethod
    def of(cls, runs: int, *, long_stops: bool) -> "Budget":
        """About a ninth for the city alone, a quarter to two fifths to judge the prices, and the rest for probes."""
        alone = min(30, max(3, runs // 9))
        fewest_seeds = 3 if runs >= 40 else 2
        if long_stops:
            # A set that drivers pass costs little beside the noise of the run alone, which only more seeds lessen.
            seeds = max(fewest_seeds, int(math.sqrt(runs / 3)))
            sets = max(2, runs // 5 // seeds - 1)
            fifth_seeds = min(seeds, max(1, runs // 24))
        else:
            # These shares decide which runs are made, so other ones would lose users the runs that they have stored.
            seeds = min(6, max(fewest_seeds, runs // 22))
            sets = max(2, runs // 4 // seeds - 1)
            fifth_seeds = 0
        probes = (runs - alone - (sets + 1) * seeds - len(FIFTH_SETS) * fifth_seeds) // PROBE_ROUNDS
        return cls(runs, long_stops, alone, probes, sets, seeds, fifth_seeds)

    @classmethod
    def of_tile(cls, runs: int, *, long_stops: bool, tiles: int = 0) -> "Budget":
        """Its prices are judged by fifths. The sets are the whole city's.

        `tiles` is their number in space. Many give a verdict together, and a few need half of their runs for that.
        """
        alone = min(30, max(3, runs // 9))
        seeds = min(10, max(1, runs // (14 if 0 < tiles <= _FEW_TILES else 20)))
        probes = (runs - alone - (1 + len(FIFTH_SETS)) * seeds) // PROBE_ROUNDS
        return cls(runs, long_stops, alone, probes, sets=0, seeds=seeds, fifth_seeds=seeds)

    @classmethod
    def of_cut_city(cls, runs: int, *, long_stops: bool) -> "Budget":
        """For the whole, where tiles are probed in its place: it gives them their traffic, and checks their sum."""
        return cls(runs, long_stops, alone=_WHOLE_SEEDS, probes=0, sets=1, seeds=_WHOLE_SEEDS)

    @property
    def validation(self) -> int:
        return (self.sets + 1) * self.seeds

    @property
    def fifths(self) -> int:
        return len(FIFTH_SETS) * self.fifth_seeds

    @property
    def spent(self) -> int:
        if not self.probes:  # The set of a cut city is compared with its runs alone.
            return self.alone + self.seeds
        return self.alone + PROBE_ROUNDS * self.probes + self.validation + self.fifths


def mean_tile_runs(budget: Budget, tiles: int) -> float:
    """Of very many tiles, only some get the runs of the test."""
    untested_share = max(1 - MOST_TESTED_TILES / tiles, 0)
    return budget.runs - untested_share * (budget.validation + budget.fifths)


def run_cpu_s(car_hours: float, links: int, hours: float) -> float:
    """Fitted to runs of the sample scenarios. A measured time would make the results depend on the machine."""
    return 0.2 + 0.02 * car_hours + 0.002 * links * hours + 6e-5 * car_hours * links


def default_runs(car_hours: float, links: int, hours: float) -> int:
    """As many as take about half a CPU-hour, for a scenario of this size and length."""
    return max(_FEWEST_DEFAULT_RUNS, min(DEFAULT_RUNS, int(_DEFAULT_CPU_S / run_cpu_s(car_hours, links, hours))))


def quiet_runs(runs: int) -> int:
    """For the quiet hour of a city that stays whole. Its fit starts from the busy one's, and so needs fewer."""
    return max(runs // 2, _FEWEST_QUIET_RUNS)


def default_tile_runs(cpu_s: list[float], tiles: int, curbs: int, curbs_of_city: int) -> int:
    """For each of the tiles, whose runs take these times at the hours that are probed."""
    allowed_s = max(curbs / curbs_of_city * _DEFAULT_CPU_S, _AREA_CPU_S)
    return max(_fewest_tile_runs(tiles, curbs), min(DEFAULT_RUNS, int(allowed_s / sum(cpu_s))))


def _fewest_tile_runs(tiles: int, curbs: int) -> int:
    """However slow they are. So beyond a dozen tiles or so, the time grows with the city."""
    if 0 < tiles <= _FEW_TILES:
        return 70  # With fewer, their verdict would rest on too few seeds.
    if tiles >= _MANY_TILES and curbs <= _SMALL_TILE_CURBS * tiles:
        return 20  # Every run reaches most of their curbs.
    return 40

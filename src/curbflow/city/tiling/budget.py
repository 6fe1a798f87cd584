"""How many runs a city gets, and for what."""

import math
from dataclasses import dataclass

PROBE_ROUNDS = 3
"""Each round goes where those before left most doubt. Each is also a step of the pipeline, so there are few."""
DEFAULT_RUNS = 300
"""That take a small city about ten CPU-minutes."""
CHEAPER_FIFTHS = (1, 2, 3, 4)
COSTLIEST_RUNS_A_SEED = 2
"""A run holds few stops of the costliest fifth, so two share each baseline run."""
MOST_TESTED_TILES = 32
"""They give the verdict over 60 seeds, and keep the test's time from growing with the city."""

_BASELINE_SHARE = 9  # one run in so many
_BASELINE_RUNS = (3, 30)  # Fewer show no spread, and with more the usual times hardly change.
_TEST_SHARE = 0.4  # of the runs. Of the default, that gives the verdict 20 seeds, and leaves half for the probes.
# For each seed of the cheaper fifths, the costliest gets two, since the verdict is on that one.
_FIFTH_RUNS_A_SEED = len(CHEAPER_FIFTHS) + 2 * (1 + COSTLIEST_RUNS_A_SEED)
_SET_RUNS_A_SEED = 2  # The sets decide nothing, so they get few.

_FEWEST_DEFAULT_RUNS = 30  # leaves a few probes in each round
_DEFAULT_CPU_S = 30 * 60  # what a user will wait for, on a few cores
_AREA_CPU_S = 6 * 60  # the least that an area gets, however small a part of its city it is
_FEWEST_QUIET_RUNS = 20  # as `max_runs` may be
_FEW_TILES = 4
_MANY_TILES = 24
_SMALL_TILE_CURBS = 50


@dataclass(frozen=True)
class Budget:
    runs: int
    baseline_runs: int
    probes: int = 0
    """In each round."""
    fifth_seeds: int = 0
    """Of each of the cheaper fifths."""
    sets: int = 0
    set_seeds: int = 0

    @classmethod
    def of(cls, runs: int, *, with_sets: bool = True) -> "Budget":
        """For what is probed. A tile has no sets, since they would show nothing of the whole city."""
        fewest, most = _BASELINE_RUNS
        baseline_runs = min(most, max(fewest, runs // _BASELINE_SHARE))
        runs_a_seed = _FIFTH_RUNS_A_SEED + (_SET_RUNS_A_SEED if with_sets else 0)
        fifth_seeds = max(1, round(_TEST_SHARE * runs / runs_a_seed))
        sets = set_seeds = 0
        if with_sets:
            set_runs = _SET_RUNS_A_SEED * fifth_seeds
            sets = math.isqrt(set_runs)
            set_seeds = set_runs // sets
        left = runs - baseline_runs - _FIFTH_RUNS_A_SEED * fifth_seeds - sets * set_seeds
        return cls(runs, baseline_runs, left // PROBE_ROUNDS, fifth_seeds, sets, set_seeds)

    @classmethod
    def of_cut_city(cls, runs: int) -> "Budget":
        """For the whole, where tiles are probed in its place: it only gives them their traffic."""
        return cls(runs, baseline_runs=min(_BASELINE_RUNS))

    @property
    def seeds(self) -> int:
        """Fresh ones. Each gets a baseline run and the costliest fifth; the other tests take the first few."""
        return 2 * self.fifth_seeds

    @property
    def validation(self) -> int:
        """The runs of the sets, and the baseline runs under fresh seeds."""
        return self.seeds + self.sets * self.set_seeds

    @property
    def fifths(self) -> int:
        return len(CHEAPER_FIFTHS) * self.fifth_seeds + COSTLIEST_RUNS_A_SEED * self.seeds

    @property
    def spent(self) -> int:
        return self.baseline_runs + PROBE_ROUNDS * self.probes + self.validation + self.fifths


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
        return 90  # With fewer, their verdict would rest on too few seeds.
    if tiles >= _MANY_TILES and curbs <= _SMALL_TILE_CURBS * tiles:
        return 20  # Every run reaches most of their curbs.
    return 45  # seven probes a round, and four seeds for the verdict

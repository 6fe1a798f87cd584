"""How many runs of its city a tour gets, and for what."""

from dataclasses import dataclass

TRIAL_ROUNDS = 4
_DEFAULT_RUNS = 120
_FEWEST_RUNS = 28
MOST_RUNS = 10_000
"""That `max_runs` may be."""
_FEWEST_FINAL_SEEDS = 3
_MOST_TRIAL_SEEDS = 5  # More would hardly change the choice, and are better spent on judging it.
_FAINT_FACTOR = 2


def default_runs(city_runs: int, *, is_faint: bool) -> int:
    """Fewer in a city whose runs are slow, and which therefore got fewer itself.

    More where a run's delay `is_faint` beside its noise, as that of one day's stops is if drivers pass them.
    """
    factor = _FAINT_FACTOR if is_faint else 1
    return max(_FEWEST_RUNS, factor * min(_DEFAULT_RUNS, city_runs // 2))


@dataclass(frozen=True)
class Seeds:
    trial: int
    """For each plan that is tried."""
    final: int
    """For each plan that is handed out, and for the city without vans."""
    without_bays: bool = False
    """Whether the routes of `with_bays` get the final seeds without their bays too."""

    @classmethod
    def of(cls, runs: int, aims: int, *, with_bays: bool = False, tried: bool = True) -> "Seeds":
        """Up to half of the runs are for the trials, if plans are `tried` at all."""
        trials = 1 + TRIAL_ROUNDS * (aims - 1) if tried else 0  # `cheapest` is planned only once.
        finals = aims + 1
        without_bays = with_bays and runs >= trials + _FEWEST_FINAL_SEEDS * (finals + 1)
        if without_bays:
            finals += 1
        if not tried:
            return cls(0, runs // finals, without_bays)
        most_trial = (runs - _FEWEST_FINAL_SEEDS * finals) // trials
        trial = max(1, min(round(0.5 * runs / trials), most_trial, _MOST_TRIAL_SEEDS))
        return cls(trial, max(_FEWEST_FINAL_SEEDS, (runs - trial * trials) // finals), without_bays)


def runs_for(final_seeds: int, aims: int, *, with_bays: bool, tried: bool = True) -> int | None:
    """The least `max_runs` that gives so many final seeds, if any does."""
    for runs in range(_FEWEST_RUNS, MOST_RUNS + 1):
        if Seeds.of(runs, aims, with_bays=with_bays, tried=tried).final >= final_seeds:
            return runs
    return None

"""How many runs a city gets, and for what."""

from typing import NamedTuple

ROUNDS = 3
DEFAULT_RUNS = 300
_DEFAULT_CPU_S = 30 * 60


class Budget(NamedTuple):
    alone: int
    probes: int
    """In each round."""
    sets: int
    seeds: int
    """Each set of the validation is run under each, as is the city alone."""

    @classmethod
    def of(cls, runs: int) -> "Budget":
        alone, seeds = min(30, max(3, runs // 9)), min(6, max(2 + (runs >= 40), runs // 22))
        sets = max(2, runs // 4 // seeds - 1)
        return cls(alone, (runs - alone - (sets + 1) * seeds) // ROUNDS, sets, seeds)


def cost_s(car_hours: float, edges: int, hours: float) -> float:
    """Roughly a run's CPU seconds. A measured time would make the results depend on the machine."""
    return 0.2 + 0.02 * car_hours + 0.002 * edges * hours + 6e-5 * car_hours * edges


def default_runs(run_cost_s: float) -> int:
    return max(30, min(DEFAULT_RUNS, int(_DEFAULT_CPU_S / run_cost_s)))

"""Which runs locked up. Such a run is an outcome of its own: its hours count in no mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from curbflow.city.simulation.runs import Run, RunOutcome

_GOOD_RUN_QUANTILE = 0.25  # of the baseline runs, by their teleports. In a fragile city most others lock up.
_HARMLESS_MULTIPLE = 1.05  # of the quickest run's hours. A gridlock costs a tenth more, or far above that.
_TOLERATED_MULTIPLE = 2  # of the usual count, which varies by about as much from seed to seed
# Where good runs teleport, the time-to-teleport cannot be raised without changing them. So a few cars are teleported
# that only waited out a long stop and then for their turn.
_HELD_UP_BY_VANS = 2


@dataclass(frozen=True)
class LockUps:
    tolerated_teleports: int
    """0 in most cities. Some scenarios teleport a few vehicles in many runs, however well they flow."""

    @classmethod
    def of(cls, baseline_runs: Sequence[Run]) -> "LockUps":
        teleports = [run.outcome.teleports for run in baseline_runs]
        in_a_good_run = int(np.quantile(teleports, _GOOD_RUN_QUANTILE, method="lower"))
        usual = max(in_a_good_run, _harmless_teleports(baseline_runs))
        return cls(_TOLERATED_MULTIPLE * usual + _HELD_UP_BY_VANS if usual else 0)

    def locked_up(self, outcome: RunOutcome) -> bool:
        """Vehicles stood for so long that SUMO teleported them, or they never got away."""
        return outcome.stuck > 0 or outcome.teleports > self.tolerated_teleports

    def flowing(self, runs: Sequence[Run]) -> list[Run]:
        return [run for run in runs if not self.locked_up(run.outcome)]

    def share(self, runs: Sequence[Run]) -> float:
        """Of the runs, those that locked up."""
        return 1 - len(self.flowing(runs)) / len(runs) if runs else 0.0

    def warnings(self, runs: Sequence[Run], baseline_runs: Sequence[Run], vehicles: str) -> list[str]:
        """On the delay of some runs with these vehicles, against the baseline runs under the same seeds."""
        pairs = len(self.flowing_seeds(runs) & self.flowing_seeds(baseline_runs))
        share, baseline_share = self.share(runs), self.share(baseline_runs)
        shares = f"{share:.0%} of the runs with these {vehicles} lock up, and {baseline_share:.0%} without"
        if pairs == 0:
            return [f"{shares}; no seed flows both ways, so the delay is not known"]
        if pairs == 1 and len(runs) > 1:
            return [f"{shares}; only one seed flows both ways, so the delay has no interval"]
        return [f"{shares}; the delay is that of the runs that flow"] if share > baseline_share else []

    def flowing_seeds(self, runs: Sequence[Run]) -> set[int]:
        return {run.request.seed for run in self.flowing(runs)}


def _harmless_teleports(baseline_runs: Sequence[Run]) -> int:
    """As many as a quarter of the runs, and at least two, have without taking longer for it."""
    longest_h = _HARMLESS_MULTIPLE * min(run.outcome.car_hours for run in baseline_runs)
    teleports = sorted(
        (run.outcome.teleports for run in baseline_runs if run.outcome.car_hours <= longest_h), reverse=True
    )
    runs = max(2, math.ceil(_GOOD_RUN_QUANTILE * len(baseline_runs)))
    return teleports[runs - 1] if len(teleports) >= runs else 0

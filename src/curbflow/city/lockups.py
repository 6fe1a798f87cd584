"""Which runs locked up. Such a run is an outcome of its own: its hours count in no mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from curbflow.city.runs import Run, RunOutcome

_GOOD_RUN_QUANTILE = 0.25  # of the runs alone, by their teleports. In a fragile city most others lock up.
_HARMLESS_MULTIPLE = 1.05  # of the quickest run's hours. A gridlock costs a tenth more, or far above that.
_TOLERATED_MULTIPLE = 2
# Where good runs teleport, SUMO's patience cannot be raised without changing them: see `with_patience`. So a few cars
# are teleported that only waited out a long stop and then for their turn.
_HELD_UP_BY_VANS = 2


@dataclass(frozen=True)
class LockUps:
    tolerated_teleports: int
    """0 in most cities. Some scenarios teleport a few vehicles in many runs, however well they flow."""

    @classmethod
    def of(cls, alone: Sequence[Run], *, long_stops: bool = False) -> "LockUps":
        teleports = [run.outcome.teleports for run in alone]
        usual = int(np.quantile(teleports, _GOOD_RUN_QUANTILE, method="lower"))
        if not long_stops:  # Any other rule would change the results that users have stored.
            return cls(_TOLERATED_MULTIPLE * usual)
        usual = max(usual, _harmless_teleports(alone))
        return cls(_TOLERATED_MULTIPLE * usual + _HELD_UP_BY_VANS if usual else 0)

    def locked_up(self, outcome: RunOutcome) -> bool:
        """Vehicles stood for so long that SUMO teleported them, or they never got away."""
        return outcome.stuck > 0 or outcome.teleports > self.tolerated_teleports

    def flowing(self, runs: Sequence[Run]) -> list[Run]:
        return [run for run in runs if not self.locked_up(run.outcome)]

    def share(self, runs: Sequence[Run]) -> float:
        """Of the runs, those that locked up."""
        return 1 - len(self.flowing(runs)) / len(runs) if runs else 0.0

    def warnings(self, runs: Sequence[Run], alone: Sequence[Run], vehicles: str) -> list[str]:
        """On the delay of some runs with these vehicles, against the runs alone under the same seeds."""
        pairs = len(self.flowing_seeds(runs) & self.flowing_seeds(alone))
        shares = (
            f"{self.share(runs):.0%} of the runs with these {vehicles} lock up, and {self.share(alone):.0%} without"
        )
        if pairs == 0:
            return [f"{shares}; no seed flows both ways, so the delay is not known"]
        if pairs == 1 and len(runs) > 1:
            return [f"{shares}; only one seed flows both ways, so the delay has no interval"]
        return [f"{shares}; the delay is that of the runs that flow"] if self.share(runs) > self.share(alone) else []

    def flowing_seeds(self, runs: Sequence[Run]) -> set[int]:
        return {run.request.seed for run in self.flowing(runs)}


def _harmless_teleports(alone: Sequence[Run]) -> int:
    """As many as a quarter of the runs, and at least two, have without taking longer for it."""
    longest_h = _HARMLESS_MULTIPLE * min(run.outcome.car_hours for run in alone)
    teleports = sorted((run.outcome.teleports for run in alone if run.outcome.car_hours <= longest_h), reverse=True)
    runs = max(2, math.ceil(_GOOD_RUN_QUANTILE * len(alone)))
    return teleports[runs - 1] if len(teleports) >= runs else 0

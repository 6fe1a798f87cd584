"""What the simulated hours say of a district's priced delays."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from curbflow._figures import Z_95
from curbflow.delay.street_model import CITY_SD

NO_DELIVERIES = ""
"""The measure of the runs that all others are compared with."""


@dataclass(frozen=True)
class Factor:
    """From a priced delay to the stated one."""

    value: float
    se: float
    low: float
    high: float
    """These two bound its 95% interval."""
    clear: bool
    """Whether the simulated hours alone tell that delay from zero."""


@dataclass(frozen=True)
class Evidence:
    delay: Factor
    """For every measure, so that the measures keep the order of their prices."""
    savings: Mapping[str, Factor]
    """By measure. The value is that of `delay`, and the error what the measure's own runs leave open."""
    hours: int
    locked_up_shares: Mapping[str, float]
    """By measure."""
    runs: pd.DataFrame

    @classmethod
    def none(cls) -> "Evidence":
        """Where nothing was simulated, the prices stand, with the doubt that any city's have."""
        spread = math.exp(Z_95 * CITY_SD)
        columns = {"measure": str, "tile": str, "seed": int, "stops": int, "car_hours": float, "sample": int}
        columns |= {"weight": float, "predicted_car_delay_h": float, "locked_up": bool, "cpu_s": float}
        runs = pd.DataFrame(columns=list(columns)).astype(columns)
        return cls(Factor(1, CITY_SD, 1 / spread, spread, clear=False), {}, 0, {}, runs)

    def saving(self, measure: str) -> Factor:
        """One that was not itself simulated, such as a proposal's, has the factor of the delay."""
        return self.savings.get(measure) or replace(self.delay, clear=False)

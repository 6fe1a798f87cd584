"""What the simulated hours say of a district's priced delays."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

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

"""Turn sampled runs into the ratio of simulated to priced delay, with its interval.

This is a ratio estimator, over strata where there are any (Cochran 1977, chapter 6).
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curbflow._figures import Z_95, half_width
from curbflow._types import FloatArray

# A stop's cost varies by about as much as its price, and a log-normal value that does so has this skewness. The
# sample's own cannot serve: it looks least skewed just when it lacks the rare costly run.
_SKEWNESS = 4
# Of the logarithm of the true ratio, before any run is seen: fresh stops in the sample cities have cost from about
# two thirds of their fitted prices to one and a half times.
_PRIOR_SD = 0.5
_RATIOS = np.geomspace(0.01, 100, 8001)


@dataclass(frozen=True)
class Ratio:
    value: float
    se: float
    freedom: int
    """Of `se`, which is missing where this is 0."""
    misses: FloatArray
    """What it leaves unexplained of each sample, over the mean priced delay. They add up to zero."""

    @property
    def low(self) -> float:
        """Of the 95% interval."""
        return self.value - half_width(self.se, self.freedom + 1)

    @property
    def high(self) -> float:
        return self.value + upper_half_width(self.se, self.freedom + 1)


def upper_half_width(se: float, count: int) -> float:
    """A sample that lacks the rare costly run has both a low mean and a small spread (Johnson 1978)."""
    return half_width(se, count) + se * _SKEWNESS * (2 * Z_95**2 + 1) / (6 * math.sqrt(count))


class _StratumError(NamedTuple):
    variance: float
    """Of its sum."""
    freedom: int


def ratio_of(
    simulated: FloatArray, priced: FloatArray, strata: NDArray[Any] | None = None, *, all_strata: bool = True
) -> Ratio:
    """Each sample has a value in all three. Without `all_strata`, the strata are themselves a sample."""
    value = float(simulated.sum() / priced.sum())
    misses = (simulated - value * priced) / priced.mean()
    if len(priced) < 2:
        return Ratio(value, math.nan, 0, misses)
    strata = np.zeros(len(priced)) if strata is None else strata
    errors = [_error_of(simulated, priced, strata == name, all_strata) for name in np.unique(strata)]
    variance = sum(error.variance for error in errors)
    freedom = sum(error.freedom for error in errors)
    if variance:
        # Where a few noisy strata decide the error, it is known less well than the samples suggest (Welch 1947).
        welchs = variance**2 / sum(error.variance**2 / (error.freedom + 2) for error in errors) - 2
        freedom = min(freedom, round(welchs))
    return Ratio(value, math.sqrt(variance) / float(abs(priced.sum())), freedom, misses)


def _error_of(simulated: FloatArray, priced: FloatArray, own: NDArray[np.bool_], all_strata: bool) -> _StratumError:
    """A stratum whose prices are further off than the others' is a finding, and no noise.

    Its whole miss counts as noise only if it has one sample, or if the strata are themselves a sample.
    """
    count = int(own.sum())
    errors = []
    if count > 1:
        misses = simulated[own] - simulated[own].sum() / priced[own].sum() * priced[own]
        errors.append(_StratumError(count * misses.var(ddof=1), freedom=count - 1))
    if not own.all() and (count == 1 or not all_strata):
        ratio_elsewhere = simulated[~own].sum() / priced[~own].sum()
        errors.append(_StratumError((simulated[own].sum() - ratio_elsewhere * priced[own].sum()) ** 2, freedom=1))
    return max(errors)


class Belief(NamedTuple):
    """About a true ratio."""

    median: float
    sd: float
    low: float
    high: float
    """These two bound its 95% interval."""


def belief_after(ratio: Ratio | None, expected: float = 1) -> Belief:
    """Start from the ratio that is expected, and move toward the simulated one as far as its evidence goes.

    This is Bayes' rule, with a log-normal prior and the likelihood that the ratio's interval implies.
    """
    candidates = expected * _RATIOS
    log_weight = -((np.log(_RATIOS) / _PRIOR_SD) ** 2) / 2
    if ratio and ratio.freedom:
        count = ratio.freedom + 1
        upper_stretch = upper_half_width(1, count) / half_width(1, count)
        se = max(ratio.se, 1e-6) * np.where(candidates > ratio.value, upper_stretch, 1)
        log_weight -= count / 2 * np.log1p(((candidates - ratio.value) / se) ** 2 / ratio.freedom)
    weight = np.exp(log_weight - log_weight.max())
    weight /= weight.sum()
    low, median, high = candidates[np.searchsorted(np.cumsum(weight), [0.025, 0.5, 0.975])].tolist()
    if ratio and ratio.freedom:
        # Two weak hints may agree by chance, so the interval also holds all that both the prior and the runs allow.
        factor = math.exp(Z_95 * _PRIOR_SD)
        low = min(low, max(ratio.low, expected / factor))
        high = max(high, min(ratio.high, expected * factor))
    return Belief(median, math.sqrt(weight @ (candidates - median) ** 2), low, high)

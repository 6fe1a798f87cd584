"""Numbers as users see them. ± is always the half-width of a 95% interval."""

import math
from bisect import bisect_left
from collections.abc import Iterable

Z_95 = 1.96
Z_80 = 1.2816
TELLING_CHANCE = 0.8
"""With which the count of `seeds_to_tell` tells."""
_MOST_SEEDS = 10_000
_QUANTILES = 50  # that stand for the distribution of a standard deviation
_MOST_DECIMALS = 6
_ROUNDS_TO_ZERO = 5e-7  # at that many decimals


def number(value: float, digits: int = 3) -> str:
    """That many significant digits, but every digit before the point."""
    if math.isnan(value):
        return "–"
    if abs(value) <= _ROUNDS_TO_ZERO:
        return _fixed(value, decimals=0)
    digits_before_point = math.floor(math.log10(abs(value))) + 1
    decimals = max(0, digits - digits_before_point)
    return _fixed(value, min(decimals, _MOST_DECIMALS))


def interval(value: float, se: float, decimals: int = 2) -> str:
    if math.isnan(se):
        return _fixed(value, decimals)
    return f"{_fixed(value, decimals)} ± {Z_95 * se:,.{decimals}f}"


def with_range(value: float, low: float, high: float) -> str:
    """For an interval that is not the same on both sides."""
    return f"{number(value, 2)} ({number(low, 2)} to {number(high, 2)})"


def clock_ranges(hours: Iterable[int]) -> str:
    """Such as "06:00 to 07:00 and 08:00 to 20:00"."""
    taken = set(hours)
    begins = sorted(hour for hour in taken if hour - 1 not in taken)
    ends = sorted(hour + 1 for hour in taken if hour + 1 not in taken)
    return " and ".join(f"{begin:02}:00 to {end:02}:00" for begin, end in zip(begins, ends, strict=True))


def _fixed(value: float, decimals: int) -> str:
    """With a true minus sign, and none before a zero."""
    return f"{value:z,.{decimals}f}".replace("-", "−")


def half_width(se: float, count: int) -> float:
    """Of the 95% interval of a mean of so many values."""
    from scipy.special import stdtrit  # Jobs that only print numbers should not pay for SciPy.

    return float(stdtrit(count - 1, 0.975) * se)


def seeds_to_tell(mean: float, se: float, seeds: int) -> int | None:
    """How many seeds in all would put the 95% interval on this mean's side of zero, with `TELLING_CHANCE`.

    None if the mean is too near zero for any count: its true sign is then itself too much in doubt.
    """
    if seeds < 2 or not abs(mean) > 0 or math.isnan(se):
        return None
    if se == 0:
        return seeds
    counts = range(seeds + 1, _MOST_SEEDS + 1)
    first = bisect_left(counts, TELLING_CHANCE, key=lambda count: _chance_to_tell(abs(mean) / se, seeds, count))
    return counts[first] if first < len(counts) else None


def _chance_to_tell(t: float, seeds: int, new_seeds: int) -> float:
    """The power of Student's test on new seeds, averaged over the true means and spreads that the old ones allow.

    `t` is the old mean over its standard error. In units of the true spread, the new mean is normal around
    the old one, with a variance of 1 / seeds + 1 / new_seeds. Beforehand every ratio of mean to spread is taken
    to be as likely, which gives the old spread one more degree of freedom.
    """
    import numpy as np
    from scipy.special import chdtri, ndtr

    quantiles = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    old_spread = np.sqrt(chdtri(seeds, quantiles) / (seeds - 1))
    new_spread = np.sqrt(chdtri(new_seeds - 1, quantiles) / (new_seeds - 1))
    old_mean = t * old_spread / math.sqrt(seeds)
    margin = half_width(1 / math.sqrt(new_seeds), new_seeds) * new_spread
    return float(ndtr((old_mean[:, None] - margin) / math.sqrt(1 / seeds + 1 / new_seeds)).mean())

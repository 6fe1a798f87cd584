"""Correct a priced delay by runs that hold a sample of its stops: a ratio estimator (Cochran 1977, chapter 6)."""

from curbflow._types import FloatArray


def ratio_and_misses(simulated: FloatArray, priced: FloatArray) -> tuple[float, FloatArray]:
    """The ratio of the sums, and what it leaves unexplained of each sample, over the mean priced delay.

    The misses add up to zero, and the standard error of their mean is that of the ratio.
    """
    ratio = float(simulated.sum() / priced.sum())
    return ratio, (simulated - ratio * priced) / priced.mean()

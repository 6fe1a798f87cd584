"""Numbers as users see them. ± is always the half-width of a 95% interval."""

import math

Z_95 = 1.96


def number(value: float, digits: int = 3) -> str:
    """That many significant digits, but every digit before the point."""
    if math.isnan(value):
        return "–"
    decimals = min(6, max(0, digits - 1 - math.floor(math.log10(abs(value))))) if abs(value) > 5e-7 else 0
    return f"{value:z,.{decimals}f}".replace("-", "−")


def interval(value: float, se: float, decimals: int = 2) -> str:
    return f"{value:z,.{decimals}f}".replace("-", "−") + ("" if math.isnan(se) else f" ± {Z_95 * se:,.{decimals}f}")


def half_width(se: float, count: int) -> float:
    """Of the 95% interval of a mean of so many values."""
    from scipy.special import stdtrit  # Jobs that only print numbers should not pay for SciPy.

    return float(stdtrit(count - 1, 0.975) * se)

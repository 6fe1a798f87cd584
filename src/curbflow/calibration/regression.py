"""Small regressions."""

import numpy as np

from curbflow._types import FloatArray


def leverage_of(columns: FloatArray, weight: FloatArray) -> FloatArray:
    """The matrix that turns values into the coefficients of their weighted least-squares fit."""
    weighted = columns.T * weight
    return np.linalg.pinv(weighted @ columns) @ weighted


def gamma_regression(columns: FloatArray, values: FloatArray, weight: FloatArray) -> FloatArray:
    """Coefficients of log E[values], by damped Fisher scoring. Importing scikit-learn's would slow every batch."""
    solve = leverage_of(columns, weight)
    coefficients = solve @ np.log(values)
    for _ in range(100):
        step = solve @ (values / np.exp(columns @ coefficients) - 1)
        coefficients += step / max(2, np.abs(columns @ step).max())
    return coefficients

"""Scale each kind of delay to the simulated stops, and judge the result on streets that the fit never saw."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray, IntArray
from curbflow.calibration.street_types.runs import Observation
from curbflow.delay.drivers import StreetKind
from curbflow.delay.queues import TERMS
from curbflow.delay.street_model import FITTED_KINDS, KindOfStreet, StreetModel, Term

_THEORY_SD = 1  # of each scale, around 1. It holds a kind of delay that the sweep hardly meets, such as a tram's.
_LEAST_SCALE = 0.02  # No kind of delay vanishes, so a price stays positive and rises with flow and dwell.
_STREET_SD = 0.4  # expected of a street's own error, for the weights
_STOP_SD = 0.5  # of one stop's cost, over its price
_LEAST_NOISE_S = 10  # SUMO's times come in whole seconds.
_REWEIGHTINGS = 5  # The weights rest on the prices, and the prices on the weights.
_FOLDS = 10
_RESAMPLINGS = 200
_LEAST_STREET_SD = 0.1


@dataclass(frozen=True)
class _Sample:
    terms_s: FloatArray
    delay_s: FloatArray
    noise_s: FloatArray
    stops: IntArray

    def chance_variance(self, price_s: FloatArray) -> FloatArray:
        return np.asarray(self.noise_s**2 + _LEAST_NOISE_S**2 + (_STOP_SD * price_s) ** 2 / self.stops)

    def scales(self, rows: IntArray) -> FloatArray:
        """Least squares with no negative scale, weighted by the variance that the prices themselves imply."""
        scale = np.ones(len(TERMS))
        x = np.vstack([self.terms_s[rows], np.eye(len(TERMS))])
        y = np.append(self.delay_s[rows], scale)
        for _ in range(_REWEIGHTINGS):
            price_s = self.terms_s @ scale
            variance = (self.chance_variance(price_s) + (_STREET_SD * price_s) ** 2)[rows]
            weight = 1 / np.append(variance, np.full(len(TERMS), _THEORY_SD**2))
            regression = LinearRegression(fit_intercept=False, positive=True).fit(x, y, weight)
            scale = np.maximum(regression.coef_, _LEAST_SCALE)
        return scale


def fit_street_model(observations: Sequence[Observation], made: dict[str, Any]) -> tuple[StreetModel, pd.DataFrame]:
    """With a row for each street and dwell."""
    table = pd.DataFrame(map(_row, observations))
    flowing = table[~table["locked_up"]]
    missing = set(FITTED_KINDS) - set(flowing["kind"])
    if missing or flowing["street"].nunique() < _FOLDS:
        raise CurbflowError("street_types: too many streets lock up with these vehicles; raise `streets`")
    sample = _Sample(
        np.array([observations[row].terms_s for row in flowing.index]),
        delay_s=60 * flowing["car_delay_min"].to_numpy(),
        noise_s=60 * flowing["noise_min"].to_numpy(),
        stops=flowing["stops"].to_numpy(),
    )
    street = flowing["street"].to_numpy()
    blind_s = np.zeros(len(street))
    for seen, unseen in GroupKFold(_FOLDS).split(street, groups=street):
        blind_s[unseen] = sample.terms_s[unseen] @ sample.scales(seen)
    table["predicted_min"] = pd.Series(blind_s / 60, flowing.index)

    scales = sample.scales(np.arange(len(street)))
    errors = np.std([sample.scales(rows) for rows in _resampled(street)], axis=0)
    errors[~sample.terms_s.any(axis=0)] = _THEORY_SD
    terms = {name: Term(_short(scale), _short(se)) for name, scale, se in zip(TERMS, scales, errors, strict=True)}
    kinds = {kind: _kind(sample, blind_s, flowing, kind) for kind in FITTED_KINDS}
    counts = {"stops": int(flowing["stops"].sum()), "runs_that_locked_up": int(table["locked_up"].sum())}
    return StreetModel(made | counts, terms, kinds), table


def _row(seen: Observation) -> dict[str, Any]:
    return {
        "street": seen.number,
        "kind": seen.kind.value,
        **asdict(seen.street),
        "load": seen.load,
        "wait_s": seen.wait_s,
        "dwell_s": seen.dwell_s,
        "stops": seen.stops,
        "car_delay_min": seen.delay_s / 60,
        "noise_min": seen.noise_s / 60,
        "locked_up": seen.locked_up,
        "cpu_s": seen.cpu_s,
    }


def _resampled(street: IntArray) -> list[IntArray]:
    """Rows, with whole streets drawn again: a street's rows share its run without vans."""
    rows = [np.flatnonzero(street == number) for number in np.unique(street)]
    draws = np.random.default_rng(0).integers(len(rows), size=(_RESAMPLINGS, len(rows)))
    return [np.concatenate([rows[number] for number in draw]) for draw in draws]


def _kind(sample: _Sample, blind_s: FloatArray, rows: pd.DataFrame, kind: StreetKind) -> KindOfStreet:
    own = (rows["kind"] == kind).to_numpy()
    chance = (sample.chance_variance(blind_s) / blind_s**2)[own]
    misses = (sample.delay_s / blind_s - 1)[own]
    variance = np.average(misses**2 - chance, weights=(chance + _STREET_SD**2) ** -2)
    return KindOfStreet(
        streets=rows["street"][own].nunique(),
        most_load=_short(rows["load"][own].max()),
        most_wait_s=_short(rows["wait_s"][own].max()),
        street_sd=_short(np.sqrt(np.log1p(max(variance, _LEAST_STREET_SD**2)))),
        simulated_over_predicted=_short(sample.delay_s[own].sum() / blind_s[own].sum()),
    )


def _short(value: float) -> float:
    return float(f"{value:.3g}")

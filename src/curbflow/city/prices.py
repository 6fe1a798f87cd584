"""What one stop costs all other traffic, by curb and dwell; and what a van costs by driving through.

Three steps, each of which starts from the one before:

1. The terms of queueing theory are scaled to the seconds charged to all probing stops in this city.
2. Each curb gets a factor and a bend in dwell of its own, from the stops made there.
3. The runs' totals add what was charged to no stop, and the cost of driving.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import nnls

from curbflow._store import write_text
from curbflow._types import FloatArray, IntArray
from curbflow.city.runs import Record
from curbflow.city.simulator import Van
from curbflow.city.survey import Survey
from curbflow.latency import DWELLS_S, at_dwell

_LEVELS, _BENDS = np.linspace(-4, 4, 41), np.linspace(-0.75, 0.75, 7)
_BEND_SD = 0.3
_SPREADS = (0.4, 0.6, 0.8, 1.0, 1.3, 1.6)
# Before the totals are seen: a fifth of the delay is charged to no stop. The others are standard deviations.
_UNCHARGED, _COMMON_SD, _LOADED_SD, _CURB_SD, _DRIVING_SD = 0.2, 0.4, 0.5, 0.3, 1.0


@dataclass(frozen=True)
class Prices:
    """In car-seconds, by edge."""

    stop_s: FloatArray
    """Edges × `DWELLS_S`."""
    stop_se: FloatArray
    pass_s: FloatArray
    stops: IntArray
    """How many were simulated, by dwell."""
    noise_s: FloatArray
    """The standard deviation of what one stop is charged."""

    @classmethod
    def free(cls, edges: int) -> "Prices":
        nothing = np.zeros((edges, len(DWELLS_S)))
        return cls(nothing, nothing, np.zeros(edges), nothing.astype(int), nothing)

    def of_stops(self, edge: IntArray, dwell_s: FloatArray, errors: float = 0) -> FloatArray:
        """With so many standard errors on top."""
        return at_dwell(self.stop_s[edge] + errors * self.stop_se[edge], dwell_s)

    def write(self, path: Path, van_time_s: FloatArray) -> None:
        write_text(path, json.dumps({key: each.tolist() for key, each in (vars(self) | {"van": van_time_s}).items()}))

    @classmethod
    def read(cls, path: Path) -> tuple["Prices", FloatArray]:
        """With the vans' time on each edge."""
        arrays = {key: np.array(values) for key, values in json.loads(path.read_bytes()).items()}
        van_time_s = arrays.pop("van")
        return cls(**arrays), van_time_s

    def of_vans(self, vans: Sequence[Van], survey: Survey) -> float:
        """In car-hours."""
        edge, dwell_s = stops_of(vans, survey)
        return float(self.of_stops(edge, dwell_s).sum() + self.pass_s[driven_by(vans, survey)].sum()) / 3600


def stops_of(vans: Sequence[Van], survey: Survey) -> tuple[IntArray, FloatArray]:
    """The edge and dwell of those in the lane."""
    stops = [(survey.index[van.edges[s.step]], s.dwell_s) for van in vans for s in van.stops if not s.parked]
    edge, dwell_s = np.array(stops, dtype=float).reshape(-1, 2).T
    return edge.astype(np.int64), dwell_s


def driven_by(vans: Sequence[Van], survey: Survey) -> IntArray:
    return np.array([survey.index[edge] for van in vans for edge in van.edges], dtype=np.int64)


def fit_prices(survey: Survey, probes: Sequence[Record], alone: Sequence[Record]) -> Prices:
    terms = survey.queue_terms(DWELLS_S)
    if not (rows := [row for record in probes for row in record["charges"]]):
        prior = terms.sum(axis=-1)
        return Prices(prior, prior, survey.passing_terms.sum(axis=1), np.zeros(prior.shape, dtype=int), prior + 30)
    edge, dwell_s, charged_s, passages = np.array(rows)[:, :4].T
    cell = edge.astype(int), np.searchsorted(DWELLS_S, dwell_s)
    count, total_s, met = np.zeros((3, *terms.shape[:2]))
    for table, values in ((count, 1), (total_s, charged_s), (met, passages)):
        np.add.at(table, cell, values)
    # Where few stops were made, the cars that a stop meets are taken from the curb's flow.
    cars = survey.flow[:, None] / 3600 * (DWELLS_S + 90) + 1
    met = (met + cars * met.sum() / (count * cars).sum()) / (count + 1) + 1
    mean_s = total_s / np.maximum(count, 1)
    stop_s = prior = _scaled_theory(terms, mean_s, count)
    for _ in range(3):
        floor, relative = _noise(charged_s - stop_s[cell], met[cell], stop_s[cell])
        stop_s, stop_se = _by_curb(prior, mean_s, count, floor * met, relative)
    noise_s = np.sqrt(floor * met + relative * stop_s**2)
    prices = Prices(np.maximum.accumulate(stop_s, axis=1), stop_se, 0 * survey.flow, count.astype(int), noise_s)
    return _with_totals(prices, survey, probes, alone)


def _scaled_theory(terms: FloatArray, mean_s: FloatArray, count: FloatArray) -> FloatArray:
    """Non-negative least squares of the relative errors, pulled toward the theory as it stands."""
    scale, seen = np.ones(terms.shape[-1]), count > 0
    for _ in range(4):
        expected = terms[seen] @ scale
        root = 1 / np.sqrt(expected**2 * (1 + 1 / count[seen]) + 200**2 / count[seen])
        rows = np.vstack([terms[seen] * root[:, None], np.eye(len(scale)) / 2])
        scale = np.maximum(nnls(rows, np.append(mean_s[seen] * root, np.full(len(scale), 1 / 2)))[0], 0.05)
    return np.asarray(terms @ scale)


def _noise(residual: FloatArray, met: FloatArray, expected: FloatArray) -> tuple[float, float]:
    """A charge's variance is so much for each passage, plus so much of its expected square."""
    columns, parts = np.column_stack([met, expected**2]), np.array([100.0, 1.0])
    for _ in range(5):
        variance = columns @ parts
        squares = np.minimum(residual**2 / variance, 50)  # One gridlock must not set the noise of all stops.
        parts = np.maximum(nnls(columns / variance[:, None], squares)[0], [1, 0.05])
    return float(parts[0]), float(parts[1])


def _by_curb(
    prior: FloatArray, mean_s: FloatArray, count: FloatArray, floor: FloatArray, relative: float
) -> tuple[FloatArray, FloatArray]:
    """Posterior means and errors under a log-normal factor, whose spread is the one that fits this city best.

    The charges are far from normal, so their quasi-likelihood stands in for a likelihood: it needs only a variance.
    """
    level, bend = np.array(list(product(_LEVELS, _BENDS))).T
    factor = np.exp(level[:, None] + bend[:, None] * np.log(DWELLS_S / 90))
    fit = np.zeros((len(prior), len(factor)))
    for k in range(len(DWELLS_S)):
        mu, a = prior[:, k, None] * factor[:, k], floor[:, k, None]
        each = mean_s[:, k, None] / np.sqrt(a * relative) * np.arctan(mu * np.sqrt(relative / a))
        fit += count[:, k, None] * (each - np.log1p(relative * mu**2 / a) / (2 * relative))
    likelihood = np.exp(fit - fit.max(axis=1, keepdims=True))
    beliefs = [np.exp(-(((level + sd**2 / 2) / sd) ** 2 + (bend / _BEND_SD) ** 2) / 2) for sd in _SPREADS]
    posterior = likelihood * max(beliefs, key=lambda each: np.log(likelihood @ each / each.sum()).sum())
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean, square = posterior @ factor, posterior @ factor**2
    # The grid cannot show an error finer than its own step.
    return prior * mean, prior * np.sqrt(np.maximum(square - mean**2, (0.05 * mean) ** 2))


def _with_totals(prices: Prices, survey: Survey, probes: Sequence[Record], alone: Sequence[Record]) -> Prices:
    """Bayesian regression of each run's remaining delay on what its stops were priced at, curb by curb."""
    size, without = len(survey.ids), {record["order"].seed: record["car_hours"] for record in alone}
    by_curb, driving = np.zeros((len(probes), size)), np.zeros((len(probes), 2))
    for row, record in enumerate(probes):
        edge, dwell_s = stops_of(record["order"].vans, survey)
        by_curb[row] = np.bincount(edge, prices.of_stops(edge, dwell_s), size)
        driving[row] = survey.passing_terms[driven_by(record["order"].vans, survey)].sum(axis=0)
    seeds = np.array([record["order"].seed for record in probes])
    extra_s = 3600 * np.array([record["car_hours"] - without[record["order"].seed] for record in probes])
    rest = extra_s - (1 + _UNCHARGED) * by_curb.sum(axis=1) - driving.sum(axis=1)
    # Lost capacity is felt for longer, and so is charged less fully, where traffic already queues.
    queueing = 1 - survey.free_s / np.maximum(survey.time_s, survey.free_s)
    shared = np.column_stack(
        [np.full(size, _COMMON_SD), _LOADED_SD * (queueing - np.average(queueing, weights=by_curb.sum(0)))]
    )
    with_runs = shared @ (by_curb @ shared).T + _CURB_SD**2 * by_curb.T
    signal = by_curb @ with_runs + _DRIVING_SD**2 * driving @ driving.T
    # Runs of one seed share the noise of the run that they are compared with; a larger delay is noisier too.
    kinds = np.eye(len(probes)), 1.0 * (seeds[:, None] == seeds), np.diag(by_curb.sum(axis=1) ** 2)

    def covariance(sd: float, by_seed: float, relative: float) -> FloatArray:
        return np.asarray(signal + sd**2 * (kinds[0] + by_seed * kinds[1]) + relative**2 * kinds[2])

    def misfit(noise: tuple[float, ...]) -> float:
        return float(rest @ np.linalg.solve(total := covariance(*noise), rest) + np.linalg.slogdet(total)[1])

    noise = min(product((rest.std() + 1) * np.array([0.2, 0.4, 0.6, 0.8, 1]), (0.3, 1), (0.1, 0.2, 0.35)), key=misfit)
    inverse = np.linalg.inv(covariance(*noise))
    factor = np.maximum(1 + _UNCHARGED + with_runs @ inverse @ rest, 0.2)[:, None]
    variance = (shared**2).sum(axis=1) + _CURB_SD**2 - ((with_runs @ inverse) * with_runs).sum(axis=1)
    error = np.hypot(factor * prices.stop_se, np.sqrt(np.maximum(variance, 0))[:, None] * prices.stop_s)
    pass_s = survey.passing_terms @ np.maximum(1 + _DRIVING_SD**2 * driving.T @ inverse @ rest, 0)
    return Prices(factor * prices.stop_s, error, pass_s, prices.stops, prices.noise_s)

"""The last step of the fit: a Bayesian regression of each run's whole delay on that attributed to its stops."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.city.simulation.runs import Run
from curbflow.city.simulation.vans import Van
from curbflow.delay.queues import Queues
from curbflow.streets.prices import MeasuredPrices, Prices

TOTAL_PER_ATTRIBUTED = 1.2
"""What is expected before any total is seen: a fifth more delay than is attributed to the stops."""
# The standard deviations of that factor are wide enough for the totals to decide it: for the city, and for one curb.
_COMMON_SD = 0.4
_CURB_SD = 0.3
_DRIVING_SD = 1.0  # of the scale of each term for driving, around 1. Theory gives only their size.
_LEAST_FACTOR = 0.2  # Noise must not make a price negative.
# In saturated streets a queue never clears, so most of a long stop's delay comes too late to be attributed to it.
# The totals decide whether these are such streets.
_SATURATED_MULTIPLE = 2  # which lies beyond what `_COMMON_SD` allows
_ODDS_AGAINST_SATURATED = 4  # Most streets are not.


class _Explanation(NamedTuple):
    """Of the runs' totals."""

    prices: MeasuredPrices
    misfit: float
    """Twice the negative log-likelihood, less a constant."""


_OWN_NOISE_SHARES = np.array([0.2, 0.4, 0.6, 0.8, 1])  # that are tried, of the spread of what is left unexplained
_RELATIVE_NOISES = (0.1, 0.2, 0.35)  # that are tried: a run of 100 to 8 stops, each of which varies by its price


def lane_stops(vans: Sequence[Van]) -> tuple[IntArray, FloatArray]:
    """The link and the dwell of each stop in the lane."""
    stops = [(van.link_of(stop), stop.dwell_s) for van in vans for stop in van.stops if stop.in_lane]
    link, dwell_s = np.array(stops, dtype=float).reshape(-1, 2).T
    return link.astype(np.int64), dwell_s


def driven_links(vans: Sequence[Van]) -> IntArray:
    return np.array([link for van in vans for link in van.route], dtype=np.int64)


def predicted_hours(prices: Prices, vans: Sequence[Van]) -> float:
    """The car-hours that these vans cost others."""
    at_s = np.array([begin_s + dwell_s / 2 for _, begin_s, dwell_s in lane_stops_by_the_clock(vans, prices.van_time_s)])
    return float(prices.stop_s(*lane_stops(vans), at_s=at_s).sum() + prices.driving_s[driven_links(vans)].sum()) / 3600


def lane_stops_by_the_clock(vans: Sequence[Van], time_s: FloatArray) -> Iterator[tuple[int, float, float]]:
    """The link of each stop in the lane, when it is expected to begin, and its dwell."""
    for van in vans:
        reached_s = van.depart_s + np.cumsum(time_s[list(van.route)])
        stood_s = 0.0
        for stop in van.stops:
            if stop.in_lane:
                yield van.link_of(stop), reached_s[stop.step] + stood_s, stop.dwell_s
            stood_s += stop.dwell_s


def with_totals(
    prices: MeasuredPrices, queues: Queues, probes: Sequence[Run], baseline_runs: Sequence[Run]
) -> MeasuredPrices:
    """Give each curb's price a factor, and price driving."""
    baseline_hours = {run.request.seed: run.outcome.car_hours for run in baseline_runs}
    probes = [run for run in probes if run.request.seed in baseline_hours]
    if not probes:
        return _times(TOTAL_PER_ATTRIBUTED, prices)
    delay_s = 3600 * np.array([run.outcome.car_hours - baseline_hours[run.request.seed] for run in probes])
    usual = _explained(prices, queues, probes, delay_s)
    saturated = _explained(_times(_SATURATED_MULTIPLE, prices), queues, probes, delay_s)
    return saturated.prices if usual.misfit - saturated.misfit > 2 * math.log(_ODDS_AGAINST_SATURATED) else usual.prices


def _times(factor: float, prices: MeasuredPrices) -> MeasuredPrices:
    return replace(prices, table_s=factor * prices.table_s, table_se=factor * prices.table_se)


def _explained(prices: MeasuredPrices, queues: Queues, probes: Sequence[Run], delay_s: FloatArray) -> _Explanation:
    """This is a Gaussian process, with a value for each run."""
    links = len(queues.streets)
    by_curb = np.array([_priced_by_curb(prices, run.request.vans, links) for run in probes])
    driving = np.array([queues.driving_terms[driven_links(run.request.vans)].sum(axis=0) for run in probes])
    unexplained_s = delay_s - TOTAL_PER_ATTRIBUTED * by_curb.sum(axis=1) - driving.sum(axis=1)

    factor_with_runs = _COMMON_SD**2 * by_curb.sum(axis=1) + _CURB_SD**2 * by_curb.T
    signal = by_curb @ factor_with_runs + _DRIVING_SD**2 * driving @ driving.T
    seeds = np.array([run.request.seed for run in probes])
    covariance = _likeliest_covariance(signal, unexplained_s, seeds, by_curb.sum(axis=1))
    inverse = np.linalg.inv(covariance)

    factor = np.maximum(TOTAL_PER_ATTRIBUTED + factor_with_runs @ inverse @ unexplained_s, _LEAST_FACTOR)[:, None]
    prior_variance = _COMMON_SD**2 + _CURB_SD**2
    variance = prior_variance - ((factor_with_runs @ inverse) * factor_with_runs).sum(axis=1)
    factor_se = np.sqrt(np.maximum(variance, 0))[:, None]
    driving_scale = np.maximum(1 + _DRIVING_SD**2 * driving.T @ inverse @ unexplained_s, 0)
    fitted = replace(
        prices,
        table_s=factor * prices.table_s,
        table_se=np.hypot(factor * prices.table_se, factor_se * prices.table_s),
        driving_s=queues.driving_terms @ driving_scale,
    )
    return _Explanation(fitted, _misfit(covariance, unexplained_s))


def _priced_by_curb(prices: Prices, vans: Sequence[Van], links: int) -> FloatArray:
    link, dwell_s = lane_stops(vans)
    return np.bincount(link, prices.stop_s(link, dwell_s), links).astype(float)


def _likeliest_covariance(
    signal: FloatArray, unexplained_s: FloatArray, seeds: IntArray, priced_s: FloatArray
) -> FloatArray:
    """Of the runs, under the noise that makes what was seen most likely."""
    # A run's delay has its own noise, and as much again from the baseline run, which those of one seed share.
    of_a_difference = np.eye(len(seeds)) + (seeds[:, None] == seeds)
    noises = product((unexplained_s.std() + 1) * _OWN_NOISE_SHARES, _RELATIVE_NOISES)
    candidates = (signal + own_s**2 * of_a_difference + np.diag((share * priced_s) ** 2) for own_s, share in noises)
    return np.asarray(min(candidates, key=lambda matrix: _misfit(matrix, unexplained_s)))


def _misfit(covariance: FloatArray, unexplained_s: FloatArray) -> float:
    return float(unexplained_s @ np.linalg.solve(covariance, unexplained_s) + np.linalg.slogdet(covariance).logabsdet)

"""Fit what one stop costs all other traffic, by curb and dwell; and what a van costs by driving through.

Three steps, each of which starts from the one before:

1. The terms of the street model are scaled again, to the delay attributed to all probing stops in this city.
2. Each curb gets a factor and a bend in dwell of its own, from the stops made there.
3. The runs' totals add what was attributed to no stop, and the cost of driving: see `totals.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from curbflow._types import FloatArray, IntArray
from curbflow.city.fitting.totals import TOTAL_PER_ATTRIBUTED, with_totals
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.attribution import AttributedDelay
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.calls import longest_probe_s
from curbflow.city.simulation.runs import Run
from curbflow.delay.queues import Queues
from curbflow.streets.prices import DWELLS_S, MeasuredPrices

_NOISE_ROUNDS = 3  # The noise rests on the prices, and the prices on the noise.
_UNPROBED_NOISE_S = 30  # expected of an attributed delay before any is seen: a car or two that miss a green light

# Step 1
_SCALING_ROUNDS = 4  # The weights rest on the scales, and the scales on the weights.
_ATTRIBUTION_NOISE_S = 200  # Below this, relative errors would let the cheap curbs' noise decide the scales.
_THEORY_SD = (
    2  # of each term's scale early in a stop, around the street model's: a city has queues that no single street shows
)
_LATER_SD = 6  # of its scale later on, around the early one, which may be far above 1
_LEAST_SCALE = 0.05  # A term that no probe happened to meet must not vanish.

# Step 2. A curb's price is the theory's times exp(level + bend × lever), with both taken from a grid.
_LEVELS = np.linspace(-4, 4, 41)
_BENDS = np.linspace(-0.75, 0.75, 7)
_BEND_SD = 0.3  # Without bends, prices are a tenth off where a stop's delay grows otherwise than theory has it.
_LEVEL_SDS = (0.4, 0.6, 0.8, 1.0, 1.3, 1.6)  # that are tried. Cities differ in how much their curbs defy theory.
_LEAST_ERROR = 0.05  # The grid cannot show an error finer than its own step.
_REWEIGHTINGS = 5  # The weights rest on the variance that they fit.
_LARGEST_SQUARE = 50  # in variances. One gridlock must not set the noise of all stops.

# Of a price, for each doubling of the dwell beyond those that were probed. It may double or quadruple with that.
_EXTRAPOLATION_SD = 0.3
_CAR_TIME_WEIGHT = 5  # in passages of a van, so that one red light does not set a link's time


@dataclass(frozen=True)
class Fit:
    prices: MeasuredPrices
    stops: IntArray
    """Links × dwells: how many were simulated."""
    noise_s: FloatArray
    """Links × dwells: the standard deviation of the delay attributed to one stop."""
    scale: FloatArray
    """Links × terms of the theory."""


class _Noise(NamedTuple):
    """An attributed delay's variance is so much for each passage, plus so much of its expected square."""

    per_passage: float
    relative: float


_FIRST_NOISE = _Noise(per_passage=100, relative=1)  # only where the search starts
_LEAST_NOISE = _Noise(per_passage=1, relative=0.05)  # SUMO's times come in whole seconds.


@dataclass(frozen=True)
class _Observed:
    """Those of all probes, and their tables by link and dwell."""

    cell: tuple[IntArray, IntArray]
    attributed_s: FloatArray
    count: FloatArray
    mean_s: FloatArray
    passages: FloatArray
    """That one stop is expected to meet."""

    @classmethod
    def of(cls, attributed_delays: Sequence[AttributedDelay], queues: Queues) -> "_Observed":
        flow = queues.flow_veh_h
        link = np.array([attributed.link for attributed in attributed_delays])
        cell = link, np.searchsorted(DWELLS_S, [attributed.dwell_s for attributed in attributed_delays])
        attributed_s = np.array([attributed.attributed_s for attributed in attributed_delays])
        count, total_s, passages = np.zeros((3, len(flow), len(DWELLS_S)))
        np.add.at(count, cell, 1)
        np.add.at(total_s, cell, attributed_s)
        np.add.at(passages, cell, [attributed.passages for attributed in attributed_delays])
        # Where few stops were made, the passages that one meets are taken from the curb's flow.
        cars = flow[:, None] / 3600 * _in_lane_s(queues) + 1
        by_flow = cars * passages.sum() / (count * cars).sum()
        return cls(cell, attributed_s, count, total_s / np.maximum(count, 1), (passages + by_flow) / (count + 1) + 1)


def fit_prices(
    scenario: Scenario,
    baseline: Baseline,
    probes: Sequence[Run],
    baseline_runs: Sequence[Run],
    oddity: FloatArray | None = None,
) -> Fit:
    """A probe's total counts only if its seed is among the baseline runs.

    `oddity` is links × dwells: what the theory is expected to be off by, from the probes of another hour.
    """
    queues = baseline.queues(scenario)
    longest_s = longest_probe_s(scenario, baseline)
    start = scenario.manifest.model.scale / TOTAL_PER_ATTRIBUTED
    terms = queues.stop_terms(DWELLS_S)
    if oddity is not None:
        terms = terms * oddity[..., None]
    attributed_delays = [attributed for run in probes for attributed in run.outcome.charges]

    def prices(table_s: FloatArray, table_se: FloatArray) -> MeasuredPrices:
        return MeasuredPrices(
            car_flow=baseline.flow,
            car_time_s=baseline.time_s,
            van_time_s=_van_time_s(queues, probes),
            driving_s=queues.driving_terms.sum(axis=1),
            table_s=table_s,
            table_se=table_se,
            longest_block_s=queues.longest_block_s,
        )

    if not attributed_delays:
        theory_s = terms @ start
        no_stops = np.zeros(theory_s.shape, dtype=int)
        return Fit(prices(theory_s, theory_s), no_stops, theory_s + _UNPROBED_NOISE_S, np.tile(start, (len(terms), 1)))

    seen = _Observed.of(attributed_delays, queues)
    scale = _scale_of_terms(terms, seen, start)
    theory_s = terms @ scale
    table_s: FloatArray = theory_s
    for _ in range(_NOISE_ROUNDS):
        noise = _fit_noise(seen, table_s)
        table_s, table_se = _by_curb(theory_s, _bend_levers(queues, longest_s), seen, noise)
    noise_s = np.sqrt(noise.per_passage * seen.passages + noise.relative * table_s**2)
    unprobed_doublings = np.maximum(np.log2(_in_lane_s(queues) / longest_s), 0)
    table_se = np.hypot(table_se, _EXTRAPOLATION_SD * unprobed_doublings * table_s)
    by_attribution = prices(np.maximum.accumulate(table_s, axis=1), table_se)
    by_totals = with_totals(by_attribution, queues, probes, baseline_runs)
    return Fit(by_totals, seen.count.astype(int), noise_s, np.tile(scale, (len(terms), 1)))


def _in_lane_s(queues: Queues) -> FloatArray:
    """Links × dwells."""
    return np.asarray(np.minimum(DWELLS_S, queues.longest_block_s[:, None]))


def _bend_levers(queues: Queues, longest_s: float) -> FloatArray:
    """Links × dwells: from −1 at the shortest dwell to 1 at the longest that was probed, and beyond."""
    return np.asarray(np.interp(np.log(_in_lane_s(queues)), np.log([DWELLS_S[0], longest_s]), [-1, 1]))


def _scale_of_terms(terms: FloatArray, seen: _Observed, start: FloatArray) -> FloatArray:
    """Non-negative least squares of the relative errors, pulled toward the scales that it starts from.

    Where no long stop was probed, a term's later part thus gets the scale of its early part.
    """
    probed = seen.count > 0
    count = seen.count[probed]
    kinds = terms.shape[-1] // 2
    beliefs = np.kron([[1 / _THEORY_SD, 0], [-1 / _LATER_SD, 1 / _LATER_SD]], np.eye(kinds))
    scale = start
    as_it_stands = beliefs @ scale
    for _ in range(_SCALING_ROUNDS):
        expected_s = terms[probed] @ scale
        weight = 1 / np.sqrt(expected_s**2 * (1 + 1 / count) + _ATTRIBUTION_NOISE_S**2 / count)
        rows = np.vstack([terms[probed] * weight[:, None], beliefs])
        targets = np.append(seen.mean_s[probed] * weight, as_it_stands)
        fitted, _ = nnls(rows, targets)
        scale = np.maximum(fitted, np.minimum(start, _LEAST_SCALE))
    return scale


def _fit_noise(seen: _Observed, table_s: FloatArray) -> _Noise:
    """Reweighted least squares of the squared residuals."""
    expected_s = table_s[seen.cell]
    residual_s = seen.attributed_s - expected_s
    columns = np.column_stack([seen.passages[seen.cell], expected_s**2])
    parts = np.array(_FIRST_NOISE, dtype=float)
    for _ in range(_REWEIGHTINGS):
        variance = columns @ parts
        squares = np.minimum(residual_s**2 / variance, _LARGEST_SQUARE)
        fitted, _ = nnls(columns / variance[:, None], squares)
        parts = np.maximum(fitted, _LEAST_NOISE)
    return _Noise(*parts.tolist())


def _by_curb(theory_s: FloatArray, levers: FloatArray, seen: _Observed, noise: _Noise) -> tuple[FloatArray, FloatArray]:
    """Posterior means and errors under a log-normal factor, whose spread is the one that fits this city best."""
    level, bend = np.array(list(product(_LEVELS, _BENDS))).T

    def factor(dwell: int) -> FloatArray:
        """Links × points of the grid."""
        return np.asarray(np.exp(level + bend * levers[:, dwell, None]))

    dwells = range(len(DWELLS_S))
    log_likelihood = np.zeros((len(theory_s), len(level)))
    for dwell in dwells:
        log_likelihood += _log_likelihood(theory_s[:, dwell, None] * factor(dwell), dwell, seen, noise)
    likelihood = np.exp(log_likelihood - log_likelihood.max(axis=1, keepdims=True))

    def belief(level_sd: float) -> FloatArray:
        """The level's mean of −σ²/2 gives the factor a mean of 1."""
        return np.asarray(np.exp(-(((level + level_sd**2 / 2) / level_sd) ** 2 + (bend / _BEND_SD) ** 2) / 2))

    def evidence(prior: FloatArray) -> float:
        return float(np.log(likelihood @ prior / prior.sum()).sum())

    posterior = likelihood * max(map(belief, _LEVEL_SDS), key=evidence)
    posterior /= posterior.sum(axis=1, keepdims=True)
    mean = np.column_stack([(posterior * factor(dwell)).sum(axis=1) for dwell in dwells])
    mean_square = np.column_stack([(posterior * factor(dwell) ** 2).sum(axis=1) for dwell in dwells])
    variance = np.maximum(mean_square - mean**2, (_LEAST_ERROR * mean) ** 2)
    return theory_s * mean, theory_s * np.sqrt(variance)


def _log_likelihood(mu: FloatArray, dwell: int, seen: _Observed, noise: _Noise) -> FloatArray:
    """Of the attributed delays at one dwell, if their means are `mu`, which is links × points of the grid.

    They are far from normal, so their quasi-likelihood (Wedderburn 1974) stands in, which needs only a variance.
    For a variance of a + r μ², the integral of (y − μ) / (a + r μ²) over μ is the expression below.
    """
    r = noise.relative
    a = noise.per_passage * seen.passages[:, dwell, None]
    y = seen.mean_s[:, dwell, None]
    of_one_stop = y / np.sqrt(a * r) * np.arctan(mu * np.sqrt(r / a)) - np.log1p(r * mu**2 / a) / (2 * r)
    return np.asarray(seen.count[:, dwell, None] * of_one_stop)


def _van_time_s(queues: Queues, probes: Sequence[Run]) -> FloatArray:
    """The vans' own times where they did not stop, pulled toward the cars' where few drove."""
    links = []
    seconds = []
    for run in probes:
        for van, times_s in zip(run.request.vans, run.outcome.van_times_s, strict=True):
            stopping_or_starting = {0} | {step for stop in van.stops for step in (stop.step, stop.step + 1)}
            for step in range(len(times_s) - 1):
                if step not in stopping_or_starting:
                    links.append(van.route[step])
                    seconds.append(times_s[step + 1] - times_s[step])
    car_time_s = queues.time_s
    link = np.array(links, dtype=int)
    total_s = np.bincount(link, seconds, len(car_time_s))
    count = np.bincount(link, minlength=len(car_time_s))
    expected_s = car_time_s * (total_s.sum() + 1) / (count @ car_time_s + 1)
    return np.asarray((total_s + _CAR_TIME_WEIGHT * expected_s) / (count + _CAR_TIME_WEIGHT))

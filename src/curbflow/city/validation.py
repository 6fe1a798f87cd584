"""Judge a city's prices on sets of vans and seeds that the fit never saw."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtri

from curbflow._figures import Z_95, half_width, number
from curbflow.city.budget import Budget
from curbflow.city.lockups import LockUps
from curbflow.city.runs import ALONE, Run, named
from curbflow.city.totals import lane_stops, predicted_hours
from curbflow.city.vans import Van
from curbflow.config.cities import MAX_CITY_RUNS
from curbflow.streets.prices import Prices

CLEAR = 0.5
"""A verdict needs a mean delay to within this share, at 95%."""
# Prices fail if, beyond the test's own noise, they miss all sets together or most sets by more than this.
WORST_TOTAL_ERROR = 0.25
_WORST_SET_ERROR = 0.5
_MOST_SETS = 0.25  # as a quantile of their errors
_MEDIAN_DEVIATION = 0.674  # of a normal value, in standard deviations
_POWER_DEVIATION = 0.84  # A normal value lies no more than this below its mean four times in five.
_NOISE_EXCEEDED = 1 / 3
_BUDGET_STEP = 1.25


@dataclass(frozen=True)
class Validation:
    sets: pd.DataFrame
    verdict: str
    """A sentence on them all."""
    clear: bool
    """Whether the noise allows a verdict."""
    failure: str | None = None
    """A warning, if the verdict is that the prices are far off."""


def extra_hours(runs: Sequence[Run], lockups: LockUps) -> pd.DataFrame:
    """Seeds × sets of vans: the other traffic's hours, less those of the same seed without vans.

    A value is missing where either run locked up.
    """
    rows = pd.DataFrame(
        {
            "seed": run.request.seed,
            "name": run.request.name,
            "hours": math.nan if lockups.locked_up(run.outcome) else run.outcome.car_hours,
        }
        for run in runs
    )
    hours = rows.pivot(index="seed", columns="name", values="hours")[rows["name"].unique()]
    return hours.drop(columns=ALONE).sub(hours[ALONE], axis=0)


def validate(
    prices: Prices, runs: Sequence[Run], lockups: LockUps, budget: Budget, *, settled: bool = False
) -> Validation:
    """`settled` says that another test has given a verdict, so that noise here does not mean that there is none."""
    extra = extra_hours(runs, lockups)
    requests = {run.request.name: run.request for run in runs if run.request.name != ALONE}
    sets = pd.DataFrame(
        {
            "plan": list(requests),
            "stops": [request.stop_count for request in requests.values()],
            "predicted": [predicted_hours(prices, request.vans) for request in requests.values()],
            "simulated": extra.mean().to_numpy(),
            "simulated_se": extra.sem().to_numpy(),
            "seeds": extra.count().to_numpy(),
            "locked_up_share": [lockups.share(named(runs, name)) for name in requests],
        }
    )
    # By way of the misses, so that a dear set which is missing under some seed does not lower that seed's mean.
    misses = (extra - sets["predicted"].to_numpy()).dropna(how="all")
    if len(misses) < 2:
        outcome = "they cannot confirm the sum of the prices" if settled else "there is no verdict on the prices"
        return Validation(sets, f"Too many of the fresh sets lock up, so {outcome}.", clear=False)

    predicted = sets["predicted"].mean()
    simulated = predicted + misses.mean(axis=1).mean()
    margin = half_width(misses.mean(axis=1).sem(), len(misses))
    count = f"{len(sets)} fresh sets" if len(sets) > 1 else "a fresh set"
    totals = (
        f"On {count} of about {sets['stops'].mean():.0f} stops in the whole city, the prices predict "
        f"{number(predicted)} car-hours a set, and SUMO gives {number(simulated)} ± {number(margin, 2)}."
    )
    if len(sets) == 1:
        [request] = requests.values()
        own_luck = _luck_of_one_set(prices, request.vans)
        totals += f" Where and when its stops happen to fall adds ± {number(own_luck, 2)}."
        margin = math.hypot(margin, own_luck)
    if margin >= CLEAR * simulated:
        cause = "That cannot be told from zero" if margin >= simulated else "That is too noisy"
        if settled and abs(predicted - simulated) > margin:
            return Validation(sets, f"{totals} The noise is large, but the predicted sum lies beyond it.", clear=False)
        if settled:
            return Validation(sets, f"{totals} {cause}, so it neither confirms the sum nor refutes it.", clear=False)
        cure = _cure(misses, predicted, budget)
        return Validation(sets, f"{totals} {cause}, so there is no verdict; {cure}.", clear=False)

    set_errors = (sets["predicted"] / sets["simulated"] - 1).abs()
    set_error = float(set_errors.median())
    noise = float((_MEDIAN_DEVIATION * sets["simulated_se"] / sets["simulated"].abs()).median())
    by_set = f"The median error of one set is {set_error:.0%}; the test's own noise would give {noise:.0%}."
    failure = None
    # A few sets may all be cheaper or dearer than their prices by luck, since a price knows no stop's place or minute.
    luck = half_width(np.nan_to_num(misses.mean().sem()), max(len(sets), 2))
    total_is_off = abs(predicted - simulated) - math.hypot(margin, luck) > WORST_TOTAL_ERROR * simulated
    if total_is_off or set_errors.quantile(_MOST_SETS) - noise > _WORST_SET_ERROR:
        failure = (
            f"the city's prices failed their validation: they are off by {predicted / simulated - 1:+.0%} on all "
            f"fresh sets together, and by {set_error:.0%} on a typical one; trust only simulated figures"
        )
    return Validation(sets, f"{totals} {by_set}", clear=True, failure=failure)


def _luck_of_one_set(prices: Prices, vans: Sequence[Van]) -> float:
    """In car-hours, at 95%. No seed shows it, as all have the same stops. A stop's cost varies by about its price."""
    return float(Z_95 * np.linalg.norm(prices.stop_s(*lane_stops(vans)))) / 3600


def _cure(misses: pd.DataFrame, delay_h: float, budget: Budget) -> str:
    if not budget.probes:  # `max_runs` is for its tiles.
        return "a higher `max_runs` may give one by fifths"
    runs_needed = runs_for_a_verdict(misses, delay_h, budget)
    return f"`max_runs: {runs_needed}` would likely give one" if runs_needed else "more runs would not give one"


def runs_for_a_verdict(misses: pd.DataFrame, delay_h: float, budget: Budget) -> int | None:
    """The `max_runs` that gives a verdict about four times in five, if a set causes this delay. None if none does.

    `misses` are seeds × sets. All sets of a seed share the noise of its run alone, so only more seeds lessen that.
    """
    own_variance = np.nan_to_num((misses - misses.mean()).var(axis=1).mean())
    shared_variance = max(misses.mean(axis=1).var() - own_variance / misses.shape[1], 0)
    # Few seeds often show too little noise, so it is taken at a value that the true one exceeds one time in three.
    freedom = len(misses) - 1
    doubt = freedom / chdtri(freedom, 1 - _NOISE_EXCEEDED)
    flowing_share = len(misses) / budget.seeds
    runs = budget.runs
    while runs < MAX_CITY_RUNS:
        runs = min(MAX_CITY_RUNS, math.ceil(_BUDGET_STEP * runs / 10) * 10)
        larger = Budget.of(runs, long_stops=budget.long_stops)
        seeds = max(2, round(flowing_share * larger.seeds))
        se = math.sqrt(doubt * (shared_variance + own_variance / larger.sets) / seeds)
        if half_width(se, seeds) < CLEAR * (delay_h - _POWER_DEVIATION * se):
            return runs
    return None

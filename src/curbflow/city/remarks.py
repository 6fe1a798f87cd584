"""What users should know about a city's prices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._figures import clock_ranges
from curbflow._remarks import Remarks
from curbflow._types import BoolArray, FloatArray
from curbflow.city.fitting.fit import Fit
from curbflow.city.simulation.calls import longest_probe_s
from curbflow.city.tiling.first_run import CALIBRATED
from curbflow.city.tiling.hours import Hour
from curbflow.city.tiling.tiles import TiledCity
from curbflow.config.cities import City
from curbflow.delay.drivers import Drivers
from curbflow.delay.queues import LONGEST_SHORT_STOP_S, Queues
from curbflow.streets.prices import DWELLS_S, GOODS_STOP_S

# The usual test of a traffic model against counts: a GEH under 5 on 85% of the counted links.
_GOOD_GEH = 5
_GOOD_SHARE = 0.85
_TELEPORTS_WORTH_TELLING = 0.05  # a run
_LOCKED_SHARE_WORTH_A_WARNING = 0.1
_NOTICEABLY_ABOVE = 1.005
_GAP_SPREAD_S = 2  # A bold driver takes a gap so much shorter than `gap_s`, and a timid one waits for so much more.


@dataclass(frozen=True)
class GapPrice:
    gap_s: float
    mean_min: float


@dataclass(frozen=True)
class LongStops:
    """How the price of a goods stop at the average curb, in car-minutes, rests on what is assumed of drivers."""

    dwell_s: float
    mean_min: float
    max_block_s: float
    blocking_share: float
    """Of that price, what comes from spots where nobody can pass and the van leaves the lane."""
    unlimited_min: float
    """If no van ever left the lane."""
    bold: GapPrice | None
    timid: GapPrice | None


def long_stops(queues: Queues, fit: Fit, priced: BoolArray) -> LongStops:
    """Other drivers are not simulated: each curb's price moves as its fitted theory does."""
    streets = queues.streets
    drivers = queues.drivers
    curbs = np.flatnonzero(priced)
    dwell_s = np.array([GOODS_STOP_S])

    def theory_s(other: Drivers) -> FloatArray:
        terms = replace(queues, drivers=other).stop_terms(dwell_s)[curbs, 0]
        return np.asarray((terms * fit.scale[curbs]).sum(axis=1))

    price_s = fit.prices.stop_s(curbs, np.full(len(curbs), GOODS_STOP_S))

    def mean_min(other: Drivers) -> float:
        return float(np.mean(price_s * theory_s(other) / theory_s(drivers))) / 60

    def at_gap(change_s: float) -> GapPrice | None:
        gap_s = drivers.gap_s + change_s
        return GapPrice(gap_s, mean_min(replace(drivers, gap_s=gap_s))) if drivers.gated(streets).any() else None

    cut_short = drivers.blocking_share(streets)[curbs] if drivers.max_block_s < GOODS_STOP_S else 0
    return LongStops(
        dwell_s=GOODS_STOP_S,
        mean_min=mean_min(drivers),
        max_block_s=drivers.max_block_s,
        blocking_share=float(np.sum(cut_short * price_s) / price_s.sum()),
        unlimited_min=mean_min(replace(drivers, max_block_s=np.inf)),
        bold=at_gap(-_GAP_SPREAD_S),
        timid=at_gap(_GAP_SPREAD_S),
    )


def remarks_on(
    city: City, tiled: TiledCity, fit: Fit, runs: pd.DataFrame, counts: pd.DataFrame, staying: int
) -> Remarks:
    remarks = Remarks(notes=list(tiled.whole.scenario.manifest.notes))
    queues = tiled.whole.baseline.queues(tiled.whole.scenario)
    longest_s = longest_probe_s(tiled.whole.scenario, tiled.whole.baseline)
    if tiled.whole.scenario.manifest.traits.calibrated:
        remarks.warnings.append(CALIBRATED)
    if staying:
        remarks.notes.append(f"vehicles that idle, park or circle beyond the end count as no traffic: {staying:,}")
    if len(counts):
        _on_counts(counts, remarks)
    _on_hours(tiled.plan.hours, remarks)
    on_passing(queues, fit, tiled.whole.priced, remarks)
    if longest_s < DWELLS_S[-1]:
        cause = "a longer stop would outlast the traffic" if city.passing else "`passing` is false"
        remarks.notes.append(f"prices beyond {longest_s:.0f} s are carried on by theory, since {cause}")
    _on_lock_ups(runs, remarks)
    return remarks


def _on_counts(counts: pd.DataFrame, remarks: Remarks) -> None:
    good = counts["geh"] < _GOOD_GEH
    said = f"the routes are fitted to {len(counts):,} counts; {good.mean():.0%} have a GEH under {_GOOD_GEH}"
    if good.mean() >= _GOOD_SHARE:
        remarks.notes.append(said)
    else:
        remarks.warnings.append(f"{said}, but not {listing(counts['link'][~good].unique(), 5)}")


def _on_hours(hours: Sequence[Hour], remarks: Remarks) -> None:
    scaled = [hour for hour in hours if hour.scaled]
    if not scaled:
        return
    if len(scaled) == len(hours):
        source = "the scenario has none of these hours, so it is taken to show their peak"
    else:
        source = (
            f"the scenario's own traffic is that of {clock_ranges(hour.clock for hour in hours if not hour.scaled)}"
        )
    remarks.notes.append(f"{clock_ranges(hour.clock for hour in scaled)} are scaled by a profile; {source}")
    above = [hour for hour in scaled if hour.period.level > _NOTICEABLY_ABOVE]
    if above:
        highest = max(hour.period.level for hour in above)
        remarks.warnings.append(
            f"{clock_ranges(hour.clock for hour in above)} are scaled up to {highest:.2f} "
            "times the scenario's traffic; their prices are carried on by theory, which does not see a city lock up"
        )


def on_passing(queues: Queues, fit: Fit, priced: BoolArray, remarks: Remarks) -> None:
    streets = queues.streets
    could_pass = priced & streets.two_way & queues.drivers.blocked(streets)
    if not could_pass.any():
        return
    price_s = fit.prices.table_s[:, np.searchsorted(DWELLS_S, LONGEST_SHORT_STOP_S)]
    share = price_s[could_pass].sum() / price_s[priced].sum()
    said = (
        f"nobody passes a van, though {share:.0%} of the delay comes from two-way streets where drivers could; "
        "those prices are high estimates unless you set `passing: true`"
    )
    remarks.add(said, is_warning=share > 0.5)


def _on_lock_ups(runs: pd.DataFrame, remarks: Remarks) -> None:
    baseline_runs = runs[runs["vans"] == 0]
    with_vans = runs[runs["vans"] > 0]
    if runs["locked_up"].any():
        shares = baseline_runs["locked_up"].mean(), with_vans["locked_up"].mean()
        said = f"{shares[0]:.0%} of the runs without vans lock up, and {shares[1]:.0%} of those with vans"
        is_warning = max(shares) >= _LOCKED_SHARE_WORTH_A_WARNING
        remarks.add(f"{said}; prices and delays are those of the runs that flow", is_warning=is_warning)
    teleports = runs["teleports"][~runs["locked_up"]].mean()
    if teleports >= _TELEPORTS_WORTH_TELLING:
        remarks.notes.append(f"SUMO teleports {teleports:.1f} vehicles a run even where traffic flows")

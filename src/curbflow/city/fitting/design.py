"""Which runs a city gets: with probing vans, and with fresh sets of vans to judge the prices by."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.city.fitting.fit import fit_prices
from curbflow.city.fitting.totals import lane_stops
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.calls import Call, Caller, longest_probe_s
from curbflow.city.simulation.runs import BASELINE, WHOLE, Detail, Run, RunRequest, of_purpose
from curbflow.city.simulation.vans import Van
from curbflow.city.tiling.budget import Budget
from curbflow.city.tiling.tiles import Tile
from curbflow.streets.prices import DWELLS_S, GOODS_STOP_S


@dataclass(frozen=True)
class _Deliveries:
    """What an ordinary set of stops is like."""

    stops_an_hour: float
    usual_dwell_s: float
    """Costs what its dwells do on average."""
    probe_shares: tuple[float, ...]
    """Of each of `DWELLS_S` among the probes."""


# Where nobody passes, only the short stops of parcel vans leave traffic flowing. Their dwells are log-normal.
_PARCELS = _Deliveries(stops_an_hour=80, usual_dwell_s=90, probe_shares=(0.15, 0.4, 0.35, 0.1))
_MEDIAN_DWELL_S = 70
_DWELL_SIGMA = 0.5
# Where drivers pass, a set is one of deliveries to businesses. Their dwells are exponential.
_GOODS = _Deliveries(
    stops_an_hour=30, usual_dwell_s=GOODS_STOP_S, probe_shares=(0.1, 0.15, 0.15, 0.15, 0.27, 0.12, 0.06)
)

_SET_SHARE_OF_CURBS = 0.7  # the most in an hour. In a small network more stops would meet each other.
_SET_HOURS = 3  # the most that count, so that a long scenario does not get hundreds of vans a run
_SET_SIZE_SPREAD = 0.25  # Sets of different sizes show whether the prices follow.
# Stops worsen each other, so a probing run holds little more delay than an ordinary set. In a noisy city it
# holds more, to stand out from the noise. Both are in sets.
_LEAST_PROBE_LOAD = 1.1
_MOST_PROBE_LOAD = 2.0
# Streets lock up when vans add more than this share to all driving time, though hardly from a few hours of delay.
_BEARABLE_SHARE = 0.1
_ALWAYS_BEARABLE_S = 5 * 3600
_CAUTIOUS_SHARE = 0.5  # of that, in a tile where most probes have yet to flow. Theory may be several times too low.
# Cheap stops add next to no delay, so these two keep their vans from becoming traffic themselves.
_MOST_PROBE_SETS = 3
_MOST_STOPS_A_CURB = 2  # on average
_CURBS_FOR_A_SET = 150  # A run holds a set of long stops for every so many curbs, which keeps them as far apart.
_SETS_IN_A_TILE = 2  # It gets fewer runs than a whole city does, so each holds more.
_DOUBT_LEFT = 0.5  # by each stop, of the doubt that a curb is costly for a cause which theory does not know
_REPEAT_DISCOUNT = 8  # A further stop at one curb in one run may meet the first, and is worth so many times less.

# How many of the nearest calls a van chooses among. They differ so that driving and stopping can be told apart.
_WANDER_LITTLE = 4
_WANDER_USUALLY = 8
_WANDER_FAR = 30


@dataclass(frozen=True)
class _Knowledge:
    """About each curb, for a stop of a probe's mixed dwell."""

    table_s: FloatArray
    """Its prices by dwell."""
    noise_s: FloatArray
    worth_stops: FloatArray
    """So many stops would tell as much as is known. It rises with each stop that is planned."""
    doubt_s: FloatArray
    """What it may cost, however cheap theory has it. It falls with each stop that is planned."""
    usual_price_s: float
    """Of a stop in an ordinary set."""


@dataclass(frozen=True)
class Designer:
    scenario: Scenario
    baseline: Baseline
    priced: BoolArray | None = None
    """The curbs that vans stop at; by default all."""
    is_part: bool = False
    """Whether it is cut from a larger city, and so has few runs for its curbs."""

    def validation(self, budget: Budget) -> list[RunRequest]:
        """A baseline run under each fresh seed, and each set under the first few."""
        seeds = [self.scenario.seed_of("validation", number) for number in range(budget.seeds)]
        requests = [RunRequest("validation", seed) for seed in seeds]
        for number in range(budget.sets):
            vans = self.fresh_set(number)
            requests += [
                RunRequest("validation", seed, vans, f"set {number + 1}") for seed in seeds[: budget.set_seeds]
            ]
        return requests

    def probes(self, earlier: Sequence[Run], budget: Budget, round_number: int) -> list[RunRequest]:
        """Each takes the seed of a baseline run, which it is compared with."""
        baseline_runs = of_purpose(earlier, BASELINE)
        rng = np.random.default_rng(self.scenario.seed_of("probes", round_number))
        probes = of_purpose(earlier, "probe")
        known = self._knowledge(probes, baseline_runs)
        load_s = self._probe_load_s(known, probes, baseline_runs)
        seeds = [run.request.seed for run in self.baseline.lockups.flowing(baseline_runs) or baseline_runs]
        requests = []
        for number in range(budget.probes):
            vans = self._probing_vans(self._most_telling_calls(known, load_s, rng), number, rng)
            seed = seeds[(round_number * budget.probes + number) % len(seeds)]
            requests.append(RunRequest("probe", seed, vans, detail=Detail.ATTRIBUTION))
        return requests

    @property
    def longest_probe_s(self) -> float:
        return longest_probe_s(self.scenario, self.baseline)

    @property
    def _deliveries(self) -> _Deliveries:
        return _GOODS if self.scenario.manifest.drivers.passing else _PARCELS

    @cached_property
    def _dwell_shares(self) -> FloatArray:
        """For the first of `DWELLS_S`, as far as they are probed."""
        probed = np.count_nonzero(self.longest_probe_s >= DWELLS_S)
        shares = np.array(self._deliveries.probe_shares[:probed])
        return np.asarray(shares / shares.sum())

    @cached_property
    def _caller(self) -> Caller:
        return Caller(self.scenario, self.baseline)

    @cached_property
    def _curbs(self) -> IntArray:
        return np.flatnonzero(self.scenario.streets.curbs if self.priced is None else self.priced)

    @cached_property
    def set_size(self) -> float:
        """In stops."""
        return (_SETS_IN_A_TILE if self.is_part else 1) * self._ordinary_stops

    @cached_property
    def run_size(self) -> float:
        """In stops: what a run is measured by. One set would be lost in the noise of a large network."""
        sets_with_room = len(self._curbs) // _CURBS_FOR_A_SET if self._deliveries is _GOODS else 0
        return max(self.set_size, sets_with_room * self._ordinary_stops)

    @cached_property
    def _ordinary_stops(self) -> float:
        stops_an_hour = min(self._deliveries.stops_an_hour, _SET_SHARE_OF_CURBS * len(self._curbs))
        return max(2, stops_an_hour * min(self.baseline.duration_s / 3600, _SET_HOURS))

    @property
    def bearable_load_s(self) -> float:
        """The most delay that stops should add to one run. In a saturated city that is far less than a set's."""
        driving_s = float(self.baseline.flow @ self.baseline.time_s) * self.baseline.duration_s / 3600
        return max(_BEARABLE_SHARE * driving_s, _ALWAYS_BEARABLE_S)

    @property
    def usual_dwell_s(self) -> float:
        """Of a stop in an ordinary set."""
        return min(self._deliveries.usual_dwell_s, self.longest_probe_s)

    def fresh_set(self, number: int) -> list[Van]:
        """Stops at random curbs."""
        rng = np.random.default_rng(self.scenario.seed_of("set", number))
        count = max(1, round(self.run_size * rng.uniform(1 - _SET_SIZE_SPREAD, 1 + _SET_SIZE_SPREAD)))
        if self._deliveries is _GOODS:
            drawn_s = rng.exponential(GOODS_STOP_S, count)
        else:
            drawn_s = rng.lognormal(math.log(_MEDIAN_DWELL_S), _DWELL_SIGMA, count)
        return self.vans_for(np.clip(drawn_s, DWELLS_S[0], self.longest_probe_s).round(), rng)

    def vans_for(self, dwells_s: FloatArray, rng: np.random.Generator) -> list[Van]:
        """That make stops of these lengths at random curbs."""
        links = rng.choice(self._curbs, len(dwells_s))
        return self._caller.vans(list(map(Call, links.tolist(), dwells_s.tolist())), rng, _WANDER_USUALLY)

    def _knowledge(self, probes: Sequence[Run], baseline_runs: Sequence[Run]) -> _Knowledge:
        flowing = self.baseline.lockups.flowing
        fit = fit_prices(self.scenario, self.baseline, flowing(probes), flowing(baseline_runs))
        curbs = self._curbs
        probed = slice(len(self._dwell_shares))
        noise_s = fit.noise_s[curbs, probed] @ self._dwell_shares
        error_s = fit.prices.table_se[curbs, probed] @ self._dwell_shares
        usual_s = float(fit.prices.stop_s(curbs, np.full(len(curbs), self.usual_dwell_s)).mean())
        doubt_s = self._doubt_s(probes, usual_s) if self.is_part else np.zeros(len(curbs))
        return _Knowledge(fit.prices.table_s[curbs, probed], noise_s, (noise_s / error_s) ** 2, doubt_s, usual_s)

    def _doubt_s(self, probes: Sequence[Run], usual_price_s: float) -> FloatArray:
        """Until stops show otherwise, a curb may be as costly as others with its traffic. Else many would get none."""
        flow = self.baseline.flow[self._curbs]
        links, _ = lane_stops([van for run in probes for van in run.request.vans])
        stops = np.bincount(links, minlength=len(self.baseline.flow))[self._curbs]
        return np.asarray(usual_price_s * flow / max(flow.mean(), 1) * _DOUBT_LEFT**stops)

    def _probe_load_s(self, known: _Knowledge, probes: Sequence[Run], baseline_runs: Sequence[Run]) -> float:
        """The delay that one probing run should hold: twice the noise between seeds, within limits."""
        noise_s = 3600 * float(np.std([run.outcome.car_hours for run in baseline_runs]))
        set_s = self.run_size * known.usual_price_s
        most_have_flowed = 2 * len(self.baseline.lockups.flowing(probes)) > len(probes)
        bearable_s = self.bearable_load_s * (_CAUTIOUS_SHARE if self.is_part and not most_have_flowed else 1)
        return min(max(2 * noise_s, _LEAST_PROBE_LOAD * set_s), _MOST_PROBE_LOAD * set_s, bearable_s)

    def _most_telling_calls(self, known: _Knowledge, load_s: float, rng: np.random.Generator) -> list[Call]:
        """A stop goes where it takes most off the error of a day's total, for the delay that it adds to its run."""
        most_calls = min(round(_MOST_PROBE_SETS * self.run_size), _MOST_STOPS_A_CURB * len(self._curbs))
        cost_s = known.table_s @ self._dwell_shares + known.usual_price_s
        calls_here = np.zeros(len(self._curbs))
        calls: list[Call] = []
        added_s = 0.0
        while added_s < load_s and len(calls) < most_calls:
            # The variance of a mean of n + 1 values, less that of n + 2: σ² / ((n + 1) (n + 2)).
            gain = known.noise_s**2 / ((known.worth_stops + 1) * (known.worth_stops + 2))
            merit = np.maximum(gain, known.doubt_s**2 / 2) / cost_s / _REPEAT_DISCOUNT**calls_here
            # A random factor mixes the curbs differently in each run.
            curb = int(np.argmax(merit * rng.exponential(size=len(merit))))
            dwell = rng.choice(len(self._dwell_shares), p=self._dwell_shares)
            calls.append(Call(int(self._curbs[curb]), float(DWELLS_S[dwell])))
            known.worth_stops[curb] += 1
            known.doubt_s[curb] *= _DOUBT_LEFT
            calls_here[curb] += 1
            added_s += known.table_s[curb, dwell]
        return calls

    def _probing_vans(self, calls: Sequence[Call], number: int, rng: np.random.Generator) -> list[Van]:
        """The runs differ in how far their vans drive, which tells the cost of driving from that of stopping.

        In every other run they wander far. Every fourth has twice the vans, and two in three of them only drive.
        """
        vans = self._caller.vans(calls, rng, _WANDER_LITTLE if number % 2 else _WANDER_FAR)
        if number % 4 != 3:
            return vans
        vans += self._caller.vans(calls, rng, _WANDER_FAR)
        return [van if place % 3 == 0 else replace(van, stops=[]) for place, van in enumerate(vans)]


def designer_of(tile: Tile) -> Designer:
    is_part = tile.name != WHOLE and not tile.own.all()
    return Designer(tile.scenario, tile.baseline, tile.priced, is_part)

"""How far a district's figures may be off. Its inputs are drawn from their ranges, the same for every measure.

Errors are drawn for the whole city and by street. Drawn link by link they would cancel out, and hide the doubt.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtri

from curbflow._figures import Z_80, Z_95
from curbflow._types import FloatArray, IntArray
from curbflow.delay.prices import price_table_s
from curbflow.delay.queues import HIGHEST_LOAD, Queues
from curbflow.delay.street_model import MOST_LANE_VEH_H, read_street_model
from curbflow.districts.district import District
from curbflow.districts.evidence import Factor
from curbflow.districts.lane_stops import DWELL_FACTORS, DWELL_RANGE_S
from curbflow.districts.measures import Measure
from curbflow.streets.prices import GOODS_STOP_S, at_dwell
from curbflow.traffic.matching import StreetMap
from curbflow.traffic.record import Source

INPUTS = ("traffic", "model", "deliveries", "lane_share", "max_block_s")
DRAWS = 400
# Assumed. Each is the factor, either way, that bounds an 80% range.
_LANE_ODDS = 2
_MAX_BLOCK = 2
_ALL_DELIVERIES = {"surveyed": 1.5, "stated": 1.15}
_ONE_BUSINESS = {"surveyed": 2.5, "stated": 1.3}
_RATES = np.array([0.5, 1, 2])  # The bays' use is worked out for so many deliveries, and interpolated between.
_MOST_DEVIATIONS = 2.5  # Further out, an 80% range says nothing.
_TINY_S = 1e-3


class Response(NamedTuple):
    """By link: the logarithm of the factor on its delay, where an input is so many standard deviations low or high."""

    low: FloatArray
    high: FloatArray
    deviations: float = Z_80

    def at(self, deviations: FloatArray) -> FloatArray:
        """Of draws × links, or of draws × 1, in straight lines from 0 through both ends."""
        share = deviations.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS) / self.deviations
        return np.asarray(np.where(share < 0, -self.low, self.high) * share, dtype=np.float32)


class Drawn(NamedTuple):
    """Hours a day, for each draw."""

    car_h: FloatArray
    rider_h: FloatArray


@dataclass(frozen=True)
class Doubts:
    district: District
    links: IntArray
    """Where any van stops. Arrays by link are for these."""

    @classmethod
    def about(cls, district: District, measures: Iterable[Measure]) -> "Doubts":
        return cls(district, np.unique(np.concatenate([np.unique(own.district.stops.link) for own in measures])))

    def _rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.district.settings.seed, *purpose.encode()])

    def _shared(self, name: str) -> FloatArray:
        """Draws × 1: a standard normal value, spread evenly so that few draws do."""
        return np.asarray(self._rng(name).permutation(ndtri((np.arange(DRAWS) + 0.5) / DRAWS)))[:, None]

    def _by_group(self, name: str, groups: IntArray) -> FloatArray:
        """Draws × links: the same within a group."""
        distinct, group = np.unique(groups, return_inverse=True)
        return np.asarray(self._rng(f"own {name}").standard_normal((DRAWS, len(distinct)), dtype=np.float32)[:, group])

    @cached_property
    def street(self) -> IntArray:
        """By link: a number for its street."""
        return StreetMap(self.district.place.streets).street[self.links]

    @cached_property
    def _queues(self) -> Queues:
        """At the hour with most deliveries."""
        return self.district.conditions.queues(int(self.district.deliveries.sum(axis=0).argmax()))

    def _moved(self, *others: Queues) -> FloatArray:
        """For each, by link: the logarithm of the factor by which the street model's price moves."""
        scale = read_street_model().scale
        dwells_s = np.clip(GOODS_STOP_S * DWELL_FACTORS, *DWELL_RANGE_S)[:, None].repeat(len(self.links), axis=1)

        def log_price(queues: Queues) -> FloatArray:
            price_s = at_dwell(price_table_s(queues, scale)[self.links], dwells_s, queues.longest_block_s[self.links])
            return np.asarray(np.log(price_s.mean(axis=0) + _TINY_S))

        return np.asarray(np.array(list(map(log_price, others))) - log_price(self._queues))

    @cached_property
    def to_traffic(self) -> Response:
        """A street's flow goes as far up as down, but not beyond its range or what it can carry at its peak."""
        conditions, queues = self.district.conditions, self._queues
        day = conditions.day
        low, high = np.maximum([day.low_veh_day, day.high_veh_day], 1e-9) / np.maximum(day.veh_day, 1e-9)
        peak_veh_s = np.maximum(conditions.traffic.flow_veh_h.max(axis=0), 1e-9) / 3600
        most_veh_s = np.minimum(HIGHEST_LOAD * queues.capacity_veh_s, MOST_LANE_VEH_H * queues.streets.lanes / 3600)
        high = np.min([high, 1 / low, np.maximum(most_veh_s / peak_veh_s, 1)], axis=0)
        return Response(*self._moved(*(replace(queues, flow_veh_h=queues.flow_veh_h * own) for own in (low, high))))

    @cached_property
    def traffic_sd(self) -> FloatArray:
        """By link: of the logarithm of its flow."""
        day = self.district.conditions.day
        return np.asarray(np.log(np.maximum(day.veh_day / np.maximum(day.low_veh_day, 1e-9), 1))[self.links] / Z_80)

    @cached_property
    def shared_by_the_city(self) -> FloatArray:
        """By link: that share of the variance of its flow."""
        day = self.district.conditions.day
        is_counted = np.array([day.sources[link] is Source.COUNTED for link in self.links.tolist()])
        return np.where(is_counted, 0, np.minimum(day.level_sd / np.maximum(self.traffic_sd, 1e-9), 1) ** 2)

    @cached_property
    def _is_surveyed(self) -> FloatArray:
        return np.asarray(self.district.businesses["assumed"].to_numpy(dtype=float))

    @cached_property
    def rate(self) -> FloatArray:
        """For each draw: the factor on all deliveries."""
        surveyed = float(np.average(self._is_surveyed, weights=self.district.deliveries.sum(axis=1)))
        return np.asarray(np.exp(_sd(_ALL_DELIVERIES, surveyed) * self._shared("deliveries")[:, 0]))

    @cached_property
    def log_factors(self) -> dict[str, FloatArray]:
        """By input, draws × links: on a link's delay. `rate` and the city's own `Factor` come on top."""
        shared = self.shared_by_the_city
        of_traffic = np.sqrt(shared) * self._shared("traffic") + np.sqrt(1 - shared) * self._by_group(
            "traffic", self.street
        )
        drivers = self._queues.drivers
        blocks = (replace(drivers, max_block_s=drivers.max_block_s * factor) for factor in (1 / _MAX_BLOCK, _MAX_BLOCK))
        to_blocks = Response(*self._moved(*(replace(self._queues, drivers=own) for own in blocks)))
        share = self.district.lane_share[self.links].clip(1e-9, 1 - 1e-9)
        to_lane_share = Response(*(np.log(expit(logit(share) + side * np.log(_LANE_ODDS)) / share) for side in (-1, 1)))
        return {
            # Delay grows with about the cube of the flow, so one side street drawn far beyond its range would
            # outweigh the whole district, with more cars than the streets around it bring.
            "traffic": self.to_traffic.at(of_traffic.clip(-Z_80, Z_80)),
            "model": _with_mean_one(self._price_variance(), self._by_group("model", self.street)),
            "deliveries": _with_mean_one(self._deliveries_variance(), self._by_group("deliveries", self.links)),
            "lane_share": to_lane_share.at(self._shared("lane_share")),
            "max_block_s": to_blocks.at(self._shared("max_block_s")),
        }

    def _price_variance(self) -> FloatArray:
        """By link, over its square."""
        prices = self.district.place.prices
        dwell_s = np.full(len(self.links), GOODS_STOP_S)
        return np.asarray((prices.stop_s(self.links, dwell_s, errors=1) / prices.stop_s(self.links, dwell_s) - 1) ** 2)

    def _deliveries_variance(self) -> FloatArray:
        """The same. The more businesses a link has, the more their errors cancel out."""
        district = self.district
        a_day = district.deliveries.sum(axis=1)
        variance = a_day**2 * np.expm1(_sd(_ONE_BUSINESS, self._is_surveyed) ** 2)
        link = [spot.link for spot in district.spots]
        total, of_total = (
            np.bincount(link, values, len(district.place.streets))[self.links] for values in (a_day, variance)
        )
        return np.asarray(of_total / np.maximum(total, 1e-9) ** 2)

    def delay_by_rate(self, measure: Measure) -> FloatArray:
        """Links × rates × cars and riders: its hours a day, over that factor on the deliveries."""
        outcomes = [measure.outcome if rate == 1 else measure.with_deliveries(rate) for rate in _RATES]
        hours = [[own.by_link(delay)[self.links] for delay in (own.car_h, own.rider_h)] for own in outcomes]
        return np.asarray(np.moveaxis(np.array(hours), -1, 0) / _RATES[:, None])

    @cached_property
    def _all_factors(self) -> FloatArray:
        return np.asarray(np.exp(sum(self.log_factors.values())))

    def drawn(self, by_rate: FloatArray, factor: Factor, inputs: Collection[str] = INPUTS) -> Drawn:
        """Of a delay, or of a difference of two. Only these inputs vary."""
        by_link = self._all_factors if inputs == INPUTS else np.exp(sum(self.log_factors[name] for name in inputs))
        at_rates = np.tensordot(by_link, by_rate.astype(np.float32), axes=1)
        rate = self.rate if "deliveries" in inputs else np.ones(DRAWS)
        weights = np.column_stack([np.interp(np.log(rate), np.log(_RATES), own) for own in np.eye(len(_RATES))])
        of_city = np.full(DRAWS, factor.value)
        if "model" in inputs:
            low, high = np.log(np.array([[factor.low], [factor.high]]) / factor.value)
            of_city = of_city * np.exp(Response(low, high, Z_95).at(self._shared("model"))[:, 0])
        return Drawn(*(np.einsum("dr,drk->kd", weights, at_rates) * rate * of_city))

    def alone(self, by_rate: FloatArray, factor: Factor) -> dict[str, Drawn]:
        """By the one input that varies."""
        return {name: self.drawn(by_rate, factor, (name,)) for name in INPUTS}

    def together_and_alone(self, by_rate: FloatArray, factor: Factor) -> list[Drawn]:
        """Skewed inputs can pull the joint range in. But more doubt must not read as less than one input's alone."""
        return [self.drawn(by_rate, factor), *self.alone(by_rate, factor).values()]


def _sd(factors: dict[str, float], surveyed: FloatArray | float) -> FloatArray:
    return np.asarray((surveyed * np.log(factors["surveyed"]) + (1 - surveyed) * np.log(factors["stated"])) / Z_80)


def _with_mean_one(variance: FloatArray, deviations: FloatArray) -> FloatArray:
    """The logarithm of a log-normal factor."""
    log_variance = np.log1p(variance).astype(np.float32)
    return np.asarray(np.sqrt(log_variance) * deviations - log_variance / 2)


def range_of(figure: float, draws: Iterable[FloatArray]) -> tuple[float, float]:
    """What holds the 80% range of each set of draws, and the figure, which is that of the inputs as given."""
    ends = [figure, *(end for own in draws for end in np.quantile(own, [0.1, 0.9]).tolist())]
    return min(ends), max(ends)

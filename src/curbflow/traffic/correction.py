"""Correct the map's estimate by counts: for the city's level, and along each counted street.

This is kriging of the logarithms. Streets share only the level, so each is solved by itself.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from curbflow._types import FloatArray, IntArray
from curbflow.traffic.counted import Counted
from curbflow.traffic.matching import StreetMap
from curbflow.traffic.model import Model
from curbflow.traffic.record import day_sd

_MOST_SD = 3  # A count that is further from the map's estimate, such as one of a closed street, says no more of others.


class Corrected(NamedTuple):
    """By link, as logarithms."""

    median: FloatArray
    sd: FloatArray
    nearness: FloatArray
    """1 beside a count on the same street, and 0 with none."""


class _Street(NamedTuple):
    counts: IntArray
    """Their places among all."""
    inverse: FloatArray
    """Of their covariance."""


@dataclass(frozen=True)
class Correction:
    on_map: StreetMap
    model: Model
    counted: Sequence[Counted]

    @cached_property
    def _prior(self) -> tuple[FloatArray, FloatArray]:
        return self.model.log_flows(self.on_map.streets.roads)

    @cached_property
    def _link(self) -> IntArray:
        return np.array([own.links[0] for own in self.counted], dtype=np.int64)

    @cached_property
    def _residual(self) -> FloatArray:
        median, sd = (values[self._link] for values in self._prior)
        seen = np.log([max(own.veh_day, 1) for own in self.counted])
        most = _MOST_SD * np.hypot(sd, self.model.city_sd)
        return np.asarray(np.clip(seen - median, -most, most))

    def _nearness(self, links: IntArray, others: IntArray) -> FloatArray:
        return np.asarray(
            np.exp(-cdist(self.on_map.middles[links], self.on_map.middles[others]) / self.model.street_reach_m)
        )

    def _covariance(self, links: IntArray, others: IntArray) -> FloatArray:
        """Between different places on one street."""
        _, sd = self._prior
        return np.asarray(
            self.model.street_correlation * np.outer(sd[links], sd[others]) * self._nearness(links, others)
        )

    @cached_property
    def _streets(self) -> dict[int, _Street]:
        _, sd = self._prior
        noise = np.array([day_sd(own.covered_share) for own in self.counted])
        streets = {}
        for street, counts in _grouped(self.on_map.street[self._link]).items():
            links = self._link[counts]
            covariance = self._covariance(links, links)
            np.fill_diagonal(covariance, sd[links] ** 2 + noise[counts] ** 2)
            streets[street] = _Street(counts, np.linalg.inv(covariance))
        return streets

    @cached_property
    def _evidence(self) -> dict[int, FloatArray]:
        """By street, what it tells of the level: a precision, and that times a mean."""
        return {
            street: np.array([own.inverse.sum(), (own.inverse @ self._residual[own.counts]).sum()])
            for street, own in self._streets.items()
        }

    @cached_property
    def _all_evidence(self) -> FloatArray:
        return np.asarray(sum(self._evidence.values(), np.array([self.model.city_sd**-2, 0])))

    def level(self, without: int | None = None) -> tuple[float, float]:
        """The city's, with its variance; from all counted streets, or all but one."""
        precision, weighted = self._all_evidence - (0 if without is None else self._evidence[without])
        return float(weighted / precision), float(1 / precision)

    def corrected(self) -> Corrected:
        """For a place on each link that was not itself counted."""
        prior, sd = self._prior
        level, level_variance = self.level()
        median = prior + level
        variance = sd**2 + level_variance
        nearness = np.zeros(len(prior))
        links_of = _grouped(self.on_map.street)
        for street, own in self._streets.items():
            links = links_of[street]
            covariance = self._covariance(links, self._link[own.counts])
            weights = covariance @ own.inverse
            median[links] += weights @ (self._residual[own.counts] - level)
            unexplained = sd[links] ** 2 - (weights * covariance).sum(axis=1)
            variance[links] = unexplained + (1 - weights.sum(axis=1)) ** 2 * level_variance
            nearness[links] = self._nearness(links, self._link[own.counts]).max(axis=1)
        return Corrected(median, np.sqrt(variance), nearness)

    def without_their_streets(self) -> FloatArray:
        """For each count: the logarithm that the map and the other streets' counts give its link."""
        prior, _ = self._prior
        return np.asarray(prior[self._link] + [self.level(int(street))[0] for street in self.on_map.street[self._link]])


def _grouped(keys: IntArray) -> dict[int, IntArray]:
    """The places of each key."""
    order = np.argsort(keys, kind="stable")
    distinct, first = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, first[1:]), strict=False))

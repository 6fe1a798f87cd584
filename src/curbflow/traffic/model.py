"""A day's flow in one direction, from what a map says of a street. `training.py` fits the figures in model.json."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from curbflow._records import record_of
from curbflow._types import FloatArray
from curbflow.network.uses import Road

FILE = Path(__file__).with_name("model.json")
CLASSES = ("motorway", "trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street")
QUIET_CLASSES = CLASSES[-3:]
_USUAL_KMH = 50


def class_of(road: Road) -> str:
    """One of `CLASSES`, or empty if the map names none. Any lesser way counts as the last of them."""
    kind = road.kind.removesuffix("_link")
    if kind in ("", "road"):
        return ""
    return kind if kind in CLASSES else CLASSES[-1]


def features(road: Road) -> dict[str, float]:
    """That a map states a figure at all is a sign of a larger street."""
    found = {f"class {class_of(road)}".strip(): 1.0}
    if road.kind.endswith("_link"):
        found["slip road"] = 1
    if road.one_way:
        found["one-way"] = 1
    if road.lanes:
        found |= {"lanes are stated": 1, "log of lanes": math.log(road.lanes)}
    if road.limit_kmh:
        found |= {"limit is stated": 1, "log of limit over 50 km/h": math.log(road.limit_kmh / _USUAL_KMH)}
    return found


@dataclass(frozen=True)
class Regression:
    """Of the logarithm of the vehicles a day."""

    intercept: float
    weights: Mapping[str, float]
    sd: Mapping[str, float]
    """By class: how far one count lies from it, beyond its city's level."""

    def predict(self, road: Road) -> float:
        return self.intercept + sum(self.weights.get(name, 0) * value for name, value in features(road).items())


@dataclass(frozen=True)
class Model:
    by_class: Regression
    without_class: Regression
    city_sd: float
    """Of a city's level."""
    street_correlation: float
    """Between the errors at two places close together on one street."""
    street_reach_m: float
    """Over this distance that correlation falls by a factor of e."""

    def log_flows(self, roads: Sequence[Road]) -> tuple[FloatArray, FloatArray]:
        """The median of a counted street like each, and the standard deviation around it, as logarithms."""

        @cache
        def of(road: Road) -> tuple[float, float]:
            regression = self.by_class if class_of(road) else self.without_class
            return regression.predict(road), regression.sd[class_of(road)]

        median, sd = np.array([of(road._replace(way=0)) for road in roads]).reshape(-1, 2).T
        return median, sd


@cache
def shipped_model() -> Model:
    return record_of(Model, json.loads(FILE.read_text(encoding="utf-8")))

"""The street model: queueing theory, with each kind of delay scaled once to simulated types of street."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationError

from curbflow._errors import CurbflowError
from curbflow._records import read_record
from curbflow._types import BoolArray, FloatArray
from curbflow.delay.drivers import StreetKind
from curbflow.delay.queues import TERMS, Queues

FITTED_KINDS = (StreetKind.NO_PASSING, StreetKind.PASSING, StreetKind.SEVERAL_LANES)
MOST_LANE_VEH_H = 1000
"""What one lane of a busy town street carries with no signal. The sweep goes up to it."""
CITY_SD = 0.7
"""Of the logarithm of true over predicted delay in a whole city: the misses of docs/measurements.md."""
_SHIPPED = Path(__file__).with_name("street_model.json")
_Positive = Annotated[float, Field(gt=0, lt=1e6)]


@dataclass(frozen=True)
class Term:
    scale: _Positive
    se: float


@dataclass(frozen=True)
class KindOfStreet:
    """What the sweep held of one kind, and how well the model does there."""

    streets: int
    most_load: float
    """The highest flow, as a share of the capacity without vans."""
    most_wait_s: float
    """The longest that cars lose along a block without vans, on average."""
    street_sd: _Positive
    """Of the logarithm of true over predicted price, on streets that were left out of the fit, without their noise."""
    simulated_over_predicted: float
    """All those streets' prices together."""


@dataclass(frozen=True)
class StreetModel:
    made: dict[str, Any]
    """How, for a reader of the file."""
    terms: dict[str, Term]
    kinds: dict[StreetKind, KindOfStreet]

    @property
    def scale(self) -> FloatArray:
        """For `Queues.stop_terms`: the same early in a stop and later."""
        return np.tile([self.terms[name].scale for name in TERMS], 2)

    def relative_se(self, queues: Queues) -> FloatArray:
        """By link: a price's standard error, over the price."""
        return np.asarray(np.sqrt(np.expm1(np.array([kind.street_sd for kind in self._kinds_of(queues)]) ** 2)))

    def is_beyond(self, queues: Queues) -> BoolArray:
        """By link: whether no street of its kind in the sweep was as full, or had such long waits."""
        most_load, most_wait_s = np.array([(kind.most_load, kind.most_wait_s) for kind in self._kinds_of(queues)]).T
        return np.asarray(
            (queues.flow_veh_h / 3600 / queues.capacity_veh_s > most_load) | (queues.block_wait_s > most_wait_s)
        )

    def _kinds_of(self, queues: Queues) -> list[KindOfStreet]:
        """A van in a bus lane only brakes in front of the cars, as it does on any street of several lanes."""
        kinds = self.kinds | {StreetKind.BUS_LANE: self.kinds[StreetKind.SEVERAL_LANES]}
        return [kinds[kind] for kind in queues.drivers.kinds(queues.streets)]


def read_street_model(path: Path | None = None) -> StreetModel:
    """By default the one that comes with curbflow."""
    try:
        model = read_record(StreetModel, path or _SHIPPED)
    except (ValidationError, ValueError):
        model = None
    if model is None or model.terms.keys() != set(TERMS) or model.kinds.keys() != set(FITTED_KINDS):
        raise CurbflowError(f"{path}: is no street model of this curbflow; make one with `curbflow run street_model`")
    return model
